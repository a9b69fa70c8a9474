"""Recognising a test in which the flux or the pressure was raised in steps."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np

from foulwatch.modeling.measured.groups import MAD_TO_SIGMA
from foulwatch.modeling.numerics.signals import Array, Indices
from foulwatch.modeling.prediction.model import Run

FEWEST_STEPS = 3
# Changes are differences of logarithms.
_LEAST_STEP = 0.04
_LEAST_RISE = 0.15  # of both flux and pressure, over the whole test
_CLEAR = 5.0  # standard errors between the two sides of a step
_FLAT = 0.3  # of the rise to the next step: what the setting may drift within one
_LEVEL = 0.1  # the same, where nothing but its steps shows that the pressure was set
_RAMP = 0.5  # of the rise from the last step: a drift that shows the step to be none
_BRIEF = 0.25  # of the usual step's length: anything shorter is the way from one to the next
_MOST_PER_RISE = 5  # levels in all, with the relaxations and the way down, for each rising step
_MOST_LEVELS = 200
_FEWEST_FOR_NOISE, _FEWEST_FOR_LEVEL = 30, 6
_DRIFTING = 0.005  # within the mean step
_AS_EVEN = 0.1  # of the mean rise from step to step


@dataclass(frozen=True)
class StepTest:
    """`steps` holds the rows of each step that went higher than all before it."""

    held: Literal["flux", "pressure"]
    steps: list[Indices]


def step_test(run: Run) -> StepTest | None:
    """Steps may be the sheet's feed phases, or lie within one. None for any other kind of run."""
    time, phase, tmp = (run.plan.column(name) for name in ("elapsed_s", "phase", "tmp"))
    rows = np.flatnonzero((run.flux > 0) & (tmp > 0))
    if len(rows) < FEWEST_STEPS:
        return None
    flux, pressure = np.log(run.flux[rows]), np.log(tmp[rows])
    if _rise(pressure) < _LEAST_RISE:
        return None
    by_flux, by_pressure = (rising_steps(time[rows], v, phase[rows]) for v in (flux, pressure))
    heights = np.array([np.median(flux[own]) for own in by_pressure])
    if _are_set_points(by_pressure, pressure) and _rise(heights) < _LEAST_RISE:
        # Flux had levelled off by the first step, unless a pump held it.
        stated = {"flux", "permeate_flow"} & set(run.plan.sheet.conditions)
        return None if stated else StepTest("pressure", [rows[own] for own in by_pressure])
    if _rise(flux) < _LEAST_RISE:
        return None
    if min(map(len, by_flux), default=0) < 2:
        by_flux = []  # a step of one reading shows no rate of fouling
    phases = [len({phase[rows[own[0]]] for own in steps}) for steps in (by_flux, by_pressure)]
    if phases[0] == len(by_flux) > 0 and phases[1] < len(by_pressure):
        by_pressure = []  # the sheet lists the steps, and pressure moves within them
    if by_flux and by_pressure and all(np.ptp(pressure[own]) == 0 for own in by_pressure):
        # A pressure that never moves was set, unless the flux too is free of noise.
        by_flux = by_flux if all(np.ptp(flux[own]) == 0 for own in by_flux) else []
    if by_flux and by_pressure:
        by_flux = by_flux if _holds_flux(by_flux, by_pressure, flux, pressure) else []
    steps = by_flux or by_pressure
    # A pressure that creeps up at one flux is fouling, whatever its readings look like.
    if not steps or _rise(np.array([np.median(flux[own]) for own in steps])) < _LEAST_RISE:
        return None
    return StepTest("flux" if by_flux else "pressure", [rows[own] for own in steps])


