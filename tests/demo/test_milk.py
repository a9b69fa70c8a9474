import numpy as np
import pytest

import foulwatch
from foulwatch.demo import milk
from foulwatch.pipeline.ingest import ingest


def test_the_same_files_are_written_every_time(tmp_path):
    one, other = milk.write(tmp_path / "one"), milk.write(tmp_path / "other")
    assert (len(one.first), len(one.later)) == (15, 4)
    for name in ("run.toml", "balance.csv", "sensors.csv"):
        texts = [written.later[-1].with_name(name).read_text() for written in (one, other)]
        assert texts[0] == texts[1]


def test_a_runs_logs_give_back_the_resistances_behind_them(tmp_path, workspace):
    setting = milk.Setting(tmp=2.0, temperature=50, mwco=50)
    sheet = milk.write_run(tmp_path / "milk", 1, setting, np.random.default_rng(0))
    assert ingest(workspace, [sheet]).failures == []

    store = foulwatch.connect(workspace.root)
    found = store.query("select * from resistances").iloc[0]
    reversible, irreversible = milk.fouling(setting, np.arange(2700), np.random.default_rng(0))
    assert found["rm_per_m"] == pytest.approx(milk.MEMBRANE_RESISTANCE[50], rel=0.05)
    assert found["rif_per_m"] == pytest.approx(irreversible[-1], rel=0.02)
    assert found["rrf_per_m"] == pytest.approx(reversible[-1], rel=0.04)
    assert set(store.query("select reason from flags")["reason"]) == {"emptied or tared"}
