"""A simulated plant of 20 trains, each with a year of one-minute readings.

Three trains in four have a file for each day, as a source writes them. The fourth has one file
that grows all year. `FOULWATCH_BENCH_TRAINS` sets another number of trains.
"""

import os
import tempfile
import time
from pathlib import Path
from statistics import median

import httpx
import psutil
import pyarrow
from pyarrow import csv

from benchmarks.harness import Result, foulwatch
from foulwatch.workspace import Workspace
from tests.commands import Cli
from tests.flows.servers import QUIET, running, until
from tests.listeners import web_listener
from tests.rigs import edit, train_log, write_train

TRAINS = int(os.environ.get("FOULWATCH_BENCH_TRAINS", "20"))
FEW = 4
# The year ends late in a stretch of 32 days, where new readings cause the most work.
START, DAYS = "2025-01-29 12:00", 365
NEW_MINUTES, PASSES = 5, 2


class Plant:
    """Its logs lack their last minutes, which `log_on` adds."""

    def __init__(self, inbox, trains):
        log = train_log(DAYS, "1min", START)
        log, self.to_come = log.assign(time=log.time.dt.as_unit("s")), {}
        for number in range(trains):
            folder = write_train(inbox / f"train-{number + 1:02}")
            edit(folder / "run.toml", '"train"', f'"{folder.name}"\ncampaign = "simulated plant"')
            own = log.assign(tmp=(log.tmp * (1 + number / 50)).round(4))
            past, future = own[: -NEW_MINUTES * PASSES], own[-NEW_MINUTES * PASSES :]
            for start, rows in past.resample("10YS" if number % FEW == 1 else "D", on="time"):
                csv.write_csv(pyarrow.table(rows), file := folder / f"{start:%Y-%m-%d}.csv")
            self.to_come[file] = future.reset_index(drop=True)

    def log_on(self):
        for file, rows in self.to_come.items():
            with file.open("ab") as log:
                lines = pyarrow.table(rows[:NEW_MINUTES])
                csv.write_csv(lines, log, csv.WriteOptions(include_header=False))
            self.to_come[file] = rows[NEW_MINUTES:]


def overview(cli):
    with running(cli.start("dashboard", "--port", 0, env={"FOULWATCH_TOKEN": ""})) as server:
        address = server.stdout.readline().split()[-1]
        with httpx.Client(base_url=address, trust_env=False, timeout=60) as client:
            times = [client.get("/").raise_for_status().elapsed for _ in range(5)]
    ms = 1000 * median(times).total_seconds()
    return Result("The overview", ms, "ms", target="150 ms", met=ms <= 150)


def rows_stored(cli):
    return cli.query("select sum(rows_stored) as n from files").n[0]


def served_pass(cli, plant):
    """From the new lines to the heartbeat that ends their pass: the look, the flow and the reports.

    `serve` is paused while the lines are added, so that one pass finds all of them.
    """
    before = rows_stored(cli)
    with web_listener() as monitor:
        cli.workspace.settings_file.write_text(
            f'schedule.ingest_every = "1 s"\nnotify.heartbeat = "{monitor.url}"'
        )
        with running(cli.start("serve", "--port", 0, "--prefect-port", 0, **QUIET)) as serve:
            until(serve, lambda: len(monitor.paths) >= 2, every=0.02)
            process = psutil.Process(serve.pid)
            process.suspend()
            beats, start = len(monitor.paths), time.perf_counter()
            plant.log_on()
            process.resume()
            until(serve, lambda: len(monitor.paths) > beats, every=0.05)
            seconds = time.perf_counter() - start
    assert rows_stored(cli) == before + TRAINS * NEW_MINUTES
    return seconds


def run():
    with tempfile.TemporaryDirectory() as scratch:
        few, cli = Workspace(Path(scratch, "few")), Cli(Workspace(Path(scratch, "plant")))
        root, plant = cli.workspace.root, Plant(cli.workspace.inbox, TRAINS)
        Plant(few.inbox, FEW)
        some, whole = foulwatch(few.root, "ingest"), foulwatch(root, "ingest")
        each, usual = whole.seconds / TRAINS, some.seconds / FEW
        what, peer = f"Import of {TRAINS} trains, per train", f"of {FEW} trains"
        yield Result(what, each, "s", peer, usual, "ratio 1.1", each <= 1.1 * usual, whole.mb)
        yield Result("`ingest` with nothing new", foulwatch(root, "ingest").seconds, "s")
        foulwatch(root, "run")
        yield overview(cli)
        plant.log_on()
        steps = sum(foulwatch(root, step).seconds for step in ("ingest", "report"))
        ours, peer = served_pass(cli, plant), "ingest and report as commands"
        what = f"A pass of `serve` with {NEW_MINUTES} new minutes on every train"
        yield Result(what, ours, "s", peer, steps, "15 s", ours <= 15)
