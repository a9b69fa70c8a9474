import json
import pickle
from dataclasses import replace

import numpy as np
import pytest

from foulwatch.modeling.contest import evaluate, judge, predict_with
from foulwatch.modeling.contest.ties import Contestant, leaders
from foulwatch.modeling.measured.water import viscosity
from foulwatch.units import BAR, LMH
from tests.modeling.campaigns import ceramic_runs, declining, make_plan, run_of


@pytest.fixture(scope="module")
def runs():
    return [declining(n, 30 * bar**0.5, tmp=f"{bar} bar") for n, bar in enumerate(range(1, 7))]


@pytest.fixture(scope="module")
def trials(runs):
    return {name: evaluate(name, runs, 0) for name in ("baseline", "quadratic")}


def contest(names, runs):
    return judge([evaluate(name, runs, 0) for name in names], runs, None)


def test_the_better_model_on_held_out_runs_takes_over(runs, trials):
    verdict = judge(list(trials.values()), runs, "baseline")
    standings = [(fit.model, fit.rank, fit.champion) for fit in verdict.fits]
    assert standings == [("quadratic", 1, True), ("baseline", 2, False)]
    assert verdict.fits[0].runs == [run.name for run in runs]
    assert "quadratic is the champion" in verdict.message
    assert json.dumps([(f.state, f.details, f.settings) for f in verdict.fits], allow_nan=False)


@pytest.mark.parametrize("incumbent", ["quadratic", "cake"])
def test_the_incumbent_stays_on_a_tie(runs, trials, incumbent):
    twin = replace(trials["quadratic"], model="cake")
    verdict = judge([*trials.values(), twin], runs, incumbent)
    assert verdict.message.startswith(f"{incumbent} stays champion")


def test_a_model_cannot_learn_from_the_run_that_it_is_tried_on():
    """Each run's level is random and its condition names it: only a leak could predict it."""
    levels = np.random.default_rng(0).lognormal(4, 0.3, 10)
    runs = [declining(n, level, lot=n) for n, level in enumerate(levels)]
    for fit in contest(["baseline", "quadratic"], runs).fits:
        assert fit.details["statistics"]["mape"] > 10
        assert fit.cv_rmse > fit.rmse


def test_held_out_errors_are_those_of_the_neighbouring_run():
    runs = [
        run_of(make_plan(n, ph=ph), flux)
        for n, (ph, flux) in enumerate([(5, 10), (6, 13), (9, 17)])
    ]
    (baseline,) = contest(["baseline"], runs).fits
    assert baseline.cv_rmse / LMH == pytest.approx(np.sqrt((9 + 9 + 16) / 3), rel=1e-4)


def test_skipped_runs_count_as_the_baselines(runs, trials):
    perfect = [replace(run, predicted=run.measured) for run in trials["baseline"].held_out]
    choosy = replace(trials["baseline"], model="cake", held_out=perfect[1:-1])
    fits = {fit.model: fit for fit in judge([*trials.values(), choosy], runs, None).fits}
    assert list(fits) == ["quadratic", "cake", "baseline"]
    assert "4 of the 6" in fits["cake"].note

    hardly = replace(choosy, held_out=perfect[:2])
    _, last = judge([trials["baseline"], hardly], runs, "cake").fits
    assert (last.model, last.cv_rmse) == ("cake", None)


def test_a_failure_ranks_last_and_a_model_that_does_not_apply_has_no_fit(runs):
    verdict = contest(["no-such-model", "limiting-flux", "baseline"], runs)
    baseline, failed = verdict.fits
    assert (failed.model, failed.state, failed.cv_rmse) == ("no-such-model", None, None)
    assert failed.note.startswith("The fit failed")
    assert list(baseline.details["not_applicable"]) == ["limiting-flux"]


@pytest.mark.parametrize("count", [1, 3])
def test_too_few_runs_leave_the_baseline_and_a_plain_message(runs, count):
    verdict = contest(["anfis", "hybrid-parallel", "baseline"], runs[:count])
    assert [(fit.model, fit.champion) for fit in verdict.fits] == [("baseline", True)]
    assert f"they need 4, and the campaign has {count}" in verdict.message


def test_a_law_fitted_to_one_run_is_untested_and_does_not_displace_the_baseline(runs):
    assert [fit.model for fit in contest(["cake", "baseline"], runs[:1]).fits] == [
        "baseline",
        "cake",
    ]


