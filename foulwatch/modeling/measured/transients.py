"""Settling: ramps of flux and pressure at either end of a phase. The limits are rules of thumb."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from foulwatch.modeling.measured.groups import extents, median_of_three, ratio, runs_of
from foulwatch.modeling.measured.stops import BY_HAND_S
from foulwatch.modeling.numerics.signals import Array, Indices, Mask

# Past this step between readings, a fall from one to the next may be fouling.
_SLOWEST_STOP_S = 120.0
_LOOK_AHEAD_S = (0.0, 8.0, 30.0)
# Pressure that levels off within a few such steps was building up; later than that, it is fouling.
_BRIEF_S = 15.0
# A pump is up to speed by then. A longer rise is the experiment itself.
_LONGEST_RAMP_S = 300.0
# A reading whose resistance is this near the next one's is a step in pressure, if readings are so
# far apart, or if those in the middle of the phase are also under such a share of the next.
_SAME_RESISTANCE, _STEPPED_S, _STEP = 0.1, 60.0, 0.9
# Where in a phase its own swings are sampled.
_PROBES = np.linspace(1 / 3, 3 / 4, 16)

# Readings at some positions over those that follow them, looking no further than a limit.
Comparison = Callable[[Indices, Indices], Array]


def ramps(flux: Array, tmp: Array, phase: Indices, step_s: float) -> Mask:
    """Each phase's first readings while flux or pressure still builds, and last while they fall.

    Fouling lowers flux and raises pressure, so the limits are wide in those directions.
    """
    strides = sorted({max(round(ahead / max(step_s, 1e-3)), 1) for ahead in _LOOK_AHEAD_S})
    brief = [stride for stride in strides if stride * step_s <= _BRIEF_S]
    found = np.zeros(len(phase), bool)
    if step_s <= BY_HAND_S:
        shares = ((flux, 0.97),) if brief else ((flux, 0.95), (tmp, 0.75))
        building = [(partial(_over_next, v, n), share) for v, share in shares for n in strides]
        building += [(partial(_over_unfouled, tmp, stride), 0.96) for stride in brief]
        found |= _opening(building, flux / tmp, phase, step_s)
    if step_s <= _SLOWEST_STOP_S:
        shares = ((flux[::-1], 0.8), (tmp[::-1], 0.9))
        falling = [(partial(_over_next, v, n), share) for v, share in shares for n in brief or [1]]
        found |= _opening(falling, (flux / tmp)[::-1], phase[::-1], step_s)[::-1]
    return found


def _ahead(values: Array, stride: int, at: Indices, limit: Indices) -> Array:
    """The median of the next three readings, `stride` apart and none beyond `limit`."""
    return median_of_three(*(values[np.minimum(at + n * stride, limit)] for n in (1, 2, 3)))


def _over_next(values: Array, stride: int, at: Indices, limit: Indices) -> Array:
    return ratio(values[at], _ahead(values, stride, at, limit))


def _over_unfouled(tmp: Array, stride: int, at: Indices, limit: Indices) -> Array:
    """Pressure over what soon follows, of which twice the later rise is put down to fouling."""
    soon, later = (_ahead(tmp, stride, at + skip * stride, limit) for skip in (0, 3))
    return ratio(tmp[at], soon - 4 / 3 * np.maximum(later - soon, 0))


def _opening(
    tests: Sequence[tuple[Comparison, float]], permeability: Array, phase: Indices, step_s: float
) -> Mask:
    """The run of readings that opens each phase and is under a share of what follows.

    It must be twice as far under as readings in the middle of the phase get, and must level off.
    """
    starts, stops = runs_of(phase)
    sizes, middles = stops - starts, (starts + stops) // 2
    opened = np.logical_or.reduce([compare(starts, middles) < share for compare, share in tests])
    suspects = np.flatnonzero(np.repeat(opened, sizes))
    starts, sizes, middles = starts[opened], sizes[opened], middles[opened]
    probes = starts[:, None] + np.round(_PROBES * (sizes[:, None] - 1)).astype(np.intp)
    limit, low = np.repeat(middles, sizes), np.zeros(len(suspects), bool)
    stepped = np.full(len(sizes), step_s > _STEPPED_S)
    for compare, share in tests:
        # The second lowest, since one probe may meet a change of set point.
        swing = np.sort(compare(probes, (starts + sizes - 1)[:, None]), axis=1)[:, 1]
        low |= compare(suspects, limit) < np.repeat(np.fmin(share, swing**2), sizes)
        stepped |= swing < _STEP
    is_alike = np.abs(_over_next(permeability, 1, suspects, limit) - 1) < _SAME_RESISTANCE
    low &= ~(is_alike & np.repeat(stepped, sizes))
    passed, first = np.cumsum(~low), extents(phase[suspects])[0]
    ramp = passed == (passed - ~low)[first]
    length = np.bincount(np.repeat(np.arange(len(sizes)), sizes), ramp, len(sizes))
    levels_off = ((length < sizes // 2) | (length < 3)) & (length * step_s <= _LONGEST_RAMP_S)
    found = np.zeros(len(phase), bool)
    found[suspects] = ramp & np.repeat(levels_off, sizes)
    return found
