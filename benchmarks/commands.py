"""`run` on one new bench run and on nothing, and the demo, beside their steps as commands."""

import shutil
import tempfile
from pathlib import Path

from benchmarks.harness import Result, foulwatch, python, quickest
from foulwatch.demo.campaigns import write_all
from tests.rigs import write_batch

STEPS = ("ingest", "refit", "report")
PEER = "ingest, refit and report as commands"
LIBRARIES = "import pandas, pydantic, scipy.optimize, sqlalchemy"


def within(what, usage, limit_s, peer="", theirs=None):
    met = usage.seconds < limit_s
    return Result(what, usage.seconds, "s", peer, theirs, f"under {limit_s:g} s", met, usage.mb)


def as_commands(root):
    return {step: foulwatch(root, step).seconds for step in STEPS}


def main_job(folder):
    """Each on a workspace whose Prefect has been started before."""
    write_batch(folder / "run" / "inbox", "first")
    foulwatch(folder / "run", "run")
    shutil.copytree(folder / "run", folder / "steps")
    as_commands(folder / "steps")
    for name in ("run", "steps"):
        write_batch(folder / name / "inbox", "second", bar=1.3, day="2026-03-09")
    ours, steps = foulwatch(folder / "run", "run").seconds, as_commands(folder / "steps")
    theirs = sum(steps.values())
    yield Result("`run`, one new run", ours, "s", PEER, theirs, "ratio 1.5", ours <= 1.5 * theirs)
    loading = python("-c", LIBRARIES).seconds
    yield Result("`refit`, one new run", steps["refit"], "s", "loading its libraries", loading)
    ours, idle = foulwatch(folder / "run", "run").seconds, as_commands(folder / "steps")
    for peer, seconds in ((PEER, theirs), ("the same with nothing to do", sum(idle.values()))):
        met = ours <= seconds / 4
        yield Result("`run`, nothing to do", ours, "s", peer, seconds, "ratio 0.25", met)


def demo(folder):
    """The peer is given the logs, which the demo simulates while Prefect first starts."""
    ours, written = foulwatch(folder / "demo", "demo"), write_all(folder / "logs")
    steps = (("ingest", *written.first), ["refit"], ("ingest", *written.later), ["refit"])
    theirs = sum(foulwatch(folder / "by hand", *step).seconds for step in (*steps, ["report"]))
    yield within("The demo, to its report", ours, 45, "its steps as commands", theirs)


def run():
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        yield within("--help", quickest(foulwatch(folder, "--help") for _ in range(3)), 0.5)
        yield from main_job(folder)
        yield from demo(folder)
