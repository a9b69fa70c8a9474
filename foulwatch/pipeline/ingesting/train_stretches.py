"""A plant train: each changed stretch into the store, in turn."""

from __future__ import annotations

from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor

from foulwatch.db import measurements, readings
from foulwatch.db.database import Connection
from foulwatch.db.runs import StoredRun, replace_notes
from foulwatch.ingest.validation.gaps import gaps
from foulwatch.pipeline.ingesting.opened_run import OpenedRun
from foulwatch.pipeline.ingesting.train import Stretch, compute_stretch

_AHEAD = 2


def write_stretches(connection: Connection, run: StoredRun, opened: OpenedRun) -> None:
    """The next stretches are computed while the database takes one in."""
    with ThreadPoolExecutor(1) as thread:
        coming: deque[Future[Stretch]] = deque()
        for number in opened.logs.stretches_to_redo():
            coming.append(thread.submit(compute_stretch, opened, number))
            if len(coming) > _AHEAD:
                _write(connection, run, coming.popleft().result())
        for computed in coming:
            _write(connection, run, computed.result())


def _write(connection: Connection, run: StoredRun, done: Stretch) -> None:
    sheet, window, logs = run.sheet, done.window, done.logs
    earlier = readings.last_readings_before(
        connection, run.id, sheet, window.with_margin().start_us
    )
    readings.clear_readings(connection, run.id, window)
    readings.add_readings(connection, run.id, sheet, logs, window)
    readings.replace_flags(connection, run.id, [*done.flags, *gaps(logs, window, earlier)], window)
    measurements.replace_measurement(connection, run, done.measured, window)
    replace_notes(connection, run.id, f"stretch {done.number}", done.notes)
