"""The editor's answer to one change, on simulated logs of 50,000 rows, beside measuring afresh."""

import json
import tempfile
from itertools import count
from pathlib import Path

import numpy as np
import pandas as pd
from fastapi.testclient import TestClient

import foulwatch
from benchmarks.harness import Result, best_time
from foulwatch.dashboard.app import create_app
from foulwatch.db.database import Database
from foulwatch.workspace import Workspace
from tests.rigs import AREA, DENSITY, RM, VISCOSITY, train_log, write_batch, write_train

ROWS = 50_000
TARGET_S = 1.0


def bench_run(folder):
    """Water, feed and rinse on a noisy balance."""
    sheet, t = write_batch(folder), np.linspace(0, 3000, ROWS)
    resistance = RM * np.select([t < 600, t < 2400], [1, 1 + (t - 600) / 900], 1.5)
    grams = np.cumsum(1e5 / VISCOSITY / resistance * AREA * DENSITY * 1e3 * t[1])
    grams += np.random.default_rng(0).normal(0, 0.02, ROWS)
    pd.DataFrame({"t": t, "Net": grams}).round(2).to_csv(
        sheet.with_name("balance.csv"), index=False
    )
    return sheet, lambda n: (["mark", "phase"], ["feed", "10", str(30 + n)])


def plant_train(folder):
    sheet = write_train(folder / "train", log=train_log(174, "5min")[:ROWS]) / "run.toml"
    return sheet, lambda n: (["quantity", "membrane", "area"], [str(30 + n), "m^2"])


def answer_time(client, sheet, nth_edit):
    address, numbers = f"/edit/preview?sheet={sheet.parent.name}/run.toml", count()

    def change():
        name, values = nth_edit(next(numbers))
        sent = {"text": sheet.read_text(), "edits": [[json.dumps(name), values]]}
        answer = client.post(address, json=sent).raise_for_status().json()
        assert answer["plot"] and not answer["refused"] and "What was left out" in answer["html"]

    change()  # as opening the page does
    return best_time(change)[0], best_time(lambda: foulwatch.measure(sheet))[0]


def run():
    with tempfile.TemporaryDirectory() as folder:
        (workspace := Workspace(Path(folder).resolve())).create()
        app = create_app(Database.open(workspace.database, create=True), workspace=workspace)
        client = TestClient(app, base_url="http://localhost")
        cases = {
            "a phase is dragged in a bench run": bench_run,
            "a train's area is typed": plant_train,
        }
        for what, write in cases.items():
            ours, afresh = answer_time(client, *write(workspace.inbox))
            what, target = f"New figures and plot after {what}", f"under {TARGET_S:g} s"
            yield Result(what, ours, "s", "foulwatch.measure", afresh, target, ours < TARGET_S)
