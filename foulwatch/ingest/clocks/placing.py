"""Placing a log's times in UTC, by the sheet's start and zone and by its sibling files."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from foulwatch.ingest.clocks.sequence import is_newest_first, unrolled
from foulwatch.ingest.clocks.stamps import HOUR_US, MINUTE_US, NONE, Ints
from foulwatch.ingest.clocks.ticks import ClockError, Ticks, hours_or_minutes
from foulwatch.ingest.clocks.zones import to_utc, wall_clock
from foulwatch.sheet.moments import from_us, to_us
from foulwatch.units import DAY_US

_UTC = ZoneInfo("UTC")


@dataclass(frozen=True)
class Span:
    """A file's times as written, and a fingerprint of each row."""

    name: str
    time_us: Ints
    prints: Ints

    def repeats_from(self, earlier: Span) -> int | None:
        """The time in `earlier` from which this file has the same rows, as in a second export."""
        for row in np.flatnonzero(earlier.prints == self.prints[0])[:10]:
            count = min(len(self.prints), len(earlier.prints) - row)
            if (earlier.prints[row : row + count] == self.prints[:count]).mean() > 0.9:
                return int(earlier.time_us[row])
        return None


@dataclass(frozen=True)
class Setting:
    """`earlier` are the sibling files before this one."""

    start: datetime | date | None
    zone: ZoneInfo
    earlier: Sequence[Span] = ()


@dataclass
class Placed:
    """`rows` are the rows that have a time, oldest first where the file has them newest first."""

    rows: Ints | slice
    time_us: Ints
    elapsed: bool = False
    warnings: list[str] = field(default_factory=list)


def in_logged_order(ticks: Ticks) -> tuple[Ints | slice, Ints]:
    """The rows that have a time, and those times; a time of day counts on past midnight."""
    rows = slice(None) if ticks.known.all() else np.flatnonzero(ticks.known)
    times = ticks.us[rows]
    period = DAY_US if ticks.kind == "time of day" else 0
    if is_newest_first(times, period):
        rows, times = np.flatnonzero(ticks.known)[::-1], times[::-1]
    return rows, unrolled(times, period) if period else times


def span_of(name: str, ticks: Ticks, channels: Iterable[NDArray[np.float64]]) -> Span | None:
    rows, times = in_logged_order(ticks)
    if not len(times):
        return None
    prints = ticks.us[rows]
    for values in channels:
        prints = prints * 31 + np.nan_to_num(values[rows]).view(np.int64)
    return Span(name, times, prints)


def place(ticks: Ticks, setting: Setting, own: Span | None) -> Placed:
    """`own` is this file's span, needed only where it has earlier siblings."""
    rows, times = in_logged_order(ticks)
    placed = Placed(rows, times, warnings=list(ticks.warnings))
    if ticks.kind == "utc" or not len(times):
        return placed
    if ticks.past_24 and _is_clock(placed, setting):
        ticks = replace(ticks, kind="time of day", past_24=False)
        times = times - times[0] // DAY_US * DAY_US
        own = own and replace(own, time_us=times)
    elif ticks.kind == "elapsed" or (
        ticks.kind == "time of day" and _is_stopwatch(placed, setting)
    ):
        if ticks.kind == "time of day" and ticks.tick_us == MINUTE_US:
            raise hours_or_minutes()
        placed.time_us, placed.elapsed = times + _zero(placed, setting, own), True
        return placed
    if ticks.kind == "time of day":
        times = times + _first_day(placed, setting, own) * DAY_US
    if ticks.offset_us is None:
        placed.time_us, warnings = to_utc(times, setting.zone)
    else:
        local = ticks.offset_us[rows] == NONE
        placed.time_us = times - np.where(local, 0, ticks.offset_us[rows])
        placed.time_us[local], warnings = to_utc(times[local], setting.zone)
    placed.warnings += warnings
    return placed


