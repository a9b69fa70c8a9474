"""While serving: keeping the record of the passes, and telling people what it shows."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from threading import Lock
from typing import Any

from foulwatch.common.records import now_us
from foulwatch.db.database import Database
from foulwatch.errors import FoulwatchError
from foulwatch.operating.announcements import Announcer
from foulwatch.operating.health import for_the_overview, reasons
from foulwatch.operating.notifications import iso_time, send_alerts, send_heartbeat
from foulwatch.operating.passes import unexpected
from foulwatch.operating.senders import Message
from foulwatch.operating.serving_record import Failure, ServingRecord, load_record, save_record
from foulwatch.pipeline.report import write_index
from foulwatch.settings import Settings, load_settings
from foulwatch.workspace import Workspace

_CHECK_EVERY_S = 60


class Lookout:
    """One thread runs the passes and notes their outcomes. Another checks, also while they hang."""

    def __init__(self, workspace: Workspace, settings: Settings) -> None:
        self._workspace, self._announcer = workspace, Announcer(workspace)
        self._settings = settings  # the last that could be read: they say whom to tell of a typo
        self._writing, self._checking = Lock(), Lock()
        self._shown: list[str] | None = None
        self._checked = -float("inf")
        before, now = load_record(workspace), now_us()
        self._record = ServingRecord(now, settings.schedule.ingest_every, now)
        self._update(failures=before.failures if before else {})

    def note_activity(self) -> None:
        self._update(active_us=now_us())

    def note_stop(self) -> None:
        self._update(stopped_us=now_us())

    def note_outcome(self, what: str, failure: str | None) -> None:
        """Of a pass, "ingest" or "refit", or of a call on "prefect"."""
        failures, now = dict(self._record.failures), now_us()
        before = failures.pop(what, None)
        if failure:
            failures[what] = Failure(now, failure)
        if what == "prefect":
            if failure != (before and before.message):
                self._update(failures=failures)
                self.check()
            return
        good = what == "ingest" and not failure and "prefect" not in failures
        self._update(failures=failures, active_us=now, **({"good_us": now} if good else {}))
        self.check()
        with _surviving("Sending alerts"):
            _warn(*(send_heartbeat(self._settings.notify) if good else ()))
            send_alerts(self._workspace, self._settings.notify)

    def check_if_due(self) -> None:
        every = min(_CHECK_EVERY_S, self._settings.schedule.ingest_every)
        if time.monotonic() - self._checked >= every:
            self.check()

    def check(self) -> None:
        """Send what is newly wrong, say it on the console, and put it on the overview on disk."""
        with self._checking, _surviving("The check of health"):
            self._checked = time.monotonic()
            with suppress(FoulwatchError):
                self._settings = load_settings(self._workspace)
            found, when = reasons(self._workspace, self._record), iso_time(now_us())
            troubles = {r.key: Message(None, when, r.kind, r.message) for r in found if r.kind}
            self._announcer.announce(self._settings.notify, troubles)
            before, self._shown = self._shown, for_the_overview(found)
            _warn(*(message for message in self._shown if message not in (before or ())))
            if self._shown != before:
                with Database.open(self._workspace.database).reading() as connection:
                    write_index(self._workspace, connection, found)

    def _update(self, **changes: Any) -> None:
        with self._writing:
            every = self._settings.schedule.ingest_every
            self._record = replace(self._record, ingest_every=every, **changes)
            save_record(self._workspace, self._record)


@contextmanager
def _surviving(subject: str) -> Iterator[None]:
    """A plain error here is one of the database or the disk, and the reasons name that already."""
    try:
        with suppress(FoulwatchError):
            yield
    except Exception as error:
        _warn(unexpected(subject, error))


def _warn(*messages: str) -> None:
    for message in messages:
        printable = "".join(c if c.isprintable() else " " for c in message)
        with suppress(OSError):  # a console that was closed
            print(f"Warning: {printable}", file=sys.stderr, flush=True)
