import os
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from foulwatch.workspace import Workspace
from tests.commands import Cli
from tests.rigs import assert_same, edit, everything, train_log, write_batch, write_train

RESULTS = [
    *("runs", "readings", "flags", "flux", "phases", "cycles", "daily"),
    *("cleanings", "periods", "forecasts", "resistances"),
]


@pytest.fixture(scope="module")
def log():
    """With an outage longer than a stretch's margin, a spike and an impossible reading."""
    log = train_log(days=70, step="15min")
    log.loc[1000, "temperature"], log.loc[3000, "temperature"] = 40, -80
    return log.drop(index=range(1500, 2100)).reset_index(drop=True)


@pytest.fixture(scope="module")
def whole(log, tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    cli = Cli(Workspace(folder / "workspace"))
    cli("ingest", write_train(folder / "logs", all=log))
    found = everything(cli, RESULTS)
    assert {"gap", "spike", "out of range"} <= set(found["flags"].reason)
    assert len(found["cleanings"]) == 1 and len(found["cycles"]) > 200
    return found


@pytest.mark.parametrize("seed", range(2))
def test_overlapping_files_in_any_order_equal_one_import(any_cli, tmp_path, log, whole, seed):
    random = np.random.default_rng(seed)
    cuts = [0, *sorted(random.choice(len(log), 3)), len(log)]
    parts = [log[max(start - 50, 0) : end] for start, end in pairwise(cuts)]
    for number in random.permutation(len(parts)):
        any_cli("ingest", write_train(tmp_path / "logs", **{f"part{number}": parts[number]}))
        if seed:
            (tmp_path / "logs" / f"part{number}.csv").unlink()  # rotated away
    assert_same(whole, everything(any_cli, RESULTS))
    files = any_cli.query("select * from files")
    assert files.rows_read.sum() == sum(map(len, parts))
    assert files.rows_stored.sum() == len(log) == (files.rows_read - files.rows_repeated).sum()


@pytest.mark.parametrize(
    "versions",
    [
        pytest.param([(0, 1400), (0, 1600), (0, None)], id="grows"),
        pytest.param([(0, 2000), (2000, 4000), (4000, None)], id="starts again under its name"),
        pytest.param([(0, 2000), (1200, 4000), (3900, None)], id="holds the latest days"),
    ],
)
def test_a_file_that_moves_on_equals_one_import(cli, tmp_path, log, whole, versions):
    for start, end in versions:
        cli("ingest", write_train(tmp_path / "logs", current=log[start:end]))
    assert_same(whole, everything(cli, RESULTS))
    assert cli.query("select sum(rows_stored) n from files").n[0] == len(log)
    cli("rebuild")
    assert_same(whole, everything(cli, RESULTS))


@pytest.mark.parametrize(
    "spoil",
    [
        lambda log: log.assign(tmp=log.tmp.mask(log.index < 500, 0.5)),
        lambda log: log.assign(time=log.time - pd.Timedelta(days=365)),
        lambda log: log.assign(time=log.time - pd.Timedelta(hours=1)),
    ],
)
def test_an_edited_log_replaces_what_it_gave(cli, tmp_path, log, whole, spoil):
    cli("ingest", write_train(tmp_path / "logs", all=spoil(log)))
    cli("ingest", write_train(tmp_path / "logs", all=log))
    assert_same(whole, everything(cli, RESULTS))


def test_a_corrected_sheet_recomputes_files_that_are_gone(cli, tmp_path, log, whole):
    folder = write_train(tmp_path / "logs", old=log[:3000], new=log[3000:])
    edit(folder / "run.toml", "30 m^2", "3 m^2")
    cli("ingest", folder)
    (folder / "old.csv").unlink()
    edit(folder / "run.toml", "3 m^2", "30 m^2")
    cli("ingest", folder)
    assert_same(whole, everything(cli, RESULTS))


def test_a_cycle_that_a_gap_cuts_has_no_reversible_resistance(cli, tmp_path):
    log = train_log(days=1, step="1min")
    cli("ingest", write_train(tmp_path / "logs", a=log.drop(index=range(104, 112))))
    cycles = cli.query("select * from cycles order by cycle")
    assert cycles.cycle[cycles.rrf_per_m.isna()].tolist() == [5, len(cycles)]
    assert (cycles.rrf_per_m.dropna() > 0).all()


def test_files_that_disagree_are_both_kept_and_flagged(cli, tmp_path, log):
    cli(
        "ingest", write_train(tmp_path / "logs", a=log[:300], b=log[290:600].assign(temperature=16))
    )
    flags = cli.query("select * from flags where reason = 'repeated timestamp'")
    assert (set(flags.channel), flags.readings.sum()) == ({"temperature"}, 20)
    assert cli.query("select count(*) n from readings where channel = 'temperature'").n[0] == 610


def test_a_half_written_line_waits_for_its_end(cli, tmp_path, log):
    path = write_train(tmp_path / "logs", now=log[:100]) / "now.csv"
    text = path.read_text()
    path.write_text(text[:-3])
    temperatures = "select value from readings where channel = 'temperature' order by time"
    cli("ingest", path.parent)
    assert cli.query(temperatures).value.tolist() == pytest.approx(log.temperature[:99].tolist())
    path.write_text(text[:-1])
    os.utime(path, (0, 1e9))  # long at rest, so its last line is whole
    cli("ingest", path.parent)
    assert cli.query(temperatures).value.tolist() == pytest.approx(log.temperature[:100].tolist())


def test_a_log_that_outgrows_the_size_limit_keeps_its_rows_and_holds_up_no_other(
    cli, tmp_path, log
):
    def files():
        listed = cli.query("select file, status, rows_stored from files order by file, status")
        return listed.values.tolist()

    folder = write_train(tmp_path / "logs", a=log[:300])
    cli("ingest", folder)
    limit = 2 * (folder / "a.csv").stat().st_size / 1e6
    cli.workspace.settings_file.write_text(f"[limits]\nfile_size_mb = {limit}")
    write_train(folder, a=log[:900], b=log[900:1200])
    for _ in range(2):
        assert "raise `file_size_mb`" in cli("ingest", folder, status=1).err
    assert files() == [["a.csv", "refused", 0], ["a.csv", "stored", 300], ["b.csv", "stored", 300]]
    cli.workspace.settings_file.unlink()
    cli("ingest", folder)
    assert files() == [["a.csv", "stored", 900], ["b.csv", "stored", 300]]


def test_a_log_past_the_size_limit_is_refused_unread(cli, tmp_path):
    folder = write_batch(tmp_path).parent
    huge = min(folder.glob("*.csv"))
    os.truncate(huge, 3 * 10**9)
    assert "it is 3000 MB large" in cli("ingest", folder, status=1).err
    refused = cli.query("select file from files where status = 'refused' and sha256 is null")
    assert refused.file.tolist() == [huge.name]


def test_one_bad_file_does_not_hold_up_a_train(cli, tmp_path, log):
    folder = write_train(tmp_path / "logs", a=log[:300])
    (folder / "b.csv").write_bytes(bytes(500))
    for _ in range(2):
        assert "b.csv" in cli("ingest", folder, status=1).err
    files = cli.query("select status, rows_stored from files order by file")
    assert files.values.tolist() == [["stored", 300], ["refused", 0]]
    cli("ingest", write_train(folder, b=log[300:600]))
    assert cli.query("select rows_stored from files").rows_stored.tolist() == [300, 300]
