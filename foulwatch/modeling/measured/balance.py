"""The rate of a cumulative reading: cut out what is not flow, then take slopes in the pieces."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from foulwatch.modeling.measured.groups import (
    centred_median,
    extents,
    number_runs,
    run_share,
    share_near,
    spread,
    window_median,
)
from foulwatch.modeling.measured.increments import (
    Increments,
    averaged,
    clear_time,
    reading_noise,
    resolution,
    rounding_noise,
)
from foulwatch.modeling.measured.pressure_clock import pace
from foulwatch.modeling.measured.slopes import local_slopes
from foulwatch.modeling.measured.stairs import odd_share, stair_noise
from foulwatch.modeling.numerics.signals import Array, Indices, Mask, Signal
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
# A vessel that was put back is off by more than this share, for no longer than such a step.
_SETTLED, _CREEP_S = 0.025, 45.0
# Where this share of the steps nearby would be cut, the flow swings and none is a mishap.
_SWINGING = 0.3
# A total that is read from hour to hour has leapt if it gains this many times the usual.
_LEAP = 5.0
# A piece is a vessel's filling if it lasts this long, or is this share of its phase.
_SHORTEST_FILLING_S, _LEAST_FILLING_SHARE = 40.0, 0.02
# The relative error of a slope that is still reported: from a scrap, and from a filling.
_ALLOWED_ERROR, _WORST_ERROR = (0.03, 0.15), 0.25


@dataclass(frozen=True)
class Weighing:
    """The sound steps of a record, with each one's smoothed rate and the noise of its readings.

    Times in `steps` are seconds from the first reading. `fate` has an entry per raw step, and
    `reading_noise` is that of a raw reading at its worst.
    """

    steps: Increments
    rate: Array
    noise: Array
    fate: Indices
    reading_noise: float


def weigh(signal: Signal, segment: Indices, pressure: Array | None = None) -> Weighing:
    """Rates in kg/s from the readings of a balance, in kg.

    `segment` labels each step between usable readings; no slope spans two labels, and steps
    labelled -1 are left out. `pressure` is that at each usable reading, where it is known.
    """
    known = signal.usable()
    time, value = (known.time_us - known.time_us[:1]) / SECOND_US, known.values
    node = np.flatnonzero((segment >= 0) & ~signal.gaps())
    raw = Increments(
        start=time[node],
        end=time[node + 1],
        before=value[node],
        after=value[node + 1],
        node=node,
        segment=number_runs(segment[node]),
        first=node,
        last=node + 1,
        pace=np.ones(len(node)),
    )
    fate = np.full(len(segment), OUTSIDE)
    fate[node] = DISTURBED
    if len(raw) == 0:
        return Weighing(raw, raw.gain, raw.gain, fate, 0.0)
    paces = np.ones(len(segment))
    if pressure is not None and not (raw.are_few or raw.are_sparse):
        paces[node] = pace(raw, (pressure[node] + pressure[node + 1]) / 2)
    if (paces == 1).all():
        return _weigh(raw, fate)
    clock = np.append(0, np.cumsum(paces * np.diff(time)))
    found = _weigh(replace(raw, start=clock[node], end=clock[node + 1], pace=paces[node]), fate)
    start, end = (np.interp(edge, clock, time) for edge in (found.steps.start, found.steps.end))
    rate = found.rate * found.steps.duration / (end - start)
    return replace(found, steps=replace(found.steps, start=start, end=end), rate=rate)


def _weigh(raw: Increments, fate: Indices) -> Weighing:
    steps, noise, raw_noise = _sound_steps(raw, fate)
    if len(steps) == 0:
        return Weighing(steps, noise, noise, fate, raw_noise)
    rate, error = local_slopes(steps, noise)
    if not (raw.are_few or raw.are_sparse) and (unsettled := _unsettled(steps, rate, error)).any():
        steps, noise = steps[~unsettled], noise[~unsettled]
        rate, error = local_slopes(steps, noise)
    # A scrap of record between two knocks says less than the pieces around it.
    allowed = np.clip(3 * steps.typical(error / np.abs(rate)), *_ALLOWED_ERROR)
    keep = error < np.where(_is_scrap(steps), allowed, _WORST_ERROR) * rate
    _mark(fate, steps[keep], USED)
    return Weighing(steps[keep], rate[keep], noise[keep], fate, raw_noise)


def _sound_steps(raw: Increments, fate: Indices) -> tuple[Increments, Array, float]:
    """Averaged steps that show nothing but flow, their noise, and the noise of a raw reading.

    Notes in `fate` why the others were cut.
    """
    if raw.are_sparse:
        # From hour to hour it is the plant that varies. The total itself is only rounded.
        scatter = noise = np.full(len(raw), resolution(raw) / np.sqrt(12))
    else:
        scatter = reading_noise(raw)
        noise = np.maximum(scatter, rounding_noise(raw))
        noise = np.maximum(noise, stair_noise(raw, noise))
    falls = raw.gain < -_SIGMAS * np.sqrt(2) * noise
    smooth = ~falls
    smooth[smooth] = ~(_leaps if raw.are_sparse else _jumps)(raw[smooth], noise[smooth])
    if smooth.any() and not raw.are_sparse:
        smooth[smooth] = ~_waits(raw[smooth], noise[smooth], scatter[smooth], fate)
    stood = ~smooth & (np.abs(raw.gain) <= _SIGMAS / 2 * np.sqrt(2) * scatter)
    steps, raw_noise, noise = raw[smooth], float(noise.max()), noise[smooth]
    if len(steps):
        steps, noise = _averaged(steps, noise, scatter[smooth], clear_time(steps, noise))
        flowing = _flowing(steps, noise, fate)
        keep = flowing if raw.are_sparse else flowing & ~_beside(~flowing, steps)
        if not (raw.are_few or raw.are_sparse):
            keep[keep] = ~_excursions(steps[keep], noise[keep])
        steps, noise = steps[keep], noise[keep]
    _mark(fate, raw[stood], STILL)
    _mark(fate, raw[falls], FELL)
    return steps, noise, raw_noise


def _waits(raw: Increments, noise: Array, scatter: Array, fate: Indices) -> Mask:
    """Raw steps in which a small vessel stood waiting for flow.

    Its whole filling makes only an averaged step or two, so a stop is sought at half that scale.
    """
    seconds, (first, last) = clear_time(raw, noise), extents(raw.piece)
    small = (raw.end[last] - raw.start[first] < 6 * seconds) & (seconds > 4 * raw.duration)
    marks = np.full(len(fate), USED)
    if small.any():
        steps, noise = _averaged(raw, noise, scatter, seconds / 2)
        _flowing(steps, noise, marks)
    waits: Mask = small & (marks[raw.first] == STILL)
    _mark(fate, raw[waits], STILL)
    return waits


def _averaged(
    raw: Increments, noise: Array, scatter: Array, seconds: Array
) -> tuple[Increments, Array]:
    """Steps between the means of about `seconds` of readings, and the noise of such a mean."""
    steps = averaged(raw, seconds)
    own = np.searchsorted(raw.first, steps.first)
    # A small vessel holds fewer readings than would be averaged in a large one.
    readings = np.minimum((seconds / raw.typical(raw.duration))[own], steps.readings / 2)
    # Stairs that keep nearly in step with the readings average out only from slip to slip.
    slips = np.where((noise > 2 * scatter)[own], readings * odd_share(raw, noise)[own], np.inf)
    floor = noise[own] / np.maximum(np.minimum(np.sqrt(readings), slips), 1)
    return steps, floor if raw.are_sparse else np.maximum(reading_noise(steps), floor)


def _flowing(steps: Increments, noise: Array, fate: Indices) -> Mask:
    """Steps that gain four times their noise and a fiftieth of the usual. Marks the others."""
    usual = np.nan_to_num(steps.typical(np.where(steps.gain > 4 * noise, steps.rate, np.nan)))
    least = np.maximum(4 * noise, 0.02 * usual * steps.duration)
    flowing: Mask = steps.gain > least
    # A step too brief to have shown the usual flow is no evidence of a stop.
    _mark(fate, steps[~flowing & ((usual == 0) | (usual * steps.duration > 2 * least))], STILL)
    _mark(fate, steps[steps.gain < -1.6 * least], FELL)
    return flowing


def _is_scrap(steps: Increments) -> Mask:
    """Steps of a piece that is too short to be a vessel's filling."""
    first, last = extents(steps.piece)
    seconds = steps.end[last] - steps.start[first]
    of_segment = np.bincount(steps.segment, steps.duration)[steps.segment]
    scrap: Mask = (seconds < _SHORTEST_FILLING_S) & (seconds < _LEAST_FILLING_SHARE * of_segment)
    return scrap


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


def _leaps(steps: Increments, noise: Array) -> Mask:
    """A counter that was set forward, in a total whose steps may each have their own set point."""
    slack = _SIGMAS * np.sqrt(2) * noise / steps.duration
    running = np.where(steps.rate > slack, steps.rate, np.nan)
    leaps: Mask = steps.rate > _LEAP * steps.typical(running) + slack
    return leaps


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
    cut = dips | surges
    cut &= share_near(cut, 5 * reach, steps.segment) < _SWINGING
    # What lasts is another set point, or another vessel at another pressure.
    first, last = extents(2 * steps.piece + cut)
    cut &= (steps.middle[last] - steps.middle[first] <= _EXCURSION_S) & (
        steps.duration <= np.where(steps.readings > 2, _EXCURSION_S / 4, np.inf)
    )
    # Between two cuts, what is left must be more than an accident.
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
    off = spread(off & at_an_end & (steps.duration <= _CREEP_S), off)
    first, last = extents(2 * steps.piece + off)
    off &= steps.middle[last] - steps.middle[first] <= 2 * _CREEP_S
    # A vessel that is off for longer, or for all of its filling, has a flux of its own.
    return off & (_is_scrap(steps) | (run_share(steps.piece, off) < 1))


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
