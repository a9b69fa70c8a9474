"""What a balance or a totaliser gained between readings, and how noisy that is."""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from foulwatch.modeling.measured.groups import (
    extents,
    group_mean,
    group_median,
    number_runs,
    ratio,
    runs_of,
)
from foulwatch.modeling.numerics.signals import Array, Indices, Mask

# Readings are averaged until a step gains this many times their noise, and lasts a second.
_CLEAR_GAIN = 15.0
_SHORTEST_STEP_S = 0.95
_ENOUGH_FOR_NOISE = 20
_FAR_APART_S = 50.0
_SPARSE_S = 900.0
# So many readings do not all end in a zero by chance. A plant's many cycles are not searched.
_FEWEST_ROUND, _MOST_PHASES = 6, 200


@dataclass(frozen=True)
class Increments:
    """Steps from one reading to the next, in time order. Times are in seconds.

    A step shares a reading with the next if its `node` is one less. Steps of one `segment` are
    expected to have like rates. `first` and `last` are the raw readings that a step rests on.
    `pace` is how fast its times run beside a watch's: see `pressure_clock`.
    """

    start: Array
    end: Array
    before: Array
    after: Array
    node: Indices
    segment: Indices
    first: Indices
    last: Indices
    pace: Array

    def __len__(self) -> int:
        return len(self.start)

    def __getitem__(self, keep: Mask | Indices) -> Increments:
        return Increments(*(getattr(self, field.name)[keep] for field in fields(self)))

    @cached_property
    def duration(self) -> Array:
        return self.end - self.start

    @cached_property
    def middle(self) -> Array:
        return (self.start + self.end) / 2

    @cached_property
    def gain(self) -> Array:
        return self.after - self.before

    @cached_property
    def rate(self) -> Array:
        return self.gain / self.duration

    @cached_property
    def piece(self) -> Indices:
        """The number of the unbroken piece of record that each step is in."""
        return number_runs(number_runs(self.node - np.arange(len(self))) + self.segment)

    @property
    def segments(self) -> int:
        return int(self.segment.max(initial=-1)) + 1

    @property
    def are_few(self) -> bool:
        """Whether these are a few weighings, too far apart to tell noise from the curve."""
        return (
            0 < len(self) <= _ENOUGH_FOR_NOISE and float(np.median(self.duration)) >= _FAR_APART_S
        )

    @property
    def are_sparse(self) -> bool:
        """Whether this is a total that is read so seldom that each step has its own flow."""
        return len(self) > 0 and float(np.median(self.duration)) >= _SPARSE_S

    @property
    def readings(self) -> Indices:
        return self.last - self.first + 1

    def typical(self, values: Array) -> Array:
        """For each step, the median of `values` over its segment."""
        return group_median(values, self.segment, self.segments)[self.segment]


def reading_noise(steps: Increments) -> Array:
    """For each step, the standard deviation of one reading, from how steps differ from their
    neighbours. A short segment takes the whole record's."""
    gain, duration = steps.gain, steps.duration
    middle, rate = steps.middle, steps.rate
    along = (middle[1:-1] - middle[:-2]) / (middle[2:] - middle[:-2])
    expected = duration[1:-1] * (rate[:-2] + along * (rate[2:] - rate[:-2]))
    misfit = np.full(len(steps), np.nan)
    emptied = _plainly_emptied(steps)
    sound = (steps.piece[:-2] == steps.piece[2:]) & ~(emptied[:-2] | emptied[1:-1] | emptied[2:])
    misfit[1:-1] = np.where(sound, np.abs(gain[1:-1] - expected), np.nan)
    known = ~np.isnan(misfit)
    if known.sum() < 3:
        return np.zeros(len(steps))
    enough = np.bincount(steps.segment, known)[steps.segment] >= _ENOUGH_FOR_NOISE
    usual = np.where(enough, steps.typical(misfit), np.median(misfit[known]))
    # The median of rounded readings moves in jumps, so it only says which misfits to average.
    misfit[misfit > 5 * usual] = np.nan
    own = group_mean(misfit, steps.segment, steps.segments)[steps.segment]
    # The misfit weighs four readings by 1/2, 3/2, 3/2 and 1/2.
    noise: Array = np.where(enough, own, np.nanmean(misfit)) * np.sqrt(np.pi / 2 / 5)
    if steps.are_few:
        # In a few weighings far apart, the misfit is the bend of the curve.
        return np.minimum(noise, 1e-3 * np.median(np.abs(gain)))
    return noise


def _plainly_emptied(steps: Increments) -> Mask:
    """Falls that are no noise, judged before the noise is known."""
    rising = np.flatnonzero(steps.gain > 0)
    change = np.full(len(steps), np.nan)
    change[rising[1:]] = np.abs(np.diff(np.log(steps.rate[rising])))
    # Where gains are alike, any fall is an emptying, even if every third step is one.
    allowed = np.where(steps.typical(change) < 0.2, 0, 3 * steps.typical(np.abs(steps.gain)))
    emptied: Mask = steps.gain < -allowed - 6 * resolution(steps)
    return emptied


