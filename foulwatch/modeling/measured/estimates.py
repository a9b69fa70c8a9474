"""A phase's resistance with its standard error: as a level, or at one end of the phase."""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import partial

import numpy as np

from foulwatch.modeling.measured.flux import Points
from foulwatch.modeling.measured.groups import (
    MAD_TO_SIGMA,
    centred_median,
    ratio,
    window_median,
)
from foulwatch.modeling.measured.regression import Estimate, Noise, intercept
from foulwatch.modeling.numerics.signals import Array, Indices, Mask
from foulwatch.units import SECOND_US

_FEWEST_FOR_A_CURVE = 8
# With this many points, the last few lie on a line that the very last can be held to.
_DENSE = 30
# The share of a phase that its value at one end is taken from.
_EDGE_SHARE = 0.6
# The fewest points that may overrule it: by so many of their errors, and this share of the value.
_LEAST_EDGE_SHARE, _FEWEST_FOR_A_LINE = 0.05, 4
_CONTRADICTION, _NEGLIGIBLE, _NEGLIGIBLE_IN_FEW = 4.0, 0.007, 0.018
# A jump is one of this share of the value, and of so many times the usual change.
_JUMP, _JUMP_TIMES, _JUMP_WIDTHS = 0.03, 6.0, (1, 4, 16)
# A change of this size within the last such share of the feed is taken for the next phase.
_CHANGEOVER, _TAIL_SHARE = 0.08, 0.08
_BEGUN, _HELD = 0.2, 0.7  # of a changeover: where it begins, and what a fall must keep up


@dataclass(frozen=True)
class Conductances:
    """One phase's unsmoothed J μ / pressure, in m, at seconds from its start.

    This inverse of the resistance is linear in the flux, so noise does not bias its mean.
    """

    seconds: Array
    value: Array
    pressure: Array
    viscosity: Array
    noise: Array
    node: Indices
    digit: Array

    def __len__(self) -> int:
        return len(self.value)

    def __getitem__(self, keep: Mask | slice) -> Conductances:
        return Conductances(*(getattr(self, field.name)[keep] for field in fields(self)))


def conductances(points: Points, phase: int) -> Conductances:
    """A phase's conductances, less those that stand far from their neighbours."""
    rig = points.rig
    own = slice(*np.searchsorted(rig.phase, [phase, phase + 1]))
    pressure = points.driving_pressure[own]
    scale = ratio(rig.viscosity[own], pressure)
    seconds = (rig.time_us[own] - rig.phases.start_us[phase]) / SECOND_US
    value, noise = points.unsmoothed[own] * scale, points.noise[own] * scale
    series = Conductances(
        seconds, value, pressure, rig.viscosity[own], noise, points.node[own], points.digit * scale
    )
    series = series[~np.isnan(scale)]
    if len(series) < _FEWEST_FOR_A_CURVE:
        return series
    course = centred_median(series.value, np.zeros(len(series)), 4)
    if len(series) >= _DENSE:
        slope = np.median((np.diff(series.value) / np.diff(series.seconds))[-6:-1])
        before = series[-4:-1]
        course[-1] = np.median(before.value + slope * (series.seconds[-1] - before.seconds))
    return series[np.abs(series.value - course) <= 6 * _scatter(series) + 0.004 * course]


def level(series: Conductances) -> Estimate:
    """The mean conductance, without strays."""
    if len(series) >= 4:
        middle = np.median(series.value)
        departures = np.abs(series.value - middle)
        spread = max(MAD_TO_SIGMA * np.median(departures), _least_scatter(series))
        series = series[departures <= 5 * spread + 0.01 * middle]
    return _estimate(series, np.zeros(len(series)), degree=0)


