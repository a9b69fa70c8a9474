"""The simulated whey through the ordinary commands, and cases from file to page."""

import re
from pathlib import Path

import numpy as np
import pytest

from foulwatch.db.database import Database
from foulwatch.db.fits import current_fits
from foulwatch.db.predictions import latest_predictions
from foulwatch.db.runs import find_run
from foulwatch.demo import whey
from foulwatch.reports.blocks import Chart
from foulwatch.reports.pages.diafiltration import model_sections, run_sections
from foulwatch.units import LMH
from foulwatch.workspace import Workspace
from tests.commands import Cli
from tests.modeling.physical.diafiltration.rigs import truth

MANUAL = Path(__file__).parents[2] / "docs" / "methods" / "diafiltration.md"
FITTED = """
model = "diafiltration"
area = "0.046 m^2"
volume = "9.6 L"
components = {{ lactose = "42.3 g/L", conductivity = "9160 µS/cm", calcium = "980 mg/L" }}
flux = {{ campaign = "{campaign}" }}
step = [{{ alpha = {alpha}, until = {{ volume = "3.6 L" }} }}]
target = {{ lactose = "80 g/L", conductivity = "6.5 mS/cm" }}
"""


@pytest.fixture(scope="module")
def dairy(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dairy")
    cli, written = Cli(Workspace(folder / "workspace")), whey.write(folder)
    cli("ingest", *written.first)
    cli("refit")
    cli("ingest", *written.later)
    return cli


@pytest.fixture
def connection(dairy):
    with Database.open(dairy.workspace.database).reading() as opened:
        yield opened


def case_file(folder, text):
    (folder / "case.toml").write_text(text, encoding="utf-8")
    return folder / "case.toml"


@pytest.mark.parametrize("recipe", whey.VALIDATIONS)
def test_later_runs_are_predicted_within_five_per_cent(connection, recipe):
    run, true = find_run(connection, recipe.name), truth(whey.Whey(), recipe)
    made = latest_predictions(connection, run.id)[0]
    assert (made.model, made.champion) == ("diafiltration", True)
    found = {"flux": made.prediction.flux / LMH}
    for name in (f"feed_{component}" for component in whey.UNITS):
        found[name] = run.sheet.channel(name).conversion.from_si(made.prediction.others[name])
        assert made.score.others[name] < 5
    for name, values in found.items():
        expected = np.interp(made.elapsed_s / 60, true["minute"], true[name])
        assert values == pytest.approx(expected, rel=0.05), name


def test_only_the_calcium_that_grew_is_flagged(dairy):
    flags = dairy.query("select run, channel from flags where reason = 'mass balance'")
    assert flags.to_numpy().tolist() == [["whey-3-alpha-75", "feed_calcium"]]


def test_pages_draw_every_component_and_surface(connection):
    def titles(sections):
        return {b.title for section in sections for b in section.blocks if isinstance(b, Chart)}

    run = find_run(connection, "whey-3-alpha-75")
    assert titles(run_sections(connection, run)) == {"Volume in the tank", *whey.UNITS}
    fit = current_fits(connection, campaign=whey.CAMPAIGN)[0]
    measured = {f"Rejection of {name}" for name in whey.UNITS if name != "fat"}
    assert titles(model_sections(fit)) == {"Flux (LMH)", *measured}


def test_a_case_follows_the_campaign_in_its_own_units(dairy, tmp_path):
    case = case_file(tmp_path, FITTED.format(campaign=whey.CAMPAIGN, alpha=0.5))
    done = dairy("simulate", case, "--format", "json")
    last, true = done.json()[-1], truth(whey.Whey(), whey.VALIDATIONS[0]).iloc[-1]
    assert last["time_s"] == pytest.approx(60 * true["minute"], rel=0.02)
    assert last["conductivity"] == pytest.approx(1e3 * true["feed_conductivity"], rel=0.05)
    assert "Warning" not in done.err


def test_leaving_the_sampled_region_is_warned_of(dairy, tmp_path):
    case = case_file(tmp_path, FITTED.format(campaign=whey.CAMPAIGN, alpha=0.8))
    assert "outside the sampled region" in dairy("simulate", case).err


def test_a_plan_for_the_campaign_is_drawn(dairy, tmp_path):
    case = case_file(tmp_path, FITTED.format(campaign=whey.CAMPAIGN, alpha=0))
    done = dairy("plan", case, "--format", "json", "--report", tmp_path / "plan.html")
    assert done.json()[-1]["lactose"] == pytest.approx(80, rel=1e-4)
    assert "Warning" not in done.err
    assert "Time against water" in (tmp_path / "plan.html").read_text(encoding="utf-8")


def test_an_unknown_campaign_is_refused(dairy, tmp_path):
    case = case_file(tmp_path, FITTED.format(campaign="acid whey", alpha=0))
    assert f'Did you mean "{whey.CAMPAIGN}"' in dairy("simulate", case, status=1).err


def test_the_case_in_the_manual_runs_without_a_workspace(cli, tmp_path):
    text = re.search(r"```toml\n(model = .*?)```", MANUAL.read_text(encoding="utf-8"), re.DOTALL)[1]
    case = case_file(tmp_path, text)
    rows = cli("simulate", case, "--format", "json").json()
    own = ["time_s", "volume_l", "water_l", "alpha", "flux_lmh"]
    assert list(rows[0]) == [*own, "protein", "lactose", "ash"]
    done = cli("plan", case, "--format", "json")
    assert done.json()[-1]["protein"] == pytest.approx(90, rel=1e-4)
    for words in ("1. Concentrate from 2000 L", "concentrate, then wash", "best constant α"):
        assert words in done.err
    assert not cli.workspace.root.exists()
