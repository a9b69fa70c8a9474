"""The sources of a served workspace: live ones kept recording, and historians pulled on call."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass
from threading import Thread

from foulwatch.common.records import now_us
from foulwatch.settings import Settings
from foulwatch.sheet.source_tables import SourceSpec
from foulwatch.sources.fetching import is_live, pull, record_unattended
from foulwatch.sources.intake import Intake
from foulwatch.units import SECOND_US
from foulwatch.workspace import Workspace

# A pass waits this long for its pulls. A backfill, or a historian that hangs, goes on beside it.
_WAIT_FOR_PULLS_S = 20
_WAIT_TO_STOP_S = 3
_HUNG_S = 900  # not every driver has a time limit of its own


@dataclass(frozen=True)
class _Running:
    spec: SourceSpec
    intake: Intake
    thread: Thread
    started_us: int


class SourceKeeper:
    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._running: dict[str, _Running] = {}

    def follow(self, settings: Settings) -> None:
        """Stop what the settings no longer name, and start the live sources that they do."""
        for name, running in list(self._running.items()):
            if running.spec not in settings.source:
                running.intake.stop.set()
            if running.intake.stop.is_set() or not running.thread.is_alive():
                del self._running[name]
            elif not is_live(running.spec):
                quiet_us = now_us() - max(running.started_us, running.intake.state.tried_us)
                if quiet_us > _HUNG_S * SECOND_US:
                    running.intake.failed(f"A query has had no answer for {_HUNG_S / 60:g} min.")
        for spec in filter(is_live, settings.source):
            if spec.name not in self._running:
                self._start(spec, settings)

    def before_pass(self, settings: Settings) -> None:
        """Pull each historian that is not busy."""
        self.follow(settings)
        idle = [spec for spec in settings.source if spec.name not in self._running]
        _wait([self._start(spec, settings) for spec in idle], _WAIT_FOR_PULLS_S)

    def _start(self, spec: SourceSpec, settings: Settings) -> Thread:
        intake = Intake(self._workspace, spec, settings.zone)
        work: Callable[..., object] = record_unattended if is_live(spec) else pull
        thread = Thread(target=work, args=(spec, intake), name=spec.name, daemon=True)
        thread.start()
        self._running[spec.name] = _Running(spec, intake, thread, now_us())
        return thread

    def stop(self) -> None:
        for running in self._running.values():
            running.intake.stop.set()
        _wait([running.thread for running in self._running.values()], _WAIT_TO_STOP_S)


def _wait(threads: list[Thread], seconds: float) -> None:
    deadline = time.monotonic() + seconds
    for thread in threads:
        thread.join(max(deadline - time.monotonic(), 0))
