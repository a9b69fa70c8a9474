"""A plant train: each changed stretch into the store, in turn."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor

from foulwatch.common.records import Flag
from foulwatch.db import measurements, readings
from foulwatch.db.database import Connection
from foulwatch.db.runs import StoredRun, replace_notes
from foulwatch.ingest.validation.checks import lasting_faults
from foulwatch.ingest.validation.gaps import gaps
from foulwatch.ingest.windows import Window, stretch
from foulwatch.pipeline.measuring.opened_run import OpenedRun
from foulwatch.pipeline.measuring.train import Stretch, compute_stretch

_AHEAD = 2


def write_stretches(connection: Connection, run: StoredRun, opened: OpenedRun) -> None:
    """A stretch that did not change is computed again if the faults that it inherits did."""
    numbers = opened.logs.stretches_to_redo()
    filled = {int(number) for source in opened.logs.sources for number in source.digests}
    while numbers:
        heirs = filled.intersection(number + 1 for number in numbers).difference(numbers)
        before = {heir: _inherited(connection, run, heir) for heir in sorted(heirs)}
        _write_all(connection, run, opened, numbers)
        numbers = [heir for heir in before if before[heir] != _inherited(connection, run, heir)]


def _inherited(connection: Connection, run: StoredRun, number: int) -> list[Flag]:
    window = stretch(number, run.zone)
    margin = Window(window.with_margin().start_us, window.start_us)
    return lasting_faults(readings.load_flags(connection, run.id, margin), window)


def _write_all(
    connection: Connection, run: StoredRun, opened: OpenedRun, numbers: Sequence[int]
) -> None:
    """The next stretches are computed while the database takes one in."""

    def follow(number: int, previous: Future[Stretch]) -> Stretch:
        return compute_stretch(opened, number, previous.result().flags)

    with ThreadPoolExecutor(1) as thread:
        coming: deque[Future[Stretch]] = deque()
        for number in numbers:
            if number - 1 in numbers:
                coming.append(thread.submit(follow, number, coming[-1]))
            else:
                earlier = _inherited(connection, run, number)
                coming.append(thread.submit(compute_stretch, opened, number, earlier))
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
