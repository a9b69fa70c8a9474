"""A plant train: each changed stretch validated, measured and stored in turn."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass

from foulwatch.common.records import Flag
from foulwatch.db import measurements, readings
from foulwatch.db.database import Connection
from foulwatch.db.runs import StoredRun, replace_notes
from foulwatch.ingest.merging import MergedLog
from foulwatch.ingest.validation.checks import validate
from foulwatch.ingest.validation.gaps import gaps
from foulwatch.ingest.validation.sheet_mistakes import temperature_mistakes
from foulwatch.ingest.windows import Window, stretch
from foulwatch.modeling.measured.results import Measurement
from foulwatch.modeling.measured.stretch import measure_stretch
from foulwatch.pipeline.ingesting.batch import as_signals
from foulwatch.pipeline.ingesting.run_logs import RunLogs

_AHEAD = 2


@dataclass(frozen=True)
class _Stretch:
    number: int
    window: Window
    logs: Sequence[MergedLog]
    flags: Sequence[Flag]
    measured: Measurement


def write_stretches(connection: Connection, run: StoredRun, run_logs: RunLogs) -> None:
    """The next stretches are computed while the database takes one in."""
    with ThreadPoolExecutor(1) as thread:
        coming: deque[Future[_Stretch]] = deque()
        for number in run_logs.stretches_to_redo():
            coming.append(thread.submit(_compute, run, run_logs, number))
            if len(coming) > _AHEAD:
                _write(connection, run, coming.popleft().result())
        for computed in coming:
            _write(connection, run, computed.result())


def _compute(run: StoredRun, run_logs: RunLogs, number: int) -> _Stretch:
    window, logs = stretch(number, run.zone), run_logs.merged(number)
    validated = validate(run.sheet, logs, window)
    signals = as_signals(validated.channels)
    measured = measure_stretch(signals, run.sheet, run.timeline, window.start_us, window.end_us)
    return _Stretch(number, window, logs, [*validated.flags, *measured.flags], measured)


def _write(connection: Connection, run: StoredRun, done: _Stretch) -> None:
    sheet, window, logs = run.sheet, done.window, done.logs
    earlier = readings.last_readings_before(
        connection, run.id, sheet, window.with_margin().start_us
    )
    readings.clear_readings(connection, run.id, window)
    readings.add_readings(connection, run.id, sheet, logs, window)
    readings.replace_flags(connection, run.id, [*done.flags, *gaps(logs, window, earlier)], window)
    measurements.replace_measurement(connection, run, done.measured, window)
    notes = [*temperature_mistakes(sheet, logs), *done.measured.notes]
    replace_notes(connection, run.id, f"stretch {done.number}", notes)