def test_no_runs_give_no_fit():
    verdict = contest(["baseline"], [])
    assert (verdict.fits, "nothing was fitted" in verdict.message) == ([], True)


def test_a_trial_travels_between_processes_and_ignores_the_runs_order(runs, trials):
    again = pickle.loads(pickle.dumps(evaluate("quadratic", runs[::-1], 0)))
    assert again.state == trials["quadratic"].state


def test_on_the_public_ceramic_runs_the_champion_beats_the_baseline(public_data):
    champion, baseline = contest(["baseline", "gaussian-process"], ceramic_runs(public_data)).fits
    assert baseline.model == "baseline"
    assert 0.80 <= champion.details["coverage"] <= 0.97

    low, between, high = (
        predict_with(champion.model, champion.state, make_plan(tmp=f"{psi} psi", backflushes=1))
        for psi in (20, 40, 60)
    )
    assert between.outside_range == ()
    assert np.all((low.flux < between.flux) & (between.flux < high.flux))
    assert np.all(between.high / between.low > low.high / low.low)


def test_the_serial_hybrid_is_scored_on_its_resistance_and_has_the_band_of_its_anfis():
    """The permeate is a quarter thicker than water, which no sheet tells the model."""
    runs = []
    for bar in range(1, 6):
        run = declining(bar, 30 * bar**0.5, tmp=f"{bar} bar", temperature="20 degC")
        runs.append(replace(run, rt=bar * BAR / (1.25 * viscosity(293.15) * run.flux)))
    anfis, serial = contest(["hybrid-serial", "anfis"], runs).fits
    assert (serial.model, serial.cv_rmse) == ("hybrid-serial", None)
    assert serial.details["resistance"]["mape"] == pytest.approx(25, abs=1.5)
    plan = make_plan(tmp="2.5 bar")
    one, other = (predict_with(fit.model, fit.state, plan) for fit in (anfis, serial))
    assert one.low is not None
    assert np.array_equal([one.flux, one.low, one.high], [other.flux, other.low, other.high])


def missing_by(trials, model, errors, size):
    """A trial that misses each held-out run by one of `errors`, in LMH."""
    held_out = [
        replace(run, predicted=run.measured + error * LMH)
        for run, error in zip(trials["baseline"].held_out, errors, strict=True)
    ]
    description = {"parameter_count": size}
    return replace(trials["baseline"], model=model, held_out=held_out, description=description)


@pytest.mark.parametrize(
    ("errors", "incumbent", "champion", "ties"),
    [
        ([0.6, 1.3, 0.7, 1.2, 0.7, 1.0], None, "cake", ["standard"]),
        ([0.5, 1.3, 0.7, 1.2, 0.6, 1.0], "cake", "cake", ["standard"]),
        ([0.6, 1.3, 0.7, 1.2, 0.7, 1.0], "standard", "standard", ["cake"]),
        ([0.8, 0.9, 0.7, 0.8, 0.9, 0.8], "cake", "standard", []),
        ([0.99] * 6, None, "cake", ["standard"]),
    ],
)
def test_only_a_model_that_is_better_beyond_the_scatter_takes_over(
    runs, trials, errors, incumbent, champion, ties
):
    simple, other = (
        missing_by(trials, "cake", [1] * 6, 3),
        missing_by(trials, "standard", errors, 30),
    )
    verdict = judge([trials["baseline"], simple, other], runs, incumbent)
    assert (verdict.fits[0].model, verdict.fits[0].details["ties"]) == (champion, ties)
    assert ("It ties with" in verdict.message) == bool(ties)


def test_an_equally_good_model_seldom_takes_the_title():
    rng, names = np.random.default_rng(0), ("cake", "standard")
    pairs = ([Contestant(name, rng.lognormal(0, 0.4, 8), 3) for name in names] for _ in range(400))
    assert np.mean([leaders(pair, "cake")[0].model != "cake" for pair in pairs]) < 0.07


def test_a_model_that_is_worse_than_the_baseline_does_not_lead_by_being_simple():
    """Its one bad run makes the scatter so wide that no model is ahead of it."""
    errors = {"mlp": [1.0] * 6, "baseline": [1.2] * 6, "cake": [0.9] * 5 + [2.7]}
    entered = [Contestant(name, np.array(own), 3) for name, own in errors.items()]
    assert [one.model for one in leaders(entered, None)] == ["mlp"]