def rounding_noise(steps: Increments) -> Array:
    """For each step, the error of a reading that moves in digits, drops or pulses."""
    moved = steps.gain != 0
    after_rest = moved & np.append(False, ~moved[:-1])
    rests, moves = (np.bincount(steps.segment, mask)[steps.segment] for mask in (after_rest, moved))
    stair = steps.typical(np.where(after_rest, np.abs(steps.gain), np.nan))
    is_stair = (rests >= 5) & (rests > 0.1 * moves)
    noise: Array = np.where(is_stair, stair, _coarsest_digit(steps)) / np.sqrt(12)
    return noise


def _coarsest_digit(steps: Increments) -> Array:
    """For each step, the last digit of its segment's heaviest readings.

    A balance with two ranges drops a decimal above some load, and so does a logger that writes
    a fixed number of figures.
    """
    digit = resolution(steps)
    digits = np.full(len(steps), digit)
    starts, stops = runs_of(steps.segment)
    if digit and len(starts) <= _MOST_PHASES:
        for start, stop in zip(starts, stops, strict=True):
            tens = np.unique(np.abs(steps.after[start:stop]))[-_FEWEST_ROUND:] / (10 * digit)
            if len(tens) == _FEWEST_ROUND and np.abs(tens - tens.round()).max() < 0.02:
                digits[start:stop] = 10 * digit
    return digits


def resolution(steps: Increments) -> float:
    """The last digit of the reading, or zero if the record does not show it."""
    changes = np.abs(np.diff(steps.gain))
    changes = changes[changes > 1e-12 * np.abs(steps.after).max(initial=0)]
    moves = np.abs(steps.gain[steps.gain != 0])
    if len(changes) == 0 or len(moves) == 0:
        return 0.0
    digit = float(changes.min())
    recurs = np.count_nonzero(changes < 1.01 * digit) >= 3
    return digit if recurs and digit <= 1.01 * np.median(moves) else 0.0


def clear_time(steps: Increments, noise: Array) -> Array:
    """For each step, the seconds to average over so that the flow stands clear of the noise."""
    if steps.are_sparse:
        running = steps.typical(np.where(steps.gain > 0, steps.rate, np.nan))
        return np.fmax(ratio(_CLEAR_GAIN * noise, running), _SHORTEST_STEP_S)
    total = np.append(0, np.cumsum(steps.gain))
    position = np.arange(len(steps))
    last = extents(steps.segment)[1]
    sizes = np.bincount(steps.segment)
    strides = np.unique(np.round(2 ** np.arange(0, np.log2(sizes.max()) + 2.5, 0.5))).astype(int)
    shares = np.zeros((len(strides), len(sizes)))
    for row, stride in enumerate(strides):
        clear = total.take(position + stride, mode="clip") - total[:-1] > _CLEAR_GAIN * noise
        counted = np.where(position + stride <= last + 1, clear, np.nan)
        shares[row] = np.nan_to_num(group_mean(counted, steps.segment, len(sizes)))
    # Where the rig mostly stands still, the share levels off well below one.
    wider = shares[np.minimum(np.arange(len(strides)) + 3, len(strides) - 1)]
    enough = (shares >= 0.8) | ((shares >= 0.02) & (wider < 1.15 * shares))
    chosen = np.where(enough.any(axis=0), strides[enough.argmax(axis=0)], sizes)
    chosen = np.minimum(chosen, np.maximum(sizes // 4, 1))[steps.segment]
    usual = steps.typical(steps.duration)
    # Where single steps are clear enough, shorter ones than usual may be so too.
    needed = np.fmin(usual, ratio(_CLEAR_GAIN * noise, steps.typical(steps.rate)))
    return np.maximum(np.where(chosen > 1, chosen * usual, needed), _SHORTEST_STEP_S)


def readings_of(steps: Increments) -> tuple[Array, Array, Indices, Mask]:
    """The time and value of every reading, a step that it bounds, and whether it ends a piece."""
    stops = runs_of(steps.piece)[1]
    step = np.insert(np.arange(len(steps)), stops, stops - 1)
    closes = np.insert(np.zeros(len(steps), bool), stops, True)
    time = np.where(closes, steps.end[step], steps.start[step])
    return time, np.where(closes, steps.after[step], steps.before[step]), step, closes


def averaged(steps: Increments, seconds: Array) -> Increments:
    """Steps between the means of about `seconds` of raw readings, within each unbroken piece."""
    time, value, step, closes = readings_of(steps)
    piece = steps.piece[step]
    first, last = extents(piece)
    # By the watch, or points would crowd where the pressure is high and raise the curve's mean.
    share = np.minimum(steps.duration / steps.pace / seconds, 1)[step]
    total = np.append(0, np.cumsum(share))
    size = total[last + 1] - total[first]
    # However small the vessel, its two halves give a slope.
    bins = np.maximum(np.floor(size + 1e-6), 2)
    label = number_runs(first + np.floor((total[:-1] + share / 2 - total[first]) * bins / size))
    starts, stops = runs_of(label)
    time, value = (group_mean(each, label, len(starts)) for each in (time, value))
    raw = steps.first[step] + closes
    node = np.flatnonzero(piece[starts[:-1]] == piece[starts[1:]])
    return Increments(
        *(time[node], time[node + 1], value[node], value[node + 1]),
        *(node, steps.segment[step[starts[node]]], raw[starts[node]], raw[stops[node + 1] - 1]),
        np.ones(len(node)),
    )