def rising_steps(time: Array, values: Array, phase: Array) -> list[Indices]:
    """The rows of each level that is the highest so far, if logarithms rise as a staircase."""
    noise = 0.0
    if len(values) >= _FEWEST_FOR_NOISE:
        noise = float(np.median(np.abs(np.diff(values)))) * MAD_TO_SIGMA / 2**0.5
    phases = np.split(np.arange(len(values)), np.flatnonzero(np.diff(phase)) + 1)
    if len(phases) > _MOST_LEVELS:
        return []
    levels = [level for rows in phases for level in _levels(values, rows, noise)]
    lengths = np.array([np.ptp(time[rows]) for rows in levels]) + np.median(np.diff(time))
    usual = lengths @ lengths / lengths.sum()
    levels = [rows for rows, length in zip(levels, lengths, strict=True) if length > _BRIEF * usual]
    steps, heights = [], [-np.inf]
    for rows in levels:
        if (height := float(np.median(values[rows]))) > heights[-1] + _LEAST_STEP:
            steps.append(rows)
            heights.append(height)
    if len(steps) < FEWEST_STEPS or len(levels) > _MOST_PER_RISE * len(steps):
        return []
    drifts = [abs(drift(values[rows])) for rows in steps]
    return steps if np.median(drifts) < _FLAT * np.median(np.diff(heights[1:])) else []


def drift(values: Array) -> float:
    """The change over a step, from the medians of its first and last thirds."""
    if len(values) < 3:
        return float(values[-1] - values[0]) if len(values) else 0.0
    third = len(values) // 3
    return 1.5 * float(np.median(values[-third:]) - np.median(values[:third]))


def _levels(values: Array, rows: Indices, noise: float) -> list[Indices]:
    """Cut in two where the means differ most clearly, for as long as they do."""
    edges, pending = [0, len(rows)], [(0, len(rows))]
    while pending and len(edges) < _MOST_LEVELS:
        start, stop = pending.pop()
        if (count := stop - start) < 2:
            continue
        before, own = np.arange(1, count), values[rows[start:stop]]
        apart = np.abs(np.cumsum(own - own.mean())[:-1]) * count / (before * (count - before))
        clearness = apart * np.sqrt(before * (count - before) / count)
        cut = int(np.argmax(clearness))
        if apart[cut] > _LEAST_STEP and clearness[cut] > _CLEAR * noise:
            edges.append(start + cut + 1)
            pending += [(start, edges[-1]), (edges[-1], stop)]
    levels: list[Indices] = []
    for own_rows in (rows[start:stop] for start, stop in pairwise(sorted(edges))):
        # An early cut may have fallen inside a step.
        if levels and abs(values[own_rows].mean() - values[levels[-1]].mean()) < _LEAST_STEP:
            own_rows = np.append(levels.pop(), own_rows)
        levels.append(own_rows)
    return levels


def _rise(values: Array) -> float:
    return float(np.max(values - np.minimum.accumulate(values)))


def _are_set_points(steps: list[Indices], values: Array) -> bool:
    """Whether steps are so high and so level that no fouling could have made them."""
    if min(map(len, steps), default=0) < _FEWEST_FOR_LEVEL:
        return False
    rise = np.median(np.diff([np.median(values[rows]) for rows in steps]))
    return bool(rise > _LEAST_RISE and all(abs(drift(values[r])) < _LEVEL * rise for r in steps))


def _holds_flux(
    by_flux: list[Indices], by_pressure: list[Indices], flux: Array, pressure: Array
) -> bool:
    """Where both make a staircase. Fouling raises the pressure within steps of flux, and lowers the
    flux within steps of pressure. If neither moves, the setting is the one with the even steps."""
    heights = [np.median(pressure[rows]) for rows in by_pressure]
    if (
        np.array([drift(pressure[rows]) for rows in by_pressure[1:]]) > _RAMP * np.diff(heights)
    ).any():
        return True  # these steps of pressure are pieces of a steady rise
    # Where flux has levelled off, one of its levels spans several of pressure.
    steps = [max((np.intersect1d(own, rows) for rows in by_pressure), key=len) for own in by_flux]
    # Above zero where the pressure rises by more than the flux falls.
    balance = [drift(pressure[rows]) + drift(flux[rows]) for rows in steps]
    if abs(moved := np.mean(balance)) > _DRIFTING:
        return bool(moved > 0)
    if len(by_flux) != len(by_pressure):
        return len(by_flux) > len(by_pressure)
    pairs = ((flux, by_flux), (pressure, by_pressure))
    rises = [np.diff([np.exp(np.median(v[rows])) for rows in own]) for v, own in pairs]
    uneven = [np.std(rise) / np.mean(rise) for rise in rises]
    return bool(uneven[0] < uneven[1] + _AS_EVEN)
