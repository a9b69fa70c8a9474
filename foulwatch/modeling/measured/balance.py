"""The rate of a cumulative reading: cut out what is not flow, then take slopes in the pieces."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from foulwatch.modeling.measured.groups import (
    Indices,
    centred_median,
    extents,
    number_runs,
    run_share,
    spread,
    window_median,
)
from foulwatch.modeling.measured.increments import (
    Increments,
    averaged,
    clear_time,
    reading_noise,
    rounding_noise,
)
from foulwatch.modeling.measured.slopes import local_slopes
from foulwatch.modeling.measured.stairs import odd_share, stair_noise
from foulwatch.modeling.numerics.signals import Array, Mask, Signal
from foulwatch.units import SECOND_US

# What became of the time from each reading to the next.
OUTSIDE, USED, DISTURBED, STILL, FELL = range(5)

_SIGMAS = 6.0
_NEIGHBOURS = 5
# A jump is one of this share of a step, beyond its noise.
_JUMP = 0.03
_JUMP_IN_FEW = 0.3
# A dip or a surge is one of this share of the rate, over less than this time.
_EXCURSION = 0.12
_EXCURSION_S = 240.0
_SETTLED = 0.025


@dataclass(frozen=True)
class Weighing:
    """The sound steps of a record, with each one's smoothed rate and the noise of its readings.

    Times in `steps` are seconds from the first reading. `fate` has an entry per raw step.
    """

    steps: Increments
    rate: Array
    noise: Array
    fate: Indices


def weigh(signal: Signal, segment: Indices) -> Weighing:
    """Rates in kg/s from the readings of a balance, in kg.

    `segment` labels each step between usable readings; no slope spans two labels, and steps
    labelled -1 are left out.
    """
    known = signal.usable()
    time, value = (known.time_us - known.time_us[:1]) / SECOND_US, known.values
    node = np.flatnonzero((segment >= 0) & ~signal.gaps())
    raw = Increments(
        *(time[node], time[node + 1], value[node], value[node + 1]),
        *(node, number_runs(segment[node]), node, node + 1),
    )
    fate = np.full(len(segment), OUTSIDE)
    fate[node] = DISTURBED
    steps, noise = _sound_steps(raw, fate) if len(raw) else (raw, raw.gain)
    if len(steps) == 0:
        return Weighing(steps, noise, noise, fate)
    rate, error = local_slopes(steps, noise)
    if not raw.are_few and (unsettled := _unsettled(steps, rate, error)).any():
        steps, noise = steps[~unsettled], noise[~unsettled]
        rate, error = local_slopes(steps, noise)
    # A scrap of record between two knocks says less than the pieces around it.
    allowed = np.clip(3 * steps.typical(error / np.abs(rate)), 0.03, 0.15)
    keep = error < allowed * rate
    _mark(fate, steps[keep], USED)
    return Weighing(steps[keep], rate[keep], noise[keep], fate)


def _sound_steps(raw: Increments, fate: Indices) -> tuple[Increments, Array]:
    """Averaged steps that show nothing but flow, and their noise. Notes in `fate` why not."""
    scatter, rounding = reading_noise(raw), rounding_noise(raw)
    noise = np.maximum(scatter, rounding)
    noise = np.maximum(noise, stair_noise(raw, noise))
    falls = raw.gain < -_SIGMAS * np.sqrt(2) * noise
    smooth = ~falls
    smooth[smooth] = ~_jumps(raw[smooth], noise[smooth])
    steps, noise = raw[smooth], noise[smooth]
    if len(steps):
        seconds = clear_time(steps, noise)
        readings = seconds / steps.typical(steps.duration)
        # Stairs that keep nearly in step with the readings average out only from slip to slip.
        slips = np.where(noise > 2 * scatter[smooth], readings * odd_share(steps, noise), np.inf)
        floor = np.zeros(len(fate))
        floor[steps.first] = noise / np.maximum(np.minimum(np.sqrt(readings), slips), 1)
        steps = averaged(steps, seconds)
        noise = np.maximum(reading_noise(steps), floor[steps.first])
        usual = np.nan_to_num(steps.typical(np.where(steps.gain > 4 * noise, steps.rate, np.nan)))
        least = np.maximum(4 * noise, 0.02 * usual * steps.duration)
        flowing = steps.gain > least
        _mark(fate, steps[~flowing], STILL)
        _mark(fate, steps[steps.gain < -1.6 * least], FELL)
        keep = flowing & ~_beside(~flowing, steps)
        if not raw.are_few:
            keep[keep] = ~_excursions(steps[keep], noise[keep])
        steps, noise = steps[keep], noise[keep]
    _mark(fate, raw[~smooth & (raw.gain == 0)], STILL)
    _mark(fate, raw[falls], FELL)
    return steps, noise


def _mark(fate: Indices, steps: Increments, what: int) -> None:
    size = len(fate) + 1
    cover = np.bincount(steps.first, minlength=size) - np.bincount(steps.last, minlength=size)
    fate[np.cumsum(cover)[:-1] > 0] = what


def _beside(cut: Mask, steps: Increments) -> Mask:
    """Steps that share a reading with a cut one: the flow stopped or started within them."""
    joined = steps.piece[1:] == steps.piece[:-1]
    return np.append(False, cut[:-1] & joined) | np.append(cut[1:] & joined, False)


def _jumps(steps: Increments, noise: Array) -> Mask:
    """Knocks, lifts and tares: single steps far from their neighbours."""
    slack = _SIGMAS * np.sqrt(2) * noise / steps.duration
    reach = np.full(len(steps), _NEIGHBOURS)
    first, last = extents(steps.segment)
    # The steps at a segment's ends are judged by extrapolation, which is less sure.
    position = np.arange(len(steps))
    share = np.where((position == first) | (position == last), _EXCURSION, _JUMP)
    share = np.maximum(share, _JUMP_IN_FEW * steps.are_few)
    jumps: Mask = steps.rate < (1 - share) * _floor(steps, reach) - slack
    rest = ~jumps
    highest = (1 + share[rest]) * _ceiling(steps[rest], reach[rest]) + slack[rest]
    jumps[rest] = steps.rate[rest] > highest
    return jumps


def _excursions(steps: Increments, noise: Array) -> Mask:
    """Overflows, siphons and hands on the vessel: the rate leaves its course and comes back."""
    reach = _excursion_reach(steps)
    first, last = extents(steps.piece)
    position = np.arange(len(steps))
    near = np.minimum(np.minimum(position - first, last - position), 2)
    rate = centred_median(steps.rate, steps.piece, 2)
    slack = np.sqrt(2) * noise / steps.duration
    floor, ceiling = _floor(steps, reach), _ceiling(steps, reach)
    margin = 4 * slack / (near + 1)
    dips = spread(rate < (1 - _EXCURSION) * floor - margin, rate < (1 - _EXCURSION / 3) * floor)
    surges = rate > (1 + _EXCURSION) * ceiling + margin
    # Between two cuts, what is left must be more than an accident.
    cut = dips | surges
    scraps: Mask = run_share(steps.piece, cut) > 0.8
    return cut | scraps


def _excursion_reach(steps: Increments) -> Indices:
    return np.maximum(_EXCURSION_S / steps.typical(steps.duration), _NEIGHBOURS).astype(np.intp)


def _unsettled(steps: Increments, rate: Array, error: Array) -> Mask:
    """The ends of a piece, for as long as its smoothed rate is off the course of the record.

    A vessel that was just put back drips and creeps, too gently for a single step to show it.
    """
    smoothed = replace(steps, before=np.zeros(len(steps)), after=rate * steps.duration)
    reach, margin = _excursion_reach(steps), _SETTLED * rate + error
    off = (rate < _floor(smoothed, reach) - margin) | (rate > _ceiling(smoothed, reach) + margin)
    first, last = extents(steps.piece)
    position = np.arange(len(steps))
    # The last slope of a segment has nothing after it to be judged by.
    at_an_end = (position == first) | ((position == last) & (last != extents(steps.segment)[1]))
    return spread(off & at_an_end, off)


def _course(steps: Increments, reach: Indices) -> tuple[Array, Array]:
    """Running medians of the rate: cut short at a segment's ends, and kept centred there.

    A centred median follows any steady rise or fall exactly, however steep.
    """
    first, last = extents(steps.segment)
    position = np.arange(len(steps))
    wide = np.maximum(position - reach, first), np.minimum(position + reach, last)
    even = np.minimum(position - wide[0], wide[1] - position)
    centred = window_median(steps.rate, position - even, position + even)
    return window_median(steps.rate, *wide), centred


def _floor(steps: Increments, reach: Indices) -> Array:
    """The lowest rate that the neighbours of each step would explain."""
    wide, centred = _course(steps, reach)
    last = extents(steps.segment)[1]
    closing = np.where(np.arange(len(steps)) == last, _continued(steps, -1, 2), centred)
    floor: Array = np.where(last - np.arange(len(steps)) < reach, np.fmin(wide, closing), wide)
    return floor


def _ceiling(steps: Increments, reach: Indices) -> Array:
    """The highest rate that the neighbours of each step would explain."""
    wide, centred = _course(steps, reach)
    first, last = extents(steps.segment)
    position = np.arange(len(steps))
    # Under a cake the first step outruns the second by the fourth power of the next ratio.
    centred = np.where(position == first, _continued(steps, 1, 4), centred)
    ceiling: Array = np.fmax(wide, np.where((position == last) & (last > first), wide, centred))
    return ceiling


def _continued(steps: Increments, side: int, power: int) -> Array:
    """The rate that the next two steps to one side point to; a step's own if it has not two."""
    first, last = extents(steps.segment)
    position = np.arange(len(steps))
    near, far = (steps.rate[np.clip(position + n * side, first, last)] for n in (1, 2))
    trend = np.clip(near / np.where(far > 0, far, np.inf), 0.5, 2) ** power
    continued: Array = np.where(last - first >= 2, near * trend, steps.rate)
    return continued
