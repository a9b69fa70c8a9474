"""Readings that rise in stairs: by drops, by pulses, or by the ticks of a clock.

At 2.1 drops a step, every tenth step gains half as much again as its neighbours. It looks like a
knock, but cutting it would lose 5 % of the flow. So does a logger that reads every 1.1 s and
writes whole seconds, or one that is out of step with the balance's own updates.
"""

from __future__ import annotations

import numpy as np

from foulwatch.modeling.measured.groups import centred_median, ratio, run_share
from foulwatch.modeling.measured.increments import Increments
from foulwatch.modeling.numerics.signals import Array, Indices, Mask

# In kg. A drop from a laboratory tube is about a third of this.
_LARGEST_DROP = 0.15e-3
# A step is odd beyond so many times its noise, and this share of its neighbours' gain.
_ODD, _ODD_SHARE = 4.0, 0.02
_ALIKE = 0.3  # relative: steps that differ by less are of one size
_FEWEST_ALIKE = 5
_IN_SLUGS = 1 / 3  # of the permeate; knocks never bring so much
# A reading that stands for longer shows a stop, unless it waits for a drop.
_LONGEST_WAIT_S = 10.0


def stair_noise(steps: Increments, noise: Array) -> Array:
    """For each step, the error that stairs bring to a reading; zero where none show.

    `noise` is that of a reading on one stair.
    """
    slack, usual = _ODD * np.sqrt(2) * noise, _usual_rate(steps)
    excess, falls = np.abs(steps.gain - usual * steps.duration), steps.gain < -slack
    odd = (excess > np.maximum(slack, _ODD_SHARE * usual * steps.duration)) & ~falls
    size = np.where(odd, excess, np.nan)
    # A knock or a lift brings a fall with its rise.
    mishaps = _count(steps, falls & ~np.append(False, falls[:-1]))

    drop = steps.typical(np.where(size <= _LARGEST_DROP, size, np.nan))
    drop[_count(steps, _is_like(size, drop)) <= mishaps] = 0

    slug = _slugs(steps, np.where(odd & (steps.gain > slack), excess, 0), mishaps)

    still = odd & (steps.gain <= slack)
    lasting = np.append(False, still[:-1]) | np.append(still[1:], False)
    size[still & (lasting | (steps.duration > _LONGEST_WAIT_S))] = np.nan
    pulse = _recurring(steps, size, steps.gain, mishaps)
    tick = _recurring(steps, ratio(size, usual), ratio(steps.gain, usual), mishaps)
    stair: Array = np.maximum(np.where(pulse > 0, pulse, np.nan_to_num(drop)), tick * usual)
    return np.where(slug > 2 * stair, slug, stair) / np.sqrt(12)


def _slugs(steps: Increments, size: Array, mishaps: Indices) -> Array:
    """The size of sudden rises that bring most of a segment's permeate, or zero.

    A tube that fills and empties gives them, and no two are alike.
    """
    size = size * (steps.duration <= _LONGEST_WAIT_S)
    parts = size, size**2, np.maximum(steps.gain, 0)
    total, squares, gained = (np.bincount(steps.segment, part)[steps.segment] for part in parts)
    are_many = _count(steps, size > 0) >= 2 * (_FEWEST_ALIKE + mishaps)
    return np.where(are_many & (total > _IN_SLUGS * gained), ratio(squares, total), 0.0)


def flicker(values: Array) -> float:
    """The step by which a running meter goes to and fro, if it has no finer one; else zero."""
    changes = np.diff(np.where(values > 0, values, np.nan))
    changes = changes[np.abs(changes) > 1e-9 * np.abs(values[1:])]
    # Averages over a cycle may go to and fro widely, but their levels show a finer digit.
    levels = np.unique(values[values > 0])
    gaps = np.diff(levels)
    digit = float(gaps[gaps > 1e-9 * levels[1:]].min(initial=np.inf))
    turns = _is_like(np.abs(changes[1:]), digit) & _is_like(-changes[:-1] / changes[1:], 1.0)
    return digit if np.count_nonzero(turns) >= _FEWEST_ALIKE else 0.0


def odd_share(steps: Increments, noise: Array) -> Array:
    """For each step, the share of its segment that gains a stair more or less than is usual."""
    excess = np.abs(steps.gain - _usual_rate(steps) * steps.duration)
    return run_share(steps.segment, excess > np.sqrt(12) * noise / 2)


def _recurring(steps: Increments, size: Array, gain: Array, mishaps: Indices) -> Array:
    """The size that most odd steps of a segment share, or zero."""
    stair, odd = steps.typical(size), _count(steps, size > 0)
    # Samples drawn from the vessel are alike too, but they leave no whole number of themselves.
    is_whole = np.abs(gain / stair - np.round(gain / stair)) < _ALIKE / 2
    is_off_clock = ~_is_like(steps.duration, steps.typical(steps.duration), 0.01)
    alike = _count(steps, _is_like(size, stair) & (is_whole | is_off_clock))
    is_shown = alike >= np.maximum(_FEWEST_ALIKE + mishaps, 0.6 * odd)
    if not is_shown.any():
        return np.zeros(len(steps))
    # A short phase may slip only once, by what the longer ones have shown.
    known = float(np.median(stair[is_shown]))
    return np.select([is_shown, _count(steps, _is_like(size, known)) > mishaps], [stair, known])


def _usual_rate(steps: Increments) -> Array:
    return centred_median(steps.rate, steps.segment, 5)


def _is_like(values: Array, model: Array | float, share: float = _ALIKE) -> Mask:
    alike: Mask = np.abs(values - model) < share * model
    return alike


def _count(steps: Increments, marked: Mask) -> Indices:
    """For each step, how many in its segment are marked."""
    return np.bincount(steps.segment[marked], minlength=steps.segments)[steps.segment]
