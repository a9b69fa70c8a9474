"""What is wrong with an RO or NF train, from the pattern in flow, salt passage and pressure drop.

The patterns are those of the membrane makers' troubleshooting grids: particles load the first
stage, scale forms in the last, and growth or organics spread over all. They name a likely cause.
Only an autopsy proves one.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.trains.damage import (
    FLOW_UP,
    SIGMAS,
    Diagnosis,
    salt_steps,
    sensor_steps,
)
from foulwatch.modeling.trains.reference import CleaningCycle, present_membranes
from foulwatch.modeling.trains.signs import DROP, FLOW, SALT, Signs, by_stage, in_words

# A change of flow, salt passage or pressure drop that is worth a finding, as a logarithm.
_NOTABLE = np.log([1 / 0.92, 1.35, 1.12])
_SIGMAS = np.array([4.0, SIGMAS, 4.0])
_SALT_UP = np.log(1.2)
_DROP_COLLAPSED = np.log(0.75)
# What cleaning no longer restores, at which membranes are called aged.
_AGED = np.log([0.8, 1.5, 1.5])


@dataclass(frozen=True)
class _Verdict:
    """`lead` is the stage and sign whose course dates the trouble."""

    stage: int
    cause: str
    reading: str
    lead: tuple[int, int]


def diagnose(
    signs: Signs, cycles: Sequence[CleaningCycle], steps: Sequence[pd.Timestamp], cleaned: bool
) -> list[Diagnosis]:
    """All findings in time order. `steps` are the sudden changes of permeability.

    A deposit is judged at the end of each cycle. If the train was `cleaned` after its last steady
    day, the last cycle's deposits are no longer open.
    """
    sudden = list(salt_steps(signs, cycles))
    explained = [signs.row(diagnosis.since) for diagnosis in sudden]
    steps = [day for day in steps if all(abs(signs.row(day) - row) > 1 for row in explained)]
    sudden += sensor_steps(signs, cycles, steps)
    found = list(sudden)
    for cycle in cycles:
        first, last = signs.days[cycle.rows.start], signs.days[cycle.rows.stop - 1]
        is_present = cycle is cycles[-1]
        lasting = [d for d in sudden if first <= d.since <= last and d.until >= last]
        # A sudden trouble bends the signs that a deposit would be read from.
        bent = any(d.cause == "oxidation" or d.spoils_the_trend for d in lasting)
        if cycle.reference.settled and not bent:
            found += _gradual(signs, cycle, is_present and not cleaned, salt_known=not lasting)
    return sorted(found, key=lambda diagnosis: (diagnosis.since, diagnosis.stage))


def ageing(signs: Signs, cycles: Sequence[CleaningCycle]) -> tuple[pd.Timestamp, str] | None:
    """Since when, and how far, cleaning has left the train well short of its baseline.

    One poor cleaning is not ageing, so the one before must have been half as far off.
    """
    judged = [c for c in present_membranes(cycles)[1:] if c.reference.settled]
    if len(judged) < 2:
        return None
    changes = [(c.reference.level - c.baseline.level)[0] for c in judged]
    allowance = [signs.allowance(c.baseline.rows, c.reference.rows) for c in judged]
    shares = np.array(changes) / (_AGED + np.sign(_AGED) * np.array(allowance))
    aged = ((shares[1:] >= 1) & (shares[:-1] >= 0.5)).any(axis=1)
    if not aged[-1]:
        return None
    first = len(aged) - int(np.append(aged[::-1], False).argmin())
    return judged[first + 1].began, in_words(changes[-1])


def _gradual(
    signs: Signs, cycle: CleaningCycle, is_open: bool, salt_known: bool
) -> Iterator[Diagnosis]:
    reference, now = cycle.reference, cycle.last_rows
    if now.start < reference.rows.stop:
        return
    change = signs.level(now) - reference.level
    if not salt_known:
        change[:, SALT] = np.nan
    allowance = signs.allowance(reference.rows, now)
    least = np.fmax(_NOTABLE, _SIGMAS * signs.scatter[now.start])
    for verdict in _read(change, least, allowance):
        stage, sign = verdict.lead
        rows = slice(reference.rows.start, now.stop)
        course = signs.logs[rows, stage, sign] - reference.level[stage, sign]
        if verdict.cause == "scaling" and stage > 1:
            course = course - (signs.logs[rows, 1, sign] - reference.level[1, sign])
        since = signs.days[rows][_onset(signs.day_number[rows], course)]
        figures = by_stage(change, range(1, len(change)))
        evidence = f"{verdict.reading} Against {reference.origin}, {figures}."
        yield Diagnosis(
            *(verdict.stage, since, verdict.cause, evidence, is_open, signs.days[now.stop - 1]),
            spoils_the_trend=verdict.cause == "instrument",
            damage=verdict.cause == "oxidation",
        )


def _read(change: Array, least: Array, allowance: Array) -> Iterator[_Verdict]:
    """The grid. `change` and `least`, the smallest that stands out, are by stage and sign."""
    needed = least + allowance
    stages = [n for n in range(1, len(change)) if np.isfinite(change[n, [FLOW, DROP]]).any()]
    stages = stages if len(stages) > 1 else [0]
    if verdict := _no_deposit(change, needed, stages):
        yield verdict
        return
    first, last = stages[0], stages[-1]
    loss, drop = -change[:, FLOW], change[:, DROP]
    # The weather moves all stages alike, so a difference between them needs no allowance.
    tail_loss = loss[last] - max(loss[first], 0) >= max(least[last, FLOW], loss[first] / 2)
    tail_drop = drop[last] - max(drop[first], 0) >= least[last, DROP]
    tail_loss |= loss[last] >= max(needed[last, FLOW], 2 * loss[first])
    if last and (tail_loss or (tail_drop and loss[last] - loss[first] >= least[last, FLOW] / 2)):
        reading = "The last stage, where the water is saltiest, lost the most flow."
        yield _Verdict(last, "scaling", reading, (last, FLOW))
        stages = stages[:-1]
    if verdict := _deposit(change, needed, allowance, stages):
        yield verdict


def _no_deposit(change: Array, needed: Array, stages: list[int]) -> _Verdict | None:
    """Patterns that no deposit makes."""
    flow, salt, drop = change.T
    salty = [n for n in {0, *stages} if salt[n] >= needed[n, SALT]]
    opened = [n for n in salty if flow[n] >= FLOW_UP + needed[n, FLOW] - _NOTABLE[FLOW]]
    if opened and not salt[0] < needed[0, SALT] / 2:
        inner = [n for n in opened if n]
        stage = inner[0] if len(inner) == 1 else 0
        reading = "More flow with far more salt points to an oxidant."
        return _Verdict(stage, "oxidation", reading, (opened[0], SALT))
    if fallen := [n for n in (*stages, 0) if drop[n] <= min(_DROP_COLLAPSED, -needed[n, DROP])]:
        reading = "The pressure drop fell far. Check the gauges, meters and vessels in service."
        return _Verdict(fallen[0], "instrument", reading, (fallen[0], DROP))
    gained = [n for n in stages if n and flow[n] - max(flow[0], 0) >= needed[n, FLOW]]
    risen = [n for n in gained if n not in opened or salt[n] < 3 * flow[n]]
    if risen and any(flow[n] < flow[0] for n in stages):
        reading = "One stage gained flow with no cleaning, so check its meter and gauges."
        return _Verdict(risen[0], "instrument", reading, (risen[0], FLOW))
    return None


def _deposit(change: Array, needed: Array, allowance: Array, stages: list[int]) -> _Verdict | None:
    """In `stages`, which are [0] for a train that is measured as a whole."""
    loss, salt, drop = -change[:, FLOW], change[:, SALT], change[:, DROP]
    first, later = stages[0], stages[1:] or [n for n in (len(change) - 1,) if stages[0]]
    lost = [n for n in stages if loss[n] >= needed[n, FLOW]]
    blocked = [n for n in stages if drop[n] >= needed[n, DROP]]
    salty = salt[0] >= _SALT_UP + allowance[SALT]
    if first in blocked and later:
        spread = np.mean(drop[later]) / drop[first]
        if spread <= 0.3:
            reading = "The pressure drop rose in the first stage, and little after it."
            return _Verdict(first, "particles", reading, (first, DROP))
        if spread >= 0.4:
            return _Verdict(0, "biofouling", "The pressure drop rose in all stages.", (first, DROP))
    if first in blocked and lost and salty and not later:
        return _Verdict(0, "scaling", "Flow fell as salt passage and drop rose.", (0, FLOW))
    if blocked:
        reading = "The pressure drop rose, as it does with particles, growth or scale."
        reading += "" if later else " Gauges between the stages would tell which."
        return _Verdict(blocked[0] * (len(blocked) == 1), "unclear", reading, (blocked[0], DROP))
    if lost:
        everywhere = np.min(loss[[*stages, *later]]) >= np.max(loss[stages]) / 2
        level_drop = np.max(drop[stages]) < _NOTABLE[DROP] / 2 + allowance[DROP]
        if everywhere and len(stages) > 1 and lost == stages[-1:]:
            return None  # too early to tell the last stage's trouble from the whole train's
        if everywhere and level_drop and not salty:
            reading = "Flow fell throughout at a level pressure drop: a thin film, or compaction."
            return _Verdict(0, "organics", reading, (first, FLOW))
        stage = 0 if everywhere else max(lost, key=lambda n: loss[n])
        return _Verdict(stage, "unclear", "Flow fell, in no telling pattern.", (lost[0], FLOW))
    if salt[0] >= needed[0, SALT]:
        reading = "Salt passage crept up alone. Check the probes, the feed's pH and the seals."
        return _Verdict(0, "unclear", reading, (0, SALT))
    return None


def _onset(day: Array, course: Array) -> int:
    """The row from which a straight ramp, or a step, away from zero fits the course best."""
    known = np.isfinite(course)
    time, values = np.where(known, day - day[0], 0.0), np.where(known, course, 0.0)
    n, t, tt, v, tv = (
        np.cumsum(x[::-1])[::-1] for x in (known * 1.0, time, time**2, values, time * values)
    )
    start = day - day[0]
    by_ramp = (tv - start * v) ** 2 / np.maximum(tt - 2 * start * t + n * start**2, 1.0)
    return int(np.maximum(by_ramp, v**2 / np.maximum(n, 1.0)).argmax())
