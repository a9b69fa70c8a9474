"""What a time column says, before it is placed in a run."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from foulwatch.ingest.clocks.stamps import NONE, Ints


class ClockError(ValueError):
    """A time column that cannot be read as the sheet stands."""

    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(cause, remedy)
        self.cause, self.remedy = cause, remedy


def hours_or_minutes() -> ClockError:
    return ClockError(
        "its elapsed times read as hours and minutes or as minutes and seconds",
        'Add unit = "h" or unit = "min" to `time`, for the number before the colon.',
    )


@dataclass(frozen=True)
class Ticks:
    """Microseconds for each row, NONE where it has no time.

    They count from 1970 in UTC or on the wall clock, from midnight, or from the run's start.
    `offset_us` is given for wall-clock rows that state theirs. `tick_us` is the step of the
    last digit written, where the clock's kind does not show it. Hours that run `past_24` are
    elapsed time, or a time of day that goes on after midnight.
    """

    kind: Literal["utc", "wall", "time of day", "elapsed"]
    us: Ints
    offset_us: Ints | None = None
    tick_us: int = 0
    warnings: tuple[str, ...] = ()
    past_24: bool = False

    @cached_property
    def known(self) -> np.ndarray:
        return self.us != NONE
