"""What backwashes and chemical cleanings achieve, as plain functions on arrays in SI.

The three fouling indices are those of Nguyen, Tobiason and Howe, Water Research 45 (2011) 2677.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from foulwatch.modeling.numerics.arrays import evenly_spaced, known_median, paired
from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.trains.robust import robust_line

__all__ = [
    "FoulingIndices",
    "backwash_efficiency",
    "cycle_fouling_index",
    "fouling_indices",
]

LEAST_RISE = 1e-3  # of the resistance: a cycle that rose by less left nothing to remove
_FEWEST_POINTS, _MOST_POINTS = 3, 100  # of a line through the starts of cycles
_MOST_LINES = 100


class FoulingIndices(NamedTuple):
    """Each in 1/m, and None where the cycles are too few to give it."""

    total: float | None
    hydraulically_irreversible: float | None
    chemically_irreversible: float | None


def backwash_efficiency(start: ArrayLike, end: ArrayLike, next_start: ArrayLike) -> Array:
    """The share of a cycle's rise in resistance that the backwash after it removes.

        efficiency = (R_end - R_next_start) / (R_end - R_start)

    Resistances are in any one unit. The result is NaN for a cycle that rose by under 0.1 %. It is
    not clipped: where the rise is little more than the noise, it strays outside 0 to 1.
    """
    start, end, next_start = (np.asarray(values, float) for values in (start, end, next_start))
    rise = np.where(end > start * (1 + LEAST_RISE), end - start, np.nan)
    return np.asarray((end - next_start) / rise)


def cycle_fouling_index(start: ArrayLike, end: ArrayLike, filtered: ArrayLike) -> Array:
    """A cycle's total fouling index FI in 1/m, from R_end / R_start = 1 + FI v.

    `filtered` is v, the cycle's permeate per membrane area in m. The form is that of a cake, and
    holds for any mechanism while the rise is small. The source is Nguyen, Tobiason and Howe (2011).
    """
    start, end, filtered = (np.asarray(values, float) for values in (start, end, filtered))
    return np.asarray((end / start - 1) / np.where(filtered > 0, filtered, np.nan))


def fouling_indices(
    start: ArrayLike, end: ArrayLike, filtered: ArrayLike, cleaned: ArrayLike | None = None
) -> FoulingIndices:
    """The three slopes FI of R / R0 = 1 + FI v, for cycles in time order.

    `start` and `end` are each cycle's resistances, `filtered` its permeate per area in m, and
    `cleaned` says whether a chemical cleaning came just before it.

    - total: within a cycle, as the median over the cycles.
    - hydraulically irreversible: through the starts of the cycles from one chemical cleaning to the
      next, as the median over those stretches. It is what backwashing leaves.
    - chemically irreversible: through the starts just after the cleanings. It is what they leave.

    The lines are Theil and Sen's, which odd cycles cannot pull. Each needs three points. The
    indices are those of Nguyen, Tobiason and Howe (2011).
    """
    start, end, filtered = paired(start=start, end=end, filtered=filtered)
    filtered = np.nan_to_num(filtered)
    before = np.cumsum(filtered) - filtered
    after_cleaning = np.flatnonzero([] if cleaned is None else cleaned)
    stretches = np.split(np.arange(len(start)), after_cleaning)
    chosen = (stretches[at] for at in evenly_spaced(len(stretches), _MOST_LINES))
    return FoulingIndices(
        known_median(cycle_fouling_index(start, end, filtered)),
        known_median(np.array([_index(before[rows], start[rows]) for rows in chosen])),
        known_median(np.array([_index(before[after_cleaning], start[after_cleaning])])),
    )


def _index(volume: Array, resistance: Array) -> float:
    known = np.flatnonzero(resistance > 0)
    rows = known[evenly_spaced(len(known), _MOST_POINTS)]
    if len(rows) < _FEWEST_POINTS or np.ptp(volume[rows]) == 0:
        return np.nan
    line = robust_line(volume[rows] - volume[rows[0]], resistance[rows])
    return line.slope / line.intercept if line.intercept > 0 else np.nan
