"""Composed logs on which release 0.1.0 was wrong, each after a real file or bug report."""

import shutil

import pandas as pd
import pytest

import foulwatch


@pytest.fixture
def measured(public_data, tmp_path):
    """Measures one of the folders, with more keys for its last [[log]] or one line changed."""

    def measure(name, keys="", change=("", "")):
        folder = shutil.copytree(public_data.parent / "faults" / name, tmp_path / name)
        text = (folder / "run.toml").read_text(encoding="utf-8").replace(*change)
        (folder / "changed.toml").write_text(text.replace("[[log]]", f"[[log]]\n{keys}"), "utf-8")
        return foulwatch.measure(folder / "changed.toml")

    return measure


def warnings(run):
    return " ".join(run.notes.query("kind == 'warning'")["message"])


def daily(run, column="permeability_lmh_bar"):
    return run.flux.groupby(run.flux["time"].dt.date)[column].median()


@pytest.mark.parametrize(
    ("name", "figure", "value", "said"),
    [
        ("pressure-steps-settling", "rm", 3.717e11, ""),
        ("rt-after-refill", "rt", 1.883e14, ""),
        ("water-unsettled", "rm", 2.82e11, "had not settled: its resistance rose from 2.15e+11"),
        ("compaction", "rm", 5.03e12, "Compaction may explain Rif"),
        ("workbook-sheet-per-phase", "rrf", 2.31e12, ""),
        ("workbook-sheet-per-phase", "rif", 3.85e11, ""),
    ],
)
def test_resistances(measured, name, figure, value, said):
    run = measured(name)
    assert run.resistances[f"{figure}_per_m"][0] == pytest.approx(value, rel=0.005)
    assert said in warnings(run)


@pytest.mark.parametrize(
    ("name", "lmh"),
    [
        *((f"balance-{n}", 180.3) for n in ("grains", "lost-lines", "lb-oz", "terminal-marks")),
        *(("swinging-flow-idle", 50), ("dropout-32767-flow", 20)),
    ],
)
def test_median_flux(measured, name, lmh):
    assert measured(name).flux["flux_lmh"].median() == pytest.approx(lmh, rel=0.002)


def test_each_vial(measured):
    fluxes = measured("small-vials").flux["flux_lmh"].round().unique()
    assert list(fluxes) == [20, 18, 16, 14, 12, 11, 10]


@pytest.mark.parametrize("name", ["sentinel-flow", "zero-permeate-pressure", "first-zero"])
def test_days_with_a_dead_sensor_are_null_and_make_no_cleaning(measured, name):
    run = measured(f"dropout-{name}")
    days = daily(run)
    assert [day.day for day in days.index[days.isna()]] == list(range(11, 17))
    assert days.dropna().to_numpy() == pytest.approx(2.22, rel=0.005)
    assert (run.flags["readings"].sum(), len(run.periods), len(run.alerts)) == (144, 1, 0)


@pytest.mark.parametrize(
    ("name", "keys", "days", "flagged"),
    [
        ("daily-on-off-idle", "", 64, 0),
        ("quality-133", "", 2, 16),
        ("quality-good-modified", "good = [0, 4]", 2, 0),
        ("tall-staggered-gaps", "", 2, 0),
        ("dbf-conflict-copy", "", 1, 0),
        ("influx-two-trains", 'where = { train = "A" }', 2, 0),
    ],
)
def test_days_at_100_lmh_per_bar(measured, name, keys, days, flagged):
    run = measured(name, keys)
    assert list(daily(run)) == pytest.approx([100] * days, rel=0.03)
    assert run.flags["readings"].sum() == flagged and run.flags.empty == (not flagged)


def test_a_status_column(measured):
    run = measured(
        "wide-status-column", change=('column = "P"', 'quality = "P::status", column = "P"')
    )
    assert daily(run).dropna().to_numpy() == pytest.approx(100, rel=0.01)


def test_values_logged_on_change_fill_the_day(measured):
    hours = measured("logged-on-change", 'hold = "8 h"').accounts.query("use == 'used'")["hours"]
    assert hours.to_numpy() == pytest.approx(24, abs=0.1)


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("logged-on-change", "add hold ="),
        ("negative-rejection", "uS/cm and mS/cm"),
        ("feed-meter-high", "about 20 % above permeate plus retentate"),
        ("locale-date-order", "3 May 2026 or as 5 March 2026"),
    ],
)
def test_warnings(measured, name, said):
    assert said in warnings(measured(name))


@pytest.mark.parametrize(
    ("name", "start"),
    [
        ("excel-past-midnight", "2026-03-14 22:00"),
        ("excel-1904", "2026-03-14 22:00"),
        ("zone-in-heading", "2026-01-13 07:00"),
    ],
)
def test_first_reading(measured, name, start):
    assert measured(name).runs["started_at"][0] == pd.Timestamp(start, tz="UTC")
