"""A resistance at constant flux, past the time that any run has shown.

A model without physics levels off there, and a limit of pressure would seem never to be reached.
So the resistance keeps its last rate of rise, within a cycle and from one cycle to the next.
"""

from __future__ import annotations

import numpy as np

from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.prediction.model import Plan

_AS_LONG = 1.02  # of a run: one that ends this much later is not longer


def carried_on(plan: Plan, resistance: Array, feed_s: float, cycle_s: float | None) -> Array:
    """`feed_s` is the time on feed that is known, and `cycle_s` that in one of several phases."""
    if cycle_s is None:
        return _straight_on(plan.column("feed_s"), resistance, feed_s)
    edges = np.flatnonzero(np.diff(plan.column("phase"))) + 1
    clocks, ages = (np.split(plan.column(name), edges) for name in ("feed_s", "phase_s"))
    cycles = [
        _straight_on(age, own, cycle_s)
        for age, own in zip(ages, np.split(resistance, edges), strict=True)
    ]
    ends = np.array([clock[-1] for clock in clocks])
    known = int(np.searchsorted(ends, _AS_LONG * feed_s, side="right"))
    if known >= 2:
        levels = _straight_on(ends, np.array([own.mean() for own in cycles]), ends[known - 1])
        shape = cycles[known - 1] - levels[known - 1]
        for later in range(known, len(cycles)):
            cycles[later] = levels[later] + np.interp(ages[later], ages[known - 1], shape)
    return np.concatenate(cycles)


def _straight_on(seconds: Array, values: Array, known_s: float) -> Array:
    """Past `known_s`, the straight line through the last third of the values before it."""
    count = int(np.searchsorted(seconds, known_s, side="right"))
    if count < 2 or count == len(seconds):
        return values
    last = slice(count - max(count // 3, 2), count)
    rate = max(np.polyfit(seconds[last], values[last], 1)[0], 0.0)
    onward = values[last].mean() + rate * (seconds[count:] - seconds[last].mean())
    return np.concatenate([values[:count], onward])
