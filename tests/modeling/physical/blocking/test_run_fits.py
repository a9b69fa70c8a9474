import json
import re
from dataclasses import asdict, replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from foulwatch.modeling.numerics.signals import Signal
from foulwatch.modeling.physical.blocking.run_fits import fit_run
from foulwatch.units import BAR, HOUR, LMH, SECOND_US
from tests.modeling.campaigns import logged, make_plan, run_of
from tests.modeling.physical.blocking.batches import (
    STUDY,
    batch_run,
    batch_sheet,
    integrate,
    noise,
    plan_at,
    truth,
    values_of,
)

SECONDS = np.arange(30, 7201, 30.0)
HOURS = SECONDS / HOUR
LACTOSE = "limiting-flux-intermediate"
HERMIA = {"complete", "standard", "intermediate", "cake"}
# In metres and hours, from 100 LMH.
DECLINES = {
    "complete": ({"K": 0.6}, np.exp(-0.6 * HOURS)),
    "standard": ({"K": 3}, (1 + 3 * 0.1**0.5 * HOURS / 2) ** -2),
    "intermediate": ({"K": 15}, 1 / (1 + 1.5 * HOURS)),
    "cake": ({"K": 300, "FI": 30}, (1 + 6 * HOURS) ** -0.5),
    "crossflow-complete": ({"K": 2, "J_ss": 40}, 0.4 + 0.6 * np.exp(-2 * HOURS)),
    "cake-complete": (
        {"K_cake": 300, "K_complete": 1},
        np.exp(-((1 + 6 * HOURS) ** 0.5 - 1) / 3) * (1 + 6 * HOURS) ** -0.5,
    ),
}
RISES = {
    "complete": (0.3, 1 / (1 - 0.3 * HOURS)),
    "standard": (2, (1 - 2 * 0.05**0.5 * HOURS / 2) ** -2),
    "intermediate": (10, np.exp(0.5 * HOURS)),
    "cake": (400, 1 + HOURS),
}


def scatter(size, seed=0, memory=0.0):
    return 1 + size * noise(np.random.default_rng(seed), len(SECONDS), memory)


def assert_planted(fit, planted, rel):
    found = values_of(fit)
    assert {name: found[name] for name in planted} == pytest.approx(planted, rel=rel)


@pytest.mark.parametrize("model", DECLINES)
def test_a_planted_decline_ranks_first_with_its_constants(model):
    planted, decline = DECLINES[model]
    fits = fit_run(run_of(plan_at(SECONDS), 100 * decline * scatter(0.002)))
    assert [fit.rank for fit in fits] == list(range(1, 14))
    assert fits[0].model == model
    assert_planted(fits[0], {"J0": 100, **planted}, 0.02)


@pytest.mark.parametrize("model", RISES)
def test_a_planted_pressure_rise_ranks_first_in_its_constant_flux_form(model):
    constant, rise = RISES[model]
    run = logged(run_of(plan_at(SECONDS), 50.0), tmp=0.4 * BAR * rise * scatter(0.005))
    best, *others = fit_run(run)
    assert best.model == model
    assert_planted(best, {"TMP0": 0.4, "K": constant}, 0.02)
    assert best.rmse / LMH == pytest.approx(50 * 0.005, rel=0.15)
    assert "Constant-flux form" in best.note
    assert not any(fit.model.startswith("crossflow") for fit in others)


def test_a_step_in_pressure_is_not_taken_for_fouling():
    bar = np.where(HOURS < 1, 1.0, 2.0)
    # Under a cake, v + 15 v² is the integral of the clean flux.
    resistance = np.sqrt(1 + 60 * 0.1 * np.where(HOURS < 1, HOURS, 2 * HOURS - 1))
    best = fit_run(logged(run_of(plan_at(SECONDS), 100 * bar / resistance), tmp=bar * BAR))[0]
    assert (best.model, values_of(best)["FI"]) == ("cake", pytest.approx(30, rel=0.01))


def test_wandering_noise_does_not_promote_a_law_that_adds_nothing():
    flux = 100 * DECLINES["cake"][1]
    runs = (run_of(plan_at(SECONDS), flux * scatter(0.01, seed, 0.8)) for seed in range(6))
    assert [fit_run(run)[0].model for run in runs] == ["cake"] * 6


def test_a_slight_decline_cannot_name_its_mechanism():
    best, second, *_ = fit_run(run_of(plan_at(SECONDS), 100 * scatter(0.01) / (1 + 0.03 * HOURS)))
    assert "cannot separate" in best.note
    assert f"cannot separate it from {best.model}" in second.note


@pytest.mark.parametrize("flux", [np.full(len(HOURS), 80.0), 80 * scatter(0.01), 80 + 5 * HOURS])
def test_flux_that_does_not_fall_names_no_mechanism(flux):
    assert "no mechanism can be named" in fit_run(run_of(plan_at(SECONDS), flux))[0].note


def test_a_shape_that_no_law_has_is_said_to_be_one():
    flux = 100 - 20 * HOURS + 40 * np.sin(9 * HOURS) * scatter(0.01) + 150 * (HOURS < 0.5)
    assert "No law describes" in fit_run(run_of(plan_at(SECONDS), flux))[0].note


