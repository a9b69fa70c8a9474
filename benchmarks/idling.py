"""What `serve` costs when there is nothing to do."""

import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

import psutil

from benchmarks.commands import as_commands
from benchmarks.harness import Result
from foulwatch.workspace import Workspace
from tests.commands import Cli
from tests.flows.servers import QUIET, running, until
from tests.listeners import web_listener
from tests.rigs import train_log, write_campaign, write_train

PASSES = 500


def footprint(serve, root):
    """Memory and disk in MB, and Prefect's count of flow runs that have been started."""
    family = [process := psutil.Process(serve.pid), *process.children(recursive=True)]
    # SQLite's write-ahead logs fill up to a few MB, and are then used over.
    files = (file for file in root.rglob("[!.]*") if not file.name.endswith(("-wal", "-shm")))
    with closing(sqlite3.connect(root / "prefect" / "prefect.db")) as prefect:
        (started,) = prefect.execute("select count(start_time) from flow_run").fetchone()
    memory = sum(member.memory_info().rss for member in family)
    return memory / 1e6, sum(file.stat().st_size for file in files) / 1e6, started


def serving(folder):
    cli = Cli(Workspace(folder / "served"))
    write_campaign(cli.workspace.inbox)
    write_train(cli.workspace.inbox / "train", plant=train_log(days=30))
    as_commands(cli.workspace.root)
    with web_listener() as monitor:
        cli.workspace.settings_file.write_text(
            f'schedule.ingest_every = "0.1 s"\nnotify.heartbeat = "{monitor.url}"'
        )
        with running(cli.start("serve", "--port", 0, "--prefect-port", 0, **QUIET)) as serve:
            until(serve, lambda: len(monitor.paths) >= 50)
            before, start = footprint(serve, cli.workspace.root), len(monitor.paths)
            for done in range(start + 50, start + PASSES + 1, 50):
                until(serve, lambda done=done: len(monitor.paths) >= done)
            after = footprint(serve, cli.workspace.root)
    figures = (("Memory", "MB", 10), ("Disk", "MB", 0.5), ("Flow runs", "", 0))
    for (what, unit, growth), old, new in zip(figures, before, after, strict=True):
        target, met = f"at most {growth} more", new <= old + growth
        yield Result(f"{what} after {PASSES} idle passes", new, unit, "before", old, target, met)


def run():
    with tempfile.TemporaryDirectory() as scratch:
        yield from serving(Path(scratch))
