"""Readings that are not steady filtration: stops, and the ramps at either end of a phase."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from foulwatch.modeling.measured.groups import Indices, extents, median_of_three, runs_of
from foulwatch.modeling.numerics.signals import Array, Mask

_STOP_SHARE = 0.03
_DIP_S = 300.0
# In a batch run, readings this far apart are taken by hand, and may differ widely.
BY_HAND_S = 240.0
# Past this step between readings, a fall from one to the next may be fouling.
_SLOWEST_STOP_S = 120.0
_LOOK_AHEAD_S = (0.0, 8.0, 30.0)
# Pressure that levels off within a few such steps was building up; later than that, it is fouling.
_BRIEF_S = 15.0


def operating_level(values: Array) -> float:
    """The usual value of a flow or pressure while the rig runs, however long it stands still.

    It is the median weighted by the value itself; zero if nothing is positive.
    """
    steady = _despiked(values)
    ordered = np.sort(steady[steady > 0])
    if len(ordered) == 0:
        return 0.0
    total = np.cumsum(ordered)
    return float(ordered[np.searchsorted(total, total[-1] / 2)])


def stopped(values: Array, step_s: float, is_train: bool) -> Mask:
    """Where a flow or pressure is next to nothing, or under half of what it is on both sides."""
    least = _STOP_SHARE * operating_level(values)
    if step_s > BY_HAND_S and not is_train:
        return values <= least
    reach = int(np.clip(_DIP_S / max(step_s, 1e-3), 3, max(len(values), 3)))
    steady = _despiked(values)
    around = np.minimum(_highest_before(steady, reach), _highest_before(steady[::-1], reach)[::-1])
    low: Mask = values <= np.maximum(least, around / 2)
    return low


def ramps(flux: Array, tmp: Array, phase: Indices, step_s: float) -> Mask:
    """Each phase's first readings while flux or pressure still builds, and last while they fall.

    Fouling lowers flux and raises pressure, so the limits are wide in those directions.
    """
    strides = sorted({max(round(ahead / max(step_s, 1e-3)), 1) for ahead in _LOOK_AHEAD_S})
    brief = [stride for stride in strides if stride * step_s <= _BRIEF_S]

    def building(at: Indices, limit: Indices) -> Mask:
        shares = ((flux, 0.97),) if brief else ((flux, 0.95), (tmp, 0.75))
        low = [v[at] < share * _ahead(v, at, limit, n) for v, share in shares for n in strides]
        for stride in brief:
            soon, later = (_ahead(tmp, at + skip * stride, limit, stride) for skip in (0, 3))
            # Twice the rise that follows is put down to fouling.
            low.append(tmp[at] < 0.96 * (soon - 4 / 3 * np.maximum(later - soon, 0)))
        return np.logical_or.reduce(low)

    def falling(at: Indices, limit: Indices) -> Mask:
        shares = ((flux[::-1], 0.8), (tmp[::-1], 0.9))
        low = [v[at] < share * _ahead(v, at, limit, n) for v, share in shares for n in brief or [1]]
        return np.logical_or.reduce(low)

    found = np.zeros(len(phase), bool)
    if step_s <= BY_HAND_S:
        found |= _opening(building, phase)
    if step_s <= _SLOWEST_STOP_S:
        found |= _opening(falling, phase[::-1])[::-1]
    return found


def _ahead(values: Array, at: Indices, limit: Indices, stride: int) -> Array:
    """The median of the next three readings, `stride` apart and none beyond `limit`."""
    return median_of_three(*(values[np.minimum(at + n * stride, limit)] for n in (1, 2, 3)))


def _opening(holds: Callable[[Indices, Indices], Mask], phase: Indices) -> Mask:
    """The run of readings that opens each phase and passes a test, which may look halfway in."""
    starts, stops = runs_of(phase)
    middles = (starts + stops) // 2
    opened = holds(starts, middles)
    suspects = np.flatnonzero(np.repeat(opened, stops - starts))
    failed = np.cumsum(~holds(suspects, np.repeat(middles[opened], (stops - starts)[opened])))
    found = np.zeros(len(phase), bool)
    found[suspects] = failed == failed[extents(phase[suspects])[0]]
    return found


def _despiked(values: Array) -> Array:
    known = np.where(np.isnan(values), 0.0, values)
    if len(known) < 3:
        return known
    inner = median_of_three(known[:-2], known[1:-1], known[2:])
    return np.concatenate([inner[:1], inner, inner[-1:]])


def _highest_before(values: Array, reach: int) -> Array:
    """The running maximum over each value and the `reach` before it."""
    highest, covered = values.copy(), 1
    while covered <= reach:
        shift = min(covered, reach + 1 - covered)
        highest[shift:] = np.maximum(highest[shift:], highest[:-shift])
        covered += shift
    return highest
