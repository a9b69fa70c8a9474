import hashlib
import shutil
from datetime import UTC, datetime, timedelta

import pandas as pd
import pytest

from foulwatch.ingest.sources import matching_files, still_named
from tests.rigs import RIF, RM, RRF, assert_same, edit, everything, write_batch


def resistances(cli, run="bench"):
    return cli.query(f"select * from resistances where run = '{run}'").iloc[0]


def test_planted_resistances_come_back(any_cli, tmp_path):
    any_cli("ingest", write_batch(tmp_path))
    found = resistances(any_cli)
    assert [found.rm_per_m, found.rif_per_m, found.rrf_per_m] == pytest.approx(
        [RM, RIF, RRF], rel=0.01
    )
    run = any_cli.store.runs().iloc[0]
    assert run.started_at == datetime(2026, 3, 2, 8, tzinfo=UTC)
    assert (run.finished, run.campaign, run.area_m2) == (True, "simulated whey", 0.1)


def test_readings_and_the_original_are_kept_as_logged(any_cli, tmp_path):
    log = write_batch(tmp_path).with_name("balance.csv")
    any_cli("ingest", log.parent)
    stored = any_cli.query("select value, unit from readings order by time")
    assert stored.value.tolist() == pytest.approx(pd.read_csv(log).Net.tolist())
    assert set(stored.unit) == {"g"}
    file = any_cli.query("select * from files").iloc[0]
    assert file.sha256 == hashlib.sha256(log.read_bytes()).hexdigest()
    assert (file.status, file.rows_read, file.rows_stored) == ("stored", 601, 601)
    assert next(any_cli.workspace.archive.rglob(file.sha256)).read_bytes() == log.read_bytes()


def test_loading_again_or_from_a_copy_changes_nothing(any_cli, tmp_path):
    folder = write_batch(tmp_path).parent
    any_cli("ingest", folder)
    before = any_cli.query("select * from files"), everything(any_cli)
    for again in (folder, shutil.copytree(folder, tmp_path / "copy")):
        assert "Stored 0 runs, 1 unchanged" in any_cli("ingest", again).out
    pd.testing.assert_frame_equal(before[0], any_cli.query("select * from files"))
    assert_same(before[1], everything(any_cli))


def test_a_corrected_sheet_or_log_recomputes_the_run(any_cli, tmp_path):
    sheet = write_batch(tmp_path)
    any_cli("ingest", sheet)
    edit(sheet, "0.1 m^2", "0.2 m^2")
    any_cli("ingest", sheet)
    assert resistances(any_cli).rm_per_m == pytest.approx(2 * RM, rel=0.01)
    log = pd.read_csv(path := sheet.with_name("balance.csv"))
    log.assign(Net=log.Net * 4).to_csv(path, index=False)
    any_cli("ingest", sheet)
    assert resistances(any_cli).rm_per_m == pytest.approx(RM / 2, rel=0.01)
    assert any_cli.query("select count(*) n from readings").n[0] == 601
    assert len(any_cli.query("select * from files")) == 1


def test_a_sheet_is_corrected_from_the_archive_once_its_log_is_gone(cli, tmp_path):
    sheet = write_batch(tmp_path)
    cli("ingest", sheet)
    sheet.with_name("balance.csv").unlink()
    edit(sheet, "0.1 m^2", "0.2 m^2")
    cli("ingest", sheet)
    assert resistances(cli).rm_per_m == pytest.approx(2 * RM, rel=0.01)


def test_an_open_run_has_flux_and_no_final_figures(any_cli, tmp_path):
    assert "run is open" in any_cli("ingest", write_batch(tmp_path, minutes=25)).err
    found = resistances(any_cli)
    assert not any_cli.store.runs().finished[0]
    assert pd.isna(found.rt_per_m) and pd.isna(found.rrf_per_m) and found.note
    assert "feed" in set(any_cli.store.flux("bench").phase)
    any_cli("ingest", write_batch(tmp_path))
    assert resistances(any_cli).rrf_per_m == pytest.approx(RRF, rel=0.01)
    # The shorter log is the start of the longer one, so one copy serves.
    assert len([path for path in any_cli.workspace.archive.rglob("*") if path.is_file()]) == 2


