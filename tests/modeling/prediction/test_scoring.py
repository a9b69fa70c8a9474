from dataclasses import replace

import numpy as np
import pytest
from sklearn import metrics

from foulwatch.errors import NotApplicable
from foulwatch.modeling.numerics.signals import Signal
from foulwatch.modeling.prediction.model import Prediction
from foulwatch.modeling.prediction.scoring import left_its_band, score, statistics
from foulwatch.units import LMH, SECOND_US
from tests.modeling.campaigns import make_plan, run_of


@pytest.mark.parametrize(
    ("sse", "count", "rmse", "aic", "sic"),
    [(125.7684, 88, 0.4913, -1.0835, -0.3647), (25.945, 765, 0.22315, -0.0631, 6.1857)],
)
def test_the_milk_studys_printed_scores(sse, count, rmse, aic, sic):
    measured = np.linspace(10, 30, 521)
    found = statistics([measured], [measured + np.sqrt(sse / 521)], count)
    assert (found.sse, found.mse) == pytest.approx((sse, sse / 521))
    assert (found.rmse, found.aic, found.sic) == pytest.approx((rmse, aic, sic), abs=1e-4)


def test_one_run_is_scored_as_scikit_learn_does():
    measured, predicted = np.random.default_rng(0).uniform(5, 50, (2, 200))
    found = statistics([measured], [predicted], 3)
    assert found.r2 == pytest.approx(metrics.r2_score(measured, predicted))
    assert found.mape / 100 == pytest.approx(
        metrics.mean_absolute_percentage_error(measured, predicted)
    )


def test_a_long_run_counts_no_more_than_a_short_one():
    short, long = np.full(5, 10.0), np.full(5000, 10.0)
    found = statistics([short, long], [short + 3, long + 1], 0)
    assert (found.mse, found.mape) == pytest.approx((5, 20))


def test_undefined_scores_are_none():
    flat = np.full(9, 10.0)
    found = statistics([flat], [flat], 1)
    assert (found.rmse, found.r2, found.aic, found.sic) == (0, None, None, None)


@pytest.mark.parametrize(("outside", "left"), [(0, False), (30, False), (90, True)])
def test_a_run_leaves_its_band_when_most_of_it_is_outside(outside, left):
    run = run_of(make_plan(), np.where(np.arange(121) < outside, 10.0, 20.0))
    flux = np.full(121, 20 * LMH)
    found = score(Prediction(flux, 0.9 * flux, 1.1 * flux), run)
    assert found.coverage == pytest.approx(1 - outside / 121)
    assert found.rmse == pytest.approx(10 * LMH * np.sqrt(outside / 121))
    assert left_its_band(found) is left


def test_with_no_band_there_is_none_to_leave():
    run = run_of(make_plan(), 20.0)
    found = score(Prediction(3 * run.flux), run)
    assert (found.mape, found.coverage, left_its_band(found)) == (pytest.approx(200), None, False)


def test_other_series_are_scored_where_they_were_measured():
    run = run_of(make_plan(), 20.0, rt=np.full(121, 1e13))
    drawn = run.plan.timeline.origin_us + np.array([0, 1350, 2700, 9000]) * SECOND_US
    run = replace(run, signals={"feed_lactose": Signal(drawn, np.array([40, 60, 80, 1.0]))})
    others = {"rt": 1.1 * run.rt, "feed_lactose": np.linspace(42, 84, 121), "volume": run.flux}
    found = score(Prediction(run.flux, others=others), run)
    assert found.others == pytest.approx({"rt": 10, "feed_lactose": 5})


def test_a_run_with_no_flux_is_not_scored():
    with pytest.raises(NotApplicable, match="no usable flux"):
        score(Prediction(np.ones(121)), run_of(make_plan(), np.nan))
