"""Simulated bench runs with the waits, stops and hand readings of a laboratory."""

import numpy as np
import pandas as pd
import pytest

import foulwatch
from foulwatch.modeling.measured.results import Resistances
from foulwatch.modeling.physical.blocking.run_fits import fit_run
from foulwatch.modeling.physical.osmosis.solutes import solutes
from foulwatch.modeling.prediction.runs import build_run
from tests.modeling.measured.rigs import batch, phase, said, sheet_for, signal, water_at

RM, AREA, WATER = 2e12, 0.004, water_at(20)
FLUX = 1e5 / (WATER.mu * RM)
KEYS = {"area": f"{AREA} m^2", "conditions": {"tmp": "1 bar", "temperature": "20 degC"}}


def caked(seconds):
    """The kg that pass a cake which triples the resistance in an hour, and then the rig stops."""
    return FLUX * AREA * WATER.rho * 900 * (np.sqrt(1 + np.clip(seconds, 0, 3600) / 450) - 1)


def weighed(seconds, kg, noise=5e-6, seed=0):
    noisy = kg + np.random.default_rng(seed).normal(0, noise, len(kg))
    return {"permeate_mass": signal(seconds, noisy)}


def as_run(signals, **keys):
    found, sheet = batch(signals, **keys), sheet_for(signals, **keys)
    timeline = sheet.timeline(*map(int, signals["permeate_mass"].time_us[[0, -1]]))
    return build_run(sheet, timeline, found.flux, found.phases, Resistances(), signals, found.flags)


def test_rt_is_not_carried_on_through_a_stop():
    seconds = np.arange(0, 3851, 5.0)
    found = batch(weighed(seconds, caked(seconds)), phase=[phase("feed", 0, 3850)], **KEYS)
    assert found.resistances.rt == pytest.approx(3 * RM, rel=0.005)


def test_a_wait_for_the_valve_is_no_time_on_feed():
    seconds = np.arange(0, 4201, 30.0)
    run = as_run(weighed(seconds, caked(seconds - 590)), phase=[phase("feed", 0, 4200)], **KEYS)
    waited = run.plan.column("elapsed_s") - run.plan.column("feed_s")
    assert waited == pytest.approx(590, abs=5)
    assert fit_run(run)[0].model == "cake"


def test_a_feed_that_cools_names_no_mechanism():
    seconds = np.arange(0, 3601, 30.0)
    celsius = 26 - seconds / 600
    viscosity = np.interp(celsius, [20, 23, 26], [water_at(c).mu for c in (20, 23, 26)])
    signals = weighed(seconds, np.cumsum(1e5 / (viscosity * RM)) * AREA * WATER.rho * 30)
    signals["temperature"] = signal(seconds, celsius + 273.15)
    run = as_run(signals, area=KEYS["area"], conditions={"tmp": "1 bar"})
    assert fit_run(run)[0].note.startswith("No mechanism can be named: the feed cooled")


def test_a_few_readings_of_steady_water_are_settled():
    seconds = np.arange(0, 2341, 60.0)
    kg = FLUX * AREA * WATER.rho * np.minimum(seconds, 600) + caked(seconds - 600)
    phases = [phase("water", 0, 540), phase("feed", 600, 2340)]
    for seed in range(12):
        found = batch(weighed(seconds, kg, 1.5e-4, seed), phase=phases, **KEYS)
        assert "had not settled" not in said(found)


def test_pauses_between_phases_and_for_a_refill_do_not_put_the_mean_flux_in_doubt():
    seconds = np.arange(0, 4201, 60.0)
    on_water = FLUX * AREA * WATER.rho * np.minimum(seconds, 600)
    on_feed = seconds - 840 - np.clip(seconds - 2400, 0, 360)
    read = (seconds <= 600) | (seconds >= 840)
    phases = [phase("water", 0, 600), phase("feed", 610, 4200)]
    signals = weighed(seconds[read], (on_water + caked(on_feed))[read], 5e-5)
    assert "plain total" not in said(batch(signals, phase=phases, **KEYS))


def test_a_vessel_put_back_after_a_while_is_not_permeate():
    seconds = np.arange(0, 3601, 5.0)
    off = seconds % 600 > 540
    kg = np.where(off, 0, 0.004 + caked(seconds) - caked(seconds // 600 * 600))
    found = batch(weighed(seconds, kg), phase=[phase("feed", 0, 3600)], **KEYS)
    assert "warning" not in {note.kind for note in found.notes}


@pytest.mark.parametrize(("to", "finished"), [("10:00", True), ("10:02", False)])
def test_an_end_noted_to_the_minute_finishes_the_run(tmp_path, to, finished):
    seconds = np.arange(0, 3570, 5.0)
    pd.DataFrame({"t": seconds, "m": caked(seconds)}).to_csv(tmp_path / "log.csv", index=False)
    (tmp_path / "run.toml").write_text(f"""
        start = 2026-03-02T09:00:00
        membrane.area = "{AREA} m^2"
        conditions = {{ tmp = "1 bar", temperature = "20 degC" }}
        phase = [{{ kind = "feed", from = "09:00", to = "{to}" }}]
        [[log]]
        file = "log.csv"
        time = {{ column = "t", unit = "s" }}
        channels.permeate_mass = {{ column = "m", unit = "kg" }}
    """)
    assert pd.notna(foulwatch.measure(tmp_path).resistances["rt_per_m"][0]) == finished


def test_a_stop_does_not_concentrate_the_tank():
    seconds = np.arange(0, 3601, 5.0)  # about one step's permeate is lost around a stop
    on_feed = seconds - np.clip(seconds - 1200, 0, 900)
    feed = {"volume": "1 L", "components": {"kcl": "1 mM"}}
    feed["osmotic_pressure"] = {"kcl": "0.05 bar/mM"}
    litres = FLUX * AREA * 1e3 * on_feed
    signals = weighed(seconds, litres * WATER.rho / 1e3)
    run = as_run(signals, feed=feed, phase=[phase("feed", 0, 3600)], **KEYS)
    drawn = np.interp(run.plan.column("elapsed_s"), seconds, litres)
    assert solutes(run)["kcl"].feed == pytest.approx(1 / (1 - drawn), rel=0.01)
