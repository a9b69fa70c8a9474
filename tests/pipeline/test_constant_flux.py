"""A campaign at constant flux, from its logs to `predict`, the views and the pages."""

import numpy as np
import pandas as pd
import pytest
from fastapi.testclient import TestClient

from foulwatch.dashboard.app import create_app
from foulwatch.db.database import Database
from foulwatch.pipeline.ingest import ingest
from foulwatch.pipeline.refit import refit
from foulwatch.workspace import Workspace
from tests.commands import Cli
from tests.dashboard.site import text_of

SHEET = """
name = "at-{lmh}"
campaign = "held"
start = 2026-01-05T09:00:00
timezone = "UTC"
conditions = {{ temperature = "20 degC", flux = "{lmh} LMH" }}
phase = [{{ kind = "feed", from = "0 min", to = "60 min" }}]
"""
LOG = """
[[log]]
file = "log.csv"
time = { column = "t", unit = "s" }
channels = { flux = { column = "J", unit = "LMH" }, tmp = { column = "P", unit = "bar" } }
"""


def bar(lmh, seconds):
    return lmh / 300 * (1 + (lmh / 50) ** 2 * seconds / 3600)


def write(folder, lmh):
    (folder := folder / f"at-{lmh}").mkdir()
    t = np.arange(0, 3601, 20)
    noise = np.random.default_rng(lmh).lognormal(0, 0.004, (2, len(t)))
    pd.DataFrame({"t": t, "J": lmh * noise[0], "P": bar(lmh, t) * noise[1]}).to_csv(
        folder / "log.csv"
    )
    (folder / "run.toml").write_text(SHEET.format(lmh=lmh) + LOG)
    return folder


@pytest.fixture(scope="module")
def held(tmp_path_factory):
    folder = tmp_path_factory.mktemp("held")
    cli = Cli(Workspace(folder / "workspace"))
    assert not ingest(cli.workspace, [write(folder, lmh) for lmh in (30, 50, 70)]).failures
    assert sum("Too few runs" in line for line in refit(cli.workspace).details) == 1
    assert not ingest(cli.workspace, [write(folder, 45)]).failures
    return cli


def test_predict_gives_the_pressure_and_the_time_to_a_limit(held, tmp_path):
    (tmp_path / "plan.toml").write_text(SHEET.format(lmh=55))
    done = held("predict", tmp_path / "plan.toml", "--until", "5 psi", "--format", "json")
    rows = pd.DataFrame(done.json())
    assert rows["tmp_bar"].to_numpy() == pytest.approx(bar(55, rows["elapsed_s"]), rel=0.01)
    assert rows["flux_lmh"].to_numpy() == pytest.approx(55) and rows["low_lmh"].isna().all()
    assert (rows["low_bar"] < rows["tmp_bar"]).all() and (rows["tmp_bar"] < rows["high_bar"]).all()
    minutes = float(done.err.partition("reaches 5 psi after ")[2].split()[0])
    assert minutes == pytest.approx(60 * (0.34474 / bar(55, 0) - 1) / 1.21, rel=0.02)


def test_a_new_run_is_predicted_and_scored_in_bar(held):
    made = held.query("select * from predictions where champion")
    assert made["tmp_bar"].to_numpy() == pytest.approx(bar(45, made["elapsed_s"]), rel=0.01)
    assert made["high_lmh"].isna().all() and made["high_bar"].gt(made["tmp_bar"]).all()
    (score,) = held.query("select * from scores where champion").itertuples()
    assert pd.isna(score.rmse_lmh) and score.rmse_bar < 0.002 and score.coverage > 0.9
    (fit,) = held.query("select * from fits where champion").itertuples()
    assert pd.isna(fit.cv_rmse_lmh) and fit.cv_rmse_bar < 0.003


def test_the_pages_speak_of_pressure(held):
    client = TestClient(create_app(Database.open(held.workspace.database)), "http://localhost")
    asked = {"campaign": "held", "if.flux": "55", "until": "0.3"}
    page = text_of(client.get("/models", params=asked))
    assert (
        "reaches 0.3 bar after 31." in page
        and "TMP at the end" in page
        and "MSE, AIC and SIC are for TMP in bar" in page
    )
    last = client.get("/api/predict", params=asked).json()[-1]
    assert last["tmp_bar"] == pytest.approx(bar(55, last["elapsed_s"]), rel=0.01)
    assert "cannot be converted" in client.get("/models", params=asked | {"until": "3 L"}).text
    assert "missed its TMP by 0." in text_of(client.get("/run", params={"name": "at-45"}))
