"""A schedule and its merits in an operator's words."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from foulwatch.common.plurals import listed
from foulwatch.modeling.physical.diafiltration.advice import Advice
from foulwatch.modeling.physical.diafiltration.batch import Batch, figure
from foulwatch.modeling.physical.diafiltration.planner import Schedule
from foulwatch.modeling.physical.diafiltration.region import MARGIN
from foulwatch.modeling.physical.diafiltration.simulator import Course, Step


def instructions(batch: Batch, schedule: Schedule, watched: Sequence[str]) -> list[str]:
    """A sentence per step, with what the `watched` components read at its end."""
    course, sentences = schedule.course, []
    for number, step in enumerate(schedule.steps):
        first, last = course.last_row(number - 1), course.last_row(number)
        action = _action(batch, step, course, first, last)
        taken = batch.shown("time", course.time[last] - course.time[first])
        lasts = "" if step.alpha is None else f", which takes {taken}"
        sentences.append(f"{action}{lasts}. Then: {_readings(batch, course, last, watched)}.")
    return sentences


def _action(batch: Batch, step: Step, course: Course, first: int, last: int) -> str:
    before, after = (batch.shown("volume", course.volume[row]) for row in (first, last))
    water, liquid = batch.shown("water", course.water[last] - course.water[first]), batch.liquid
    if step.alpha is None:
        return f"Pour in {water} of {liquid}, filling the tank to {after}"
    if step.alpha == 0:
        return f"Concentrate from {before} to {after}, adding no {liquid}"
    if step.alpha == 1:
        return f"Wash at a constant {after} until {water} of {liquid} has gone in"
    return (
        f"Add {step.alpha:.3g} L of {liquid} for each litre of permeate, {water} in all, while the "
        f"tank {'falls' if step.alpha < 1 else 'rises'} from {before} to {after}"
    )


def _readings(batch: Batch, course: Course, row: int, names: Sequence[str]) -> str:
    values = dict(zip(batch.names, course.concentrations[row], strict=True))
    return ", ".join(f"{name} {batch.shown(name, values[name])}" for name in names)


def totals(batch: Batch, schedule: Schedule) -> str:
    time, water = batch.shown("time", schedule.time), batch.shown("water", schedule.water)
    return f"{time} and {water} of {batch.liquid}"


def savings(batch: Batch, advice: Advice) -> list[str]:
    """A sentence for each customary schedule."""
    best, goal, sentences = advice.best, advice.goal, []
    for name, usual in advice.usual.items():
        if usual is None:
            sentences.append(f"Against {name}: that cannot reach the target.")
            continue
        changes = [
            _change(best.time, usual.time, "time"),
            _change(best.water, usual.water, batch.liquid),
        ]
        if goal.per_second and goal.per_volume:
            ours, theirs = (goal.cost(s.time, s.water) for s in (best, usual))
            changes.append(_change(ours, theirs, f"cost ({figure(ours)} for {figure(theirs)})"))
        alpha = usual.steps[0].alpha if len(usual.steps) == 1 and "α" in name else None
        setting = "" if alpha is None else f"α = {alpha:.3g}, "
        bounds = "the limits or the sampled region" if batch.region else "the limits"
        caveat = "" if usual.within_limits else f", but outside {bounds}"
        sentences.append(
            f"Against {name} ({setting}{totals(batch, usual)}{caveat}), the plan {listed(changes)}."
        )
    return sentences


def _change(ours: float, theirs: float, what: str) -> str:
    if not theirs:
        return f"takes {'more' if ours else 'the same'} {what}"
    saved = 1 - ours / theirs
    if abs(saved) < 5e-4:
        return f"takes the same {what}"
    if saved > 0:
        return f"saves {100 * saved:.1f} % of the {what}"
    return f"takes {-100 * saved:.1f} % more {what}"


def excursions(batch: Batch, course: Course) -> list[str]:
    """A warning for each stretch of a course that lies outside the sampled region."""
    if not batch.region:
        return []
    outside = batch.region.excess(batch.states(course.concentrations)) > MARGIN
    edges = np.flatnonzero(np.diff(outside, prepend=False, append=False)).reshape(-1, 2)
    return [
        f"The path is outside the sampled region from {batch.shown('time', course.time[first])} "
        f"(step {course.step[first] + 1}: {_readings(batch, course, first, batch.region.states)}) "
        f"to {batch.shown('time', course.time[after - 1])}. Flux and rejections are extrapolated "
        "there, and all that follows is in doubt."
        for first, after in edges
    ]
