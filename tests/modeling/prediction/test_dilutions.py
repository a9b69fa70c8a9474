import pytest

from foulwatch.modeling.physical.diafiltration.programme import planned_programme
from foulwatch.units import HOUR
from tests.modeling.campaigns import make_plan


@pytest.mark.parametrize(
    ("length_h", "clocks", "hours"),
    [
        (16, ["14:00"], [14]),
        (40, ["08:00", "20:00", "10:00"], [8, 20, 34]),
        (12, ["09:00", "03:00"], [3, 9]),
    ],
)
def test_times_of_day_fall_inside_a_planned_run_that_starts_at_midnight(length_h, clocks, hours):
    dilutions = [{"at": clock, "volume": "1 L"} for clock in clocks]
    plan = make_plan(minutes=60 * length_h, sheet={"dilution": dilutions})
    assert [pour.time / HOUR for pour in planned_programme(plan).pours] == hours
