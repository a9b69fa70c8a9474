"""Whether a rig is running. Flow under pressure is, however it swings.

A reading is left out on one of three kinds of evidence: next to no flow, next to no pressure, or
a lone dip in one of them that the other does not explain. The limits are rules of thumb.
"""

from __future__ import annotations

import numpy as np

from foulwatch.modeling.measured.groups import (
    MAD_TO_SIGMA,
    extents,
    median_of_three,
    ratio,
    share_near,
)
from foulwatch.modeling.numerics.signals import Array, Mask
from foulwatch.units import HOUR, LMH

# A flow or pressure under this share of its working level is next to nothing.
STOP_SHARE = 0.03
# Under this a plant's flow meter shows its own offset, not filtration. It seldom shows more than
# the second.
LEAST_PLANT_FLUX, METER_OFFSET = 0.3 * LMH, 2 * LMH
# In a batch run, readings this far apart are taken by hand, and may differ widely.
BY_HAND_S = 240.0
# A pressure is at work above this share of its usual value.
_AT_WORK = 0.25
_LASTING_READINGS = 10
# A dip is under half of the highest value within this time, on both sides.
_DIP_S, _DIP_SHARE = 300.0, 0.5
# Where this share of the readings nearby is a fifth under those highs, the flow swings.
_SWINGING, _SWING_DEPTH = 0.25, 0.8
# Pressure explains a dip in flow if their ratio stays within this factor.
_EXPLAINED = 1.25
_NOISE_REACH = 2.5  # standard deviations: noise alone gives no higher level
_NEAR_ZERO, _CROWDED = 0.3, 0.1  # of the level, and the share of readings that noise has below that
LONGEST_BACKWASH_S = 600.0
_MOST_CAUGHT, _RECURRING = 3, 3  # readings in a row that may each meet a backwash, and backwashes
_LASTING_S, _QUIET = 12 * HOUR, 0.1  # a gauge's signal: for so long, with noise under this share
_FOLLOWED = 0.6  # the correlation with the witness from which a signal is real


def operating_level(values: Array) -> float:
    """The usual value of a flow or pressure while the rig runs, however long it stands still.

    It is the median weighted by the value itself; zero if nothing is positive. The highest two
    readings count as the third, so that a spike is not taken for the level.
    """
    ordered = np.sort(values[values > 0])
    if len(ordered) == 0:
        return 0.0
    if len(values) >= _LASTING_READINGS:
        ordered = np.minimum(ordered, ordered[-min(3, len(ordered))])
    total = np.cumsum(ordered)
    return float(ordered[np.searchsorted(total, total[-1] / 2)])


def is_at_rest(values: Array, witness: Array, loudest: float = np.inf) -> bool:
    """Whether a flow or pressure shows nothing but its own noise about zero.

    It must jump by as much as its level from one reading to the next, crowd towards zero as on
    and off days or swings do not, and not be followed by the `witness`: the other of the two.
    Noise is no larger than `loudest`, unless it averages out to next to nothing.
    """
    known = values[~np.isnan(values)]
    if (level := operating_level(known)) == 0:
        return True
    if len(known) <= 20:
        return False
    noise = MAD_TO_SIGMA * np.median(np.abs(np.diff(known))) / 2**0.5
    if level > _NOISE_REACH * noise:
        return False
    if np.mean(known[known > STOP_SHARE * level] < _NEAR_ZERO * level) < _CROWDED:
        return False
    if level > loudest and known.mean() > _AT_WORK * level:
        return False
    both = ~np.isnan(values + witness)
    if np.count_nonzero(both) < _LASTING_READINGS or np.ptp(witness[both]) == 0:
        return True
    own, other = values[both], witness[both]
    return bool(np.ptp(own) == 0 or np.corrcoef(own, other)[0, 1] < _FOLLOWED)


def no_flow(flux: Array, tmp: Array, step_s: float, is_total: bool = False) -> Mask:
    """Where flux in m/s is next to nothing, unless it is a trickle under pressure.

    A trickle was reached slowly, as by fouling; or it lasts, is more than a meter's offset, and
    a gauge shows pressure behind it. A total has no offset, so its trickle needs no gauge if it
    is most of the record.
    """
    least = STOP_SHARE * operating_level(flux)
    low: Mask = flux <= least
    if is_total and np.mean(trickle := low & (flux > METER_OFFSET)) > 0.5:
        low &= ~trickle
    working = tmp[~low & (tmp > 0)]
    if not (len(working) and (low & (flux > 0)).any()):
        return low
    pressed = low & (flux > 0) & (tmp > _AT_WORK * np.median(working))
    first, _ = extents(pressed)
    earlier = _highest_before(np.nan_to_num(flux), _reach(step_s, 1, len(flux)))
    slowly = (earlier[first] < 10 * least) & (flux[np.maximum(first - 1, 0)] > least)
    clear = pressed & (flux > METER_OFFSET) & (np.ptp(working) > 0)
    first, last = extents(clear)
    return low & ~(pressed & slowly) & ~(clear & (last - first + 1 >= _LASTING_READINGS))