def _wall_us(start: datetime | date, zone: ZoneInfo) -> int:
    return to_us(from_us(to_us(start, zone), zone).replace(tzinfo=None), _UTC)


def _is_clock(placed: Placed, setting: Setting) -> bool:
    """Whether hours that run past 24 began nearer to the run's time of day than to zero."""
    first = int((setting.earlier[0] if setting.earlier else placed).time_us[0])
    if setting.start is None or not MINUTE_US < first < DAY_US:
        return False
    if not isinstance(setting.start, datetime):
        return True
    off = abs(first - _wall_us(setting.start, setting.zone) % DAY_US)
    if min(off, first) > HOUR_US:
        placed.warnings.append(
            f"its hours run past 24, and are read as {'times of day' if off < first else 'elapsed'}"
            '. For elapsed time, add unit = "s" to `time`; for times of day, give `start` as a '
            "date alone."
        )
    return off < first


def _is_stopwatch(placed: Placed, setting: Setting) -> bool:
    """A clock that begins at 0:00:00, in a run that starts at another time of day."""
    if not isinstance(setting.start, datetime) or placed.time_us[0] > MINUTE_US:
        return False
    clock = _wall_us(setting.start, setting.zone) % DAY_US
    within = clock <= placed.time_us[-1] and placed.time_us[-1] > 23 * HOUR_US
    if within or not 0 < clock < 23 * HOUR_US or setting.earlier:
        return False
    placed.warnings.append(
        'its times begin at 0:00, so they count from `start`. To say so, add unit = "s" to `time`; '
        "if they are times of day, give `start` as a date alone."
    )
    return True


def _zero(placed: Placed, setting: Setting, own: Span | None) -> int:
    if setting.start is None:
        raise ClockError(
            "it holds elapsed time, and the run sheet does not say from when",
            "Add start = 2026-03-14T09:00:00, with the run's date and time, to the run sheet.",
        )
    if own and (other := next((s for s in setting.earlier if _counts_again(s, own)), None)):
        raise ClockError(
            f"its elapsed times overlap those of {other.name}, as if the count began again",
            'Give each file a [[log]] of its own, with its delay in `time`: offset = "2 h".',
        )
    if not isinstance(setting.start, datetime):
        placed.warnings.append("`start` has no time of day, so elapsed time counts from midnight.")
    return to_us(setting.start, setting.zone)


def _counts_again(one: Span, other: Span) -> bool:
    overlap = min(one.time_us[-1], other.time_us[-1]) > max(one.time_us[0], other.time_us[0])
    return overlap and one.repeats_from(other) is None and other.repeats_from(one) is None


def _days_later(before: Span, after: Span) -> int:
    """How many days after one file of times of day the next begins."""
    if (shared := after.repeats_from(before)) is not None:
        return shared // DAY_US
    if (shared := before.repeats_from(after)) is not None:
        return -(shared // DAY_US)
    return -int((after.time_us[0] - before.time_us[-1] + MINUTE_US) // DAY_US)


def _first_day(placed: Placed, setting: Setting, own: Span | None) -> int:
    """The day, counted from 1970, on which a log of times of day begins."""
    if setting.start is None:
        raise ClockError(
            "it holds the time of day with no date",
            "Add start = 2026-03-14, with the run's date, to the run sheet.",
        )
    spans = [*setting.earlier, own] if own else []
    day, clock = divmod(_wall_us(setting.start, setting.zone), DAY_US)
    if isinstance(setting.start, datetime):
        first, last = (spans[0] if spans else placed).time_us[[0, -1]] - clock
        # A log that ends before the run starts is far less likely than one that begins after.
        day += min((0, 1, -1), key=lambda n: max(first + n * DAY_US, -3 * (last + n * DAY_US), 0))
    day += sum(_days_later(before, after) for before, after in pairwise(spans))
    if spans:
        begins = wall_clock(day * DAY_US).date()
        placed.warnings.append(f"it has no dates; after {spans[-2].name}, it begins on {begins}.")
    return day
