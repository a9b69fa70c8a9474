import numpy as np
import pytest

from foulwatch.demo import milk
from foulwatch.modeling.contest import evaluate, predict_with
from foulwatch.modeling.contest.bands import HeldOut, calibrate, coverage
from foulwatch.modeling.contest.novelty import Room
from foulwatch.modeling.prediction.scoring import left_its_band, score
from tests.modeling.campaigns import declining, make_plan, milk_runs

NO_ROOM = Room(np.zeros(50), np.zeros(50), outside=False)


def held_out(errors):
    return HeldOut("run", np.exp(errors), np.ones(50), NO_ROOM)


def offset_runs(count, rng):
    """Errors as runs have them: mostly one offset for the whole run."""
    return [held_out(rng.normal(rng.normal(0, 0.05), 0.02, 50)) for _ in range(count)]


@pytest.mark.parametrize("count", [4, 8, 20])
def test_a_band_from_few_runs_holds_nine_tenths_of_new_ones_and_says_so(count):
    rng = np.random.default_rng(count)
    new = np.abs(rng.normal(0, np.hypot(0.05, 0.02), 5000))
    campaigns = [offset_runs(count, rng) for _ in range(100)]
    true = np.mean([np.mean(new <= calibrate(runs).inside) for runs in campaigns])
    assert true == pytest.approx(0.9, abs=0.03)
    assert np.mean([coverage(runs) for runs in campaigns[:30]]) == pytest.approx(true, abs=0.04)


def test_a_run_does_not_count_as_covered_by_a_band_that_it_widened():
    runs = [held_out(np.full(50, error)) for error in (0.01, 0.01, 0.01, 0.5)]
    assert calibrate(runs).inside > 0.5
    assert coverage(runs) == 0.75


def test_bands_cover_new_milk_runs():
    covered = []
    for seed in range(4):
        state = evaluate("quadratic", milk_runs(milk.FIRST, seed), 0).state
        for run in milk_runs(milk.LATER * 2, seed + 100):
            covered.append(score(predict_with("quadratic", state, run.plan), run).coverage)
    assert 0.80 <= np.mean(covered) <= 0.97


USUAL = {"tmp": "2 bar", "ph": 7, "fat": "1 %", "spacer": "a"}


@pytest.fixture(scope="module")
def predict():
    rng = np.random.default_rng(0)
    changes = [{}] * 4 + [{"tmp": f"{bar} bar"} for bar in (1, 3)] + [{"ph": ph} for ph in (6, 8)]
    starts = np.array([50, 50, 50, 50, 30, 60, 40, 62]) * rng.lognormal(0, 0.02, 8)
    runs = [declining(n, starts[n], **USUAL | change) for n, change in enumerate(changes)]
    state = evaluate("quadratic", runs, 0).state

    def predicted(minutes=45, **change):
        given = {name: value for name, value in (USUAL | change).items() if value is not None}
        return predict_with("quadratic", state, make_plan(minutes=minutes, **given))

    return predicted


@pytest.mark.parametrize(
    ("change", "outside", "told"),
    [
        ({"tmp": "5 bar"}, ("tmp",), "tmp is 5 bar, outside the training runs' 1 bar to 3 bar"),
        ({"tmp": "0 bar"}, ("tmp",), "tmp is 0 bar"),
        ({"tmp": None}, ("tmp",), "does not state tmp; 2 bar is assumed"),
        ({"fat": "3 %"}, ("fat",), "every training run had 1 %"),
        ({"spacer": "b"}, ("spacer",), 'No training run has spacer "b"'),
        ({"minutes": 200}, ("time",), "up to 45 min"),
        ({"tmp": "1.5 bar"}, (), "No training run has tmp between 1 bar and 2 bar"),
        ({"tmp": "3 bar", "ph": 6}, (), "changed these together: ph, tmp"),
    ],
)
def test_what_is_new_is_told_and_widens_the_band(predict, change, outside, told):
    usual, new = predict(), predict(**change)
    assert (usual.outside_range, usual.note) == ((), "")
    assert new.outside_range == outside
    assert told in new.note
    assert np.all((new.low > 0) & (new.low < new.flux) & (new.flux < new.high))
    assert new.high[-1] / new.low[-1] > 1.02 * usual.high[-1] / usual.low[-1]


def test_a_condition_that_no_run_had_is_marked(predict):
    assert predict(salt="2 g/L").outside_range == ("salt",)


def test_a_hair_beyond_the_last_level_is_not_outside(predict):
    assert predict(tmp="3.02 bar").outside_range == ()


def test_a_fouled_run_leaves_its_band_and_a_usual_one_does_not(predict):
    assert left_its_band(score(predict(), declining(9, 38)))
    assert not left_its_band(score(predict(), declining(9, 50)))


def test_one_run_gives_no_band_and_says_why():
    state = evaluate("baseline", [declining(0, 50)], 0).state
    found = predict_with("baseline", state, make_plan())
    assert (found.low, found.high) == (None, None)
    assert "There is no band" in found.note
