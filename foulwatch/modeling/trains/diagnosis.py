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
    SALT_OVER_LOSS,
    SIGMAS,
    Diagnosis,
    salt_steps,
    salty_until,
    sensor_steps,
)
from foulwatch.modeling.trains.reference import CleaningCycle, present_membranes
from foulwatch.modeling.trains.rivals import SALT_FAR_UP, sides
from foulwatch.modeling.trains.signs import DROP, FLOW, SALT, Signs, by_stage, in_words

# A change of flow, salt passage or pressure drop that is worth a finding, as a logarithm.
_NOTABLE = np.log([1 / 0.92, 1.35, 1.12])
_SIGMAS = np.array([4.0, SIGMAS, 4.0])  # times the scatter of flow, salt passage and drop
_SALT_UP = np.log(1.2)  # from which salt passage counts as up and not level
_DROP_COLLAPSED = np.log(0.75)
_BEYOND_GAUGES = np.log(1 / 0.75)  # a stage's loss of flow that no slip of a gauge would feign
# What cleaning no longer restores, at which membranes are called aged.
_AGED = np.log([0.8, 1.5, 1.5])
# The later stages' rise in pressure drop over the first's. Particles lodge; growth spreads.
_IN_FRONT, _THROUGHOUT = 0.3, 0.4


@dataclass(frozen=True)
class _Verdict:
    """`lead` is the stage and sign whose course dates the trouble."""

    stage: int
    cause: str
    reading: str
    lead: tuple[int, int]
    damage: bool = False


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
        lasting = [d for d in sudden if first <= d.since <= last and d.until >= last]
        # A sudden trouble bends the signs that a deposit would be read from.
        bent = any(d.cause == "oxidation" or d.spoils_the_trend for d in lasting)
        if cycle.reference.settled and not bent:
            is_open = cycle is cycles[-1] and not cleaned
            found += _gradual(signs, cycles, cycle, is_open, salt_known=not lasting)
    return sorted(found, key=lambda diagnosis: (diagnosis.since, diagnosis.stage))


def ageing(signs: Signs, cycles: Sequence[CleaningCycle]) -> tuple[pd.Timestamp, str] | None:
    """Since when, and how far, cleaning has left the train well short of its baseline.

    One poor cleaning is not ageing, so the one before must have been half as far off.
    """
    judged = [c for c in present_membranes(cycles)[1:] if c.reference.settled]
    if len(judged) < 2:
        return None
    changes = [(c.reference.level - c.baseline.level)[0] for c in judged]
    allowance = [signs.allowance(c.baseline.rows, c.reference.rows)[0] for c in judged]
    shares = np.array(changes) / (_AGED + np.sign(_AGED) * np.array(allowance))
    aged = ((shares[1:] >= 1) & (shares[:-1] >= 0.5)).any(axis=1)
    if not aged[-1]:
        return None
    first = len(aged) - int(np.append(aged[::-1], False).argmin())
    return judged[first + 1].began, in_words(changes[-1])


