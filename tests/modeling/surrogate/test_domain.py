import numpy as np
import pytest

from foulwatch.modeling.surrogate.design import Design
from foulwatch.modeling.surrogate.domain import Domain
from foulwatch.modeling.surrogate.sampling import deal, thinned
from foulwatch.units import BAR
from tests.modeling.campaigns import declining, logged, make_plan, run_of


def test_the_inputs_are_time_and_what_varies():
    runs = [declining(n, 50, tmp=f"{n + 1} bar", ph=7, spacer="ab"[n % 2]) for n in range(4)]
    assert Design.of(runs).inputs == ["time on feed", "tmp", 'spacer "b"']


@pytest.mark.parametrize("seed", range(5))
def test_sensor_noise_on_a_constant_is_not_variation(seed):
    rng = np.random.default_rng(seed)
    runs = [
        logged(
            declining(n, 50),
            tmp=BAR * rng.normal(rng.normal(2, 0.01), 0.06, 121),
            temperature=np.round(rng.normal(rng.normal(313, 0.15), 0.4, 121), 1),
        )
        for n in range(12)
    ]
    assert Domain.of(runs).varying == []


def test_a_step_in_a_noisy_log_survives_and_a_gap_is_filled():
    true = BAR * np.where(np.arange(121) < 100, 1.0, 2.0)
    tmp = true + np.random.default_rng(0).normal(0, 0.005 * BAR, 121)
    tmp[20:30] = np.nan
    run = logged(declining(0, 50), tmp=tmp)
    assert run.plan.conditions["tmp"] == pytest.approx(true, rel=0.02)
    assert len(Domain.of([run]).varying[0].levels) == 2


def test_a_text_that_differs_in_every_run_is_no_input():
    runs = [declining(n, 50, sample=f"bottle {n}") for n in range(5)]
    assert Design.of(runs).inputs == ["time on feed"]


def test_time_in_phase_is_an_input_where_feed_comes_in_cycles():
    phases = [{"kind": "feed", "from": f"{m} min", "to": f"{m + 10} min"} for m in (0, 12, 24)]
    run = run_of(make_plan(sheet={"phase": phases}), 20.0)
    assert Design.of([run]).inputs == ["time on feed", "time in phase"]


def test_each_run_has_the_same_weight_however_densely_it_was_logged():
    runs = [declining(0, 50), thinned(declining(1, 50), 6)]
    rows = Design.of(runs).rows(runs, [run.flux for run in runs], 30, 0)
    counts, (dense, sparse) = np.bincount(rows.run), np.bincount(rows.run, rows.weight)
    assert counts.tolist() == [30, 6]
    assert dense == pytest.approx(sparse)


def test_too_many_inputs_are_narrowed_to_those_that_matter():
    rng = np.random.default_rng(0)
    settings = [{f"knob_{k}": rng.uniform() for k in range(10)} for _ in range(30)]
    runs = [declining(n, 50 + 40 * given["knob_7"], **given) for n, given in enumerate(settings)]
    design = Design.of(runs)
    rows = design.rows(runs, [np.log(run.flux) for run in runs], 8, 0)
    assert design.narrowed(rows, 2)[0].inputs == ["time on feed", "knob_7"]


def test_folds_part_like_runs_whatever_their_order():
    runs = [declining(n, 50, tmp=f"{1 + n % 3} bar") for n in range(9)]
    folds = deal(runs, Domain.of(runs), 3)
    assert all(len(set(folds[level::3])) == 3 for level in range(3))
    assert deal(runs[::-1], Domain.of(runs), 3).tolist() == folds[::-1].tolist()
