"""A simulated bioreactor's log, as plants spoil it: each is right, or says why it may not be."""

import numpy as np
import pandas as pd
import pytest

import foulwatch
from tests.field.trial import Trial

SHEET = 'type = "continuous"\n[membrane]\narea = "100 m^2"\nprocess = "mbr"'
STEP_S = 120


def plant(days=2):
    """20 LMH at 0.1 bar, with a relaxation in every seventh reading."""
    random = np.random.default_rng(0)
    log = pd.DataFrame({"t": np.arange(0, days * 86400, STEP_S)})
    log["hour"], log["on"] = log["t"] / 3600, log.index % 7 > 0
    log["permeate_flow"] = 2000 * log["on"] * random.normal(1, 0.005, len(log))
    log["tmp"] = 0.1 * log["on"] + random.normal(0, 0.0005, len(log))
    log["temperature"] = random.normal(15, 0.05, len(log))
    return log


def measure(log, folder, keys=""):
    channels = {name: log[name].to_numpy() for name in log.columns.drop(["t", "hour", "on"])}
    return Trial("", log["t"].to_numpy(), channels, SHEET, None, keys).measure(folder)


def warnings(run):
    return " ".join(run.notes.query("kind == 'warning'")["message"])


def with_total(log):
    return log.assign(permeate_volume=log["permeate_flow"].cumsum().shift() * STEP_S / 3600)


def total_alone(log, every):
    return with_total(log).drop(columns="permeate_flow")[1::every]


def standing(log):
    idle, noise = log["hour"] % 24 > 6, np.random.default_rng(1).normal(1, 0.03, len(log))
    log.loc[idle, "permeate_flow"], log.loc[idle, "tmp"] = 100 * noise[idle], 0.02 * noise[idle]
    return log


def dead_retentate_gauge(log):
    return log.rename(columns={"tmp": "feed_pressure"}).assign(retentate_pressure=0.0)


SPOILED = {
    "stays below zero": lambda log: log.assign(tmp=log["tmp"] - 0.03),
    "stays above zero": lambda log: log.assign(tmp=log["tmp"] + 0.03),
    "absolute gauge": lambda log: log.assign(tmp=1 - 3 * log["tmp"]),
    "steps of over a tenth of the TMP": lambda log: log.assign(tmp=(log["tmp"] * 55).round() / 50),
    "cleaning in place": lambda log: log.assign(
        temperature=log["temperature"] + 40 * (log["hour"] % 24 > 21)
    ),
    "under a tenth of its working level": standing,
    "read hours apart": lambda log: total_alone(log, 7 * 26),
    "brief jumps in pressure": lambda log: total_alone(log, 2),
    "differ by over a tenth": lambda log: with_total(log).assign(
        permeate_flow=1.3 * log["permeate_flow"]
    ),
    "`retentate_pressure` reads exactly 0": dead_retentate_gauge,
    "averaged differently": lambda log: pd.concat([log, log[700:].assign(tmp=log["tmp"] * 0.9)]),
    "two trains": lambda log: log[log["on"]].assign(
        tmp=lambda rows: rows["tmp"] * (1 + np.arange(len(rows)) % 2)
    ),
    "is a net flux": lambda log: log.assign(
        permeate_flow=log["permeate_flow"].where(log["on"], 2000) * (1 - log.index % 2 / 5), tmp=0.1
    ),
}


@pytest.mark.parametrize("said", SPOILED)
def test_the_cause_is_named(said, tmp_path):
    assert said in warnings(measure(SPOILED[said](plant()), tmp_path))


def test_a_sound_log_has_no_warning(tmp_path):
    assert warnings(measure(with_total(plant()), tmp_path)) == ""


