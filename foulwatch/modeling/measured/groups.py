"""Statistics over consecutive groups of an array, with no loop over the groups.

A grouping is an array of labels that never fall, one for each value.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.api.indexers import BaseIndexer

from foulwatch.modeling.numerics.signals import Array, Indices, Mask

MAD_TO_SIGMA = 1.4826  # normal noise's standard deviation over its median absolute deviation


def runs_of(labels: NDArray[Any]) -> tuple[Indices, Indices]:
    """Where each run of equal labels starts, and where it stops (one past its last)."""
    edges = np.flatnonzero(labels[1:] != labels[:-1]) + 1
    if len(labels) == 0:
        return edges, edges
    return np.append(0, edges), np.append(edges, len(labels))


def number_runs(labels: NDArray[Any]) -> Indices:
    """For each element, the number of the run of equal labels that it is in."""
    starts, stops = runs_of(labels)
    return np.repeat(np.arange(len(starts)), stops - starts)


def extents(labels: NDArray[Any]) -> tuple[Indices, Indices]:
    """For each element, the first and the last position of its run of equal labels."""
    starts, stops = runs_of(labels)
    return np.repeat(starts, stops - starts), np.repeat(stops - 1, stops - starts)


def run_share(labels: NDArray[Any], values: NDArray[Any]) -> Array:
    """For each element, the mean of `values` over its run of equal labels."""
    run = number_runs(labels)
    share: Array = (np.bincount(run, values) / np.bincount(run))[run]
    return share


def group_mean(values: Array, group: Indices, count: int) -> Array:
    """The mean of each of `count` groups, leaving NaN out; NaN for an empty group."""
    known = ~np.isnan(values)
    sizes = np.bincount(group, known, count)
    return ratio(np.bincount(group, np.where(known, values, 0), count), sizes)


def group_median(values: Array, group: Indices, count: int, band: float = 0.0) -> Array:
    """The median of each of `count` groups, leaving NaN out; NaN for an empty group.

    With a `band`, it is the mean of that share of the values around the middle one.
    """
    known = ~np.isnan(values)
    if not known.any():
        return np.full(count, np.nan)
    if not known.all():
        values, group = values[known], group[known]
    sizes = np.bincount(group, minlength=count)
    starts = np.cumsum(sizes) - sizes
    medians = np.full(count, np.nan)
    # Groups of like size are padded to one width and sorted as the rows of a matrix.
    classes = np.frexp(sizes)[1]
    for size_class in np.flatnonzero(np.bincount(classes)[1:]) + 1:
        members = np.flatnonzero(classes == size_class)
        size, row = sizes[members], np.arange(len(members))
        columns = np.arange(size.max())
        rows = values.take(starts[members, None] + columns, mode="clip")
        rows[columns >= size[:, None]] = np.inf
        rows.sort(axis=1)
        beside = (band * size / 2).astype(np.intp)
        lowest = row * len(columns) + (size - 1) // 2 - beside
        taken = 2 * beside + 2 - size % 2
        bounds = np.column_stack([lowest, lowest + taken]).ravel()
        medians[members] = np.add.reduceat(np.append(rows, 0), bounds)[::2] / taken
    return medians


def median_of_three(one: Array, two: Array, three: Array) -> Array:
    middle: Array = np.maximum(np.minimum(one, two), np.minimum(np.maximum(one, two), three))
    return middle


def ratio(above: Any, below: Any) -> Array:
    """A quotient that is NaN wherever the divisor is not positive."""
    quotient: Array = above / np.where(below > 0, below, np.nan)
    return quotient


class _Windows(BaseIndexer):
    def get_window_bounds(
        self,
        num_values: int = 0,
        min_periods: int | None = None,
        center: bool | None = None,
        closed: str | None = None,
        step: int | None = None,
    ) -> tuple[Indices, Indices]:
        return self.first, self.last + 1


def window_median(values: Array, first: Indices, last: Indices) -> Array:
    """The median of `values[first[i] : last[i] + 1]` for each i, leaving NaN out."""
    windows = _Windows(first=first.astype(np.int64), last=last.astype(np.int64))
    medians: Array = pd.Series(values).rolling(windows, min_periods=1).median().to_numpy(copy=True)
    return medians


def centred_median(values: Array, labels: NDArray[Any], reach: int) -> Array:
    """A running median that narrows at the ends of each run of labels, and so keeps any trend."""
    first, last = extents(labels)
    position = np.arange(len(values))
    near = np.minimum(np.minimum(position - first, last - position), reach)
    return window_median(values, position - near, position + near)


def spread(seeds: Mask, allowed: Mask) -> Mask:
    """The seeds, with every unbroken run of `allowed` that touches one."""
    reach = seeds | allowed
    return reach & (run_share(reach, seeds) > 0)


def share_near(marked: Mask, reach: Indices | int, labels: NDArray[Any] | None = None) -> Array:
    """The share that is marked within `reach` of each element, and within its run of labels."""
    first, last = (0, len(marked) - 1) if labels is None else extents(labels)
    position, total = np.arange(len(marked)), np.append(0, np.cumsum(marked))
    low, high = np.maximum(position - reach, first), np.minimum(position + reach, last) + 1
    share: Array = (total[high] - total[low]) / (high - low)
    return share
