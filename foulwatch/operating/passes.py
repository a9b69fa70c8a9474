"""A pass over a workspace: never two at once, and always on record."""

from __future__ import annotations

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from foulwatch.common.atomic_files import remove_leftovers
from foulwatch.common.records import now_us
from foulwatch.db.activity import record_activity
from foulwatch.db.database import Database
from foulwatch.errors import FoulwatchError, Unavailable
from foulwatch.workspace import Workspace


@dataclass
class Summary:
    """What a pass did. With any `failures`, something was refused or failed and the rest done."""

    headline: str = ""
    details: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    changed: list[str] = field(default_factory=list)  # the runs that were stored
    transient: bool = False  # a failure may pass by itself


@contextmanager
def exclusively(workspace: Workspace) -> Iterator[None]:
    """Hold the workspace's lock, which the system frees if the process dies."""
    try:
        workspace.create()
        lock = _lock(workspace.root / "pass.lock")
        try:
            lock.acquire(timeout=2)
        except Timeout:
            _say_waiting()
            lock.acquire()
    except OSError as error:
        raise Unavailable(f"{workspace.root} cannot be written now: {error.strerror}.") from error
    try:
        yield
    finally:
        lock.release()


@cache
def _lock(path: Path) -> BaseFileLock:
    return FileLock(path)


def _say_waiting() -> None:
    print("Waiting for another foulwatch command to finish...", file=sys.stderr)


@contextmanager
def sole_writer(workspace: Workspace, database: Database) -> Iterator[None]:
    """Shut out other workspaces on the same database too. Unlike `exclusively`, it cannot nest."""
    with exclusively(workspace), database.taking_turn(_say_waiting):
        yield


@contextmanager
def a_pass(workspace: Workspace, kind: str) -> Iterator[tuple[Database, Summary]]:
    """The open store, and a summary to fill in."""
    with exclusively(workspace):
        database = Database.open(workspace.database, create=True)
    summary, start_us = Summary(), now_us()
    with failure_on_record(database, kind), sole_writer(workspace, database):
        for folder in (workspace.archive, workspace.reports, *workspace.reports.glob("*/")):
            remove_leftovers(folder)
        yield database, summary
        # A refused file is on record by itself, and is no failure of the pass.
        said = "\n".join(summary.failures) if summary.transient else summary.headline
        with database.writing() as connection:
            record_activity(connection, kind, start_us, not summary.transient, said)


@contextmanager
def failure_on_record(database: Database, kind: str) -> Iterator[None]:
    """So that `status` knows of it, until a pass of this kind succeeds."""
    start_us = now_us()
    try:
        yield
    except Exception as error:
        with suppress(FoulwatchError), database.writing() as connection:
            record_activity(connection, kind, start_us, False, str(error))
        raise


def unexpected(subject: str, error: Exception) -> str:
    """A bug met in one run or model is reported like any failure, so that the others go on."""

    logging.getLogger("foulwatch").debug("%s failed", subject, exc_info=error)
    return (
        f"{subject}: foulwatch failed here ({type(error).__name__}: {error!s:.300}).\n"
        "This is a fault in foulwatch. Set FOULWATCH_DEBUG=1 to see where, and please report it."
    )
