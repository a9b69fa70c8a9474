import json

import numpy as np
import pytest

from foulwatch.db.database import Database
from foulwatch.db.fits import save_campaign_fits
from foulwatch.db.measurements import load_run
from foulwatch.db.runs import stored_runs
from foulwatch.demo import milk
from foulwatch.errors import FoulwatchError
from foulwatch.modeling.contest import evaluate, judge
from foulwatch.pipeline.ingest import ingest
from foulwatch.reports.blocks import Chart
from foulwatch.reports.pages.campaign import campaign_page
from foulwatch.workspace import Workspace

PRESSURES = (0.5, 1.0, 1.5, 2.0, 2.5)


def add_runs(workspace, pressures, first=1):
    rng, folder = np.random.default_rng(first), workspace.root.parent / "logs"
    numbered = enumerate(pressures, first)
    sheets = [milk.write_run(folder, n, milk.Setting(tmp=tmp), rng) for n, tmp in numbered]
    assert ingest(workspace, sheets).failures == []


def hold_contest(workspace, models):
    with Database.open(workspace.database).writing() as connection:
        runs = [load_run(connection, run) for run in stored_runs(connection)]
        verdict = judge([evaluate(model, runs, 0) for model in models], runs, None)
        save_campaign_fits(connection, milk.CAMPAIGN, "0" * 64, verdict.fits, verdict.message)


def page_of(workspace, name=milk.CAMPAIGN):
    with Database.open(workspace.database).reading() as connection:
        return campaign_page(connection, name)


@pytest.fixture(scope="module")
def sections(tmp_path_factory):
    workspace = Workspace(tmp_path_factory.mktemp("campaign") / "workspace")
    add_runs(workspace, PRESSURES)
    hold_contest(workspace, ["baseline", "anfis", "hybrid-serial", "limiting-flux"])
    add_runs(workspace, [1.25], first=6)
    return {section.title: section.blocks for section in page_of(workspace).sections}


def test_the_leaderboard_has_every_score_of_every_model(sections):
    facts, table, serial = sections["Leaderboard"]
    assert facts.facts[0].value == "anfis"
    assert [row[1] for row in table.rows] == ["anfis", "baseline"]
    assert serial.text.startswith("hybrid-serial") and "adds RT" in serial.text
    assert {"SSE", "MSE", "RMSE (LMH)", "MAPE (%)", "R²", "AIC", "SIC"} <= set(table.headers)
    assert all(None not in row for row in table.rows)


def test_training_runs_are_held_out_and_the_later_one_is_new(sections):
    parity, _ = sections["Held-out runs"]
    assert set(parity.data[1]["text"]) == {f"milk-00{n}" for n in range(1, 6)}
    assert [row[0].name for row in sections["Errors on new runs"][-1].rows] == ["milk-006"]
    assert [row[2][:3] for row in sections["Runs"][-1].rows] == [*["yes"] * 5, "no:"]


def test_the_surfaces_show_the_simulated_flux_and_obey_darcys_law(sections):
    flux, rt = (chart.data[0] for chart in sections["Surfaces"][1:])
    pascals = 1e5 * np.array(flux["y"])[:, None]
    viscosity = pascals / (np.array(flux["z"]) / 3.6e6 * np.array(rt["z"]) * 1e12)
    assert viscosity == pytest.approx(milk.permeate_viscosity(milk.Setting()), rel=0.01)
    assert np.all(np.diff(np.array(flux["z"])[:, -1]) > 0)


def test_rules_are_shown_and_every_chart_is_plain_data(sections):
    tried, *memberships, rules = sections["ANFIS memberships and rules"]
    (_, with_two), (_, with_three) = tried.rows
    count = 3 if with_three < 0.95 * with_two else 2
    assert (len(memberships), len(rules.rows)) == (2, count**2)
    charts = [block for blocks in sections.values() for block in blocks if isinstance(block, Chart)]
    assert json.dumps([(chart.data, chart.layout) for chart in charts], allow_nan=False)


def test_before_a_refit_and_with_one_run_the_page_says_what_is_missing(workspace):
    add_runs(workspace, [1.5])
    assert page_of(workspace).lead.startswith("No model is fitted yet")
    hold_contest(workspace, ["baseline", "anfis"])
    page = page_of(workspace)
    assert "Too few runs" in page.lead
    assert [fact.value for fact in page.sections[0].blocks[0].facts] == ["baseline", *[None] * 3]
    with pytest.raises(FoulwatchError, match="no campaign"):
        page_of(workspace, "cream")
