"""Spans of time, and the fixed stretches in which a train is validated and measured.

A stretch is always computed from the same readings, its own and a margin's, however they arrived.
So importing day by day gives the same result as importing everything at once.
"""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from foulwatch.sheet.moments import from_us, to_us
from foulwatch.units import DAY_US

STRETCH_DAYS = 32
MARGIN_US = 3 * DAY_US // 2


@dataclass(frozen=True)
class Window:
    """From `start_us` up to, but not including, `end_us`."""

    start_us: int
    end_us: int

    def rows(self, sorted_time_us: NDArray[np.int64]) -> slice:
        first, last = np.searchsorted(sorted_time_us, [self.start_us, self.end_us])
        return slice(int(first), int(last))

    def with_margin(self, hold_us: int = 0) -> Window:
        """Wider by `hold_us` for a log in which a value stands for that long."""
        return Window(self.start_us - MARGIN_US - hold_us, self.end_us + MARGIN_US + hold_us)


EVERYTHING = Window(-(2**62), 2**62)


def stretch(number: int, zone: ZoneInfo) -> Window:
    first, after = (date.fromordinal(n * STRETCH_DAYS) for n in (number, number + 1))
    return Window(to_us(first, zone), to_us(after, zone))


def stretch_at(instant: int, zone: ZoneInfo) -> int:
    return from_us(instant, zone).toordinal() // STRETCH_DAYS


def stretches_reached(
    sorted_time_us: NDArray[np.int64], zone: ZoneInfo, hold_us: int = 0
) -> dict[int, slice]:
    """Each stretch that sees any of these instants, margins included, and the rows that it sees."""
    if not len(sorted_time_us):
        return {}
    first = stretch_at(sorted_time_us[0] - MARGIN_US - hold_us, zone)
    last = stretch_at(sorted_time_us[-1] + MARGIN_US + hold_us, zone)
    seen = {
        n: stretch(n, zone).with_margin(hold_us).rows(sorted_time_us)
        for n in range(first, last + 1)
    }
    return {number: rows for number, rows in seen.items() if rows.stop > rows.start}
