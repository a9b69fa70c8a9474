"""How the clocks of a log count, and which columns each of them times."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from foulwatch.errors import Refusal
from foulwatch.ingest.clocks.column import TimeColumn
from foulwatch.ingest.clocks.counts import SECONDS
from foulwatch.ingest.clocks.date_order import AmbiguousDates, Evidence, date_in_name
from foulwatch.ingest.clocks.stamps import MINUTE_US
from foulwatch.ingest.clocks.ticks import ClockError, Ticks, hours_or_minutes
from foulwatch.ingest.drafting.clock_columns import (
    count_columns,
    is_plainly_time,
    rises,
    stamp_columns,
    unnamed_clock,
)
from foulwatch.ingest.drafting.first_look import Table
from foulwatch.ingest.readers.headings import heading_unit
from foulwatch.ingest.readers.opened import time_column
from foulwatch.sheet.log import TimeSpec
from foulwatch.sheet.moments import from_us
from foulwatch.units import SECOND_US

_MONTH_FIRST_ZONES = ("America/", "US/", "Pacific/Honolulu")
_ZONE_STEP_US = 15 * MINUTE_US


@dataclass(frozen=True)
class Timing:
    """A clock, the `columns` that it times, and the `keys` that `time` needs besides its column.

    With no `positions` the rows have no times, and are taken to be a second apart.
    """

    positions: list[int]
    columns: list[int]
    ticks: Ticks
    keys: dict[str, object]
    doubts: tuple[str, ...] = ()

    @property
    def dated(self) -> bool:
        return self.ticks.kind in ("utc", "wall")

    @property
    def span_us(self) -> tuple[int, int]:
        known = self.ticks.us[self.ticks.known]
        return int(known.min()), int(known.max())

    def begins(self, zone: ZoneInfo) -> datetime:
        """The first time on the wall clock, of a log that is `dated`."""
        zone = zone if self.ticks.kind == "utc" else ZoneInfo("UTC")
        return from_us(self.span_us[0], zone).replace(tzinfo=None, microsecond=0)


def find_timings(table: Table, others: Sequence[Table], timezone: str) -> list[Timing]:
    """One clock for all columns, or each for the columns to its right, as trend exports have it.

    `others` are further files of the same layout, which may settle the order of dates.
    """
    clocks = [list(table.grid.time)] if table.grid.time else stamp_columns(table)
    doubts: tuple[str, ...] = ()
    if not clocks and table.grid.value is None:
        clocks = count_columns(table)
        if clocks and not is_plainly_time(table, clocks[0][0]):
            doubts = ("it is not clear that this column is the time since the start",)
        if not clocks and (clocks := unnamed_clock(table)):
            doubts = ("no heading names a time, but this column rises as a clock does",)
    free = [n for n in table.positions if not any(n in clock for clock in clocks)]
    if not clocks:
        rows = len(table.cells(free[0])) if free else 0
        return [Timing([], free, Ticks("elapsed", np.arange(max(rows, 1)) * SECOND_US), {})]

    def timing(clock: list[int], columns: list[int]) -> Timing:
        keys, why = _keys(table, others, clock, timezone)
        ticks = read_ticks(table, others, clock, keys)
        label = heading_unit(table.grid.headings[clock[0]])
        if ticks.kind == "elapsed" and label in SECONDS and not keys:
            keys = {"unit": label}
        return Timing(clock, columns, ticks, keys, (*doubts, *why))

    whole = timing(clocks[0], free)
    edges = [0, *(min(clock) for clock in clocks[1:]), len(table.grid.headings)]
    owned = [[n for n in free if left <= n < right] for left, right in pairwise(edges)]
    try:
        paired = [
            timing(*pair) for pair in zip(clocks, owned, strict=True) if pair[1] and clocks[1:]
        ]
    except Refusal:
        return [whole]
    paired = [one for one in paired if rises(one.ticks.us[one.ticks.known])]
    if len(paired) < 2 or all(_same_clock(whole.ticks, one.ticks) for one in paired):
        return [whole]
    return paired


def _same_clock(one: Ticks, other: Ticks) -> bool:
    """Whether they differ only by rounding, or by a time zone."""
    if one.kind != other.kind and "elapsed" in (one.kind, other.kind):
        return True
    if len(one.us) < 2 or (one.known != other.known).mean() > 0.02:
        return len(one.us) < 2
    both = one.known & other.known
    apart = (one.us - other.us)[both]
    apart = apart - round(float(np.median(apart)) / _ZONE_STEP_US) * _ZONE_STEP_US
    return bool(np.quantile(np.abs(apart), 0.98) <= np.median(np.abs(np.diff(one.us[both]))) / 2)


def _keys(
    table: Table, others: Sequence[Table], positions: list[int], timezone: str
) -> tuple[dict[str, object], tuple[str, ...]]:
    """What `time` needs besides its column, and why that is a guess."""
    try:
        read_ticks(table, others, positions, {})
    except AmbiguousDates as error:
        return {"dayfirst": not timezone.startswith(_MONTH_FIRST_ZONES)}, (error.cause,)
    except ClockError as error:
        if error.cause == hours_or_minutes().cause:
            return {"unit": "min"}, (error.cause,)
        if not len(values := table.values(positions[0])):
            raise table.source.refusal(error.cause, error.remedy) from None
        unit = _likely_unit(values)
        return {"unit": unit}, (f"the file gives no unit, and its steps suggest {unit}",)
    return {}, ()


def read_ticks(
    table: Table, others: Sequence[Table], positions: list[int], keys: dict[str, object]
) -> Ticks:
    def column(of: Table) -> TimeColumn:
        of.load(positions)
        spec = TimeSpec.model_validate(keys)
        rows = replace(of.rows(positions[0]), cells={n: of.cells(n) for n in positions})
        return time_column(of.grid, rows, positions, spec, of.source)

    if not len(column(table).cells[0]):
        raise table.source.refusal("it has no rows yet", "Describe it once it has some.")
    days = (table.grid.day, date_in_name(table.file.name))
    evidence = Evidence([day for day in days if day], (column(other).stamps() for other in others))
    try:
        ticks = column(table).read(evidence)
    except ClockError as error:
        if not keys:
            raise
        raise table.source.refusal(error.cause, error.remedy) from None
    if not ticks.known.any():
        raise table.source.refusal("it has no times that can be read", "Check the file.")
    return ticks


def _likely_unit(values: NDArray[np.float64]) -> str:
    """Loggers step by whole seconds, so 0.0027778 is hours and 0.0833 is minutes."""
    step = float(np.median(np.abs(np.diff(values)))) if len(values) > 1 else 1.0
    if step >= 0.09 and abs(step - round(step, 1)) < 0.01 * step:
        return "ms" if step >= 900 else "s"
    for unit, seconds in (("min", step * 60), ("h", step * 3600)):
        if seconds > 0.9 and abs(seconds - round(seconds)) < 0.01:
            return unit
    return "s" if step > 0.05 else "h"
