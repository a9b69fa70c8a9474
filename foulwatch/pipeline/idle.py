"""Passes that turn out to have nothing to compute, and so need neither Prefect nor workers."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from foulwatch import __version__
from foulwatch.common.atomic_files import write_atomically
from foulwatch.db.activity import stored_state
from foulwatch.db.database import Database
from foulwatch.operating.health import reasons
from foulwatch.operating.passes import Summary, sole_writer
from foulwatch.pipeline.fan_out import Job, Result
from foulwatch.pipeline.ingest import Outcome, ingest, ingest_sheet
from foulwatch.settings import load_settings
from foulwatch.workspace import Workspace


class WorkFound(BaseException):
    """Ends a pass at its first real job. It is no failure, so no pass records or catches it."""

    def __init__(self, step: Callable[..., Any], jobs: Sequence[Job]) -> None:
        self.step, self.jobs = step, jobs

    def read_ahead(self, workspace: Workspace, until: Callable[[], bool]) -> dict[str, Outcome]:
        """Store the runs that were found, one by one, for as long as there is time to spare."""
        outcomes = {}
        with sole_writer(workspace, Database.open(workspace.database)):
            for _, found in self.jobs if self.step is ingest_sheet else ():
                if until():
                    break
                outcomes[str(found.path)] = ingest_sheet(workspace, found)
        return outcomes


def _only_if_idle(step: Callable[..., Result], jobs: Sequence[Job]) -> Iterator[Result]:
    if jobs:
        raise WorkFound(step, jobs)
    return iter(())


def watched_folders(workspace: Workspace) -> list[Path]:
    others = load_settings(workspace).schedule.folders
    return [workspace.inbox, *(workspace.root / name for name in others)]


def look(workspace: Workspace) -> Summary:
    """A whole scheduled ingestion, with its watch on silent trains, unless it finds work."""
    from foulwatch.pipeline.report import report

    summary = ingest(workspace, watched_folders(workspace), _only_if_idle, watching=True)
    report(workspace, only_outdated=True)
    return summary


def idle_main_job(workspace: Workspace, paths: Sequence[Path]) -> list[Summary]:
    """Ingest, refit and report, unless that finds work. The workspace's lock must be held."""
    ingested = ingest(workspace, paths, _only_if_idle)
    with suppress(OSError):
        if _settled_file(workspace).read_text() == _fingerprint(workspace):
            index = (workspace.reports / "index.html").as_uri()
            unchanged = "Nothing has changed since the last refit."
            return [ingested, Summary(unchanged), Summary(f"Report: {index}")]
    # These two take longer to load than everything above takes to run.
    from foulwatch.pipeline.refit import refit
    from foulwatch.pipeline.report import report

    summaries = [ingested, refit(workspace, _only_if_idle), report(workspace, only_outdated=True)]
    note_settled(workspace, summaries)
    return summaries


def note_settled(workspace: Workspace, main_job: Sequence[Summary]) -> None:
    """Remember the state that a main job left, if its last refit and report did all their work."""
    if not any(summary.failures for summary in main_job[-2:]):
        write_atomically(_settled_file(workspace), _fingerprint(workspace))


def _settled_file(workspace: Workspace) -> Path:
    return workspace.reports / ".settled"


def _fingerprint(workspace: Workspace) -> str:
    """Of everything that could give a refit or a report something to do."""
    with Database.open(workspace.database).reading() as connection:
        stored = stored_state(connection)
    pages = sorted(map(str, workspace.reports.rglob("[!.]*")))
    state = (__version__, load_settings(workspace), reasons(workspace), stored, pages)
    return hashlib.sha256(ascii(state).encode()).hexdigest()
