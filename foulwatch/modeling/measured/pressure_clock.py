"""A clock that runs with the pressure, so that set points and swings do not bend a slope.

By Darcy's law dm/dt is in proportion to TMP, so against τ = ∫ TMP dt / mean TMP the mass rises
evenly. The rules that cut knocks and smooth noise then have nothing to mistake for either.
"""

from __future__ import annotations

import numpy as np

from foulwatch.modeling.measured.groups import extents, group_mean, group_median, ratio
from foulwatch.modeling.measured.increments import Increments, reading_noise, rounding_noise
from foulwatch.modeling.numerics.signals import Array, Mask

# Rules of thumb. Pressure moves where two stretches in a row differ by this share of their sum,
_MOVES = 0.02
# and matters if it does so in this share of a segment, and at least so often.
_OFTEN, _FEWEST = 0.1, 3
# Flow follows if it moves by between these multiples of that. Osmosis makes the multiple large.
_FOLLOWS = (0.6, 3.0)
# Under this share of its usual value the pump is off, and the clock must go on to show the stop.
_OFF = 0.1


def pace(steps: Increments, pressure: Array) -> Array:
    """For each raw step, seconds of τ per second. `pressure` is each step's own.

    It is 1 throughout a segment unless the pressure moves there and the flow follows it.
    """
    usual = group_mean(np.where(pressure > 0, pressure, np.nan), steps.segment, steps.segments)
    relative = pressure / usual[steps.segment]
    relative = np.where(relative > _OFF, relative, 1.0)
    if np.ptp(relative) < 2 * _MOVES:
        return np.ones(len(steps))
    return np.where(_flow_follows(steps, relative)[steps.segment], relative, 1.0)


def _flow_follows(steps: Increments, relative: Array) -> Mask:
    """For each segment, whether it does so over stretches of any one length."""
    noise = np.maximum(reading_noise(steps), rounding_noise(steps))
    filling = steps.gain > -6 * np.sqrt(2) * noise
    each = (steps.duration, steps.gain, relative * steps.duration)
    seconds, mass, clock = (np.append(0, np.cumsum(values * filling)) for values in each)
    first, last = extents(steps.segment)
    follows, lag = np.zeros(steps.segments, bool), 1
    while 4 * lag <= (last - first).max() + 1:
        at = np.arange(0, len(steps), max(lag // 2, 1))
        at = at[at + 2 * lag <= last[at] + 1]
        edges, segment = at + lag * np.arange(3)[:, None], steps.segment[at]
        flow, push = (
            ratio(np.diff(total[edges], axis=0), np.diff(seconds[edges], axis=0))
            for total in (mass, clock)
        )
        flow_moves, moves = (ratio(one - other, one + other) for one, other in (flow, push))
        moved = np.abs(moves) > _MOVES
        multiple = group_median(flow_moves[moved] / moves[moved], segment[moved], steps.segments)
        counts, of_all = (
            np.bincount(s, minlength=steps.segments) for s in (segment[moved], segment)
        )
        matters = counts >= np.maximum(_OFTEN * of_all, _FEWEST)
        follows |= matters & (multiple > _FOLLOWS[0]) & (multiple < _FOLLOWS[1])
        lag *= 2
    return follows
