"""Permeate that is collected in vials, each of which is analysed as a whole."""

from __future__ import annotations

import numpy as np

from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.physical.diafiltration.tank import Series

_FEWEST_VIALS = 3
_NEAR = 0.2  # of the time between two analyses: how soon the next vial is on the balance
_FILLED = 0.25  # of the usual vial's content: a smaller fall is no change of vial


def at_vial_ends(time: Array, analysed: Array, vessel: Series) -> Array | None:
    """The permeate's concentration at the instants of its analyses, if those are of whole vials.

    They are if the balance starts afresh after each one. A vial's mean belongs to the instant at
    which it was half full, and the concentration runs straight between those instants.
    """
    known = np.flatnonzero(np.isfinite(analysed))
    middles = _middles(time[known], vessel) if len(known) >= _FEWEST_VIALS else None
    if middles is None:
        return None
    means, found = analysed[known], np.full(len(time), np.nan)
    slopes = np.diff(means) / np.diff(middles)
    found[known] = means + np.append(slopes, slopes[-1]) * (time[known] - middles)
    return np.clip(found, analysed / 2, analysed * 2)


def _middles(taken: Array, vessel: Series) -> Array | None:
    """When each vial was half full; None unless a vial was changed at every analysis."""
    time, content = vessel.time, vessel.values
    if len(time) < 2 * len(taken):
        return None
    falls = -np.diff(content) > _FILLED * np.subtract(*np.quantile(content, [0.95, 0.05]))
    lasts = np.append(np.flatnonzero(falls), len(time) - 1)
    nearest = np.abs(np.subtract.outer(taken, time[lasts])).argmin(axis=1)
    apart = np.abs(time[lasts[nearest]] - taken)
    if (apart > _NEAR * np.median(np.diff(taken))).any() or (np.diff(nearest) < 1).any():
        return None
    firsts = np.append(0, lasts[:-1] + 1)
    middles = []
    for first, last in zip(firsts[nearest], lasts[nearest], strict=True):
        own = content[first : last + 1]
        middles.append(time[first + np.argmax(own >= (own.min() + own.max()) / 2)])
    return np.array(middles)
