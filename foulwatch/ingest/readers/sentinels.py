"""Numbers that a logger writes in place of a reading."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Mask = NDArray[np.bool_]

# Rows of nines, and the ends of 16- and 32-bit registers, also as scaled by 10, 100 and 1000.
_NINES = (999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 99999.9, 999999, 9999999, 1e30)
_REGISTERS = [end / 10**n for end in (32767, -32767, -32768, 65535) for n in range(4)]
USUAL_SENTINELS = (
    *(*_NINES, *(-nines for nines in _NINES), -99, -99.9, -99.99, -999, -999.25, -6999, -7999),
    *(*_REGISTERS, 32768, 2**31 - 1, -(2**31), 2**32 - 1),
)
_NEAR = 0.1  # of the value
_BY_CHANCE = 2  # readings in a row


def stated_sentinels(values: NDArray[np.float64], missing: Sequence[float]) -> Mask:
    """The readings that the sheet lists under `missing`, also as single precision stores them."""
    with np.errstate(over="ignore"):
        return np.isin(values, [*missing, *np.array(missing, np.float32).tolist()])


def usual_sentinels(values: NDArray[np.float64], is_total: bool) -> Mask:
    """The readings that are one of `USUAL_SENTINELS`, unless the channel may really read so.

    It may where the reading just before or after them is within `_NEAR` of the value. It also may,
    unless it is a total, for `_BY_CHANCE` readings within the range of all the others.
    """
    low, high = np.fmin.reduce(values, initial=np.inf), np.fmax.reduce(values, initial=-np.inf)
    possible = [v for v in USUAL_SENTINELS if low - 1e-7 * abs(v) <= v <= high + 1e-7 * abs(v)]
    found = stated_sentinels(values, possible)
    if not found.any() or not len(others := np.flatnonzero(~found & ~np.isnan(values))):
        return found
    rows = np.flatnonzero(found)
    after, suspect = np.searchsorted(others, rows), values[rows]
    sides = values[others.take([after - 1, after], mode="clip")]
    real = (np.abs(sides - suspect) <= _NEAR * np.abs(suspect)).any(axis=0)
    if not is_total:
        low, high = np.quantile(values[others], [0.01, 0.99])
        real |= (np.bincount(after)[after] <= _BY_CHANCE) & (low <= suspect) & (suspect <= high)
    found[rows[real]] = False
    return found
