"""From a run's sheet and schedule to the solver's inputs, and from its history back to flux."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from math import pi
from typing import Literal

import numpy as np

from foulwatch.errors import NotApplicable
from foulwatch.modeling.measured import water
from foulwatch.modeling.numerics.signals import Array, Indices
from foulwatch.modeling.physical.fibre.history import History
from foulwatch.modeling.physical.fibre.inputs import Rig, Stage
from foulwatch.modeling.prediction.dilutions import water_on_feed
from foulwatch.modeling.prediction.model import Plan
from foulwatch.sheet.materials import Feed
from foulwatch.units import SECOND_US

_HAIR = 1e-7  # s
_STEADY_WITHIN = 0.03
_MOST_STAGES = 12  # in a feed phase
_SHORTEST_SHARE = 0.03  # of a phase's rows, so that a pump's start makes no stage of its own


@dataclass(frozen=True)
class Course:
    """A run as stages of steady operation, and the instants at which its flux is wanted.

    `drive` is each instant's TMP over viscosity, relative to its stage's.
    """

    rig: Rig
    stages: list[Stage]
    feed_s: Array
    stage_of: Indices
    drive: Array

    def flux(self, history: History) -> Array:
        """In m/s. Inside a stage it follows small changes of pressure by Darcy's law."""
        logs = np.log([instant.field.flux for instant in history.instants])
        return np.asarray(self.drive * np.exp(self._sample(history, logs)))

    def total_resistance(self, flux: Array) -> Array:
        """RT in 1/m, given the flux at each instant."""
        driving = np.array([stage.tmp / stage.solvent_viscosity for stage in self.stages])
        return np.asarray(driving[self.stage_of] * self.drive / flux)

    def vcr(self, history: History) -> Array:
        return 1 / self._sample(history, 1 / np.array([i.vcr for i in history.instants]))

    def _sample(self, history: History, values: Array) -> Array:
        from scipy.interpolate import CubicSpline

        stages, times = np.array([(i.stage, i.time) for i in history.instants]).T
        found = np.empty(len(self.feed_s))
        for stage in np.unique(self.stage_of):
            own, wanted = stages == stage, self.stage_of == stage
            if own.sum() > 1:
                found[wanted] = CubicSpline(times[own], values[own])(self.feed_s[wanted])
            else:
                found[wanted] = values[own]
        return found


def course_of(plan: Plan, resistance: float) -> Course:
    """Raises NotApplicable, naming what the sheet lacks. `resistance` is Rm in 1/m."""
    rig = rig_of(plan, resistance)
    settings = _settings(plan, rig)
    feed_s, phase = plan.column("feed_s"), plan.schedule["phase"].to_numpy()
    openings, pours = _openings(plan), water_on_feed(plan)
    starts = {0.0, *openings, *pours}
    for number in np.unique(phase):
        rows = np.flatnonzero(phase == number)
        starts |= {(feed_s[rows[c] - 1] + feed_s[rows[c]]) / 2 for c in _cuts(settings[rows])}
    edges = [*sorted(start for start in starts if start <= feed_s[-1] + _HAIR), feed_s[-1]]
    # One phase's end and the next one's start share a time on feed.
    nudge = np.where(plan.schedule["phase_s"] > _HAIR, -_HAIR, _HAIR)
    stage_of = np.searchsorted(edges[:-1], feed_s + nudge, side="right") - 1
    stages, drive = [], settings[:, 0] / settings[:, 2]
    for position, (start, end) in enumerate(pairwise(edges)):
        own = stage_of == position
        sample = settings[own] if own.any() else settings[[np.abs(feed_s - end).argmin()]]
        tmp, velocity, viscosity, alpha = map(float, np.median(sample, axis=0))
        drive[own] /= tmp / viscosity
        before = {"added_water": pours.get(start, 0.0), "alpha": alpha, "until_time": float(end)}
        stages.append(Stage(tmp, velocity, viscosity, **before, after=openings.get(start, "feed")))
    return Course(rig, stages, feed_s, stage_of, drive)


