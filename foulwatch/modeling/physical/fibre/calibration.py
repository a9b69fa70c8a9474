"""Fitting the fouling constants to experiments, with their errors."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from foulwatch.modeling.numerics.least_squares import Problem, Solution, Unknown, solve
from foulwatch.modeling.numerics.noise import cluster_covariance, envelope
from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.physical.fibre.experiments import Experiment
from foulwatch.modeling.physical.fibre.inputs import UNITS, Fouling, Impossible

# In ln(value). A pull this weak holds what the data say nothing about, and nothing else.
_PRIOR_SPREAD = 2.0
_REACH = 1e4
_FEWEST_TO_COMPARE = 3


@dataclass(frozen=True)
class Calibration(Solution):
    """Its residuals are in standard errors, and its last points are the pull to the start."""

    @cached_property
    def covariance(self) -> Array:
        """The largest of what the stated errors, the misfit and the runs' disagreement imply."""
        basis, triangle = np.linalg.qr(self.jacobian * self.values)
        count, rank = basis.shape
        series, measured = np.asarray(self.problem.series), slice(0, count - rank)
        misfit = np.sum(self.residuals**2) / (count - rank)
        within = max(misfit, 1.0) * np.eye(rank)
        if len(set(series[measured])) >= _FEWEST_TO_COMPARE:
            between = cluster_covariance(
                basis[measured], self.residuals[measured], series[measured]
            )
            within = envelope(within, between)
        to_values = self.values[:, None] * np.linalg.inv(triangle)
        return np.asarray(to_values @ within @ to_values.T)

    def constants(self, held: Fouling) -> Fouling:
        return _with(held, [unknown.name for unknown in self.problem.unknowns], self.values)


def calibrate(
    experiments: Sequence[Experiment],
    start: Fouling,
    free: Sequence[str],
    others: Sequence[Fouling] = (),
) -> Calibration:
    """Fit the `free` constants, from whichever of `start` and `others` is closest.

    The rest keep their values in `start`. Raises FitFailed.
    """
    first = np.array([getattr(start, name) for name in free])
    sizes = [*(experiment.size for experiment in experiments), len(free)]

    def misfit(values: Array) -> Array:
        fouling = _with(start, free, values)
        try:
            parts = [experiment.misfit(fouling) for experiment in experiments]
        except Impossible:
            return np.full(sum(sizes), np.nan)
        return np.concatenate([*parts, np.log(values / first) / _PRIOR_SPREAD])

    unknowns = [
        Unknown(name, value, value / _REACH, value * _REACH, unit=UNITS[name])
        for name, value in zip(free, first, strict=True)
    ]
    series = np.repeat(np.arange(len(sizes)), sizes)
    problem = Problem(misfit, np.zeros(sum(sizes)), unknowns, series=series, serial=False)
    starts = [[getattr(other, name) for name in free] for other in others]
    best = solve(problem, starts, tries=1, tolerance=1e-3, max_steps=30)
    return Calibration(problem, best.values, best.converged)


def _with(fouling: Fouling, names: Sequence[str], values: Array) -> Fouling:
    return replace(fouling, **dict(zip(names, map(float, values), strict=True)))
