"""Refitting, and predicting a run before it is learned from."""

import shutil

import pandas as pd
import pytest

from foulwatch.modeling.prediction.catalogue import CAMPAIGN_MODELS, Entry
from foulwatch.workspace import Workspace
from tests.commands import Cli
from tests.rigs import assert_same, edit, everything, write_batch, write_campaign


def fit_campaign(cli, folder):
    cli.workspace.create()
    cli.workspace.settings_file.write_text("workers.count = 1")
    cli("ingest", *write_campaign(folder))
    cli("refit")
    return cli


@pytest.fixture(scope="module")
def fitted_once(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fitted")
    return fit_campaign(Cli(Workspace(folder / "workspace")), folder)


@pytest.fixture
def fitted(fitted_once, cli):
    shutil.copytree(fitted_once.workspace.root, cli.workspace.root)
    return cli


def campaign_fits(cli):
    return cli.query("select * from fits where run is null order by rank")


def test_refit_ranks_each_runs_laws_and_crowns_one_champion(fitted):
    fits = campaign_fits(fitted)
    assert fits.champion.tolist() == [True] + [False] * (len(fits) - 1)
    assert "baseline" in set(fits.model)
    own = fitted.query("select model from fits where run = 'bench-1'")
    assert {"cake", "complete", "standard", "intermediate"} <= set(own.model)
    assert fitted.query("select * from predictions").empty
    assert "Nothing has changed" in fitted("refit").out
    pd.testing.assert_frame_equal(fits, campaign_fits(fitted))


def test_a_prediction_outlives_learning_correction_and_rebuilding(fitted, tmp_path):
    standing = set(campaign_fits(fitted).fit_id)
    fitted("ingest", sheet := write_batch(tmp_path, "new", bar=1.2, day="2026-03-20"))
    everything_predicted = "select * from predictions order by predicted_at, model, elapsed_s"
    first = fitted.query(everything_predicted)
    scores = fitted.query("select * from scores")
    assert set(first.fit_id) == set(scores.fit_id) <= standing
    assert scores[scores.champion].mape_pct.item() < 10

    fitted("refit")
    before = everything(fitted)
    fitted("rebuild")
    assert_same(before, everything(fitted))
    assert not standing & set(campaign_fits(fitted).fit_id)
    pd.testing.assert_frame_equal(first, fitted.query(everything_predicted))

    edit(sheet, "1.2 bar", "0.9 bar")
    fitted("ingest", sheet)
    both = fitted.query(everything_predicted)
    assert set(both.fit_id) == set(first.fit_id) and len(both) > len(first)
    pd.testing.assert_series_equal(first.flux_lmh, both.flux_lmh[: len(first)])
    assert len(fitted.query("select * from scores")) == len(scores)
    assert fitted.query("select * from fits where run = 'new'").empty


def test_an_open_run_is_predicted_to_its_end_and_neither_scored_nor_learned(fitted, tmp_path):
    fitted("ingest", write_batch(tmp_path, "new", bar=1.2, day="2026-03-20", minutes=20))
    assert fitted.query("select max(elapsed_s) s from predictions").s[0] == 2400
    assert fitted.query("select * from scores").empty
    assert "Nothing has changed" in fitted("refit").out
    fitted("ingest", write_batch(tmp_path, "new", bar=1.2, day="2026-03-20"))
    assert not fitted.query("select * from scores").empty


def test_a_run_that_leaves_its_band_raises_one_alert(fitted, tmp_path):
    edit(sheet := write_batch(tmp_path, "odd", bar=0.3, day="2026-03-20"), "0.3 bar", "1.0 bar")
    for command in (["ingest", sheet], ["ingest", sheet], ["rebuild", "odd"]):
        fitted(*command)
    assert fitted.query("select run, kind from alerts").values.tolist() == [["odd", "outside-band"]]


def test_exclusion_takes_effect_at_the_next_refit(fitted):
    before = campaign_fits(fitted)
    fitted("exclude", "bench-3", "--reason", "air in the line")
    pd.testing.assert_frame_equal(before, campaign_fits(fitted))
    assert "2 held-out runs" in fitted("refit").out
    fitted("include", "bench-3")
    assert "3 held-out runs" in fitted("refit").out


def test_a_model_that_fails_is_warned_of_and_ranks_last(fitted, monkeypatch):
    monkeypatch.setitem(CAMPAIGN_MODELS, "broken", Entry("missing:Model", "physical", ""))
    fitted("exclude", "bench-3")
    assert "simulated whey, broken: The fit failed" in fitted("refit").err
    assert campaign_fits(fitted).model.iloc[-1] == "broken"


def test_predict_a_planned_run(fitted, tmp_path):
    sheet = write_batch(tmp_path, "planned", bar=1.2)
    text = sheet.read_text()
    sheet.write_text(text[: text.index("[[log]]")] + text[text.index("[[phase]]") :])
    edit(sheet, "[feed]", '[feed]\nvolume = "10 L"')
    done = fitted("predict", sheet, "--format", "json", "--until", "8 L")
    last = done.json()[-1]
    assert last["elapsed_s"] == 2400
    assert last["low_lmh"] < last["flux_lmh"] < last["high_lmh"]
    assert last["flux_lmh"] == pytest.approx(1.2e5 / 1.0016e-3 / 6e12 * 3.6e6, rel=0.1)
    assert "The tank reaches 8 L after" in done.err
    edit(sheet, "simulated whey", "juice")
    assert "simulated whey" in fitted("predict", sheet, status=1).err


def test_postgresql_gives_the_same_views(fitted, tmp_path, postgres_url):
    other = fit_campaign(Cli(Workspace(tmp_path / "other", postgres_url)), tmp_path)
    for cli in (fitted, other):
        cli("ingest", write_batch(tmp_path, "new", bar=1.2, day="2026-03-20"))
    assert_same(everything(fitted), everything(other))
