import pandas as pd
import pytest

from foulwatch.modeling.trains.estimate import estimate_inputs, fit_estimate
from foulwatch.reports.pages.bioreactor import model_sections
from foulwatch.units import BAR, LMH
from tests.modeling.trains.simulated import analysed, daily_table, on, sawtooth

DAILY = sawtooth([50, 60, 45, 55], 0.007, noise=0.03)


def inputs(daily):
    return estimate_inputs(daily_table(daily, solids=10.0), analysed(daily).periods)


def test_a_days_modelled_resistance_knows_nothing_of_that_day_or_later():
    changed = DAILY.copy()
    changed[on(130) :] *= 0.95
    one, other = (inputs(daily)["resistance"] for daily in (DAILY, changed))
    pd.testing.assert_series_equal(one[: on(130)], other[: on(130)])
    assert one[on(131)] != other[on(131)]


def test_it_carries_over_to_later_days_and_to_another_train():
    other = inputs(sawtooth([40, 50, 40, 50], 0.008, noise=0.03, seed=4) / 3)
    fit = fit_estimate(inputs(DAILY), [("young", other.head(20)), ("other", other)])
    scores = fit.details["scores"]
    assert [score["train"] for score in scores] == [None, "other"]
    assert all(score["r2"] > 0.92 for score in scores)
    assert "not a forecast" in fit.note


def test_later_days_reach_neither_training_nor_scaling():
    own = inputs(DAILY)
    changed = own.copy()
    changed.iloc[-40:] *= 2
    one, other = fit_estimate(own), fit_estimate(changed)
    assert one.state == other.state
    assert one.cv_rmse != pytest.approx(other.cv_rmse)


def test_too_few_days_give_no_fit():
    assert fit_estimate(inputs(DAILY.head(40))) is None


def test_the_search_is_kept_and_the_page_draws_it_and_both_trains():
    other = inputs(sawtooth([40, 50, 40, 50], 0.008, noise=0.03, seed=4) / 3)
    fit = fit_estimate(inputs(DAILY), [("other", other)])
    errors = {tuple(one["hidden"]): one["error"] for one in fit.details["search"]}
    assert len(errors) == 19 and errors[tuple(fit.settings["hidden"])] == min(errors.values())
    (section,) = model_sections([fit])
    *_, parity, search = section.blocks
    assert parity.data[1]["x"] == pytest.approx(
        other["permeability"][-len(parity.data[1]["x"]) :].to_numpy() * BAR / LMH, rel=1e-3
    )
    assert [trace["x"] for trace in search.data] == [list(range(1, 11))] * 2