def test_a_run_with_no_phases_ends_after_an_hour_of_silence(cli, tmp_path, monkeypatch):
    sheet = write_batch(tmp_path, phases={})
    start = datetime.now(UTC).replace(microsecond=0) - timedelta(minutes=60)
    edit(sheet, "2026-03-02T09:00:00", start.isoformat())
    cli("ingest", sheet)
    assert not cli.store.runs().finished[0]
    for module in ("ingesting.changes", "measuring.batch"):
        monkeypatch.setattr(f"foulwatch.pipeline.{module}.QUIET_US", 1_000_000)
    cli("ingest", sheet)
    assert cli.store.runs().finished[0]


def test_a_bad_run_is_refused_once_and_the_others_go_on(any_cli, tmp_path):
    write_batch(tmp_path / "in", "good")
    edit(sheet := write_batch(tmp_path / "in", "bad"), '"Net"', '"Nett"')
    said = any_cli("ingest", tmp_path / "in", status=1).err
    assert "bad/balance.csv" in said and "Nett" in said and "Traceback" not in said
    assert any_cli.store.runs().run.tolist() == ["good"]
    refused = any_cli.query("select * from files where status = 'refused'")
    assert (refused.run.tolist(), refused.file.tolist()) == (["bad"], ["balance.csv"])
    any_cli("ingest", tmp_path / "in", status=1)
    pd.testing.assert_frame_equal(refused, any_cli.query("select * from files where run = 'bad'"))
    edit(sheet, '"Nett"', '"Net"')
    any_cli("ingest", tmp_path / "in")
    assert set(any_cli.query("select status from files").status) == {"stored"}


def test_a_spoilt_sheet_leaves_the_stored_run_as_it_was(cli, tmp_path):
    cli("ingest", sheet := write_batch(tmp_path))
    before = everything(cli, ["flux", "resistances", "readings"])
    edit(sheet, "0.1 m^2", "0.1 bar")
    assert "membrane.area" in cli("ingest", sheet, status=1).err
    assert_same(before, everything(cli, before))


@pytest.mark.parametrize("first_is_gone", [False, True])
def test_another_run_cannot_take_a_name(cli, tmp_path, first_is_gone):
    cli("ingest", write_batch(tmp_path / "a"))
    if first_is_gone:
        shutil.rmtree(tmp_path / "a")
    other = write_batch(tmp_path / "b", bar=2, day="2026-04-01")
    assert "`name` of its own" in cli("ingest", other, status=1).err
    assert cli.store.flux("bench").tmp_bar.max() == pytest.approx(1)


def test_rm_is_lent_by_the_membranes_latest_earlier_run_in_any_order(any_cli, tmp_path):
    any_cli("ingest", write_batch(tmp_path, "later", day="2026-03-09", phases={"feed": (10, 40)}))
    assert pd.isna(resistances(any_cli, "later").rm_per_m)
    any_cli("ingest", write_batch(tmp_path, "earlier"))
    lent = resistances(any_cli, "later")
    assert lent.rm_per_m == pytest.approx(RM, rel=0.01) and "earlier" in lent.note
    any_cli("exclude", "earlier", "--reason", "leaking seal")
    assert pd.isna(resistances(any_cli, "later").rm_per_m)


def test_runs_may_share_a_file(cli, tmp_path):
    sheet = write_batch(tmp_path, phases={"water": (0, 10)})
    other = sheet.with_name("other.run.toml")
    other.write_text(
        sheet.read_text().replace('"bench"', '"other"').replace('"10 min"', '"50 min"')
    )
    edit(other, '"0 min"', '"40 min"')
    cli("ingest", sheet.parent)
    assert resistances(cli, "other").rm_per_m == pytest.approx(RM + RIF, rel=0.01)
    assert resistances(cli).rm_per_m == pytest.approx(RM, rel=0.01)


