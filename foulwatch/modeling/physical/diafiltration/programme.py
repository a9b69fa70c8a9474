"""When a run was on feed and how its wash water was added. Times are elapsed seconds."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from foulwatch.errors import NotApplicable
from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.prediction.dilutions import Pour, pours
from foulwatch.modeling.prediction.model import Plan
from foulwatch.sheet.moments import Timeline
from foulwatch.sheet.run import RunSheet
from foulwatch.units import SECOND_US

# A dilution has happened at its own instant, and has not yet happened this much earlier.
JUST_BEFORE = 1e-3


@dataclass(frozen=True)
class Stretch:
    """Time on feed at one alpha, with no dilution inside."""

    start: float
    end: float
    alpha: float


@dataclass(frozen=True)
class Programme:
    stretches: list[Stretch]
    pours: list[Pour]

    def on_feed(self, time: Array | float) -> Array:
        """Seconds on feed up to each instant."""
        edges = [edge for s in self.stretches for edge in (s.start, s.end)]
        totals = np.cumsum([step for s in self.stretches for step in (0.0, s.end - s.start)])
        return np.asarray(np.interp(time, edges, totals))

    def passes(self, time: Array) -> Array:
        """How many dilutions have happened by each instant."""
        return np.searchsorted([pour.time for pour in self.pours], time, "right").astype(float)


def elapsed(time_us: object, timeline: Timeline) -> Array:
    return (np.asarray(time_us, dtype=np.int64) - timeline.origin_us) / SECOND_US


def programme_of(
    sheet: RunSheet, timeline: Timeline, found: Iterable[tuple[float, float]]
) -> Programme:
    """From the sheet's feed phases; where it lists none, from those `found` in the logs."""
    if "alpha" in sheet.mapped:
        raise NotApplicable("a logged `alpha` is not followed: give it in each feed phase instead")
    phases: list[tuple[Any, ...]] = [
        (*elapsed([span.start_us, span.end_us], timeline), sheet.constant("alpha", span.spec))
        for span in sheet.spans(timeline)
        if span.spec.kind == "feed"
    ] or [(start, end, sheet.constant("alpha")) for start, end in found if end > start]
    if not phases:
        raise NotApplicable("the run has no feed phase")
    poured = pours(sheet, timeline)
    times = [pour.time for pour in poured]
    stretches = [
        Stretch(float(one), float(other), alpha or 0.0)
        for start, end, alpha in phases
        for one, other in pairwise([start, *(t for t in times if start < t < end), end])
    ]
    return Programme(stretches, poured)


def planned_programme(plan: Plan) -> Programme:
    rows = plan.schedule
    firsts = rows.groupby("phase").head(1)
    starts = (firsts["elapsed_s"] - firsts["phase_s"]).to_numpy(float)
    before = (firsts["feed_s"] - firsts["phase_s"]).to_numpy(float)
    ends = starts + np.diff(before, append=rows["feed_s"].max())
    if len(ends):
        # The last phase lasts to the last reading, unless a stop came well before that.
        last = float(elapsed(plan.timeline.last_us, plan.timeline))
        ends[-1] = last if 0 < last - ends[-1] < 0.05 * (ends[-1] - starts[-1]) else ends[-1]
        ends[:-1] = np.minimum(ends[:-1], starts[1:])
    return programme_of(plan.sheet, plan.timeline, zip(starts, ends, strict=True))
