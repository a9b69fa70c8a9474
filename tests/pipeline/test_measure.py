import subprocess
import sys

import pandas as pd
import pytest

import foulwatch
from foulwatch.ingest.sheets import read_sheet
from foulwatch.pipeline import measure
from foulwatch.settings import Settings
from tests.rigs import RIF, RM, RRF, edit, train_log, write_batch, write_train


def assert_equals_the_store(cli, run):
    for name in run.views:
        stored = cli.query(f"select * from {name} where run = '{run.name}'")
        if name == "alerts":  # only a workspace waits for logs
            stored = stored[stored.kind != "logs-stopped"]
        assert list(run.view(name)) == list(stored), name
        assert len(run.view(name)) == len(stored), name
        if len(stored):
            one, other = (comparable(frame) for frame in (run.view(name), stored))
            pd.testing.assert_frame_equal(one, other, check_dtype=False, rtol=1e-9, obj=name)


def comparable(frame):
    frame = frame.drop(columns="seen_at", errors="ignore").dropna(axis="columns", how="all")
    keys = [name for name in frame if not pd.api.types.is_float_dtype(frame[name])]
    return frame.sort_values(keys, ignore_index=True)


def test_a_bench_run_gives_its_planted_resistances_and_what_ingest_stores(cli, tmp_path):
    sheet = write_batch(tmp_path)
    with (sheet.parent / "balance.csv").open("a") as log:
        log.write("end of log,,\n")
    run = foulwatch.measure(sheet.parent)
    assert not cli.workspace.root.exists()
    found = run.resistances.iloc[0]
    assert [found.rm_per_m, found.rrf_per_m, found.rif_per_m] == pytest.approx(
        [RM, RRF, RIF], rel=0.03
    )
    assert len(run.rejected_rows) == 1
    cli("ingest", sheet)
    assert_equals_the_store(cli, run)
    assert {trace.name for trace in run.plot().data} == {"water", "feed", "rinse"}


def test_a_train_across_stretches_and_gaps_gives_what_ingest_stores(cli, tmp_path):
    log = train_log(days=110)
    log = log.drop(log.index[50 * 144 : 90 * 144])
    write_train(tmp_path / "train", early=log[:4000], late=log[3900:])
    run = foulwatch.measure(tmp_path / "train")
    assert "gap" in set(run.flags.reason) and len(run.periods) and len(run.forecasts)
    cli("ingest", tmp_path / "train")
    assert_equals_the_store(cli, run)
    assert cli("check", tmp_path / "train", "--format", "json").json() == (
        cli("show", run.name, "--format", "json").json()
    )
    assert run.plot().data[0].x[0] == "2025-12-31T17:00:00"  # on the plant's clock


def test_check_lends_rm_and_refuses_a_taken_name_as_ingest_does(cli, tmp_path):
    write_batch(tmp_path / "in", "first")
    write_batch(tmp_path / "in", "second", day="2026-03-03", phases={"feed": (10, 40)})
    other = write_batch(tmp_path / "in", "third", day="2026-03-04", bar=2.0)
    edit(other, '"third"', '"first"')
    checked = cli("check", tmp_path / "in", "--format", "json", status=1)
    assert "already that of the run" in checked.err
    cli("ingest", tmp_path / "in", status=1)
    assert checked.json()[1] == cli("show", "second", "--format", "json").json()[0]
    assert checked.json()[1]["rm_per_m"] == checked.json()[0]["rm_per_m"]


def test_a_path_that_is_not_one_run_says_so(tmp_path):
    for name in ("a", "b"):
        write_batch(tmp_path, name)
    (tmp_path / "empty").mkdir()
    for path, cause in {
        "": "holds 2 run sheets",
        "empty": "holds no run.toml",
        "gone": "no such file",
        "a/balance.csv": "not a run sheet",
    }.items():
        with pytest.raises(foulwatch.FoulwatchError, match=cause):
            foulwatch.measure(tmp_path / path)


def test_a_remembered_log_is_read_again_only_when_its_reading_changes(tmp_path):
    sheet, reader = write_batch(tmp_path), measure.RememberingReader()

    def measured():
        run = measure.measure_document(sheet, read_sheet(sheet), Settings(), read=reader)
        return run.flux.flux_lmh.max(), [table for _, table in reader._tables.values()]

    flux, (first,) = measured()
    edit(sheet, '"rinse"', '"clean"')
    assert measured()[1][0] is first
    edit(sheet, 'unit = "g"', 'unit = "kg"')
    assert measured()[0] == pytest.approx(1000 * flux)


def test_measuring_loads_no_database_and_no_prefect(tmp_path):
    code = (
        f"import sys, foulwatch; foulwatch.measure({str(write_batch(tmp_path))!r}).flux\n"
        "assert not {'sqlalchemy', 'prefect'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
