import pytest

from foulwatch.errors import Refusal
from foulwatch.sheet.run import RunSheet
from foulwatch.sheet.strict_tables import validated

FEED = {"components": {"kcl": "20 mM", "lactose": "40 g/L"}}


def sheet(**keys):
    return validated(RunSheet, {"name": "x", "feed": FEED, **keys}, "run.toml")


def test_osmotic_pressure_is_per_unit_of_each_component():
    given = {"kcl": "0.04955 bar/mM", "lactose": "7.3 kPa/(g/L)"}
    feed = sheet(feed={**FEED, "osmotic_pressure": given}).feed
    assert feed.osmotic_coefficients == pytest.approx({"kcl": 4955, "lactose": 7300})
    assert feed.osmotic_pressure is None


def test_the_wash_may_hold_what_the_feed_lacks():
    found = sheet(wash={"components": {"kcl": "0.135 mol/L", "lactose": "50 ppm", "tris": "5 mM"}})
    assert found.wash_concentrations == pytest.approx({"kcl": 135, "lactose": 0.05, "tris": 5})
    assert found.feed.components["tris"].value == 0


def test_an_uncertainty_is_a_difference_with_no_zero_point():
    found = sheet(uncertainty={"area": "2 %", "tmp": "1 psia", "temperature": "0.9 degF"})
    values = [quantity.value for quantity in vars(found.uncertainty).values()]
    assert values == pytest.approx([0.02, 6894.757, 0.5])


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"feed": {**FEED, "osmotic_pressure": {"KCl": "0.05 bar/mM"}}}, "mean `kcl`"),
        ({"feed": {**FEED, "osmotic_pressure": {"kcl": "0.6 bar/(g/L)"}}}, r"bar/\(mM\)"),
        ({"feed": {**FEED, "osmotic_pressure": {"kcl": "-1 bar/mM"}}}, "negative"),
        (
            {"type": "continuous", "feed": {**FEED, "osmotic_pressure": {"kcl": "1 bar/mM"}}},
            "by conductivity",
        ),
        ({"wash": {"components": {"KCl": "135 mM"}}}, "mean `kcl`"),
        ({"wash": {"components": {"kcl": "10 g/L"}}}, 'like "mM"'),
        ({"uncertainty": {"area": 0.02}}, "2 %"),
        ({"uncertainty": {"area": "1 cm^2"}}, "membrane has none"),
        ({"uncertainty": {"temperature": "2 %"}}, "0.5 K"),
        ({"uncertainty": {"tmp": "-1 bar"}}, "no standard uncertainty"),
        ({"critical_flux": {"limit": "0.1 mbar"}}, "Pa/s"),
    ],
)
def test_a_mistake_is_named(keys, said):
    with pytest.raises(Refusal, match=said):
        sheet(**keys)
