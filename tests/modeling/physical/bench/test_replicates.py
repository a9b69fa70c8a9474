import pytest

from foulwatch.modeling.physical.bench.replicates import Replicate, replicate_sets, settings_of
from foulwatch.sheet.run import RunSheet
from foulwatch.sheet.strict_tables import validated


def run(name="x", membrane="PES 1", hours=1.0, held=None, sheet=None, **conditions):
    document = {"name": name, "membrane": {"name": membrane}, **(sheet or {})}
    conditions = {"tmp": 1e5, "temperature": 293.0, **conditions}
    settings = settings_of(validated(RunSheet, document, "x"), conditions, 3600 * hours, held)
    return Replicate(name, settings)


@pytest.mark.parametrize(
    ("one", "other", "alike"),
    [
        ({}, {"tmp": 1.02e5, "temperature": 294.0, "hours": 1.05, "membrane": "PES 2"}, True),
        ({"operator": "A", "replicate": 1.0}, {"operator": "B", "replicate": 2.0}, True),
        ({"held": 1e-5}, {"held": 1e-5, "tmp": 1.3e5}, True),
        ({"held": 1e-5}, {"held": 1.2e-5}, False),
        ({"membrane": "NF90"}, {"membrane": "NF270"}, False),
        ({"membrane": "PES-10"}, {"membrane": "PES-50"}, False),
        ({"spacer": "wide"}, {"spacer": "narrow"}, False),
        ({}, {"tmp": 1.1e5}, False),
        ({}, {"temperature": 298.0}, False),
        ({}, {"hours": 2}, False),
        ({}, {"fat": 0.01}, False),
        ({}, {"sheet": {"feed": {"components": {"kcl": "5 mM"}}}}, False),
    ],
)
def test_what_makes_two_runs_replicates(one, other, alike):
    assert bool(replicate_sets([run(**one), run(**other)])) == alike


def test_small_steps_in_a_condition_do_not_chain():
    sets = replicate_sets([run(str(n), temperature=293.0 + n) for n in range(4)])
    assert [[one.name for one in own] for own in sets] == [["0", "1"], ["2", "3"]]
