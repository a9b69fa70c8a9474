"""Dead and wrong sensors in a simulated RO train."""

import numpy as np
import pandas as pd
import pytest
import tomlkit

import foulwatch
from foulwatch.ingest.logs import LogTable
from foulwatch.ingest.merging import merge
from foulwatch.ingest.sheets import check_sheet
from foulwatch.ingest.validation.checks import validate
from foulwatch.ingest.windows import EVERYTHING
from foulwatch.workspace import Workspace
from tests.commands import Cli
from tests.ingest.plant import LEVELS, UNITS, as_table, ro_document, ro_log, ro_sheet
from tests.rigs import assert_same, everything

DEAD = slice(240, 383)
FAULTS = {
    "zero": lambda level, noise: 0.0,
    "noise around zero": lambda level, noise: np.abs(noise) * level / 1000,
    "full scale": lambda level, noise: 2.5 * level,
    "frozen": lambda level, noise: level,
}


def judged(log, sheet=None, table=None):
    """By channel, the rows that are left out; and the warnings."""
    table = table or as_table(log)
    sheet = sheet or ro_sheet(list(table.values))
    found = validate(sheet, [merge([table], list(table.values), EVERYTHING)[0]], EVERYTHING)
    rows = {n: np.flatnonzero(np.isnan(s.values)).tolist() for n, s in found.channels.items()}
    return {name: own for name, own in rows.items() if own}, [note.message for note in found.notes]


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("name", UNITS)
def test_each_sensor_that_dies_is_left_out_alone(name, fault):
    log = ro_log()
    log.loc[DEAD, name] = FAULTS[fault](LEVELS[name], np.random.default_rng(1).normal(size=144))
    rows, warnings = judged(log)
    first = DEAD.start + (fault == "frozen")  # the value at which it froze was true
    assert rows == {name: list(range(first, DEAD.stop + 1))}
    assert any(f"`{name}`" in warning for warning in warnings)


@pytest.mark.parametrize("name", ["permeate_pressure", "retentate_flow", "temperature"])
@pytest.mark.parametrize(("step", "rows"), [("1D", [20]), ("1D", [0]), ("1h", range(30))])
def test_a_single_day_or_the_first_readings_at_zero(name, step, rows):
    log = ro_log(step=step).drop(columns="feed_flow")
    log.loc[rows, name] = 0
    assert judged(log)[0] == {name: list(rows)}


@pytest.mark.parametrize("offset", [0, 0.003])
@pytest.mark.parametrize("running", [0, 0.03, 0.6])
def test_stops_are_no_dropouts(running, offset):
    log = ro_log(step="10min")
    off = np.arange(len(log)) % 144 >= running * 144
    for name in list(UNITS)[:6]:
        at_rest = np.random.default_rng(2).normal(offset, offset, off.sum()) * LEVELS[name]
        log.loc[off, name] = at_rest.round(3)
    rows, warnings = judged(log)
    assert warnings == [] and all(off[own].all() and len(own) < 40 for own in rows.values())


def test_days_off_in_a_daily_log_of_a_total_are_no_dropouts():
    log = ro_log(days=60, step="1D")
    on = np.random.default_rng(0).random(60) < 0.7
    total = np.cumsum(np.append(0, 24 * log.permeate_flow * on))[:-1]
    values = {"permeate_volume": total, "tmp": log.feed_pressure.to_numpy() * 1e5 * on}
    document = ro_document()
    document["log"][0]["channels"] = {name: name for name in values}
    table = LogTable(as_table(log).time_us, values, 60)
    assert judged(None, check_sheet(document, "run.toml", "UTC"), table) == ({}, [])


def test_a_concentrate_valve_that_shuts_by_design():
    log = ro_log(days=3, step="5min").drop(columns="feed_flow")
    log.loc[np.arange(len(log)) % 24 < 18, "retentate_flow"] = 0
    assert judged(log) == ({}, [])


@pytest.mark.parametrize(
    ("name", "factor"),
    [
        *(("permeate_flow", 1.3), ("feed_flow", 0.8), ("retentate_flow", 2)),
        *(("permeate_conductivity", 150), ("retentate_conductivity", 0.1)),
        *(("retentate_pressure", 1.4), ("feed_pressure", 0.6)),
    ],
)
def test_a_lively_sensor_that_alone_breaks_a_law_is_blamed(name, factor):
    log = ro_log()
    log.loc[DEAD, name] *= factor
    assert judged(log)[0] == {name: list(range(DEAD.start, DEAD.stop + 1))}


@pytest.mark.parametrize(
    ("name", "factor", "left_out", "said"),
    [
        ("feed_flow", 1.2, set(), "about 20 % above permeate plus retentate"),
        ("feed_flow", 0.75, set(), "about 25 % below"),
        ("retentate_pressure", 1.4, {"retentate_pressure", "feed_pressure"}, "reads above"),
        ("retentate_flow", 0, {"retentate_flow"}, "`retentate_flow` was dead"),
        ("permeate_pressure", 0, set(), "reads exactly 0"),
        ("permeate_conductivity", 1000, {"permeate_conductivity", "feed_conductivity"}, "uS/cm"),
    ],
)
def test_a_law_that_is_always_broken_is_warned_of(name, factor, left_out, said):
    log = ro_log()
    log[name] *= factor
    rows, warnings = judged(log)
    assert set(rows) == left_out and said in warnings[0]