def at_edge(series: Conductances, seconds: float) -> Estimate:
    """The conductance at an instant at or just beyond either end of the series.

    It is the end of a curve through the nearest 60 % of the points, or through those since the
    last jump. A gentler change among them bends that curve, so it must agree with those through
    ever fewer of them: the widest that does is taken (Lepski's rule, 1991).
    """
    inward = _up_to_jump(series[::-1]) if seconds >= series.seconds[-1] else series
    size = min(max(round(_EDGE_SHARE * len(series)), _FEWEST_FOR_A_CURVE), len(inward))
    if len(series) < 3:
        return Estimate(float(inward.value[0]))
    # Fouling slows down, so it bends more evenly in the logarithm of time than in time.
    shift = 0.1 * series.seconds[-1]
    distance = np.abs(np.log((inward.seconds + shift) / (seconds + shift)))
    curves = [_estimate(inward[:size], distance[:size], degree=1 if size < 5 else 2)]
    shares = [_NEGLIGIBLE]
    while (size := size // 2) >= max(_FEWEST_FOR_A_LINE, _LEAST_EDGE_SHARE * len(series)):
        is_few = size < 3 * _FEWEST_FOR_A_CURVE
        stiff = size < _FEWEST_FOR_A_CURVE
        curve = _estimate(inward[:size], distance[:size], 1 if is_few else 2, stiff)
        # A few steps may lie on a line by chance, as when each holds the same number of drops.
        least = is_few * white_error(inward[: 3 * _FEWEST_FOR_A_CURVE], size)
        curves.append(Estimate(curve.value, max(curve.se, least)))
        shares.append(_NEGLIGIBLE_IN_FEW if is_few else _NEGLIGIBLE)
    return next(
        wide
        for n, wide in enumerate(curves, 1)
        if not any(map(partial(_contradicts, wide), curves[n:], shares[n:]))
    )


def _up_to_jump(series: Conductances) -> Conductances:
    """The points before the first sudden change that neither noise nor the trend explains, as at
    a refill. It is sought between single points, and between means of ever more of them."""
    end, scatter = len(series), _scatter(series) if len(series) > 2 else np.nan
    for width in (width for width in _JUMP_WIDTHS if len(series) >= 16 * width):
        means = np.convolve(series.value, np.full(width, 1 / width), "valid")
        lag = width + 2  # a jump may be spread over two steps
        change = np.abs(means[lag:] - means[:-lag])
        at, reach = np.arange(len(change)), 8 * width
        usual = window_median(change, np.maximum(at - reach, 0), np.minimum(at + reach, at[-1]))
        least = np.maximum(
            _JUMP * means[lag:], _JUMP_TIMES * np.maximum(usual, scatter / width**0.5)
        )
        (jumps,) = np.nonzero(change > least)
        if len(jumps) and jumps[0]:
            end = min(end, jumps[0] + width + 1)
    return series[:end]


def last_moments(series: Conductances) -> Estimate | None:
    """The mean of the last few points of a series so long that they cannot overrule its curve."""
    if _LEAST_EDGE_SHARE * len(series) < _FEWEST_FOR_A_LINE:
        return None
    found = level(series[-_FEWEST_FOR_A_LINE:])
    least = white_error(series, _FEWEST_FOR_A_LINE)
    return Estimate(found.value, max(found.se, least)) if found.value > 0 else None


def _contradicts(wide: Estimate, narrow: Estimate, share: float) -> bool:
    """Whether a narrow curve ends elsewhere, or fits far better, by more than `share` of it."""
    least = share * narrow.value
    is_apart = abs(narrow.value - wide.value) > max(_CONTRADICTION * narrow.se, least)
    return is_apart or wide.se > max(2 * narrow.se, least / 2)


def before_changeover(series: Conductances) -> Conductances:
    """Without a last stretch that belongs to the next phase, as when `to` was noted late.

    Fouling does not go away, so any marked rise is one. A fall must be sudden and then hold,
    because fouling can gather pace.
    """
    if len(series) < _DENSE:
        return series
    tail = max(round(_TAIL_SHARE * len(series)), 4)
    body, last = series[-3 * tail : -tail], series[-tail - 1 :]
    halves = body[:tail], body[tail:]
    at, levels = ([np.median(getattr(h, key)) for h in halves] for key in ("seconds", "value"))
    course = levels[1] + (levels[1] - levels[0]) / (at[1] - at[0]) * (last.seconds - at[1])
    off = centred_median(last.value - course, np.zeros(len(last)), 1)
    final, scatter = float(off[-1]), _scatter(series)
    restless = np.ptp(centred_median(body.value, np.zeros(len(body)), 1))
    if abs(final) < max(_CHANGEOVER * levels[1], 6 * scatter, 2 * restless):
        return series
    (on_course,) = np.nonzero(off / final < _BEGUN)
    if len(on_course) == 0:
        return series
    if final < 0 and np.any(off[on_course[-1] + 3 :] / final < _HELD):
        return series
    # The step before may straddle the change.
    return series[: len(series) - len(last) + on_course[-1]]


def _estimate(series: Conductances, distance: Array, degree: int, stiff: bool = False) -> Estimate:
    """The conductance at zero `distance`, by a polynomial, with the meter's rounding in its error.

    Rounding to a last digit d errs by d/√12. All of that counts where the reading never changes,
    and none once it changes at every second reading, since it then averages out.
    """
    found = intercept(distance, series.value, _noise(series), degree, stiff)
    resting = np.count_nonzero(np.abs(np.diff(series.value)) < series.digit[1:] / 2) / len(series)
    rounding = max(2 * resting - 1, 0) * np.median(series.digit) / np.sqrt(12)
    return Estimate(found.value, float(np.hypot(found.se, rounding)))


def _noise(series: Conductances) -> Noise:
    """The permeate reading's noise, and what the gauge and thermometer add to a conductance.

    The standard deviation of normal noise is √π/2 times the mean size of its differences.
    """
    spread = _jitter(series.viscosity / series.pressure)
    if len(series) >= _FEWEST_FOR_A_CURVE:
        # Where the flow follows the pressure, its changes are real and leave the conductance alone.
        spread = min(spread, 2 * _jitter(series.value))
    gauges = spread * np.sqrt(np.pi) / 2 * series.value.mean()
    return Noise(series.noise, series.node, float(gauges))


def _jitter(values: Array) -> float:
    # Neighbours may be interpolated from one gauge reading, so every second value is compared.
    changes = np.log(values[2:] / values[:-2])
    return float(np.mean(np.abs(changes - np.median(changes)))) if len(changes) else 0.0


def white_error(series: Conductances, count: int) -> float:
    """The error of a mean of `count` points, from how each differs from its two neighbours."""
    return _scatter(series) / count**0.5


def _scatter(series: Conductances) -> float:
    """One point's standard deviation, from second differences, which have √6 times as much."""
    from_neighbours = MAD_TO_SIGMA * np.median(np.abs(np.diff(series.value, 2))) / np.sqrt(6)
    return float(max(from_neighbours, _least_scatter(series)))


def _least_scatter(series: Conductances) -> float:
    """Most values may agree only because the instrument is coarse. The others are no strays."""
    return float(max(np.sqrt(2) * np.median(series.noise), np.median(series.digit) / 2))


def settled_from(series: Conductances) -> int:
    """The position from which a series is at the level of its later half."""
    count = len(series)
    if count < 4:
        return 0
    later, scatter = np.median(series.value[count // 2 :]), _scatter(series)
    start, block = 0, max(count // 12, 1)
    while start + block <= count // 2:
        departure = abs(np.mean(series.value[start : start + block]) - later)
        if departure <= max(3 * scatter / np.sqrt(block), 0.002 * later):
            break
        start += block
    return start
