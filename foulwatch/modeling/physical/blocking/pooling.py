"""A campaign's feed phases as one set of points, in which every run counts alike."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from foulwatch.errors import NotApplicable
from foulwatch.modeling.numerics.arrays import block_means, throughput
from foulwatch.modeling.numerics.least_squares import Problem, Unknown
from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.physical.blocking.dependence import Dependence, setting
from foulwatch.modeling.physical.blocking.phases import (
    phase_rows,
    pressure_moves,
)
from foulwatch.modeling.prediction.model import Plan, Run

_POINTS = 24  # per run
_FEWEST = 4  # per phase


@dataclass(frozen=True)
class SteadyPhase:
    """A feed phase at one `setting` of TMP and temperature.

    `time` counts from its start, `began` is the time on feed before it, and `lasts` how long it is.
    """

    setting: Array
    time: Array
    began: float
    lasts: float

    def clock(self, restarts: bool) -> Array:
        """The time of fouling, which `restarts` with each feed phase or goes on."""
        return self.time if restarts else self.time + self.began


def steady_phases(plan: Plan) -> list[SteadyPhase]:
    """Raises NotApplicable where the pressure is not constant."""
    groups = phase_rows(plan)
    time, feed_s = plan.column("phase_s"), plan.column("feed_s")
    edges = [*(feed_s[rows[0]] - time[rows[0]] for rows in groups), *feed_s[-1:]]
    return [
        SteadyPhase(setting(plan, rows), time[rows], began, max(ended - began, time[rows[-1]]))
        for rows, began, ended in zip(groups, edges, edges[1:], strict=False)
    ]


@dataclass(frozen=True)
class Pool:
    """`flux`, `filtered` (permeate per area so far) and `weights` follow `phases`, run by run."""

    runs: list[Run]
    phases: list[list[SteadyPhase]]
    flux: Array
    filtered: Array
    weights: Array

    @classmethod
    def of(cls, runs: Sequence[Run]) -> Pool:
        """Of the runs at constant pressure. Raises NotApplicable if there are none."""
        kept = []
        for run in runs:
            with suppress(NotApplicable):
                kept.append((run, *_averaged(run)))
        if not kept:
            raise NotApplicable("It needs runs with flux at a constant pressure.")
        columns = np.concatenate([points for _, _, points in kept], axis=1)
        return cls([run for run, _, _ in kept], [phases for _, phases, _ in kept], *columns)

    @cached_property
    def all_phases(self) -> list[SteadyPhase]:
        return [phase for phases in self.phases for phase in phases]

    @cached_property
    def dependence(self) -> Dependence:
        return Dependence.of(np.array([phase.setting for phase in self.all_phases]))

    @cached_property
    def levers(self) -> Array:
        """A row per phase."""
        return self.dependence.levers(np.array([phase.setting for phase in self.all_phases]))

    @cached_property
    def phase_of(self) -> np.ndarray:
        """Each point's position in `all_phases`."""
        return np.repeat(np.arange(len(self.all_phases)), [len(s.time) for s in self.all_phases])

    @cached_property
    def run_of(self) -> np.ndarray:
        counts = [len(phases) for phases in self.phases]
        return np.repeat(np.arange(len(self.runs)), counts)[self.phase_of]

    def clock(self, restarts: bool) -> Array:
        return np.concatenate([phase.clock(restarts) for phase in self.all_phases])

    def problem(self, flux: Callable[[Array], Array], unknowns: Sequence[Unknown]) -> Problem:
        if len(self.flux) <= len(unknowns):
            raise NotApplicable("The runs have too few points of flux for this law.")
        return Problem(flux, self.flux, unknowns, self.weights, self.run_of)


def _averaged(run: Run) -> tuple[list[SteadyPhase], Array]:
    """Means over blocks that are shortest at the start, where flux bends most."""
    plan, count = run.plan, len(run.flux)
    if count < _FEWEST or not np.isfinite(run.flux).all():
        raise NotApplicable("too little flux")
    filtered, tmp = throughput(plan.column("feed_s"), run.flux), plan.column("tmp")
    phases, points = [], []
    for rows, whole in zip(phase_rows(plan), steady_phases(plan), strict=True):
        if pressure_moves(tmp[rows], run.flux[rows]):
            raise NotApplicable("the pressure follows the fouling")
        blocks = max(round(_POINTS * len(rows) / count), _FEWEST)
        edges = np.unique(np.round(len(rows) * np.linspace(0, 1, blocks + 1) ** 1.5).astype(int))
        phases.append(
            SteadyPhase(whole.setting, block_means(edges, whole.time), whole.began, whole.lasts)
        )
        weights = np.sqrt(np.diff(edges) / count) / np.mean(run.flux)
        points.append(
            [block_means(edges, run.flux[rows]), block_means(edges, filtered[rows]), weights]
        )
    return phases, np.concatenate(points, axis=1)
