import pytest

from foulwatch.errors import Refusal
from foulwatch.sheet.run import RunSheet
from foulwatch.sheet.strict_tables import validated
from tests.modeling.physical.diafiltration.rigs import case_of


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"target": {"protien": "1 g/L"}}, "Did you mean `protein`"),
        ({"target": {"salt": "0 g/L"}}, "above zero"),
        ({"target": {"salt": "1 bar"}}, "cannot be converted"),
        ({"target": {"salt": {"below": "1 g/L"}}}, "at_most"),
        ({"step": [{"alpha": 1}]}, "either filters or dilutes"),
        ({"step": [{"alpha": -1, "until": {"time": "1 h"}}]}, "greater than or equal to 0"),
        ({"step": [{"dilute_to": {"time": "1 h"}}]}, "step 1: `time` is not known"),
        ({"flux": {"law": "limiting", "component": "protein"}}, "needs `limit`"),
        ({"flux": {}}, "one source"),
        ({"components": {"protein": "10 g/L"}}, "no `rejection`"),
        ({"components": {"water": "10 g/L"}}, "cannot be called"),
        ({"objective": "cost"}, "go together"),
    ],
)
def test_a_faulty_case_is_refused_with_its_reason(changes, message):
    with pytest.raises(Refusal, match=message):
        case_of(**changes)


def test_a_campaign_may_stand_in_for_the_flux_table():
    assert case_of(flux={}, campaign="whey").flux.campaign == "whey"


@pytest.mark.parametrize(
    ("states", "message"), [(["lactos"], "Did you mean `lactose`"), (["lactose"] * 2, "twice")]
)
def test_a_sheet_chooses_states_among_its_components(states, message):
    feed = {"components": {"lactose": "40 g/L"}}
    with pytest.raises(Refusal, match=message):
        validated(RunSheet, {"name": "a", "feed": feed, "diafiltration": {"states": states}}, "a")
