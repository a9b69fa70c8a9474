"""Campaigns at constant flux, on a planted cake whose resistance grows faster at a higher flux."""

import json
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from iapws import IAPWS97

from foulwatch.errors import NotApplicable
from foulwatch.modeling.contest import evaluate, judge, predict_with
from foulwatch.modeling.prediction.model import FLUX, TMP
from foulwatch.modeling.prediction.response import response_of, with_set_flux
from foulwatch.modeling.prediction.scoring import score
from foulwatch.modeling.prediction.time_to_pressure import time_to_pressure
from foulwatch.units import BAR, HOUR, LMH
from tests.modeling.campaigns import declining, logged, make_plan, run_of

SETTINGS = [(30, 20), (40, 10), (50, 20), (60, 30), (70, 20), (40, 30), (60, 10), (30, 10)]
MODELS = ("baseline", "cake", "intermediate", "quadratic", "gaussian-process", "anfis", "mlp")


def held_plan(lmh, celsius=20, number=99, **options):
    return make_plan(number, 60, flux=f"{lmh} LMH", temperature=f"{celsius} degC", **options)


def pressure(lmh, celsius, resistance):
    return IAPWS97(T=273.15 + celsius, P=0.1).mu * lmh * LMH * resistance


def cake(lmh, celsius, seconds):
    return pressure(lmh, celsius, 1.2e12 * (1 + (lmh / 50) ** 2 * seconds / HOUR))


def measured(plan, lmh, tmp, seed=0):
    noise = np.random.default_rng(seed).lognormal(0, 0.005, (2, len(plan.schedule)))
    return logged(run_of(plan, lmh * noise[0]), tmp=tmp * noise[1])


def held_run(number, lmh, celsius=20, stated=True):
    plan = held_plan(lmh, celsius, number)
    if not stated:
        plan = make_plan(number, 60, temperature=f"{celsius} degC")
    return measured(plan, lmh, cake(lmh, celsius, plan.column("feed_s")), number)


def contest(names, runs):
    return judge([evaluate(name, runs, 0) for name in names], runs, None)


@pytest.fixture(scope="module")
def fits():
    runs = [held_run(n, *setting, stated=n % 2) for n, setting in enumerate(SETTINGS)]
    found = contest([*MODELS, "limiting-flux", "hybrid-serial"], runs).fits
    return {fit.model: replace(fit, state=json.loads(json.dumps(fit.state))) for fit in found}


def predicted(fit, plan):
    return predict_with(fit.model, fit.state, plan)


@pytest.mark.parametrize("model", [m for m in MODELS if m not in ("baseline", "intermediate")])
def test_an_unseen_flux_and_temperature_are_predicted_within_five_percent(fits, model):
    plan = held_plan(55, 15)
    made, truth = predicted(fits[model], plan), cake(55, 15, plan.column("feed_s"))
    assert made.tmp == pytest.approx(truth, rel=0.05)
    assert np.all((made.low < truth) & (truth < made.high))
    assert made.flux == pytest.approx(55 * LMH)


def test_the_planted_law_wins_with_its_constants_and_errors_in_pressure(fits):
    champion, *_ = fits.values()
    assert (champion.model, champion.response) == ("cake", "tmp")
    assert champion.cv_rmse < 0.003 * BAR
    powers = {p.name: p.value for p in champion.parameters if p.name.endswith("power")}
    planted = {"TMP0_flux": 1, "TMP0_fluidity": -1, "K_flux": 1, "K_fluidity": 0}
    assert powers == pytest.approx({f"{k}_power": v for k, v in planted.items()}, abs=0.03)
    assert set(champion.details["not_applicable"]) == {"limiting-flux", "hybrid-serial"}


def test_a_temperature_that_no_run_had_follows_viscosity_and_is_marked():
    runs = [held_run(n, lmh) for n, lmh in enumerate((30, 40, 50, 60, 70))]
    plan = held_plan(55, 8)
    for fit in contest(["cake", "gaussian-process"], runs).fits:
        made = predicted(fit, plan)
        assert made.tmp == pytest.approx(cake(55, 8, plan.column("feed_s")), rel=0.05)
        assert made.outside_range == ("temperature",)


def test_a_new_runs_pressure_is_scored_and_has_no_say_in_its_prediction(fits):
    run = with_set_flux(held_run(50, 45, stated=False))
    blocked = logged(run, tmp=1.5 * run.plan.column("tmp"))
    made = predicted(fits["cake"], run.plan)
    assert np.array_equal(made.tmp, predicted(fits["cake"], blocked.plan).tmp)
    assert score(made, run).mape < 1 and score(made, run).coverage > 0.9
    assert score(made, blocked).mape == pytest.approx(100 / 3, abs=0.5)