def rig_of(plan: Plan, resistance: float) -> Rig:
    module, feed = plan.sheet.module, plan.sheet.feed
    if module is None:
        raise NotApplicable(f"{plan.name} has no [module] table with fibres, radius and length.")
    given = {
        "volume": feed.volume,
        "concentration": _concentration(feed),
        "viscosity_slope": feed.viscosity_slope,
        "diffusivity": feed.diffusivity,
    }
    known = {key: value for key, value in given.items() if value is not None}
    if missing := [f"`{key}`" for key in given if key not in known]:
        raise NotApplicable(f"{plan.name} needs {', '.join(missing)} in [feed].")
    density = feed.density or float(water.density(water.REFERENCE_TEMPERATURE))
    return Rig(module.fibres, module.radius, module.length, resistance, density=density, **known)


def _concentration(feed: Feed) -> float | None:
    retained = feed.components.get(feed.retained or "")
    if feed.concentration is None and retained and retained.si_unit == "kg/m^3":
        return retained.value
    return feed.concentration


def _settings(plan: Plan, rig: Rig) -> Array:
    """A row per instant: TMP, mean velocity, solvent viscosity and wash ratio."""
    given, rows = dict(plan.conditions), len(plan.schedule)
    if "feed_flow" in given:
        given.setdefault("mean_velocity", given["feed_flow"] / (rig.fibres * pi * rig.radius**2))
    if stated := plan.sheet.feed.permeate_viscosity:
        given.setdefault("permeate_viscosity", np.full(rows, stated))
    if "temperature" in given:
        given.setdefault("permeate_viscosity", water.viscosity(given["temperature"]))
    needs = {
        "tmp": "a `tmp`",
        "mean_velocity": "a `mean_velocity` or `feed_flow`",
        "permeate_viscosity": "a `solvent_viscosity` or `temperature`",
    }
    for name, wanted in needs.items():
        if name not in given or not np.all(given[name] > 0):
            raise NotApplicable(f"{plan.name} needs {wanted} above zero throughout its feed.")
    alpha = np.nan_to_num(plan.column("alpha"))
    return np.column_stack([*(given[name] for name in needs), alpha])


def _cuts(settings: Array) -> list[int]:
    """The rows of one feed phase at which operation has moved enough for a new stage."""
    levels = np.column_stack([np.log(settings[:, :3]), settings[:, 3]])
    shortest, allowed = max(3, int(_SHORTEST_SHARE * len(levels))), _STEADY_WITHIN
    while len(cuts := list(_departures(levels, shortest, allowed))) >= _MOST_STAGES:
        allowed *= 1.5
    return cuts


def _departures(levels: Array, shortest: int, allowed: float) -> Iterator[int]:
    start = 0
    while start + 2 * shortest <= len(levels):
        # The level is read at the end of the shortest stage, after any ramp.
        moved = np.abs(levels[start + shortest :] - levels[start + shortest - 1]).max(axis=1)
        if not (moved > allowed).any():
            return
        start += shortest + int((moved > allowed).argmax())
        if start + shortest <= len(levels):
            yield start


def _openings(plan: Plan) -> dict[float, Literal["feed", "flush", "cleaning"]]:
    """The time on feed at which each later phase starts, and what the membrane had before it."""
    spans, schedule = plan.sheet.spans(plan.timeline), plan.schedule
    clock_us = plan.timeline.origin_us + schedule["elapsed_s"].to_numpy() * SECOND_US
    starts = (schedule["feed_s"] - schedule["phase_s"]).to_numpy()
    found: dict[float, Literal["feed", "flush", "cleaning"]] = {}
    for row in np.flatnonzero(np.diff(schedule["phase"])) + 1:
        kinds = {s.spec.kind for s in spans if clock_us[row - 1] <= s.start_us <= clock_us[row]}
        flushed = kinds & {"rinse", "backwash", "water"}
        found[float(starts[row])] = (
            "cleaning" if "clean" in kinds else "flush" if flushed else "feed"
        )
    return found
