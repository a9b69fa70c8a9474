"""Logs that hold a value only when it changes."""

from datetime import datetime

import numpy as np
import pandas as pd
import pytest
import tomlkit

import foulwatch
from foulwatch.ingest.merging import in_time_order, merge
from foulwatch.ingest.sheets import check_sheet
from foulwatch.ingest.validation.checks import validate
from foulwatch.ingest.validation.gaps import gaps
from foulwatch.ingest.windows import EVERYTHING
from foulwatch.workspace import Workspace
from tests.commands import Cli
from tests.ingest.readers.bench import read
from tests.rigs import assert_same, everything

CHANNELS = {
    "permeate_flow": {"column": "Q", "unit": "L/h"},
    "tmp": {"column": "P", "unit": "bar"},
}


def document(channels=CHANNELS, **log):
    return {
        "name": "uf",
        "type": "continuous",
        "timezone": "UTC",
        "finished": True,
        "membrane": {"area": "20 m^2"},
        "log": [{"file": "*.csv", "channels": channels, **log}],
    }


def judged(content, **log):
    table = in_time_order(read(content, **{"time": None, "channels": CHANNELS, **log}))
    logs = [merge([table], list(CHANNELS), EVERYTHING)[0]]
    found = validate(check_sheet(document(**log), "run.toml", "UTC"), logs, EVERYTHING)
    return found, [*found.flags, *gaps(logs, EVERYTHING, {})]


def truth(days, step="1min", seed=0):
    """1,000 L/h at 0.5 bar, with a stop from 20:00 to 22:00."""
    time = pd.date_range(
        "2026-01-28", periods=pd.Timedelta(days=days) // pd.Timedelta(step), freq=step
    )
    noise = np.random.default_rng(seed).normal(1, 0.002, (2, len(time)))
    running = (time.hour < 20) | (time.hour >= 22)
    return pd.DataFrame({"Q": 1000 * noise[0] * running, "P": 0.5 * noise[1] * running}, time)


def on_change(wide, deadband=0.006, heartbeat="4h"):
    rows = []
    for tag, values in wide.items():
        stored, due, band = np.inf, values.index[0], deadband * values.max()
        for time, value in values.items():
            if abs(value - stored) > band or time >= due or time == values.index[-1]:
                rows.append((time, tag, round(value, 4)))
                stored, due = value, time + pd.Timedelta(heartbeat)
    return pd.DataFrame(sorted(rows), columns=["time", "tag", "value"])


@pytest.mark.parametrize("deadband", [0.002, 0.004, 0.006, 0.008])
@pytest.mark.parametrize("wide", [False, True])
def test_change_only_logs_are_warned_of_or_held(deadband, wide):
    tall = on_change(truth(3), deadband)
    table = tall.pivot(index="time", columns="tag", values="value").reset_index() if wide else tall
    content = table.to_csv(index=False)
    assert any("hold =" in note.message for note in judged(content, time="time")[0].notes)
    found, flags = judged(content, time="time", hold="4 h")
    assert (flags, list(found.notes)) == ([], [])
    flow = found.channels["permeate_flow"]
    assert np.ptp(np.diff(flow.time_us)) == 0
    assert flow.values.mean() * 3.6e6 == pytest.approx(1000 * 22 / 24, rel=0.005)


def test_a_flow_that_never_changes_is_written_once():
    rows = [f"2026-01-28 {hour:02}:00,P,0.5{hour:02}\n" for hour in range(24)]
    content = "time,tag,value\n2026-01-28 00:00,Q,1000\n" + "".join(rows)
    assert "hold =" in judged(content)[0].notes[0].message


def test_even_logs_and_staggered_tags_are_not_taken_for_them():
    tall = truth(12, "10min").rename_axis("time").melt(var_name="tag", ignore_index=False)
    tall.index += pd.to_timedelta((tall.tag == "P") * 37, "ms").to_numpy()
    tall = tall.rename_axis("time")[1:]
    found, flags = judged(tall.to_csv())
    assert (flags, list(found.notes)) == ([], [])
    found, flags = judged(tall[tall.index.hour < 9].to_csv())
    assert ([flag.reason for flag in flags], list(found.notes)) == (["gap"] * 22, [])


@pytest.mark.parametrize("row", [",2150694912", ",0", "0.5,2150694912", "Bad,0", "-9999,0"])
def test_a_bad_or_empty_row_ends_a_held_value_and_so_does_time(row):
    lines = ["00:00,Q,1000,0", "00:00,P,0.5,0", f"02:00,P,{row}", "03:00,P,0.52,0", "12:00,Q,990,0"]
    content = "time,tag,value,quality\n" + "".join(f"2026-01-28 {line}\n" for line in lines)
    found, flags = judged(content, hold="4 h", good=[0])
    hours = (
        np.array([1, 2.5, 6.9, 7.5, 11]) * 3600e6
        + datetime.fromisoformat("2026-01-28T00:00Z").timestamp() * 1e6
    )
    tmp = found.channels["tmp"].at(hours.astype(np.int64))
    np.testing.assert_allclose(tmp, [0.5e5, np.nan, 0.52e5, np.nan, np.nan])
    assert "gap" in {flag.reason for flag in flags}


def test_a_bench_run_with_a_held_gauge_and_a_total_that_ticks(tmp_path):
    rows = [("09:00:00", "P", 1.0), ("09:30:00", "P", 2.0)]
    seconds = [*range(0, 1800, 20), *range(1800, 3601, 10)]
    rows += [
        (f"{9 + s // 3600:02}:{s // 60 % 60:02}:{s % 60:02}", "V", n) for n, s in enumerate(seconds)
    ]
    lines = [f"2026-01-28 {time},{tag},{value}\n" for time, tag, value in sorted(rows)]
    (tmp_path / "log.csv").write_text("time,tag,value\n" + "".join(lines))
    channels = {"permeate_volume": {"column": "V", "unit": "L"}, "tmp": CHANNELS["tmp"]}
    sheet = {**document(channels, hold="2 h"), "type": "batch"}
    (tmp_path / "run.toml").write_text(tomlkit.dumps(sheet))
    flux = foulwatch.measure(tmp_path).flux
    for bar in (1, 2):
        assert flux.permeability_lmh_bar[flux.tmp_bar == bar].median() == pytest.approx(9, rel=0.01)


def test_a_train_in_pieces_equals_one_import_though_values_outlast_the_margin(cli, tmp_path):
    wide = truth(10, "10min").assign(Q=1000.0, P=lambda log: log.P.mask(log.P == 0, 0.5))
    tall = on_change(wide, heartbeat="8D")
    folder = tmp_path / "logs"
    folder.mkdir()
    (folder / "run.toml").write_text(tomlkit.dumps(document(hold="8 d")))
    for _, piece in reversed(list(tall.groupby(tall.time.dt.day_of_year // 4))):
        piece.to_csv(folder / f"{piece.time.iloc[0]:%F}.csv", index=False)
        cli("ingest", folder)
    daily = cli.query("select * from daily")
    assert daily.filtering_h.tolist() == pytest.approx([24] * 10)
    assert daily.permeability_lmh_bar.to_numpy() == pytest.approx(100, rel=0.005)
    at_once = Cli(Workspace(tmp_path / "at once"))
    at_once("ingest", folder)
    views = ["flags", "flux", "daily", "accounts"]
    assert_same(everything(at_once, views), everything(cli, views))
