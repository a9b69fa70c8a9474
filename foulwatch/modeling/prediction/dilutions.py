"""When a run's dilutions happen. Times are elapsed seconds, unless they are on feed."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from foulwatch.modeling.measured.dilution_times import dilution_instants
from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.prediction.model import Plan
from foulwatch.sheet.moments import Timeline
from foulwatch.sheet.run import RunSheet
from foulwatch.units import SECOND_US

AT_A_DILUTION = 90.0  # s either side; sampling times are noted to the minute


@dataclass(frozen=True)
class Pour:
    """Water in m³, added at once."""

    time: float
    water: float


def pours(sheet: RunSheet, timeline: Timeline) -> list[Pour]:
    """In time order, with the dilutions of one instant joined."""
    water: dict[int, float] = defaultdict(float)
    for instant, dilution in zip(dilution_instants(sheet, timeline), sheet.dilution, strict=True):
        water[instant] += dilution.volume
    return [Pour((at - timeline.origin_us) / SECOND_US, water[at]) for at in sorted(water)]


def water_on_feed(plan: Plan) -> dict[float, float]:
    """The water in m³ that is poured in before the schedule ends, by time on feed."""
    elapsed, feed_s = plan.column("elapsed_s"), plan.column("feed_s")
    water: dict[float, float] = defaultdict(float)
    for pour in pours(plan.sheet, plan.timeline):
        if pour.time <= elapsed[-1]:
            water[float(np.interp(pour.time, elapsed, feed_s, left=0.0))] += pour.water
    return dict(water)


def across_dilutions(plan: Plan, series: Array, time: Array, measured: Array) -> Array:
    """A predicted concentration at the instants of its analyses, never blended across a dilution.

    For a sample taken at a dilution, the side is the one nearer to what was `measured`.
    """
    clock = plan.column("elapsed_s")
    found = np.interp(time, clock, series)
    for pour in pours(plan.sheet, plan.timeline):
        poured = pour.time
        before, after = np.flatnonzero(clock < poured), np.flatnonzero(clock > poured)
        if not len(before) or not len(after):
            continue
        sides = np.array(
            [
                series[rows[0]]
                + (time - clock[rows[0]]) * (np.diff(series[rows]) / np.diff(clock[rows])).sum()
                for rows in (before[::-1][:2], after[:2])
            ]
        )
        nearer = np.abs(sides - measured).argmin(axis=0)
        side = np.where(np.abs(time - poured) <= AT_A_DILUTION, nearer, time > poured)
        blended = (time > clock[before[-1]]) & (time < clock[after[0]])
        rows = np.flatnonzero(blended | (np.abs(time - poured) <= AT_A_DILUTION))
        found[rows] = sides[side[rows], rows]
    return np.asarray(found)