@pytest.mark.parametrize("bar", [0.3, 0.8])
def test_the_time_to_a_pressure_within_the_plan_and_past_it(fits, bar):
    plan = held_plan(55)
    made = predicted(fits["cake"], plan)
    found = time_to_pressure(plan, made, bar * BAR, lambda longer: predicted(fits["cake"], longer))
    truth = HOUR * (bar * BAR / cake(55, 20, 0) - 1) / 1.1**2
    assert found.expected == pytest.approx(truth, rel=0.02)
    assert found.soonest < truth < found.latest
    assert ("extrapolation" in found.sentence("it")) == (truth > HOUR)


@pytest.mark.parametrize("model", ["baseline", "gaussian-process", "anfis"])
def test_a_model_without_physics_does_not_level_off_past_the_longest_run(fits, model):
    plan, fit = held_plan(50), fits[model]
    found = time_to_pressure(plan, predicted(fit, plan), BAR, lambda longer: predicted(fit, longer))
    assert found.expected == pytest.approx(HOUR * (BAR / cake(50, 20, 0) - 1), rel=0.15)


def test_the_cross_flow_form_finds_the_flux_below_which_nothing_fouls():
    runs = []
    for number, lmh in enumerate((20, 30, 45, 60, 75)):
        plan = held_plan(lmh, number=number)
        resistance = 1e12 * (1 + max(lmh - 35, 0) / 40 * plan.column("feed_s") / HOUR)
        runs.append(measured(plan, lmh, pressure(lmh, 20, resistance), number))
    champion, _ = contest(["cake", "crossflow-cake"], runs).fits
    assert {p.name: p.value for p in champion.parameters}["J_ss"] == pytest.approx(35, abs=0.5)


def test_the_share_of_fouling_that_backwashes_leave_is_fitted():
    cycles = [
        {"kind": "feed", "from": f"{21 * n} min", "to": f"{21 * n + 20} min"} for n in range(5)
    ]

    def truth(plan, lmh):
        filtered = lmh * (plan.column("phase_s") + 0.25 * 1200 * plan.column("phase")) / HOUR
        return pressure(lmh, 20, 1e12 * (1 + filtered / 40))

    plans = {lmh: held_plan(lmh, number=lmh, sheet={"phase": cycles}) for lmh in (40, 55, 70)}
    runs = [measured(plans[lmh], lmh, truth(plans[lmh], lmh)) for lmh in (40, 70)]
    (fit,) = contest(["cake"], runs).fits
    assert {p.name: p.value for p in fit.parameters}["kept"] == pytest.approx(0.25, abs=0.01)
    assert predicted(fit, plans[55]).tmp == pytest.approx(truth(plans[55], 55), rel=0.01)

    # The limit is met just before the end of the twentieth cycle, if the backwashes go on.
    limit = pressure(70, 20, 1e12 * (1 + 70 * (1100 + 0.25 * 1200 * 19) / HOUR / 40))
    for each in (fit, *contest(["baseline"], runs).fits):
        predict = partial(predicted, each)
        found = time_to_pressure(plans[70], predict(plans[70]), limit, predict)
        assert found.expected == pytest.approx(19 * 1200 + 1100, rel=0.06)
        assert "last cycle repeated" in found.sentence("it")


def test_a_single_run_is_repeated_at_another_flux_by_its_filtrate():
    def truth(plan, lmh):
        return pressure(lmh, 20, 1e12 * (1 + lmh * plan.column("feed_s") / HOUR / 40))

    (fit,) = contest(["baseline"], [measured(held_plan(50), 50, truth(held_plan(50), 50))]).fits
    assert predicted(fit, held_plan(70)).tmp == pytest.approx(truth(held_plan(70), 70), rel=0.02)


def test_what_is_held_is_told_from_the_logs_before_the_sheet():
    steady = BAR * np.random.default_rng(0).lognormal(0, 0.005, 121)
    assert response_of(held_run(0, 40, stated=False)) is TMP
    assert response_of(logged(declining(0, 50, flux="50 LMH"), tmp=steady)) is FLUX
    assert response_of(logged(run_of(make_plan(), 50.0), tmp=steady)) is None


def test_runs_and_plans_of_the_other_kind_are_turned_away_with_the_reason(fits):
    at_pressure = [declining(n, 30 * n, tmp=f"{n} bar") for n in (1, 2, 3)]
    verdict = contest(["baseline"], [*at_pressure, held_run(7, 40)])
    assert "leaves out 1 run: run-007" in verdict.message
    with pytest.raises(NotApplicable, match="runs set the pressure"):
        predicted(verdict.fits[0], held_plan(55))
    with pytest.raises(NotApplicable, match="at constant flux"):
        predicted(fits["cake"], make_plan(tmp="1 bar"))


def test_a_fit_of_the_first_release_gives_the_set_flux_and_asks_for_a_refit():
    """That release left pressure out of such a campaign, and learned the flux."""
    (fit,) = contest(["baseline"], [run_of(make_plan(n), 48.0) for n in range(2)]).fits
    fit.state["domain"]["ignored"] = ["tmp"]
    made = predicted(fit, held_plan(55))
    assert made.flux == pytest.approx(55 * LMH)
    assert made.tmp is None and "refit" in made.note