@pytest.mark.parametrize("name", ["before.csv", "more.csv"])
def test_exports_that_differ_only_in_rounding_are_one(name, tmp_path):
    log = plant().round({"permeate_flow": 2, "tmp": 4, "temperature": 2})
    coarse = log[700:].round({"permeate_flow": 0, "tmp": 3, "temperature": 1})
    clean, sheet = measure(log, tmp_path), tmp_path / "run.toml"
    for rows, file in ((log, "log.csv"), (coarse, name)):
        stamps = pd.to_datetime(rows["t"], unit="s", origin="2026-03-01")
        rows.assign(t=stamps).to_csv(tmp_path / file, index=False)
    text = sheet.read_text("utf-8").replace('{ column = "t", unit = "s" }', '"t"')
    sheet.write_text(text.replace("log.csv", "*.csv"), "utf-8")
    run = foulwatch.measure(tmp_path)
    pd.testing.assert_frame_equal(run.flux, clean.flux)
    assert warnings(run) == ""


@pytest.mark.parametrize(("running", "warned"), [(1, True), (0, False)])
def test_values_held_through_an_outage_are_warned_of(running, warned, tmp_path):
    log = plant().drop(range(701 + running, 1100))  # row 700 is a relaxation
    assert ("an outage" in warnings(measure(log, tmp_path, 'hold = "1 d"'))) == warned


@pytest.mark.parametrize(("lag", "every"), [(1, 1), (None, 1), (None, 30)])
def test_a_backwash_shown_as_forward_flow_is_no_lost_permeate(lag, every, tmp_path):
    log = plant(days=5)
    log.loc[~log["on"], ["permeate_flow", "tmp"]] = 3000, 0
    if lag:
        log["mode"] = np.roll(2 - log["on"], lag)
    run = measure(log[::every], tmp_path, "[modes]\nfeed = [1]\nbackwash = [2]" if lag else "")
    assert run.flux["flux_lmh"].max() == pytest.approx(20, rel=0.03)
    assert warnings(run) == ""


def swapped(name, factor, every=7):
    log = plant(days=20)[1::every].copy()
    log.loc[log["hour"] > 250, name] *= factor
    return log


@pytest.mark.parametrize(
    ("name", "factor", "said"),
    [
        ("tmp", 100, "100-fold, as when the pressure gauge"),
        ("tmp", 1 / 14.5, "-fold, as when the pressure gauge"),
        ("permeate_flow", 60, "60-fold, as when the flow meter"),
        ("tmp", 0.4, "pressure gauge is given another range"),
        ("permeate_flow", 1.6, "flow meter is given another range"),
    ],
)
def test_a_swapped_sensor_is_named_and_makes_no_cleaning(name, factor, said, tmp_path):
    run = measure(swapped(name, factor), tmp_path, '[thresholds]\ntmp = "0.5 bar"')
    assert said in warnings(run)
    assert (len(run.cleanings), len(run.alerts), run.daily["flux_lmh"].count()) == (0, 0, 20)


@pytest.mark.parametrize("factor", [1 / 60, 100])
def test_a_swapped_meter_is_named_where_its_days_are_left_out(factor, tmp_path):
    log = plant(days=3)
    log.loc[log["hour"] > 42, "permeate_flow"] *= factor
    assert "flow meter was swapped" in warnings(measure(log, tmp_path))


def test_a_doubted_meter_leaves_the_alert_on_tmp(tmp_path):
    run = measure(swapped("permeate_flow", 1 / 8), tmp_path, '[thresholds]\ntmp = "0.09 bar"')
    assert "8-fold" in warnings(run)
    assert list(run.alerts["kind"]) == ["threshold-crossed"]


def test_a_cleaning_that_leaves_next_to_no_tmp_is_no_change_of_unit(tmp_path):
    log = swapped("tmp", 1 / 17)
    log.loc[log["hour"].between(246, 250), ["permeate_flow", "tmp"]] = 0
    log.loc[log["hour"] > 288, "tmp"] *= 1.5
    run = measure(log, tmp_path)
    assert len(run.cleanings) == 1 and "-fold" not in warnings(run)


def test_a_large_gain_after_a_stop_is_a_cleaning(tmp_path):
    log = swapped("tmp", 0.4)
    log.loc[log["hour"].between(246, 250), ["permeate_flow", "tmp"]] = 0
    assert len(measure(log, tmp_path).cleanings) == 1


