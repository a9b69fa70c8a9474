"""From a file and its `[[log]]` table to times in UTC and channels in SI."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np

from foulwatch.ingest.clocks.placing import Placed, Setting, place, span_of
from foulwatch.ingest.clocks.sequence import after_resets, exact_repeats, shares_ticks, spread
from foulwatch.ingest.clocks.stamps import MINUTE_US, Ints
from foulwatch.ingest.clocks.ticks import ClockError, Ticks
from foulwatch.ingest.logs import CLOCK_RESET, LogFile, LogTable
from foulwatch.ingest.readers.channels import Reading
from foulwatch.ingest.readers.grid import Rows
from foulwatch.ingest.readers.joining import join_tables
from foulwatch.ingest.readers.mixed import refuse_mixed_series
from foulwatch.ingest.readers.opened import OpenedLog
from foulwatch.ingest.readers.selection import NothingSelected
from foulwatch.ingest.readers.siblings import Siblings
from foulwatch.ingest.readers.time_heading import against_unit_of_heading, with_zone_of_heading
from foulwatch.settings import Limits
from foulwatch.sheet.log import LogSpec
from foulwatch.sheet.run import RunSheet
from foulwatch.units import DAY_US, SECOND_US

_NO_TIME = "it has no time that can be read"


def read_log(
    file: LogFile, spec: LogSpec, sheet: RunSheet, limits: Limits, siblings: Iterable[LogFile] = ()
) -> LogTable:
    """Read one file; raises Refusal. `siblings` are the other files of the same `[[log]]`.

    They may be gone through more than once.
    """
    log = OpenedLog(file, spec, sheet, limits, any(other.name != file.name for other in siblings))
    try:
        parts = log.parts if log.grid.headings else []
        tables = [_read_part(log, rows, Siblings(log, siblings)) for rows in parts]
    except NothingSelected as nothing:
        if not log.has_siblings:
            raise
        warning = f"{nothing.place}: {nothing.cause}. {nothing.remedy}"
        return replace(join_tables([], list(spec.channels)), warnings=[warning])
    except ClockError as error:
        raise log.source.refusal(error.cause, error.remedy, log.time_place) from None
    hold_us = round((spec.hold or 0) * SECOND_US)
    return replace(join_tables(tables, list(spec.channels)), hold_us=hold_us)


def _read_part(log: OpenedLog, rows: Rows, siblings: Siblings) -> LogTable:
    ticks, zone_warnings = with_zone_of_heading(log, _read_ticks(log, rows, siblings))
    readings = log.readings(rows)
    placed = _place(log, ticks, readings, siblings)
    kept = placed.rows
    # Where columns with clocks of their own stand side by side, the shorter ones end in blanks.
    blank = ~ticks.known
    for cells in rows.cells.values() if blank.any() else ():
        blank &= cells.is_null().to_numpy()
    timeless = rows.lines[~ticks.known & ~blank].tolist()
    table = LogTable(
        time_us=placed.time_us + round(log.spec.time.offset * SECOND_US),
        values={name: reading.values[kept] for name, reading in readings.items()},
        rows_read=len(rows.lines) + len(rows.rejected) + rows.passed_over,
        rejected=sorted(rows.rejected + [(n, _NO_TIME) for n in timeless]),
        marks={
            (name, reason): mask[kept]
            for name, reading in readings.items()
            for reason, mask in reading.marks.items()
            if mask[kept].any()
        },
        warnings=[
            *rows.warnings,
            *log.absent.values(),
            *(f"{log.time_place or 'time'}: {warning}" for warning in placed.warnings),
            *zone_warnings,
            *against_unit_of_heading(log, ticks),
            *(warning for reading in readings.values() for warning in reading.warnings),
        ],
        rows_joined=rows.passed_over + int(blank.sum()),
    )
    refuse_mixed_series(log, table, rows.lines[kept])
    table = _with_resets_marked(table, rows.lines[kept], placed.elapsed)
    return _with_shared_ticks_spread(table, ticks)


def _read_ticks(log: OpenedLog, rows: Rows, siblings: Siblings) -> Ticks:
    if not log.time_positions:
        turns = np.arange(len(rows.lines)) if rows.turns is None else rows.turns
        steps = turns * (log.spec.interval or 0) * SECOND_US
        return Ticks("elapsed", steps.round().astype(np.int64))
    if not len(rows.lines):
        return Ticks("utc", np.empty(0, np.int64))
    column = log.time_column(rows)
    ticks = column.read(siblings.evidence(rows))
    unread = np.flatnonzero(~ticks.known & column.cells[0].is_valid().to_numpy())
    if not ticks.known.any() or len(unread) > max(20, ticks.known.sum()):
        row = int(unread[0]) if len(unread) else 0
        text = " ".join(str(cells[row].as_py() or "") for cells in column.cells)
        form = log.spec.time.format
        raise ClockError(
            f'"{text[:60]}" in line {rows.lines[row]} '
            + (f'does not fit the format "{form}"' if form else "is not a date or a time"),
            "Check the column, and correct `format` in `time` or leave it out."
            if form
            else 'Check the column, or add its form to `time`: format = "%d.%m.%Y %H:%M:%S" '
            '(or "%M:%S.%f" for minutes and seconds).',
        )
    return ticks


def _place(
    log: OpenedLog, ticks: Ticks, readings: dict[str, Reading], siblings: Siblings
) -> Placed:
    setting = Setting(log.start, ZoneInfo(log.spec.time.zone or log.sheet.timezone))
    if ticks.kind in ("utc", "wall"):
        return place(ticks, setting, None)
    if ticks.kind == "time of day" and (day := siblings.named_day()):
        return place(ticks, replace(setting, start=day), None)
    if not log.time_positions and siblings.before:
        raise ClockError(
            f"it has no times, and nothing says how long after {siblings.before[-1].name} it began",
            'Give each file a [[log]] of its own, with its delay: time = { offset = "2 h" }.',
        )
    earlier = siblings.earlier_spans()
    values = (reading.values for reading in readings.values())
    own = span_of(log.file.name, ticks, values) if earlier else None
    return place(ticks, replace(setting, earlier=earlier), own)


def _with_resets_marked(table: LogTable, lines: Ints, elapsed: bool) -> LogTable:
    resets, doubted = after_resets(table.time_us, elapsed)
    if doubted.any():
        repeats = exact_repeats(table.time_us, table.values.values())
        resets = [row for row in resets if not repeats[row]]
        doubted &= ~repeats if resets else False
    if not resets:
        return table
    more = f" and in {len(resets) - 1} more places" if len(resets) > 1 else ""
    warning = (
        f"the clock goes back in line {lines[resets[0]]}{more}; {doubted.sum()} rows are flagged."
    )
    marks = {(name, CLOCK_RESET): doubted for name in table.values if doubted.any()}
    return replace(table, marks={**table.marks, **marks}, warnings=[*table.warnings, warning])


def _with_shared_ticks_spread(table: LogTable, ticks: Ticks) -> LogTable:
    """A clock coarser than the logging rate, as when a spreadsheet has dropped the seconds."""
    if not shares_ticks(table.time_us, table.values.values()):
        return table
    written = ticks.us[ticks.known]
    whole = (tick for tick in (DAY_US, MINUTE_US, SECOND_US) if not (written % tick).any())
    tick = ticks.tick_us or next(whole, 0)
    if tick == DAY_US and len(written) > 3 * len(np.unique(written)):
        raise ClockError(
            "many rows share each date, and it has no time of day",
            'Name the time column too, as in time = ["Date", "Time"], or export the times in full.',
        )
    steps = np.diff(table.time_us)
    if (
        not (0 < tick <= MINUTE_US and steps.any())
        or np.median(np.abs(steps[steps != 0])) > 1.5 * tick
    ):
        return table  # true repeats, or replicate samples
    warning = (
        f"the clock counts in steps of {tick / SECOND_US:g} s, but rows come faster; those that "
        "share a time are spread evenly over the step. Export the times in full if you can."
    )
    return replace(table, time_us=spread(table.time_us, tick), warnings=[*table.warnings, warning])
