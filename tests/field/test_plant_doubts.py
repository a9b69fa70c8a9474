"""A simulated bioreactor's log, as plants spoil it: each is right, or says why it may not be."""

import numpy as np
import pandas as pd
import pytest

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
    "rounded or averaged differently": lambda log: pd.concat([log, log[700:].round(3)]),
}


@pytest.mark.parametrize("said", SPOILED)
def test_the_cause_is_named(said, tmp_path):
    assert said in warnings(measure(SPOILED[said](plant()), tmp_path))


def test_a_sound_log_has_no_warning(tmp_path):
    assert warnings(measure(with_total(plant()), tmp_path)) == ""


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
