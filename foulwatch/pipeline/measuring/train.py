"""A plant train: from its logs to flux and days, one stretch of time after another."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from foulwatch.common.records import Flag, Note
from foulwatch.ingest.merging import MergedLog
from foulwatch.ingest.validation.checks import validate
from foulwatch.ingest.validation.gaps import gaps
from foulwatch.ingest.validation.sheet_mistakes import temperature_mistakes
from foulwatch.ingest.windows import Window, stretch
from foulwatch.modeling.measured.results import Measurement
from foulwatch.modeling.measured.stretch import measure_stretch
from foulwatch.pipeline.measuring.batch import as_signals
from foulwatch.pipeline.measuring.opened_run import OpenedRun


@dataclass(frozen=True)
class Stretch:
    """`flags` lack the gaps in the logs, which depend on the last reading before the stretch."""

    number: int
    window: Window
    logs: Sequence[MergedLog]
    flags: Sequence[Flag]
    notes: Sequence[Note]
    measured: Measurement


def compute_stretch(opened: OpenedRun, number: int, earlier: Sequence[Flag] = ()) -> Stretch:
    """`earlier` are the flags of the stretch before, since a sensor may stay dead."""
    sheet = opened.sheet
    window, logs = stretch(number, sheet.zone), opened.logs.merged(number)
    validated = validate(sheet, logs, window, earlier)
    signals, watched = as_signals(validated.channels), as_signals(validated.watched)
    measured = measure_stretch(
        signals, sheet, opened.timeline, window.start_us, window.end_us, watched
    )
    notes = [*temperature_mistakes(sheet, logs), *validated.notes, *measured.notes]
    return Stretch(number, window, logs, [*validated.flags, *measured.flags], notes, measured)


def every_stretch(opened: OpenedRun) -> Iterator[Measurement]:
    """A whole train in time order, each stretch with all of its flags and notes."""
    last_reading: dict[int, int] = {}
    before: Sequence[MergedLog] = ()
    flags: Sequence[Flag] = ()
    for number in opened.logs.stretches_to_redo():
        done = compute_stretch(opened, number, flags)
        for log, merged in enumerate(before):
            if len(earlier := merged.time_us[merged.time_us < done.window.with_margin().start_us]):
                last_reading[log] = int(earlier[-1])
        before = done.logs
        flags = [
            replace(flag, end_us=min(flag.end_us, done.window.end_us - 1))
            for flag in (*done.flags, *gaps(done.logs, done.window, last_reading))
        ]
        yield replace(done.measured, flags=flags, notes=list(done.notes))
