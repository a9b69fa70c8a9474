"""One set of filters, reached through `runs`, Python and the API."""

import pytest
from fastapi.testclient import TestClient

from foulwatch.dashboard.app import create_app
from foulwatch.db.database import Database
from foulwatch.errors import FoulwatchError
from foulwatch.workspace import Workspace
from tests.commands import Cli
from tests.rigs import edit, write_campaign

OWN = (
    'spacer = "Diamond"\ndose = "2 g/L"',
    'spacer = "ladder"\ndose = "500 mg/L"',
    'spacer = "46"',
)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """bench-1 to bench-3, at 0.8, 1.0 and 1.4 bar, on 1 to 3 March from 09:00 in Berlin."""
    folder = tmp_path_factory.mktemp("history")
    for sheet, own in zip(write_campaign(folder / "logs"), OWN, strict=True):
        edit(sheet, "[conditions]", f"[conditions]\n{own}")
    cli = Cli(Workspace(folder / "workspace"))
    cli("ingest", folder / "logs")
    return cli


def numbers(names):
    return sorted(int(name[-1]) for name in names)


@pytest.mark.parametrize(
    ("name", "low", "high", "expected"),
    [
        ("tmp", 0.9, 2, [2, 3]),
        ("tmp", None, 1, [1, 2]),
        ("tmp", "100 kPa", None, [2, 3]),
        ("tmp", 11, "15 psi", [1, 2]),  # 0.76 to 1.03 bar
        ("tmp", "1.9 bara", None, [2, 3]),
        ("tmp", 0, 0.5, []),
        ("temperature", "67 degF", "69 degF", [1, 2, 3]),
        ("temperature", "69 degF", None, []),
        ("dose", "1 g/L", None, [1]),
        ("dose", None, "600 mg/L", [2]),
        ("spacer", "diamond", "diamond", [1]),
        ("spacer", "46", "46", [3]),
    ],
)
def test_a_range_selects_the_same_everywhere(stored, name, low, high, expected):
    assert numbers(stored.store.runs(conditions={name: (low, high)})["run"]) == expected
    low, high = ("" if end is None else end for end in (low, high))
    listed = stored("runs", "--condition", f"{name}={low}..{high}", "--format", "json").json()
    assert numbers(run["run"] for run in listed) == expected
    client = TestClient(create_app(Database.open(stored.workspace.database)), "http://localhost")
    served = client.get("/api/runs", params={"condition": name, "low": low, "high": high}).json()
    assert numbers(run["run"] for run in served) == expected


@pytest.mark.parametrize(
    ("filters", "expected"),
    [
        ({"since": "2026-03-02", "until": "2026-03-02"}, [2]),
        ({"until": "2026-03-02T08:30"}, [1]),  # on the run's clock
        ({"until": "2026-03-02T08:30Z"}, [1, 2]),
        ({"membrane": "PES 2"}, []),
        ({"feed": "simulated whey", "conditions": {"tmp": (0, 1), "spacer": "Ladder"}}, [2]),
    ],
)
def test_filters_combine(stored, filters, expected):
    assert numbers(stored.store.runs(**filters)["run"]) == expected


@pytest.mark.parametrize(
    ("conditions", "said"),
    [
        ({"tpm": (1, 2)}, 'Did you mean "tmp"'),
        ({"tmp": (2, 1)}, "low end is above"),
        ({"tmp": ("1 kg", None)}, "cannot be converted"),
        ({"tmp": ("1,5", None)}, "comma"),
        ({"tmp": "high"}, "not a number"),
        ({"dose": (1, None)}, "different units"),
    ],
)
def test_a_range_that_could_mislead_is_refused(stored, conditions, said):
    with pytest.raises(FoulwatchError, match=said):
        stored.store.runs(conditions=conditions)


@pytest.mark.parametrize("text", ["tmp", "tmp>=1", "tmp=", "=1"])
def test_the_command_shows_how_to_write_a_range(stored, text):
    assert "tmp=1..2" in stored("runs", "--condition", text, status=1).err
