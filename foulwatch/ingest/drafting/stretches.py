"""The stretches of steady flow in a batch run, and what each may have been."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from foulwatch.channels import CUMULATIVE, FLUX_SOURCES

Array = NDArray[np.float64]
Series = tuple[NDArray[np.int64], Array]
_BINS = 400
_SHORTEST = 4  # bins
_SLIVER = 0.03  # of the longest stretch
_STEP = np.log(1.2)
_AFTER_FEED = {1: ["rinse"], 2: ["rinse", "water"], 3: ["rinse", "clean", "water"]}


@dataclass(frozen=True)
class Stretch:
    """`first` and `last` are the flow at its ends, per unit of pressure where that is logged."""

    start_us: int
    end_us: int
    first: float
    last: float

    @property
    def length_us(self) -> int:
        return self.end_us - self.start_us


def flow_of(signals: Mapping[str, Series]) -> Series | None:
    """The permeate's flux or rate, from whichever channel gives it."""
    name = next((name for name in FLUX_SOURCES if len(signals.get(name, ((),))[0]) > 1), None)
    if name is None:
        return None
    return rate_of(signals[name]) if name in CUMULATIVE else signals[name]


def rate_of(total: Series) -> Series:
    """The rate of a running total, over enough readings for its scatter to even out."""
    times, values = total
    steps = np.diff(values)
    rise = np.mean(np.clip(steps, 0, np.quantile(np.abs(steps), 0.75)))
    scatter = np.quantile(np.abs(np.diff(steps)), 0.6) if len(steps) > 1 else 0
    lag = int(np.clip(10 * scatter / rise if rise else 1, 1, max(len(steps) // 100, 1)))
    seconds = (times[lag:] - times[:-lag]) / 1e6
    rates = (values[lag:] - values[:-lag]) / np.where(seconds > 0, seconds, np.nan)
    return (times[lag:] + times[:-lag]) // 2, rates


def find_stretches(flow: Series, pressure: Series | None) -> list[Stretch]:
    """A stretch ends where the flow stops, or steps by over a fifth at the same pressure."""
    times = flow[0]
    if len(times) < 4 * _SHORTEST or times[0] == times[-1]:
        return []
    width = max((times[-1] - times[0]) / _BINS, 1.05 * np.median(np.diff(times)), 1)
    edges = np.arange(times[0], times[-1] + width, width).astype(np.int64)
    level = _levels(flow, pressure, edges)
    cuts = np.flatnonzero(np.diff(np.isfinite(level), prepend=False, append=False))
    stretches = []
    for start, end in zip(cuts[::2], cuts[1::2], strict=True):
        for a, b in pairwise([start, *(start + _steps(level[start:end])), end]):
            if b - a >= _SHORTEST:
                inner = np.exp(level[a + 1 : b - 1])  # an end bin may be half of something else
                ends = float(np.median(inner[:3])), float(np.median(inner[-3:]))
                stretches.append(Stretch(int(edges[a + 1]), int(edges[b - 1]), *ends))
    joined = _joined(stretches)
    longest = max((stretch.length_us for stretch in joined), default=0)
    return _joined([stretch for stretch in joined if stretch.length_us > _SLIVER * longest])


def _levels(flow: Series, pressure: Series | None, edges: NDArray[np.int64]) -> Array:
    """The logarithm of the flow, per unit of pressure if known; NaN where nothing flows."""
    binned = np.pad(np.nan_to_num(_medians(flow, edges)), 1, mode="edge")
    level = np.median([binned[:-2], binned[1:-1], binned[2:]], axis=0)
    flowing = level > 0.03 * np.quantile(level, 0.95).clip(0)
    if pressure:
        driving = np.interp((edges[1:] + edges[:-1]) / 2, *pressure)
        if flowing.any() and (usual := np.median(driving[flowing])) > 0:
            flowing &= driving > 0.05 * usual
            level = level / np.where(flowing, driving, 1)
    return np.log(np.where(flowing, level, np.nan))


def kinds_of(stretches: list[Stretch]) -> list[str] | None:
    """Water, feed, rinse, clean and water, if the stretches fit that order; else None.

    They fit if the first is steady within a fifth, and the second lasts longer and ends lowest.
    """
    if not 2 <= len(stretches) <= 2 + max(_AFTER_FEED):
        return None
    water, feed, *after = stretches
    steady = abs(np.log(water.last / water.first)) < _STEP
    tightest = all(np.log(other.last / feed.last) > _STEP for other in (water, *after))
    if not (steady and tightest and feed.length_us >= water.length_us):
        return None
    return ["water", "feed", *_AFTER_FEED.get(len(after), [])]


def _medians(series: Series, edges: NDArray[np.int64]) -> Array:
    times, values = (part[np.isfinite(series[1])] for part in series)
    groups = np.split(values, np.searchsorted(times, edges))[1:-1]
    return np.array([np.median(group) if len(group) else np.nan for group in groups])


def _steps(level: Array) -> NDArray[np.int64]:
    """Where the level jumps by far more than it drifts on either side."""

    def at(n: int) -> float:
        return float(np.median(level[max(n, 0) : max(n + 3, 1)]))

    jumps = {n: abs(at(n + 1) - at(n - 3)) for n in range(3, len(level) - 3)}
    drifts = {n: abs(at(n - 3) - at(n - 6)) for n in jumps}
    steps: list[int] = []
    for n in sorted(jumps, key=lambda n: -abs(level[n] - level[n - 1])):
        if jumps[n] > max(_STEP, 3 * drifts[n]) and all(abs(n - m) >= _SHORTEST for m in steps):
            steps.append(n)
    return np.array(sorted(steps), np.int64)


def _joined(stretches: list[Stretch]) -> list[Stretch]:
    """Flow that goes on as before was only interrupted, as by emptying the vessel."""
    joined: list[Stretch] = []
    for stretch in stretches:
        brief = joined and stretch.start_us - joined[-1].end_us < joined[-1].length_us
        if brief and -_STEP < np.log(stretch.first / joined[-1].last) < _STEP / 3:
            joined[-1] = replace(joined[-1], end_us=stretch.end_us, last=stretch.last)
        else:
            joined.append(stretch)
    return joined
