import numpy as np
import pytest

from foulwatch.modeling.numerics.least_squares import (
    FitFailed,
    Problem,
    Solution,
    Unknown,
    caveats,
    solve,
)
from tests.modeling.physical.blocking.batches import noise

TIME = np.linspace(0, 1, 400)
LINE = [Unknown("a", 1.0, scale=1.0), Unknown("b", 1.0, scale=1.0)]


def line(values, time=TIME):
    return values[0] + values[1] * time


def test_independent_points_give_the_textbook_errors():
    observed = line([2, -1]) + np.random.default_rng(0).normal(0, 0.1, len(TIME))
    (slope, intercept), covariance = np.polyfit(TIME, observed, 1, cov=True)
    found = solve(Problem(line, observed, LINE, serial=False))
    assert found.values == pytest.approx([intercept, slope], rel=1e-6)
    assert found.errors == pytest.approx(np.sqrt(np.diag(covariance))[::-1], rel=1e-5)


def test_parameters_twenty_orders_apart_come_back_in_their_own_units():
    def predict(values):
        return 1e5 / (values[0] * np.exp(values[1] * 1e8 * TIME))

    unknowns = [Unknown("r", 1e11, unit="1e12/m", per_unit=1e12), Unknown("rate", 1e-9)]
    r, rate = solve(Problem(predict, predict([3e12, 2e-8]), unknowns)).parameters()
    assert (r.value, r.unit, rate.value) == (pytest.approx(3), "1e12/m", pytest.approx(2e-8))


def test_a_further_start_escapes_a_local_minimum():
    problem = Problem(lambda v: np.sin(v[0] * TIME), np.sin(40 * TIME), [Unknown("w", 5.0)])
    assert solve(problem).values[0] != pytest.approx(40, rel=0.1)
    assert solve(problem, [[20], [38]]).values[0] == pytest.approx(40)


def test_a_parameter_at_its_bound_says_so():
    unknowns = [LINE[0], Unknown("b", 1.0, low=0.0, scale=1.0)]
    parameters = solve(Problem(line, line([2, -1]), unknowns)).parameters()
    assert parameters[1].value == pytest.approx(0, abs=1e-6)
    assert "b is at its lower bound" in caveats(parameters)


def test_a_product_has_no_errors_for_its_factors():
    unknowns = [Unknown("a", 1.0), Unknown("b", 1.0), Unknown("c", 1.0)]
    observed = 1 + 6 * TIME + np.random.default_rng(0).normal(0, 0.01, len(TIME))
    a, b, c = solve(Problem(lambda v: v[2] + v[0] * v[1] * TIME, observed, unknowns)).parameters()
    assert (a.se, b.se, a.note) == (None, None, "not fixed by the data")
    assert 0 < c.se < 0.005


def test_nearly_interchangeable_parameters_are_named():
    observed = line([2, 1], TIME + 20) + np.random.default_rng(0).normal(0, 0.001, len(TIME))
    found = solve(Problem(lambda v: line(v, TIME + 20), observed, LINE))
    assert found.parameters()[0].note == "interchangeable with b"


@pytest.mark.parametrize(
    ("predict", "observed", "reason"),
    [
        (lambda v: v, np.ones(2), "2 points cannot fix 2"),
        (lambda v: np.log(-np.abs(line(v)) - 1), TIME, "cannot be computed"),
        (line, TIME * np.nan, "not numbers"),
    ],
)
def test_a_fit_that_cannot_be_made_says_why(predict, observed, reason):
    with pytest.raises(FitFailed, match=reason):
        solve(Problem(predict, observed, LINE))


NOISES = {
    "white": lambda rng: noise(rng, 400),
    "autocorrelated": lambda rng: noise(rng, 400, 0.9),
    "smoothed": lambda rng: np.convolve(noise(rng, 410), np.ones(11), "valid"),
    "differenced": lambda rng: np.diff(noise(rng, 401)),
    "proportional": lambda rng: noise(rng, 400) * line([10, -9]) / 10,
}


def held(observed, time=TIME, series=None):
    """Whether each 90 % interval of a line fitted to 10 - 9 t holds the truth."""
    problem = Problem(lambda v: line(v, time), observed, LINE, series=series)
    found = Solution(problem, np.polyfit(time, observed, 1)[::-1])
    return np.abs(found.values - [10, -9]) < 1.645 * found.errors


@pytest.mark.parametrize("kind", NOISES)
def test_intervals_hold_the_truth_nine_times_in_ten(kind):
    rng = np.random.default_rng(1)
    hits = [held(line([10, -9]) + 0.05 * NOISES[kind](rng)) for _ in range(200)]
    assert np.mean(hits) == pytest.approx(0.9, abs=0.06)


def test_intervals_allow_for_runs_that_are_off_as_a_whole():
    rng, time = np.random.default_rng(2), np.tile(TIME[::20], 20)
    series = np.repeat(np.arange(20), 20)
    errors = (rng.normal(0, 0.2, 20)[series] + 0.01 * noise(rng, 400) for _ in range(150))
    hits = [held(line([10, -9], time) + error, time, series)[0] for error in errors]
    assert 0.84 < np.mean(hits) < 0.98