def _gradual(
    signs: Signs,
    cycles: Sequence[CleaningCycle],
    cycle: CleaningCycle,
    is_open: bool,
    salt_known: bool,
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
        onset = rows.start + _onset(signs.day_number[rows], np.expm1(course))
        slipped = 0 if verdict.damage else _slipped_meter(signs, onset, change[1:, FLOW])
        if slipped:  # which leaves the train's mean as it was
            reading = "One stage gained flow overnight as another lost it, so check their meters."
            verdict = _Verdict(slipped, "instrument", reading, (slipped, FLOW))
        since = signs.days[onset]
        figures = by_stage(change, range(1, len(change)))
        evidence = f"{verdict.reading} Against {reference.origin}, {figures}."
        last, lasts = now.stop - 1, is_open
        if verdict.damage:
            last = salty_until(signs, cycles, (reference.rows, now), stage)
            lasts = last == len(signs.days) - 1
        yield Diagnosis(
            *(verdict.stage, since, verdict.cause, evidence, lasts, signs.days[last]),
            spoils_the_trend=verdict.cause == "instrument" and sign != SALT and not slipped,
            damage=verdict.damage,
            lost=float(-np.expm1(change[stage, FLOW])) if verdict.cause == "scaling" else None,
        )
        if verdict.cause == "instrument":
            return


def _slipped_meter(signs: Signs, row: int, in_all: Array) -> int:
    """The stage to suspect, or 0. A deposit in one stage gives no other any permeability.

    The step on `row` must have made most of the difference that the stages show `in_all`.
    """
    step = signs.change(*sides(row))[1:, FLOW]
    gained = step >= np.maximum(FLOW_UP / 2, _SIGMAS[FLOW] * signs.scatter[row, 1:, FLOW])
    if not (gained.any() and (step <= -_NOTABLE[FLOW]).any()) or np.ptp(step) < np.ptp(in_all) / 2:
        return 0
    # The first stage's flow is, as a rule, what the others' meters leave of the total.
    return 2 + int(np.nanargmax(np.abs(step[1:])))


def _read(change: Array, least: Array, allowance: Array) -> Iterator[_Verdict]:
    """The grid, by stage and sign. `least` is the smallest change that stands out."""
    needed = least + allowance
    stages = [n for n in range(1, len(change)) if np.isfinite(change[n, [FLOW, DROP]]).any()]
    stages = stages if len(stages) > 1 else [0]
    verdict = _salt_far_up(change, needed, allowance, stages)
    if verdict := verdict or _contradiction(change, needed, stages):
        yield verdict
        return
    first, last = stages[0], stages[-1]
    loss, drop = -change[:, FLOW], change[:, DROP]
    # The weather moves all stages alike, so a difference between them needs only the rest.
    apart = least[last] + np.maximum(allowance[last] - allowance[first], 0)
    tail_loss = loss[last] - max(loss[first], 0) >= max(apart[FLOW], loss[first] / 2)
    tail_drop = drop[last] - max(drop[first], 0) >= apart[DROP]
    tail_loss |= loss[last] >= max(needed[last, FLOW], 2 * loss[first])
    if last and (tail_loss or (tail_drop and loss[last] - loss[first] >= apart[FLOW] / 2)):
        reading = "The last stage, where the water is saltiest, lost the most flow."
        yield _Verdict(last, "scaling", reading, (last, FLOW))
        stages, change = stages[:-1], change.copy()
        change[0, SALT] = change[first, SALT]  # the train's is the scale's too
    if verdict := _deposit(change, needed, allowance[0], stages):
        yield verdict


def _salt_far_up(
    change: Array, needed: Array, allowance: Array, stages: list[int]
) -> _Verdict | None:
    """More salt than any deposit would let through."""
    flow, salt, drop = change.T
    salty = [n for n in {0, *stages} if salt[n] >= needed[n, SALT]]
    risen = np.maximum(FLOW_UP + needed - allowance - _NOTABLE, allowance)[:, FLOW]
    opened = [n for n in salty if flow[n] >= risen[n]]
    if salty == [0] and stages != [0] and np.all(salt[stages] < salt[0] / 3):
        reading = "No stage shows the train's rise in salt, so check the train's permeate probe."
        return _Verdict(0, "instrument", reading, (0, SALT))
    if opened and not salt[0] < needed[0, SALT] / 2:
        inner = [n for n in opened if n]
        stage = inner[0] if len(inner) == 1 else 0
        reading = "More flow with far more salt points to an oxidant."
        return _Verdict(stage, "oxidation", reading, (opened[0], SALT), damage=True)
    by_deposit = -SALT_OVER_LOSS * np.fmin.reduce(flow[[0, *stages]])
    far_up = salt[0] >= max(needed[0, SALT], SALT_FAR_UP + allowance[0, SALT], by_deposit)
    if far_up and not np.any(drop[stages] >= needed[stages, DROP]):
        inner = [n for n in stages if n and salt[n] >= salt[0] / 2]
        reading = "Salt passage crept far up. Check the probes, then for oxidants and worn seals."
        return _Verdict(inner[0] if len(inner) == 1 else 0, "unclear", reading, (0, SALT), True)
    return None


def _contradiction(change: Array, needed: Array, stages: list[int]) -> _Verdict | None:
    """Patterns that only a sensor makes."""
    flow, salt, drop = change.T
    first, last = stages[0], stages[-1]
    # A choked last stage shifts the flows inside the train, and with them the pressure drops.
    if flow[first] - flow[last] >= _BEYOND_GAUGES and not flow[first] >= needed[first, FLOW]:
        return None
    gauged = stages if np.isfinite(drop[stages]).all() else [*stages, 0]
    if fallen := [n for n in gauged if drop[n] <= min(_DROP_COLLAPSED, -needed[n, DROP])]:
        reading = "The pressure drop fell far. Check the gauges, meters and vessels in service."
        return _Verdict(fallen[0], "instrument", reading, (fallen[0], DROP))
    gained = [n for n in stages if n and flow[n] - max(flow[0], 0) >= needed[n, FLOW]]
    risen = [n for n in gained if not salt[n] >= max(needed[n, SALT], SALT_OVER_LOSS * flow[n])]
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
        if spread <= _IN_FRONT:
            reading = "The pressure drop rose in the first stage, and little after it."
            return _Verdict(first, "particles", reading, (first, DROP))
        if spread >= _THROUGHOUT:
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
    """The row up to which a level line, and from which a straight ramp or a step, fits best."""
    known = np.isfinite(course)
    time = np.where(known, day - day[0], 0.0)
    values = np.where(known, course - course[known].mean(), 0.0)
    n, t, tt, v, tv = (
        np.cumsum(x[::-1])[::-1] for x in (known * 1.0, time, time**2, values, time * values)
    )
    start = day - day[0]
    # What each shape explains of the course's variance, for a start on each row.
    ramp_variance = tt - 2 * start * t + n * start**2 - (t - n * start) ** 2 / n[0]
    by_ramp = (tv - start * v) ** 2 / np.maximum(ramp_variance, 1.0)
    by_step = v**2 / np.maximum(n - n**2 / n[0], 1.0)
    return int(np.maximum(by_ramp, by_step).argmax())
