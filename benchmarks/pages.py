"""How quickly each page of the dashboard answers, with the public MBR plant and 1,000 runs.

The runs are simulated, all of one campaign and most of one membrane. Nineteen are ingested, fitted
and scored; the others are copies of the scored ones' rows, as ingesting them would take minutes.
Each time is the median of five requests to `foulwatch dashboard`.
"""

import tempfile
from pathlib import Path
from statistics import median

import httpx
from sqlalchemy import insert, select

from benchmarks.harness import PUBLIC_DATA, Result
from foulwatch.db import tables
from foulwatch.db.database import Database
from foulwatch.demo import milk
from foulwatch.pipeline.ingest import ingest
from foulwatch.pipeline.refit import refit
from foulwatch.reports.pages.overview import overview_page
from foulwatch.reports.render import static_page
from foulwatch.units import DAY_US
from foulwatch.workspace import Workspace
from tests.commands import Cli

RUNS = 1000
TRAIN = "mbr-train-1"
DETAIL = f"/trends/traces?run={TRAIN}&quantity=permeability_20c"
PAGES = {
    "Overview": "/",
    "Trends": "/trends",
    "A train's trend": f"/trends?run={TRAIN}",
    "Its detail, 2.6 years": f"{DETAIL}&since=2016-11-01&until=2019-07-01",
    "Its detail, a day": f"{DETAIL}&since=2017-08-22&until=2017-08-22",
    "A train's report": f"/run?name={TRAIN}",
    "A batch run": "/run?name=milk-019",
    "A membrane": "/membrane?name=PES 20 kDa (simulated)",
    "A campaign": f"/campaign?name={milk.CAMPAIGN}",
    "History": "/history",
    "History, filtered and overlaid": "/history?condition=tmp&low=1&high=2&sort=rif_per_m&"
    + "&".join(f"overlay=milk-00{n}" for n in range(1, 6)),
    "Models and what-if": f"/models?campaign={milk.CAMPAIGN}&if.tmp=1.8",
    "SQL": "/sql?sql=select * from runs join resistances using (run)",
}
_IDS = ("id", "run_id", "file_id", "fit_id", "prediction_id")


def copy_runs(database, names, copies):
    """Add each named run again, so many times, with every row that belongs to it."""
    run = tables.run
    with database.writing() as connection:
        owned = {"run_id": select(run.c.id).where(run.c.name.in_(names))}
        for owner in (tables.file, tables.fit, tables.prediction):
            owned[f"{owner.name}_id"] = select(owner.c.id).where(
                owner.c.run_id.in_(owned["run_id"])
            )
        owned = {key: connection.scalars(ids).all() for key, ids in owned.items()}
        for table in tables.metadata.sorted_tables:
            key = "id" if table is run else next((k for k in owned if k in table.c), None)
            if key and table not in (tables.alert, tables.problem):
                mine = table.c[key].in_(owned.get(key, owned["run_id"]))
                for number in range(1, copies + 1):
                    rows = select(*(_copied(column, number) for column in table.c)).where(mine)
                    connection.execute(insert(table).from_select(table.c.keys(), rows))


def _copied(column, number):
    if column is tables.run.c.name:
        return column + f"-{number}"
    if column.name in _IDS and column is not tables.prediction.c.fit_id:
        return column + 10_000 * number
    return column + 4 * DAY_US * number if column.name.endswith("_us") else column


def build(folder, plant):
    workspace, written = Workspace(folder / "workspace"), milk.write(folder)
    ingest(workspace, [plant, *written.first])
    refit(workspace)
    scored = ingest(workspace, written.later).changed
    database = Database.open(workspace.database)
    copy_runs(database, scored, -(-(RUNS - len(written.first)) // len(scored)) - 1)
    return workspace


def measure(workspace):
    with Cli(workspace).start("dashboard", "--port", 0, env={"FOULWATCH_TOKEN": ""}) as server:
        try:
            address = server.stdout.readline().split()[-1]
            with httpx.Client(base_url=address, trust_env=False, timeout=60) as client:
                for name, path in PAGES.items():
                    times = [client.get(path).raise_for_status().elapsed for _ in range(5)]
                    ms = 1000 * median(times).total_seconds()
                    yield Result(name, ms, "ms", target="300 ms", met=ms < 300)
        finally:
            server.terminate()
    with Database.open(workspace.database).reading() as connection:
        yield Result("The static index", len(static_page(overview_page(connection), 0)) / 1e3, "kB")


def run():
    with tempfile.TemporaryDirectory() as scratch:
        yield from measure(build(Path(scratch), PUBLIC_DATA / "mbr-plant"))