def meter_against_total(factor):
    log = with_total(plant(days=20))
    log.loc[log["hour"] > 250, "permeate_flow"] *= factor
    return log


def longer_running():
    log = plant(days=20)[1::182].drop(columns="permeate_flow")
    return log.assign(permeate_volume=log["hour"] * 1000 + (log["hour"] - 240).clip(lower=0) * 300)


def one_step_down():
    log = plant(days=20)[1::7].copy()
    log["tmp"] = ((log["tmp"] + 0.005 * (1 - (log["hour"] - 250) / 100)) * 50 + 0.25).round() / 50
    return log


@pytest.mark.parametrize(
    ("make", "said"),
    [
        (lambda: meter_against_total(1.2), "totaliser does not bear it out"),
        (lambda: meter_against_total(0.7), "totaliser does not bear it out"),
        (longer_running, "as it does with fewer stops"),
        (one_step_down, "only one step of its coarse gauge"),
    ],
)
def test_a_doubted_sensor_makes_no_cleaning_or_alert(make, said, tmp_path, cli):
    run = measure(make(), tmp_path, '[thresholds]\npermeability_loss = "20 %"')
    cli("ingest", tmp_path)
    assert said in warnings(run)
    assert run.cleanings.empty and run.alerts.empty
    assert cli.query("select * from cleanings").empty and cli.query("select * from alerts").empty


def test_a_backwash_that_the_meter_misses_is_no_static_head(tmp_path):
    log = plant()
    log.loc[~log["on"], "tmp"] -= 0.12
    assert warnings(measure(log, tmp_path)) == ""


def test_backwashes_are_not_taken_for_filtration_under_a_suction_gauge(tmp_path):
    log = plant()
    log.loc[~log["on"], ["permeate_flow", "tmp"]] += [3000, -0.15]
    run = measure(log.assign(tmp=-log["tmp"]), tmp_path)
    assert run.flux["flux_lmh"].median() == pytest.approx(20, rel=0.005)
    assert "scale = -1" in warnings(run)


def test_a_line_drawn_across_an_outage_gives_no_flux(tmp_path):
    log = plant()
    log.loc[400:699, ["permeate_flow", "tmp"]] = np.nan  # it ends in a relaxation
    run = measure(log.interpolate().round(4), tmp_path)
    assert run.flux["flux_lmh"].min() == pytest.approx(20, rel=0.02)


def test_a_mode_that_stays_on_feed_in_stops_adds_no_hours(tmp_path, cli):
    log = plant().assign(mode=1)
    log.loc[log["hour"] % 24 >= 7, ["permeate_flow", "tmp"]] = 0
    measure(log, tmp_path, "[modes]\nfeed = [1]")
    cli("ingest", tmp_path)
    assert list(cli.query("select * from daily")["filtering_h"]) == pytest.approx([6, 6], abs=0.1)


@pytest.mark.parametrize(("flow", "tmp", "cleanings"), [(3, 2.5, 0), (1, 1 / 1.2, 1)])
def test_a_new_set_point_is_no_cleaning(flow, tmp, cleanings, tmp_path, cli):
    log = plant(days=20)[1::28].copy()
    log.loc[log["hour"] > 240, ["permeate_flow", "tmp"]] *= [flow, tmp]
    measure(log, tmp_path)
    cli("ingest", tmp_path)
    assert len(cli.query("select * from cleanings")) == cleanings


@pytest.mark.parametrize(("more", "marked"), [("Note", True), ("Retentate flow (L/h)", False)])
def test_an_outlet_may_be_the_permeates(more, marked, tmp_path, cli):
    rows = [f"2026-03-01 08:{n:02}:00,{200 + n % 3},0.8,0.5,900" for n in range(30)]
    heading = f"Time,Permeate flow (L/h),Inlet pressure (bar),Outlet pressure (bar),{more}"
    (tmp_path / "log.csv").write_text("\n".join([heading, *rows]), encoding="utf-8")
    assert ("dead-end" in cli("describe", tmp_path / "log.csv").out) == marked
