"""Small operations on arrays that several models share."""

from __future__ import annotations

from math import isfinite

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from foulwatch.modeling.numerics.signals import Array, Indices

Z90 = 1.645  # standard deviations either side of a normal 90 % interval
_WINDOW = 9  # readings in a running median
_QUARTILE_STEP = 1.63  # standard deviations: the upper quartile of white noise's step sizes
_LEVEL_WITHIN = 3.5  # standard deviations, over which a running median of noise alone may range


def in_seconds(time: ArrayLike) -> Array:
    """Numbers as they are, and durations in s. Plain conversion would count a duration's ticks."""
    values = np.asarray(time)
    if values.dtype.kind == "m":
        return np.asarray(values / np.timedelta64(1, "s"))
    if values.dtype.kind == "M" or getattr(getattr(time, "dtype", None), "kind", "") == "M":
        raise ValueError("time holds dates. Subtract the start from them, or give seconds.")
    return np.asarray(time, float)


def paired(**named: ArrayLike) -> list[Array]:
    """Each as floats, if all are one-dimensional and equally long. An error gives their names."""
    arrays = [np.asarray(values, float) for values in named.values()]
    if any(each.ndim != 1 or each.shape != arrays[0].shape for each in arrays):
        raise ValueError(f"{' and '.join(named)} must be one-dimensional, and of the same length.")
    return arrays


def evenly_spaced(count: int, most: int) -> Indices:
    """Up to `most` positions out of `count`, with both ends."""
    return np.round(np.linspace(0, count - 1, min(count, most))).astype(np.intp)


def rounded(values: Array, digits: int = 6) -> list[float | None]:
    """For storing as JSON: so many significant digits, and None for what is no number."""
    return [float(f"{x:.{digits}g}") if isfinite(x) else None for x in values.tolist()]


def known_median(values: ArrayLike) -> float | None:
    """The median of the finite values; None if there are none."""
    numbers = np.asarray(values, float)
    known = numbers[np.isfinite(numbers)]
    return float(np.median(known)) if len(known) else None


def means_by(groups: NDArray[np.integer], table: Array) -> Array:
    """The mean row of `table` for each group, in the groups' order."""
    _, member, counts = np.unique(groups, return_inverse=True, return_counts=True)
    return np.column_stack([np.bincount(member, column) / counts for column in table.T])


def block_means(edges: np.ndarray, values: Array) -> Array:
    """The mean between each two neighbouring positions, the last of which is the length."""
    return np.add.reduceat(values, edges[:-1]) / np.diff(edges)


def throughput(time: Array, flux: Array) -> Array:
    """Permeate per area in m since time zero: it flowed before the first point and in gaps too."""
    means = np.concatenate([flux[:1], (flux[1:] + flux[:-1]) / 2])
    return np.cumsum(means * np.diff(time, prepend=0.0))


def without_noise(values: Array) -> Array:
    """A logged condition with its gaps bridged and its scatter removed; steps are kept."""
    if (values == values[0]).all():
        return values
    known = np.flatnonzero(np.isfinite(values))
    if len(known) < len(values):
        values = np.interp(np.arange(len(values)), known, values[known])
    steps = np.abs(np.diff(values))
    # Set points from a sheet change in a few steps, and have no noise.
    if len(values) < _WINDOW or np.count_nonzero(steps) < len(steps) / 4:
        return values
    half = _WINDOW // 2
    padded = np.concatenate([values[half:0:-1], values, values[-2 : -half - 2 : -1]])
    smooth: Array = np.sort(sliding_window_view(padded, _WINDOW))[:, half]
    noise = np.sort(steps)[3 * len(steps) // 4] / _QUARTILE_STEP
    if np.ptp(smooth) <= _LEVEL_WITHIN * noise:
        return np.full(len(values), np.median(values))
    return smooth
