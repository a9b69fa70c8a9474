"""The nightly refit of a campaign, as a command."""

import tempfile
from pathlib import Path

from benchmarks.commands import within
from benchmarks.harness import Result, foulwatch
from foulwatch.demo import milk


def run():
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        milk.write(folder / "logs")
        for name in ("all", "one"):
            foulwatch(folder / name, "ingest", folder / "logs")
        (folder / "one" / "foulwatch.toml").write_text("workers.count = 1")
        refit, alone = (foulwatch(folder / name, "refit") for name in ("all", "one"))
        yield within("Refit of 19 simulated milk runs", refit, 60)
        yield Result("The same", refit.seconds, "s", "with one worker", alone.seconds)
