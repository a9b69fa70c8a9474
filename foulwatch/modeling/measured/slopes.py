"""The local slope of a cumulative reading, in a window as wide as its noise needs."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from foulwatch.modeling.measured.groups import (
    centred_median,
    extents,
    group_mean,
    number_runs,
    ratio,
    runs_of,
)
from foulwatch.modeling.measured.increments import Increments, readings_of
from foulwatch.modeling.numerics.signals import Array, Indices

# A window widens until the slope's relative error is this small,
_PRECISE = 0.005
# or until it disagrees, by so many errors, with a narrower one that was at least this precise.
_DISAGREEMENT = 3.5
_TRUSTED = 0.012  # the error of a slope, as a share of the flow
# No parabola follows a rate that changes by this factor within its window.
_STEEPEST = 2.5
_MOST_BENT = 0.05


def local_slopes(steps: Increments, noise: Array) -> tuple[Array, Array]:
    """The rate at the middle of each step, and its standard error.

    `noise` is that of one reading. Each rate is the slope of a parabola through readings of the
    step's own piece, so it does not lag at the ends of a piece as a straight line's would.
    """
    rate = steps.rate.copy() if steps.are_sparse else _middle_rates(steps)
    error = np.sqrt(2) * noise / steps.duration
    # Judged by its own rate, a step that read high would be smoothed less than one that read low.
    level = centred_median(rate, steps.segment, 25)
    widening = error > _PRECISE * level
    first, last = extents(steps.piece)
    for size, width in _windows(int(np.bincount(steps.piece).max(initial=0)) + 1):
        which = np.flatnonzero(widening)
        if size > 1:
            opening = np.minimum(which - size * width // 2, last[which] - size * width)
            opening = np.maximum(opening, first[which])
            ends = level[np.array([opening, np.minimum(opening + size * width, last[which])])]
            widening[which] = ends.max(axis=0) < _STEEPEST * ends.min(axis=0)
            which = which[widening[which]]
        if len(which) == 0:
            break
        slope, spread = _parabola_slopes(steps, which, size, width)
        wider_error = spread * noise[which]
        trusted = error[which] < _TRUSTED * level[which]
        bent = trusted & (np.abs(slope - rate[which]) > _DISAGREEMENT * error[which])
        better = ~bent & (wider_error < error[which])
        rate[which[better]], error[which[better]] = slope[better], wider_error[better]
        widening[which] = ~bent & (error[which] > _PRECISE * level[which])
    return rate if steps.are_sparse else centred_median(rate, steps.piece, 2), error


def _middle_rates(steps: Increments) -> Array:
    """Where the rate bends, its mean over a step is not its value at the middle."""
    first, last = extents(steps.piece)
    centre = np.clip(np.arange(len(steps)), first + 1, last - 1)
    three = np.clip(centre + np.array([[-1], [0], [1]]), first, last)
    time, rate = steps.middle[three], steps.rate[three]
    slopes = ratio(np.diff(rate, axis=0), np.diff(time, axis=0))
    bend = np.nan_to_num(2 * ratio(slopes[1] - slopes[0], time[2] - time[0]))
    most = _MOST_BENT * steps.rate
    rates: Array = steps.rate - np.clip(bend * steps.duration**2 / 24, -most, most)
    return rates


def _windows(longest: int) -> Iterator[tuple[int, int]]:
    """Ever wider windows, as readings per bin and bins per window."""
    yield 1, 4
    size = 1
    while 4 * size < longest:
        yield from ((size, 6), (size, 8))
        size *= 2


def _parabola_slopes(
    steps: Increments, which: Indices, size: int, width: int
) -> tuple[Array, Array]:
    """Slopes at the chosen steps, and their errors per unit of noise; infinite where too few."""
    time, value, step, closes = readings_of(steps)
    first, last = extents(steps.piece[step])
    length = last - first + 1
    bins = np.maximum(length // size, np.minimum(length, width))
    label = number_runs(first + (np.arange(len(time)) - first) * bins // length)
    starts, stops = runs_of(label)
    time, value = (group_mean(each, label, len(starts)) for each in (time, value))
    own = np.flatnonzero(~closes)[which]
    lowest, highest = label[first[own]], label[last[own]]
    centre = label[own] + (steps.middle[which] > time[label[own]])
    opening = np.maximum(np.minimum(centre - width // 2, highest - width + 1), lowest)
    openings, one, window = np.unique(opening, return_index=True, return_inverse=True)

    members = openings[:, None] + np.arange(width)
    inside = members <= highest[one, None]
    members = np.minimum(members, highest[one, None])
    origin, span = time[openings], time[members[:, -1]] - time[openings]
    powers = ((time[members] - origin[:, None]) / span[:, None])[..., None] ** np.arange(3)
    weighted = (powers * (inside * (stops - starts)[members])[..., None]).transpose(0, 2, 1)
    solvable = inside.sum(axis=1) >= 3
    inverse = np.linalg.inv(np.where(solvable[:, None, None], weighted @ powers, np.eye(3)))
    fitted = inverse @ weighted @ (value[members] - value[openings, None])[..., None]

    twice = 2 * (steps.middle[which] - origin[window]) / span[window]
    slope = fitted[window, 1, 0] + twice * fitted[window, 2, 0]
    variance = inverse[window, 1, 1] + twice * (
        2 * inverse[window, 1, 2] + twice * inverse[window, 2, 2]
    )
    spread = np.where(solvable[window], np.sqrt(np.abs(variance)), np.inf)
    return slope / span[window], spread / span[window]
