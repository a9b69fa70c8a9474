"""Readings that look odd but are flow, and figures that must mean what they say."""

import numpy as np
import pytest

import foulwatch
from tests.modeling.measured.rigs import (
    LMH,
    batch,
    phase,
    said,
    seconds_of,
    signal,
    stretch,
    water_at,
)

MU, RHO, DAY = water_at(20).mu, water_at(20).rho, 86_400
AT_20 = {"temperature": "20 degC"}
AT_1_BAR = {"tmp": "1 bar", **AT_20}


def noisy(values, share=0.003):
    return values * np.random.default_rng(0).normal(1, share, len(values))


def test_every_vial_gives_its_flux_however_small():
    lmh, lasts = [20, 18, 16, 14, 12, 10], [150, 220, 280, 900, 1200, 1300]
    seconds = np.arange(0, sum(lasts), 5.0)
    starts = np.cumsum(lasts) - lasts
    vial = np.searchsorted(starts, seconds, side="right") - 1
    grams = np.take(lmh, vial) * LMH * 5e-4 * RHO * 1e3 * (seconds - starts[vial])
    shown = (grams // 0.05 * 0.05 + np.random.default_rng(0).normal(0, 0.007, len(grams))).round(2)
    measured = batch({"permeate_mass": signal(seconds, shown / 1e3)}, area="5 cm^2")
    of_vial = np.searchsorted(starts, seconds_of(measured.flux["time_us"])) - 1
    assert list(measured.flux["flux"].groupby(of_vial).mean() / LMH) == pytest.approx(lmh, rel=0.04)


@pytest.mark.parametrize(
    ("run", "expected"),
    [
        ("nf270-coupon-6", [38.8, 35.7, 33.9, 31.6, 31.1, 29.9, 29.2, 28.8, 28.4, 27.3]),
        ("nf270-coupon-5", [44.5, 40.0, 37.8, 35.5, 34.0, 33.1, 32.3, 31.5, 31.6, 30.4]),
        ("nf90-concentration", [16.5, 15.7, 15.9, 16.2, 14.9, 14.7, 14.9]),
    ],
)
def test_real_vials_of_under_a_gram(public_data, run, expected):
    folder = public_data.parent / "logs" / "salt-wash" / run
    if not folder.is_dir():
        pytest.skip(f"no public logs in {folder}")
    assert list(foulwatch.measure(folder).flux["flux_lmh"]) == pytest.approx(expected, rel=0.04)


@pytest.mark.parametrize("gauged", [True, False])
@pytest.mark.parametrize("off_share", [0.3, 0.7])
def test_every_running_day_counts_between_days_off(off_share, gauged):
    random = np.random.default_rng(4)
    lmh = np.where(random.random(32) < off_share, 0.02, random.choice([50, 80], 32))
    signals = {"flux": signal(DAY * np.arange(32), noisy(lmh) * LMH)}
    if gauged:
        signals["tmp"] = signal(DAY * np.arange(32), lmh * 1e3)
    days = stretch(signals).days
    assert [(day - days["day"][0]).days for day in days["day"]] == list(
        np.flatnonzero(lmh > 1) - np.argmax(lmh > 1)
    )


@pytest.mark.parametrize("follows", [True, False])
@pytest.mark.parametrize("listed", [True, False])
def test_a_swinging_flow_keeps_its_mean(listed, follows):
    minutes = np.arange(1200)
    lmh, feed = 50 + 35 * np.sin(2.7 * minutes), minutes % 15 > 0
    signals = {
        "flux": signal(60 * minutes, lmh * feed * LMH),
        "tmp": signal(60 * minutes, noisy((lmh if follows else 50) * feed * 1e3)),
        "mode": signal(60 * minutes, feed),
    }
    flux = stretch(signals, modes={"feed": [1]} if listed else None).flux["flux"]
    assert len(flux) > 0.98 * feed.sum()
    assert flux.mean() / LMH == pytest.approx(lmh[feed].mean(), rel=0.01)


def test_a_trickle_under_pressure_is_flow_and_an_offset_without_it_is_not():
    seconds = np.arange(0, 3600, 10.0)
    lmh = noisy(np.where(seconds < 600, 2000.0, 30.0))
    for bar, kept in ((1.0, 360), (0.001, 60)):
        tmp = noisy(np.where(seconds < 600, 1e5, bar * 1e5))
        measured = batch({"flux": signal(seconds, lmh * LMH), "tmp": signal(seconds, tmp)})
        assert len(measured.flux) == kept


def test_set_points_are_no_disturbance_of_a_balance():
    seconds = np.arange(0, 3600.0, 2)
    bar = np.tile([1, 2.5, 1.5, 3, 1, 2], 3)[(seconds // 200).astype(int)]
    kilograms = np.append(0, np.cumsum(bar * 1e5 / MU / 3e12 * 0.01 * RHO * 2))[:-1]
    signals = {
        "permeate_mass": signal(seconds, kilograms.round(5) % 0.05),
        "tmp": signal(seconds, noisy(bar * 1e5)),
    }
    measured = batch(signals, area="0.01 m^2", conditions=AT_20)
    used = measured.accounts.query("use == 'used'")["seconds"].sum()
    assert used > 0.95 * 3600
    assert measured.flux["rt"].median() == pytest.approx(3e12, rel=0.005)


@pytest.mark.parametrize("step", [20, 60, 180])
def test_steps_in_pressure_are_no_settling(step):
    bar = np.array([0.5, 1, 1.5, 2, 2.5, 2, 1.5, 1, 0.5])
    lmh = bar * np.array([1000] * 5 + [920, 900, 880, 860])
    seconds = step * np.arange(9)
    signals = {"flux": signal(seconds, lmh * LMH), "tmp": signal(seconds, bar * 1e5)}
    measured = batch(signals, conditions=AT_20, phase=[phase("water", 0, 8 * step + (step < 60))])
    assert len(measured.flux) == 9
    through_origin = bar @ bar * 1e5 / (bar @ lmh * LMH * MU)
    assert measured.resistances.rm == pytest.approx(through_origin, rel=1e-3)


@pytest.mark.parametrize("step", [10, 60])
def test_a_pressure_that_is_only_ever_stepped_up_keeps_its_first_step(step):
    bar, seconds = 0.2 * np.arange(1, 10), step * np.arange(9)
    signals = {"flux": signal(seconds, noisy(900 * bar * LMH)), "tmp": signal(seconds, bar * 1e5)}
    assert len(batch(signals, conditions=AT_20, phase=[phase("water", 0, 9 * step)]).flux) == 9


def weighed(seconds, resistance, on=True):
    """Grams through 40 cm² at 1 bar."""
    return np.cumsum(on * 1e5 / MU / resistance * 4e-3 * RHO * 1e3 * np.diff(seconds, prepend=0))


def test_permeate_that_comes_in_uneven_slugs_is_flow():
    seconds = np.arange(0, 3600.0, 2)
    fallen = np.append(0, np.cumsum(np.random.default_rng(0).uniform(0.3, 2, 500)))
    grams = fallen[np.searchsorted(fallen, weighed(seconds, 6e12), side="right") - 1]
    grams = (grams + np.random.default_rng(1).normal(0, 0.003, len(grams))).round(2)
    signals = {"permeate_mass": signal(seconds, grams / 1e3)}
    measured = batch(signals, area="40 cm^2", conditions=AT_1_BAR)
    assert measured.flux["rt"].to_numpy() == pytest.approx(6e12, rel=0.02)
    assert measured.resistances.rt == pytest.approx(6e12, rel=0.02)


def test_a_slow_feed_after_quick_water_is_flow_though_no_phases_are_listed():
    seconds = np.arange(0, 3600.0, 5)
    grams = weighed(seconds, np.where(seconds < 600, 4e11, 1.6e13)).round(1)
    signals = {"permeate_mass": signal(seconds, grams / 1e3)}
    measured = batch(signals, area="40 cm^2", conditions=AT_1_BAR)
    assert measured.resistances.rt == pytest.approx(1.6e13, rel=0.01)


def test_a_filter_that_plugs_on_a_coarse_balance_is_followed_to_its_end():
    seconds = np.arange(0, 901.0, 10)
    grams = (58 * seconds / (150 + seconds)).round(1)
    flux = batch({"permeate_mass": signal(seconds, grams / 1e3)}, area="3.5 cm^2").flux
    grams_per_s = 58 * 150 / (150 + seconds_of(flux["time_us"])) ** 2
    assert flux["flux"].to_numpy() == pytest.approx(grams_per_s / (3.5e-4 * RHO * 1e3), rel=0.1)


def test_a_balance_that_drops_a_decimal_under_load():
    seconds = np.arange(0, 600.0, 5)
    grams = 915 + weighed(seconds, 2.54e12)
    signals = {
        "permeate_mass": signal(
            seconds, np.where(grams < 1000, grams.round(2), grams.round(1)) / 1e3
        )
    }
    measured = batch(signals, area="40 cm^2", conditions=AT_1_BAR, phase=[phase("water", 0, 600)])
    assert measured.resistances.rm == pytest.approx(2.54e12, rel=0.003)
    assert measured.flags == []


@pytest.mark.parametrize(("step", "cycle_s"), [(2, 1370), (30, 1370), (5, 1700)])
def test_refills_on_a_balance_lose_no_flux_and_leave_rt_that_of_the_end(step, cycle_s):
    seconds = np.arange(0, 7200.0, step)
    rt = 5e12 * (1 + 0.3 * seconds / 7200 + 0.5 * (seconds % cycle_s) / cycle_s)
    grams = weighed(seconds, rt, on=seconds % cycle_s < 1500)
    grams = (grams + np.random.default_rng(0).normal(0, 0.003, len(grams))).round(2)
    signals = {"permeate_mass": signal(seconds, grams / 1e3)}
    measured = batch(signals, area="40 cm^2", conditions=AT_1_BAR)
    assert measured.resistances.rt == pytest.approx(rt[-1], rel=0.01)
    assert "uncertain by" not in said(measured) and "left out" not in said(measured)


def test_five_readings_show_that_water_has_not_settled():
    seconds = np.arange(0, 601.0, 150)
    flux = signal(seconds, noisy(1e5 / MU / (1e12 * (1 + seconds / 2000))))
    measured = batch({"flux": flux}, conditions=AT_1_BAR, phase=[phase("water", 0, 600)])
    assert measured.resistances.rm == pytest.approx(1.3e12, rel=0.02)
    assert "had not settled" in said(measured)


def test_days_off_with_a_meters_offset_and_a_static_head_are_no_running_days():
    random, seconds = np.random.default_rng(0), DAY * np.arange(32)
    on = random.random(32) < 0.5
    lmh = np.where(on, random.uniform(20, 50, 32), random.uniform(0.5, 1.8, 32))
    signals = {
        "flux": signal(seconds, lmh * LMH),
        "tmp": signal(seconds, np.where(on, lmh, 15) * 1e3),
    }
    assert list(seconds_of(stretch(signals).flux["time_us"])) == list(seconds[on])


def test_a_train_that_runs_for_one_reading_at_a_time_has_flux():
    seconds = np.arange(0, 2 * DAY, 300)
    on = seconds % 3600 == 0
    signals = {
        "flux": signal(seconds, noisy(50 * LMH * on)),
        "tmp": signal(seconds, noisy(5e4 * on)),
    }
    assert len(stretch(signals).flux) == 48


@pytest.mark.parametrize("refilled", [1500, 3000, 3300])
def test_rt_is_that_of_the_end_after_a_refill(refilled):
    seconds = np.arange(0, 3600.0, 5)
    rt = 1e13 * (1 + np.where(seconds < refilled, seconds, seconds - refilled) / 5000)
    measured = batch({"flux": signal(seconds, noisy(1e5 / MU / rt))}, conditions=AT_1_BAR)
    assert measured.resistances.rt == pytest.approx(rt[-1], rel=0.01)


@pytest.mark.parametrize(("lasting_s", "settles"), [(150, True), (1500, False)])
def test_rm_is_the_end_of_the_water_phase_and_compaction_is_named(lasting_s, settles):
    seconds = np.arange(0, 6000.0, 10)
    resistance = 5e12 / (1 + 0.4 * np.exp(-seconds / lasting_s))
    phases = [phase("water", 0, 3600), phase("feed", 3600, 5400), phase("rinse", 5400, 6000)]
    flux = signal(seconds, noisy(1e5 / MU / resistance, 0.001))
    measured = batch({"flux": flux}, conditions=AT_1_BAR, phase=phases)
    assert measured.resistances.rm == pytest.approx(resistance[359], rel=0.003)
    assert measured.phases["rt"][0] == measured.resistances.rm
    assert ("had not settled: its resistance rose from 3.5" in said(measured)) != settles
    assert ("Compaction may explain Rif" in said(measured)) != settles
