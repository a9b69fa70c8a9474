"""A channel's readings on its own clock, and how they are aligned with another's."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from foulwatch.common.records import Flag

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Instants = NDArray[np.int64]
Mask = NDArray[np.bool_]

# A pause this many times the usual step is a gap.
GAP_STEPS = 5.0
_SLOW_STEP_US = 3_600_000_000
_NEIGHBOURS = np.arange(1, 4)


@dataclass(frozen=True)
class Signal:
    """Readings in SI at strictly rising UTC microseconds; NaN where missing or flagged."""

    time_us: Instants
    values: Array

    @cached_property
    def step_us(self) -> float:
        """The usual time between readings; zero if there are fewer than two."""
        # Sorting is many times quicker than np.median where most steps are equal.
        steps = np.sort(np.diff(self.time_us))
        return (
            float(steps[(len(steps) - 1) // 2] + steps[len(steps) // 2]) / 2 if len(steps) else 0.0
        )

    @cached_property
    def local_step_us(self) -> Array:
        """The usual step at each reading: longer than `step_us` where the logger slowed down."""
        steps = np.diff(self.time_us)
        local = np.full(len(self.time_us), self.step_us)
        slow = np.flatnonzero(steps > 1.5 * self.step_us)
        for side in (-_NEIGHBOURS, _NEIGHBOURS):
            around = slow[:, None] + side
            exists = (around >= 0) & (around < len(steps))
            nearby = np.sort(np.where(exists, steps[around * exists], 0), axis=1)[:, 1]
            local[slow] = np.maximum(local[slow], nearby)
        return local

    def usable(self) -> Signal:
        known = ~np.isnan(self.values)
        return self if known.all() else Signal(self.time_us[known], self.values[known])

    def gaps(self) -> Mask:
        """For each usable reading but the last, whether a gap follows it."""
        known = ~np.isnan(self.values)
        gaps: Mask = np.diff(self.time_us[known]) > GAP_STEPS * self.local_step_us[known][:-1]
        return gaps

    def at(self, time_us: Instants, hold: bool = False) -> Array:
        """Values at other instants: interpolated, or held for a state such as `mode`.

        NaN inside a gap, and more than one step beyond either end. A flagged reading is made up
        only between sound ones, and not in a log slower than `_SLOW_STEP_US`: it is much of a day.
        """
        if np.array_equal(time_us, self.time_us) and not np.isnan(self.values).any():
            return self.values
        known = self.usable()
        times = known.time_us
        if len(times) == 0:
            return np.full(len(time_us), np.nan)
        before = np.maximum(np.searchsorted(times, time_us, side="right") - 1, 0)
        values = known.values[before] if hold else np.interp(time_us, times, known.values)
        inside = (time_us >= times[0]) & (time_us < times[-1])
        bridged = ~np.append(self.gaps(), True)[before]
        distance = np.abs(time_us - times[before])
        covered = np.where(inside, bridged | (distance == 0), distance <= self.step_us)
        if known is not self and (unsure := ~inside | (self.step_us > _SLOW_STEP_US)).any():
            nearest = np.searchsorted((self.time_us[1:] + self.time_us[:-1]) // 2, time_us)
            covered &= ~(unsure & np.isnan(self.values[nearest]))
        return np.where(covered, values, np.nan)


def without_flagged(signals: Mapping[str, Signal], flags: Sequence[Flag]) -> dict[str, Signal]:
    """The same signals with NaN for each flagged reading."""
    masked = {name: Signal(s.time_us, s.values.copy()) for name, s in signals.items()}
    for flag in flags:
        if flag.readings and (signal := masked.get(flag.channel)):
            first, beyond = np.searchsorted(signal.time_us, [flag.start_us, flag.end_us + 1])
            signal.values[first:beyond] = np.nan
    return masked
