import numpy as np
import pytest

from foulwatch.errors import NotApplicable
from foulwatch.modeling.prediction.model import Prediction
from foulwatch.modeling.prediction.predicted_tank import others_under, time_to_reach
from foulwatch.units import HOUR, LITRE
from tests.modeling.campaigns import make_plan
from tests.modeling.physical.blocking.batches import AREA, STUDY, batch_sheet, integrate

TEN_LITRES_AN_HOUR = np.full(121, 10 * LITRE / HOUR / AREA)


def hours_to(plan, **target):
    seconds = time_to_reach(plan, TEN_LITRES_AN_HOUR[: len(plan.schedule)], **target)
    return None if seconds is None else seconds / HOUR


def test_it_agrees_with_the_study_s_balance():
    plan = make_plan(minutes=180, sheet=batch_sheet(rejection=0.9))
    seconds = plan.schedule["feed_s"].to_numpy()
    flux, volume, concentration = integrate(STUDY["limiting-flux-cake"], seconds, 0.9)
    for target in ({"volume": volume[77]}, {"concentration": concentration[77]}):
        assert time_to_reach(plan, flux / 3.6e6, **target) == pytest.approx(seconds[77], rel=1e-4)


def test_wash_water_slows_the_fall_of_the_level():
    plan = make_plan(minutes=300, sheet=batch_sheet(rejection=0.9), alpha=0.5)
    assert hours_to(plan, volume=15 * LITRE) == pytest.approx(3)
    assert hours_to(plan, concentration=40 * 2 ** (0.4 / 0.5)) == pytest.approx(3, rel=1e-4)


def test_washing_at_constant_volume_thins_what_passes():
    plan = make_plan(minutes=300, sheet=batch_sheet(rejection=0.25), alpha=1)
    assert hours_to(plan, concentration=40 * np.exp(-0.75)) == pytest.approx(3, rel=1e-4)


def test_a_dilution_has_to_be_filtered_too():
    sheet = {**batch_sheet(), "dilution": [{"at": "1 h", "volume": "10 L"}]}
    plan = make_plan(minutes=240, sheet=sheet)
    assert hours_to(plan, volume=10 * LITRE) == pytest.approx(3)
    assert hours_to(plan, concentration=120) == pytest.approx(3, rel=1e-4)


def test_a_target_beyond_the_plan_or_an_empty_tank_has_no_time():
    assert hours_to(make_plan(minutes=60, sheet=batch_sheet()), volume=15 * LITRE) is None
    dry = make_plan(minutes=600, sheet=batch_sheet(rejection=0.1))
    assert hours_to(dry, concentration=400) is None
    assert hours_to(dry, volume=0.0) == pytest.approx(3)


def test_a_sheet_without_a_tank_is_told_what_to_add():
    with pytest.raises(NotApplicable, match="`volume` in"):
        hours_to(make_plan(), volume=LITRE)


def test_a_dilution_after_the_plan_ends_changes_nothing():
    sheet = {**batch_sheet(), "dilution": [{"at": "2 h", "volume": "30 L"}]}
    assert hours_to(make_plan(minutes=60, sheet=sheet), volume=40 * LITRE) is None


def washed(plan, flux, alpha, rejection=0.6):
    """Volume and concentration at a constant flux, in closed form."""
    volume = 30 * LITRE - (1 - alpha) * AREA * flux * plan.column("feed_s")
    factor = (30 * LITRE / volume) ** ((rejection - alpha) / (1 - alpha))
    return {"volume": volume, "feed_lactose": 40 * factor, "rt": 1e8 / flux}


@pytest.mark.parametrize("alpha", [0, 0.5, 1.5])
def test_a_corrected_flux_carries_the_tank_and_rt_with_it(alpha):
    plan, flux = make_plan(minutes=120, sheet=batch_sheet(), alpha=alpha), TEN_LITRES_AN_HOUR
    physical = Prediction(flux, others=washed(plan, flux, alpha))
    found, true = others_under(plan, physical, 1.2 * flux), washed(plan, 1.2 * flux, alpha)
    assert found.keys() == true.keys()
    for name, series in true.items():
        assert found[name] == pytest.approx(series, rel=1e-4)


def test_a_tank_that_the_corrected_flux_would_empty_is_not_predicted():
    plan, flux = make_plan(minutes=170, sheet=batch_sheet()), TEN_LITRES_AN_HOUR
    physical = Prediction(flux, others=washed(plan, flux, 0))
    assert list(others_under(plan, physical, 1.2 * flux)) == ["rt"]
