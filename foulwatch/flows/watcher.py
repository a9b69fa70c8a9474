"""The serving loop: it looks at the inbox, and starts and watches each scheduled flow run.

Prefect's own runner would not tell anyone of a run that is killed or hangs. Seen from outside
its process, a pass cannot fail unnoticed.
"""

from __future__ import annotations

import gc
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from threading import Event
from uuid import UUID
from zoneinfo import ZoneInfo

from foulwatch.errors import FoulwatchError, Unavailable
from foulwatch.flows.children import Child
from foulwatch.flows.deployments import KINDS, Deployments
from foulwatch.flows.scheduled_pass import failure_file
from foulwatch.flows.server import Server
from foulwatch.operating.missed_refit import refit_was_missed
from foulwatch.operating.passes import unexpected
from foulwatch.pipeline.idle import WorkFound, look
from foulwatch.pipeline.lookout import Lookout
from foulwatch.settings import Settings, load_settings
from foulwatch.sources.keeper import SourceKeeper
from foulwatch.workspace import Workspace

_POLL_EVERY_S = 5.0
_SECOND_LOOK_AFTER_S = 15.0
_AT_WORK = 0.05  # of a core. Prefect's own threads keep a waiting pass well below this.


class Watcher:
    def __init__(
        self, workspace: Workspace, server: Server, lookout: Lookout, stopping: Event
    ) -> None:
        self._workspace, self._server, self._lookout = workspace, server, lookout
        self._stopping, self._deployments = stopping, Deployments(workspace, server)
        self._registered: object = None  # the schedule that Prefect has
        self._looked = self._polled = -float("inf")
        self._going: Child | None = None
        self._sources = SourceKeeper(workspace)

    def keep_watching(self) -> None:
        while not self._stopping.is_set():
            try:
                settings = load_settings(self._workspace)
            except FoulwatchError:  # the lookout tells of that, and it is no hang
                self._lookout.note_activity()
                self._stopping.wait(2)
                continue
            self._do_what_is_due(settings)
            next_look = self._looked + settings.schedule.ingest_every
            self._stopping.wait(min(next_look, self._polled + _POLL_EVERY_S) - time.monotonic())

    def stop(self) -> None:
        if going := self._going:
            going.kill()
        self._sources.stop()

    def _do_what_is_due(self, settings: Settings) -> None:
        due: dict[str, UUID] = {}
        self._sources.follow(settings)
        if time.monotonic() - self._polled >= _POLL_EVERY_S:
            with self._on_record("prefect"):
                due = self._due_in_prefect(settings)
            self._polled = time.monotonic()
        if "ingest" in due or time.monotonic() - self._looked >= settings.schedule.ingest_every:
            self._looked = time.monotonic()
            with self._on_record("ingest"):
                self._ingest(settings, due.get("ingest"))
            # Few objects, but each call of the heartbeat leaves a megabyte of certificates.
            gc.collect(1)
        if "refit" in due:
            with self._on_record("refit"):
                self._carry_out("refit", due["refit"], settings)

    def _ingest(self, settings: Settings, asked_in_prefect: UUID | None) -> None:
        """One scheduled ingestion. It has gone well unless this raises."""
        self._sources.before_pass(settings)
        if asked_in_prefect:
            self._carry_out("ingest", asked_in_prefect, settings)
        elif self._finds_work(settings):
            if self._registered is None:
                raise Unavailable("New logs are waiting, and Prefect cannot be used.")
            if self._deployments.is_paused("ingest"):
                raise FoulwatchError("New logs are waiting, and ingestion is paused in Prefect.")
            self._carry_out("ingest", self._deployments.ask_for("ingest"), settings)

    def _finds_work(self, settings: Settings) -> bool:
        """If not, the look was the whole pass. A fault that may pass gets a second look."""
        try:
            with suppress(Unavailable):
                if not look(self._workspace).transient:
                    return False
            self._stopping.wait(min(_SECOND_LOOK_AFTER_S, settings.schedule.ingest_every))
            if (summary := look(self._workspace)).transient:
                raise Unavailable("\n".join(summary.failures))
        except WorkFound:
            return True
        return False

    def _due_in_prefect(self, settings: Settings) -> dict[str, UUID]:
        schedule = settings.schedule
        wanted = (schedule.refit_at, schedule.refit_every, settings.zone)
        registered, self._registered = self._registered, None  # a server that fails may be reset
        if registered != wanted:
            self._deployments.register(settings)
            now = datetime.now(ZoneInfo(settings.zone))
            with suppress(FoulwatchError):  # a database that is down is no fault of Prefect's
                if refit_was_missed(self._workspace, schedule, now):
                    self._deployments.ask_for("refit")
        self._deployments.tidy(schedule.keep_history)
        due = self._deployments.due()
        self._registered = wanted
        return due

    def _carry_out(self, kind: str, run_id: UUID, settings: Settings) -> None:
        if self._stopping.is_set() or not self._deployments.claim(run_id):
            raise FoulwatchError("It was cancelled in Prefect.")
        log, said = self._workspace.logs / "passes.log", failure_file(self._workspace)
        said.unlink(missing_ok=True)
        arguments = [str(self._workspace.root), kind, str(run_id)]
        self._going = child = Child(
            "foulwatch.flows.scheduled_pass", arguments, log, self._server.past_the_proxy
        )
        try:
            failure = self._wait_for(child, kind, run_id, settings)
        finally:
            self._going = None
            child.stop()
        if not failure and child.status == 0:
            return
        # Ctrl-C and a service manager's signal reach the pass a moment before they reach us.
        if not self._stopping.wait(2):
            with suppress(OSError):
                failure = failure or said.read_text(encoding="utf-8")
            failure = failure or (
                f"Its process ended with status {child.status}: it was killed, or the computer "
                f"ran out of memory. See {log}."
            )
            with suppress(Exception):  # Prefect may be what failed
                cancelled = self._deployments.is_cancelled(run_id)
                self._deployments.close_interrupted(failure, run_id if cancelled else None)
        raise FoulwatchError(failure)

    def _wait_for(self, child: Child, kind: str, run_id: UUID, settings: Settings) -> str | None:
        """Until it ends, or must be ended: then this says why."""
        schedule = settings.schedule
        limit_s = schedule.ingest_limit if kind == "ingest" else schedule.refit_limit
        deadline, cpu_s = time.monotonic() + limit_s, 0.0
        while not child.ends_within(min(_POLL_EVERY_S, limit_s)):
            if time.monotonic() >= deadline:
                return (
                    f"It was stopped after {limit_s / 60:.3g} min. If it needs longer, raise "
                    f"`{kind}_limit` under [schedule] in foulwatch.toml."
                )
            before_s, cpu_s = cpu_s, child.cpu_seconds()
            # A cluster's work does not show on this computer.
            if abs(cpu_s - before_s) > _AT_WORK * _POLL_EVERY_S or settings.workers.dask_scheduler:
                self._lookout.note_activity()
            with suppress(Exception):  # the pass will find out for itself if Prefect is down
                if self._deployments.is_cancelled(run_id):
                    return "It was cancelled in Prefect."
        return None

    @contextmanager
    def _on_record(self, what: str) -> Iterator[None]:
        """Nothing that goes wrong ends the loop. The lookout hears of it, and of success."""
        failure = None
        try:
            with self._server.explaining_faults():
                yield
        except Exception as error:
            said = str(error) if isinstance(error, FoulwatchError) else unexpected(what, error)
            start = f"The scheduled {what} failed." if what in KINDS else "No pass can be started."
            failure = f"{start} {said}"
        if not self._stopping.is_set():
            self._lookout.note_outcome(what, failure)