def reads_suction(tmp: Array) -> bool:
    """Whether a gauge is well below zero for most of the time that permeate flows.

    Its few readings above zero are then the backwashes, which a meter may show as forward flow.
    """
    below = tmp < -_AT_WORK * operating_level(tmp)
    return bool(np.count_nonzero(below) > np.count_nonzero(~np.isnan(tmp)) / 2)


def no_pressure(tmp: Array, flowing: Mask | None = None) -> Mask:
    """Where pressure is next to nothing beside its median while permeate flows.

    A gauge that hardly ever shows pressure while permeate flows is wrong, and the flux is not.
    So is one whose sign is turned.
    """
    if flowing is None:
        return tmp <= STOP_SHARE * operating_level(tmp)
    working = tmp[flowing & (tmp > 0)]
    if len(working) <= 0.1 * np.count_nonzero(flowing) or reads_suction(tmp[flowing]):
        return np.zeros(len(tmp), bool)
    # The upper quartile, so that a gauge that was dead for half the time does not set the level.
    low: Mask = tmp <= STOP_SHARE * np.quantile(working, 0.75)
    return low


def on_a_smaller_scale(tmp: Array, flux: Array, flowing: Mask, low: Mask, step_s: float) -> Mask:
    """Pressure that is `low` only beside a gauge in another unit, before or after it in the record.

    For `_LASTING_S` it is a quiet signal above zero, and drives over half the usual flux.
    """
    found, high = np.zeros(len(tmp), bool), np.flatnonzero(flowing & ~low & ~np.isnan(tmp))
    for side in (slice(high[0]), slice(high[-1] + 1, None)) if len(high) else ():
        driving = flowing[side] & (tmp[side] > 0)
        own = tmp[side][driving]
        if len(own) < max(_LASTING_READINGS, _LASTING_S / max(step_s, 1e-3)):
            continue
        quiet = np.median(np.abs(np.diff(own))) < _QUIET * np.median(own)
        if quiet and np.ptp(own) and np.median(flux[side][driving]) > np.median(flux[high]) / 2:
            found[side] = ~no_pressure(tmp[side], flowing[side])
    return found


def backpulses(flux: Array, tmp: Array, step_s: float) -> Mask:
    """Brief, recurring flow with no pressure behind it: backwashes that a meter shows as forward.

    Each lasts up to `LONGEST_BACKWASH_S`, or `_MOST_CAUGHT` readings.
    """
    flowing = flux > _AT_WORK * operating_level(flux)
    found = flowing & no_pressure(tmp, flowing)
    if not found.any():
        return found
    first, last = extents(found)
    found &= last - first < max(LONGEST_BACKWASH_S / max(step_s, 1e-3), _MOST_CAUGHT)
    many = np.count_nonzero(np.diff(found, prepend=False) & found) >= _RECURRING
    # Where most flow has no pressure, it is the gauge that is in doubt.
    return found & (many and np.count_nonzero(found) < np.count_nonzero(flowing) / 2)


def dips(flux: Array, tmp: Array, running: Mask, step_s: float, is_train: bool) -> Mask:
    """Lone readings under half of the flux or pressure on both sides, with the other not following.

    They are valves that switch, or averages over a stop. Where such lows are common, they are
    the lower half of a swing, and leaving them out would raise the mean.
    """
    found = np.zeros(len(flux), bool)
    if step_s > BY_HAND_S and not is_train:
        return found
    reach = _reach(step_s, 3, len(flux))
    depths = [_depth(values, reach) for values in (flux, tmp)]
    for values, depth in zip((flux, tmp), depths, strict=True):
        if (deep := running & (depth <= _DIP_SHARE)).any():
            # The crests of a quick swing look like spikes, and show only beside their neighbours.
            own = values[running]
            lowish = (depth[running] < _SWING_DEPTH) | (own < _SWING_DEPTH * np.roll(own, 1))
            deep[running] &= share_near(lowish, max(5 * reach, 30)) < _SWINGING
            found |= deep
    apart = ratio(np.maximum(*depths), np.minimum(*depths))
    return found & ~(apart < _EXPLAINED)


def _reach(step_s: float, least: int, count: int) -> int:
    return int(np.clip(_DIP_S / max(step_s, 1e-3), least, max(count, least)))


def _depth(values: Array, reach: int) -> Array:
    """Each value over the lower of the highs before and after it."""
    steady = known = np.nan_to_num(values)
    if len(known) >= 3:
        inner = median_of_three(known[:-2], known[1:-1], known[2:])
        steady = np.concatenate([inner[:1], inner, inner[-1:]])
    around = np.minimum(_highest_before(steady, reach), _highest_before(steady[::-1], reach)[::-1])
    return ratio(values, around)


def _highest_before(values: Array, reach: int) -> Array:
    """The running maximum over each value and the `reach` before it."""
    highest, covered = values.copy(), 1
    while covered <= reach:
        shift = min(covered, reach + 1 - covered)
        highest[shift:] = np.maximum(highest[shift:], highest[:-shift])
        covered += shift
    return highest