def test_the_error_of_a_long_record_is_over_all_its_points():
    seconds = np.arange(1, 7201.0)
    flux = 100 / (1 + seconds / 2400) + noise(np.random.default_rng(0), len(seconds))
    best = fit_run(run_of(plan_at(seconds), flux))[0]
    assert (best.model, best.rmse / LMH) == ("intermediate", pytest.approx(1, rel=0.03))


def test_the_permeate_before_the_first_point_counts():
    best = fit_run(batch_run(STUDY[LACTOSE], SECONDS[20:]))[0]
    assert_planted(best, truth(LACTOSE), 1e-3)


def test_the_linear_estimate_stands_beside_the_fit():
    flux, _, concentration = integrate(STUDY[LACTOSE], SECONDS)
    slope, intercept = np.polyfit(np.log(concentration), flux / 1e3, 1)
    best = fit_run(batch_run(STUDY[LACTOSE], SECONDS))[0]
    assert_planted(best, {"k_linear": -slope, "c_lim_linear": np.exp(-intercept / slope)}, 1e-3)
    assert [p.unit for p in best.parameters[:3]] == ["m/h", "g/L", "1/m^3"]


def test_laws_that_fit_alike_show_how_far_c_lim_depends_on_the_choice():
    run = batch_run(STUDY["limiting-flux-complete"], SECONDS)
    note = fit_run(replace(run, flux=run.flux * scatter(0.003)))[0].note
    low, high = map(float, re.search(r"c_lim runs from (\S+) to (\S+) g/L", note).groups())
    assert low < 350
    assert high > 600


@pytest.mark.parametrize("sides", [(), ("feed",), ("permeate",), ("feed", "permeate")])
def test_the_rejection_is_the_sheet_s_or_the_analyses(sides):
    run = batch_run(STUDY[LACTOSE], SECONDS, 0.85, **({} if sides else {"rejection": 0.85}))
    tank = integrate(STUDY[LACTOSE], SECONDS, 0.85)[2][::60]
    time_us = run.plan.timeline.origin_us + (SECONDS[::60] * SECOND_US).astype(np.int64)
    analyses = {"feed": tank, "permeate": 0.15 * tank}
    signals = {f"{side}_lactose": Signal(time_us, analyses[side]) for side in sides}
    best = fit_run(replace(run, signals=signals))[0]
    assert_planted(best, truth(LACTOSE), 2e-3)
    assert f"0.85, {'measured' if sides else 'from the sheet'}" in best.note


def test_a_second_feed_phase_starts_from_what_the_first_left():
    spans = [("0 h", "1 h"), ("2 h", "3 h")]
    phases = [{"kind": "feed", "from": start, "to": end} for start, end in spans]
    plan = make_plan(sheet={**batch_sheet(), "phase": phases})
    flux = integrate(STUDY["limiting-flux"], plan.schedule["feed_s"])[0]
    leaders = [fit for fit in fit_run(run_of(plan, flux)) if fit.rank == 1]
    assert [(fit.part, fit.model) for fit in leaders] == [(n, "limiting-flux") for n in (1, 2)]
    assert_planted(leaders[1], truth("limiting-flux"), 1e-3)


@pytest.mark.parametrize(
    ("keys", "conditions"),
    [({}, {"alpha": 0.5}), ({"dilution": [{"at": "1 h", "volume": "5 L"}]}, {})],
)
def test_a_washed_batch_is_no_batch_concentration(keys, conditions):
    plan = plan_at(SECONDS, {**batch_sheet(), **keys}, **conditions)
    fits = fit_run(run_of(plan, 20 * DECLINES["cake"][1]))
    assert not any(fit.model.startswith("limiting") for fit in fits)
    assert "takes concentration as constant" in fits[0].note


def test_laws_that_fail_are_recorded_last_and_stop_nothing():
    fits = fit_run(run_of(plan_at(SECONDS, batch_sheet()), 100 * DECLINES["cake"][1]))
    assert fits[0].model == "cake"
    assert {fit.model for fit in fits[-5:]} == set(STUDY)
    assert all(f.rmse is None and "more permeate than its tank held" in f.note for f in fits[-5:])


def test_too_few_points_are_not_fitted():
    fits = fit_run(run_of(plan_at(SECONDS[:3]), np.array([50.0, 40, 35])))
    assert {fit.model for fit in fits} == HERMIA
    assert all(fit.rmse is None and "not 3" in fit.note for fit in fits)


@settings(max_examples=5)
@given(st.lists(st.floats(0.01, 1e4), min_size=6, max_size=20), st.booleans(), st.booleans())
@pytest.mark.filterwarnings("error")
def test_any_flux_gives_fits_that_can_be_stored(flux, batch, moving):
    sheet = batch_sheet(volume="10 m^3") if batch else None
    run = run_of(plan_at(SECONDS[: len(flux)], sheet), np.array(flux))
    fits = fit_run(logged(run, tmp=np.array(flux[::-1]) * BAR) if moving else run)
    assert {fit.model for fit in fits} >= HERMIA
    json.dumps([asdict(fit) for fit in fits], allow_nan=False)