def test_a_log_waits_for_its_sheet(cli):
    sheet = write_batch(cli.workspace.inbox)
    text = sheet.read_text()
    sheet.unlink()
    assert "1 log in the inbox with no run sheet" in cli("ingest").out
    assert cli.query("select file, status from files").values.tolist() == [
        ["bench/balance.csv", "waiting"]
    ]
    sheet.write_text(text)
    cli("ingest")
    assert cli.query("select status from files").status.tolist() == ["stored"]


def test_an_unreachable_folder_is_reported_and_takes_nothing_with_it(cli, tmp_path):
    cli("ingest", write_batch(tmp_path / "share").parent)
    before = everything(cli)
    (tmp_path / "share").rename(tmp_path / "away")
    assert "unreachable" in cli("ingest", tmp_path / "share", status=1).err
    assert_same(before, everything(cli))


SECOND_LOG = """
[[log]]
file = "sensor.csv"
time = "Time"
channels.temperature = { column = "T", unit = "degC" }
"""


@pytest.mark.parametrize(
    ("hour", "degrees", "words"), [(9, 68, "If it is in °F"), (15, 20, "logs do not overlap")]
)
def test_likely_blunders_get_a_warning(cli, tmp_path, hour, degrees, words):
    sheet = write_batch(tmp_path)
    sheet.write_text(sheet.read_text() + SECOND_LOG)
    rows = "".join(f"2026-03-02 {hour:02}:{minute:02},{degrees}\n" for minute in range(51))
    sheet.with_name("sensor.csv").write_text(f"Time,T\n{rows}")
    assert words in cli("ingest", sheet).err


def test_a_phase_outside_the_logs_gets_a_warning(cli, tmp_path):
    sheet = write_batch(tmp_path, phases={"water": (0, 10), "feed": (100, 140)})
    assert "is outside the logs" in cli("ingest", sheet).err


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("tmp =", "pressure =", "call it `tmp`"),
        ("[feed]", '[feed]\npermeate_viscosity = "0.75 Pa*s"', "far from that of water"),
    ],
)
def test_a_slip_in_the_sheet_gets_a_warning(cli, tmp_path, old, new, words):
    sheet = write_batch(tmp_path)
    sheet.write_text(sheet.read_text().replace(old, new))
    assert words in cli("ingest", sheet).err


def test_brackets_in_a_pattern_may_be_part_of_the_name(tmp_path):
    (tmp_path / "Log [2] a.csv").touch()
    (tmp_path / "day3.csv").touch()
    assert list(matching_files(tmp_path, "log [2]*.csv")) == ["Log [2] a.csv"]
    assert list(matching_files(tmp_path, "day[0-9].csv")) == ["day3.csv"]
    assert still_named("Log [2] b.csv", "log [2]*.csv")


def test_a_train_whose_modes_match_nothing_gets_a_warning(cli, tmp_path):
    rows = "".join(f"2026-03-02 09:{minute:02},20,7\n" for minute in range(60))
    (tmp_path / "a.csv").write_text(f"Time,flux,mode\n{rows}")
    log = 'file = "a.csv"\ntime = "Time"\nchannels = { flux = { unit = "LMH" }, mode = {} }'
    (tmp_path / "run.toml").write_text(f'type = "continuous"\nmodes.feed = [1]\n[[log]]\n{log}')
    assert "the values under [modes]" in cli("ingest", tmp_path / "run.toml").err


def test_rebuilding_from_the_archive_gives_the_same_figures(any_cli, tmp_path):
    any_cli("ingest", write_batch(tmp_path / "in"))
    before = everything(any_cli)
    shutil.rmtree(tmp_path / "in")
    assert "Stored 1 run" in any_cli("rebuild").out
    assert_same(before, everything(any_cli))