@pytest.mark.parametrize("name", ["permeate_flow", "retentate_pressure"])
def test_a_sensor_that_drifts_until_it_breaks_a_law_is_blamed(name):
    log = ro_log()
    log[name] *= np.maximum(np.linspace(0.5, 1.6, len(log)), 1)
    rows = judged(log)[0]
    assert list(rows) == [name] and set(range(500, len(log))) <= set(rows[name])


@pytest.mark.parametrize("reading", [-1, 3])
def test_a_coarse_gauge_that_leaps_and_comes_back_unnoticed(reading):
    log = ro_log().assign(permeate_pressure=1.5)
    log.loc[DEAD, "permeate_pressure"] = reading
    assert judged(log)[0] == {"permeate_pressure": list(range(DEAD.start, DEAD.stop + 1))}


@pytest.mark.parametrize("name", ["permeate_conductivity", "temperature"])
def test_no_day_borrows_a_reading_for_a_sensor_that_was_dead_from_the_start(name, tmp_path):
    log = ro_log(days=6, start="2026-01-10")
    log.loc[:47, name] = 0
    log.to_csv(tmp_path / "log.csv", index=False)
    (tmp_path / "late.csv").write_text("time,other\n2026-01-20,1\n")
    (tmp_path / "run.toml").write_text(tomlkit.dumps(ro_document()))
    run = foulwatch.measure(tmp_path)
    assert run.flux["permeability_20c_lmh_bar"].isna().tolist() == [True] * 48 + [False] * 96
    assert run.notes["message"].str.contains("A log was left out. late.csv").any()


def test_two_days_of_an_unknown_code_in_a_daily_log():
    log = ro_log(step="24h").drop(columns="feed_flow")
    log.loc[10:11, "permeate_flow"] = 8388.607
    assert judged(log)[0] == {"permeate_flow": [10, 11]}


def test_stages_are_checked_and_a_booster_pump_is_allowed():
    levels = {
        "stage_1_feed_pressure": 14e5,
        "stage_1_retentate_pressure": 13e5,
        "stage_2_feed_pressure": 18e5,
        "stage_2_retentate_pressure": 17e5,
        "stage_1_permeate_flow": 0.008,
        "stage_2_permeate_flow": 0.003,
        "feed_conductivity": 0.3,
        "stage_2_permeate_conductivity": 0.01,
    }
    document = {**ro_document(), "membrane": {}, "stage": [{"area": "1000 m^2"}] * 2}
    document["log"][0]["channels"] = {name: name for name in levels}
    sheet, random = check_sheet(document, "run.toml", "UTC"), np.random.default_rng(0)
    columns = {name: level * random.normal(1, 0.003, 624) for name, level in levels.items()}

    def left_out(name, factor):
        spoilt = {**columns, name: columns[name] * np.where(np.arange(624) // 100 == 2, factor, 1)}
        values = {own: spoilt[spec.column] for own, spec in sheet.log[0].channels.items()}
        rows = judged(None, sheet, LogTable(np.arange(624) * 3600 * 10**6, values, 624))[0]
        assert all(own == list(range(200, 300)) for own in rows.values())
        return set(rows)

    assert left_out("stage_2_feed_pressure", 1) == set()
    assert left_out("stage_1_feed_pressure", 0) == {"stage_1_feed_pressure", "feed_pressure"}
    for name in ("stage_1_permeate_flow", "stage_2_permeate_flow", "stage_2_permeate_conductivity"):
        assert left_out(name, 0) == {name}
    assert left_out("stage_1_retentate_pressure", 1.3) == {"stage_1_retentate_pressure"}


def test_a_sensor_that_stays_dead_for_months_makes_no_cleaning_in_any_order(cli, tmp_path):
    log = ro_log(days=130, step="4h")
    dead = log.time.between("2026-01-20", "2026-04-20", inclusive="left")
    log.loc[dead, "permeate_pressure"] = 0
    folder = tmp_path / "logs"
    folder.mkdir()
    (folder / "run.toml").write_text(tomlkit.dumps(ro_document()))
    late = log.time < "2026-01-25"
    for name, rows in (("later", ~late), ("earlier", late)):
        log[rows].to_csv(folder / f"{name}.csv", index=False)
        cli("ingest", folder)
    daily = cli.query("select day, permeability_lmh_bar p from daily")
    assert set(pd.to_datetime(daily.day[daily.p.isna()])) == set(log.time[dead].dt.floor("D"))
    assert daily.p.dropna().to_numpy() == pytest.approx(2.22, rel=0.02)
    assert cli.query("select * from cleanings").empty and cli.query("select * from alerts").empty
    at_once = Cli(Workspace(tmp_path / "at once"))
    at_once("ingest", folder)
    views = ["flags", "daily", "notes"]
    assert_same(everything(at_once, views), everything(cli, views))
