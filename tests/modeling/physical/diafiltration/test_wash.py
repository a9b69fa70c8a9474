"""A wash liquid that holds solutes, and a membrane that fouls with time."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from foulwatch.demo.whey import CALIBRATION, VALIDATIONS, Whey
from foulwatch.errors import Refusal
from foulwatch.modeling.physical.diafiltration.advice import advise
from foulwatch.modeling.physical.diafiltration.fouling import fit_flux
from foulwatch.modeling.physical.diafiltration.model import DiafiltrationModel
from foulwatch.modeling.physical.diafiltration.simulator import Impasse, Step, simulate
from foulwatch.modeling.physical.diafiltration.surfaces import Axes
from foulwatch.modeling.physical.diafiltration.transcription import Problem
from foulwatch.modeling.prediction.predicted_tank import time_to_reach
from foulwatch.units import HOUR, LITRE
from tests.modeling.campaigns import make_plan
from tests.modeling.physical.blocking.batches import AREA, VOLUME, batch_sheet
from tests.modeling.physical.diafiltration.rigs import bench, case_of

EXCHANGE = {
    "components": {
        "protein": {"concentration": "10 g/L", "rejection": 1},
        "salt": {"concentration": "30 g/L", "rejection": 0},
        "buffer": {"concentration": "0 mM", "rejection": 0},
    },
    "wash": {"components": {"salt": "2 g/L", "buffer": "50 mM"}},
}


@given(held=st.floats(-0.2, 0.95), wash=st.floats(0.1, 90), volumes=st.floats(0.01, 8))
def test_a_constant_volume_wash_tends_to_its_closed_form(held, wash, volumes):
    case = case_of(1.0, held, wash={"components": {"salt": f"{wash} g/L"}})
    steady = wash / (1 - held)
    expected = steady + (30 - steady) * np.exp(-(1 - held) * volumes)
    course = simulate(case.batch(), [Step(1.0, {"water": 0.1 * volumes})])
    traced = Problem(case.batch(), case.goal()).trace(np.full((1, 2, 2), volumes / 2))
    found = [course.concentrations[-1, 1], traced.concentrations[0, -1, -1, 1]]
    assert found == pytest.approx([expected] * 2, rel=1e-7)


def test_a_dilution_mixes_in_the_wash_liquid_and_cannot_pass_it():
    batch = case_of(**EXCHANGE).batch()
    course = simulate(batch, [Step(None, {"salt": 16.0})])
    assert [course.water[-1], *course.concentrations[-1]] == pytest.approx([0.1, 5, 16, 25])
    with pytest.raises(Impasse, match="wash liquid does not lead there"):
        simulate(batch, [Step(None, {"salt": 1.0})])


def test_a_buffer_exchange_is_planned_like_the_wash_that_it_equals():
    """With nothing rejected, the distance from the wash liquid washes out as a salt does."""
    case = case_of(**EXCHANGE, target={"protein": "150 g/L", "buffer": f"{50 * 29 / 30} mM"})
    best = advise(case.batch(), case.goal()).best
    assert best.course.concentrations[-1] == pytest.approx(
        [150, 2 + 28 / 30, 50 * 29 / 30], rel=1e-4
    )
    # The last concentration step leaves the buffer alone, so the optimum is the known one.
    assert best.time / HOUR == pytest.approx(3.9370, abs=2e-3)
    assert best.water / LITRE == pytest.approx(28.98, rel=0.02)


def test_a_wash_that_names_no_component_is_refused():
    with pytest.raises(Refusal, match="mean `salt`"):
        case_of(wash={"components": {"slat": "2 g/L"}})


def test_fouling_stretches_the_time_alike_in_the_simulator_and_the_planner():
    case, rate = case_of(), 0.2 / HOUR
    best = advise(replace(case.batch(), fouling=rate), case.goal()).best
    assert best.time == pytest.approx(np.expm1(rate * 3.9370 * HOUR) / rate, rel=1e-3)


@pytest.mark.parametrize("rate", [0.0, 0.05 / HOUR])
def test_fouling_is_found_where_the_same_states_come_round_again(rate):
    age, states = np.linspace(0, 9 * HOUR, 60), np.tile(np.linspace(40, 110, 20), 3)[:, None]
    flux = 1e-5 * np.log(300 / states[:, 0]) / (1 + rate * age)
    flux *= np.random.default_rng(0).normal(1, 0.01, 60)
    scales = [Axes.spanning(states, logarithmic) for logarithmic in (False, True)]
    found = fit_flux(states, age, flux, np.arange(60) // 5, scales)
    assert found.rate == pytest.approx(rate, rel=0.05)
    assert not fit_flux(states[:20], age[:20], flux[:20], np.arange(20) // 2, scales).separable


def test_a_whey_that_does_not_foul_gets_no_fouling():
    runs = [bench(recipe, Whey(), seed=1).run() for recipe in (CALIBRATION, *VALIDATIONS)]
    assert DiafiltrationModel.fit("diafiltration", runs, 0).membrane.fouling == 0


def test_the_time_to_a_concentration_counts_what_the_wash_brings():
    sheet = {**batch_sheet(rejection=0.5), "wash": {"components": {"lactose": "50 g/L"}}}
    plan = make_plan(minutes=600, sheet=sheet, alpha=1)
    flux = np.full(len(plan.schedule), 1e-5)
    # c = 100 - 60 exp(-q t / 2 V)
    expected = 2 * VOLUME / (AREA * 1e-5) * np.log(2)
    assert time_to_reach(plan, flux, concentration=70) == pytest.approx(expected, rel=1e-4)
    assert plan.conditions["wash_lactose"] == pytest.approx(50)
