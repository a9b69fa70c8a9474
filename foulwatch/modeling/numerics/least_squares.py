"""Least squares that does not fail silently: scaled parameters, bounds, several starts, errors."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from math import inf

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import least_squares

from foulwatch.errors import FoulwatchError
from foulwatch.modeling.numerics.noise import cluster_covariance, envelope, serial_covariance
from foulwatch.modeling.numerics.parameter import Parameter
from foulwatch.modeling.numerics.signals import Array

INTERCHANGEABLE = 0.99  # a correlation of two estimates from which they are said to be so
_AT_BOUND = 1e-3  # in scaled units
_STEP = 1e-4  # of the central differences behind the errors, in scaled units
_FORWARD_STEP = 1e-7  # of the forward differences that guide the search
_SINGULAR = 1e-8
_OFF_THE_MAP = 1e6  # the residual of a point that the model cannot compute


class FitFailed(FoulwatchError):
    """No usable fit was found; the message says why."""


@dataclass(frozen=True)
class Unknown:
    """A parameter to fit, in SI. One `unit`, as users see it, is `per_unit` in SI.

    It is fitted as its logarithm, unless `scale` gives its usual size: then it is fitted as a
    multiple of that, and may be zero or negative.
    """

    name: str
    start: float
    low: float = -inf
    high: float = inf
    scale: float | None = None
    unit: str = ""
    per_unit: float = 1.0


@dataclass(frozen=True)
class Problem:
    """`predict` maps the unknowns' values, in their order, to an array like `observed`.

    Points are in time order. `weights` multiply the residuals. `series` labels the run that each
    point is from, where there are several. `serial` is false for independent measurements.
    """

    predict: Callable[[Array], Array]
    observed: Array
    unknowns: Sequence[Unknown]
    weights: Array | float = 1.0
    series: ArrayLike | None = None
    serial: bool = True

    @cached_property
    def _logged(self) -> np.ndarray:
        return np.array([unknown.scale is None for unknown in self.unknowns])

    @cached_property
    def _scales(self) -> Array:
        return np.array([unknown.scale or unknown.start for unknown in self.unknowns], float)

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        """In scaled units."""
        lows, highs = zip(*((u.low, u.high) for u in self.unknowns), strict=True)
        return self.scaled(lows), self.scaled(highs)

    def scaled(self, values: ArrayLike) -> Array:
        ratio = np.asarray(values, float) / self._scales
        with np.errstate(divide="ignore"):
            return np.where(self._logged, np.log(np.maximum(ratio, 0)), ratio)

    def values(self, scaled: Array) -> Array:
        return self._scales * np.where(self._logged, np.exp(np.minimum(scaled, 300)), scaled)

    def slopes(self, values: Array) -> Array:
        """The change in each value per scaled unit."""
        return np.where(self._logged, values, self._scales)


@dataclass(frozen=True)
class Solution:
    """The best values, in SI. Errors are worked out when first asked for."""

    problem: Problem
    values: Array
    converged: bool = True

    @cached_property
    def fitted(self) -> Array:
        with np.errstate(all="ignore"):
            return self.problem.predict(self.values)

    @cached_property
    def residuals(self) -> Array:
        """Observed less fitted, times the weights."""
        return (self.problem.observed - self.fitted) * self.problem.weights

    @property
    def rmse(self) -> float:
        return float(np.sqrt(np.mean(self.residuals**2)))

    @cached_property
    def jacobian(self) -> Array:
        """Of the weighted prediction, per SI unit: a row per point, a column per unknown."""
        problem, columns = self.problem, []
        centre = problem.scaled(self.values)
        for index, step in enumerate(_STEP * np.eye(len(centre))):
            ends = [problem.values(np.clip(centre + s, *problem.bounds)) for s in (step, -step)]
            with np.errstate(all="ignore"):
                change = problem.predict(ends[0]) - problem.predict(ends[1])
                columns.append(change * problem.weights / (ends[0] - ends[1])[index])
        return np.nan_to_num(np.column_stack(columns), posinf=0.0, neginf=0.0)

    @cached_property
    def _directions(self) -> tuple[Array, Array, Array]:
        """An orthonormal basis of what the fit can change, its map to the values, and the share
        of each unknown that lies in directions which change nothing."""
        lengths = np.linalg.norm(self.jacobian, axis=0)
        lengths[lengths == 0] = 1.0
        basis, sizes, turns = np.linalg.svd(self.jacobian / lengths, full_matrices=False)
        kept = sizes > _SINGULAR
        to_values = turns[kept].T / sizes[kept] / lengths[:, None]
        return basis[:, kept], to_values, np.sum(turns[~kept] ** 2, axis=0)

    @cached_property
    def _noise(self) -> Array:
        """The covariance of the noise along the basis."""
        problem, basis = self.problem, self._directions[0]
        count, rank = basis.shape
        if not problem.serial:
            return np.eye(rank) * np.sum(self.residuals**2) / (count - rank)
        if problem.series is None or len(np.unique(problem.series)) < 2:
            return serial_covariance(basis, self.residuals, self.fitted)
        series = np.unique(problem.series, return_inverse=True)[1]
        offsets = np.bincount(series, self.residuals) / np.bincount(series)
        within = serial_covariance(basis, self.residuals - offsets[series], self.fitted)
        between = cluster_covariance(basis, self.residuals, series)
        return envelope(within, between)

    @cached_property
    def covariance(self) -> Array:
        """Of the values, in SI; NaN for an unknown that the data say nothing about."""
        _, to_values, lost = self._directions
        covariance = to_values @ self._noise @ to_values.T
        return np.where(np.logical_or.outer(lost > 1e-6, lost > 1e-6), np.nan, covariance)

    @property
    def errors(self) -> Array:
        return np.sqrt(np.maximum(np.diag(self.covariance), 0))

    @property
    def correlation(self) -> Array:
        with np.errstate(all="ignore"):
            return np.clip(self.covariance / np.outer(self.errors, self.errors), -1, 1)

    @property
    def effective_points(self) -> float:
        """How many independent points would fix the parameters as well as these do."""
        count, spread = len(self.residuals), np.trace(self._noise) / max(len(self._noise), 1)
        return float(min(count, np.sum(self.residuals**2) / spread) if spread > 0 else count)

    def parameters(self) -> list[Parameter]:
        """Each unknown in its own unit, with a note where its value should not be trusted."""
        found = []
        for index, unknown in enumerate(self.problem.unknowns):
            error = self.errors[index] / abs(unknown.per_unit)
            se = float(error) if np.isfinite(error) else None
            value = float(self.values[index] / unknown.per_unit)
            found.append(Parameter(unknown.name, value, se, unknown.unit, self._caveats(index)))
        return found

    def _caveats(self, index: int) -> str:
        problem, error = self.problem, self.errors[index]
        here = problem.scaled(self.values)[index]
        notes = [
            f"at its {side} bound"
            for side, bound in zip(("lower", "upper"), problem.bounds, strict=True)
            if abs(here - bound[index]) < _AT_BOUND
        ]
        if not np.isfinite(error) or (not notes and error > abs(self.values[index])):
            notes.append("not fixed by the data")
        close = np.flatnonzero(np.abs(self.correlation[index]) >= INTERCHANGEABLE)
        if twins := [problem.unknowns[other].name for other in close.tolist() if other != index]:
            notes.append(f"interchangeable with {' and '.join(twins)}")
        return "; ".join(notes)


def solve(
    problem: Problem,
    starts: Sequence[ArrayLike] = (),
    *,
    tries: int = 3,
    tolerance: float = 1e-9,
    max_steps: int = 60,
) -> Solution:
    """The least-squares fit, from the `tries` best of the unknowns' own start and `starts`.

    A start that already fits is never made worse. Raises FitFailed.
    """
    count, wanted = len(problem.observed), len(problem.unknowns)
    if count <= wanted:
        raise FitFailed(f"{count} points cannot fix {wanted} parameters")
    if not np.isfinite(problem.observed).all():
        raise FitFailed("some of the points to fit are not numbers")
    size = float(np.sqrt(np.mean((problem.observed * problem.weights) ** 2))) or 1.0

    def misfit(scaled: Array) -> Array:
        with np.errstate(all="ignore"):
            error = (problem.predict(problem.values(scaled)) - problem.observed) * problem.weights
            return np.where(np.abs(error) < _OFF_THE_MAP * size, error / size, _OFF_THE_MAP)

    own = [unknown.start for unknown in problem.unknowns]
    points = [np.clip(problem.scaled(start), *problem.bounds) for start in (own, *starts)]
    points = [point for point in points if np.isfinite(point).all()]
    points.sort(key=lambda point: float(np.sum(misfit(point) ** 2)))
    ends = [_descend(misfit, p, problem.bounds, tolerance, max_steps) for p in points[:tries]]
    usable = [end for end in ends if end[0] < _OFF_THE_MAP**2 / 2]
    if not usable:
        raise FitFailed("the model cannot be computed near any of its starting values")
    _, best, converged = min(usable, key=lambda end: end[0])
    return Solution(problem, problem.values(best), converged)


def _descend(
    misfit: Callable[[Array], Array],
    start: Array,
    bounds: tuple[Array, Array],
    tolerance: float,
    max_steps: int,
) -> tuple[float, Array, bool]:
    """One bounded descent: half its sum of squares, where it ended, and whether it converged."""
    # The solver's first step is as long as its start is far from zero, so it starts at one.
    shift = start - 1.0
    latest = lru_cache(maxsize=1)(lambda *moved: misfit(moved + shift))

    def slopes(moved: Array) -> Array:
        """Forward differences; SciPy's own take longer to set up than most models to run."""
        here, steps = moved + shift, _FORWARD_STEP * np.maximum(np.abs(moved), 1)
        steps[here + steps > bounds[1]] *= -1
        centre = latest(*moved)
        return np.column_stack([misfit(here + step) - centre for step in np.diag(steps)]) / steps

    with np.errstate(all="ignore"):
        found = least_squares(
            lambda moved: latest(*moved),
            np.ones_like(start),
            slopes,
            bounds=(np.minimum(bounds[0] - shift, 1.0), np.maximum(bounds[1] - shift, 1.0)),
            ftol=tolerance,
            xtol=tolerance,
            gtol=1e-15,
            max_nfev=max_steps,
        )
    end = np.clip(found.x + shift, *bounds)
    for bound in bounds:  # the solver only ever nears a bound
        end = np.where(np.abs(end - bound) < 1e-8, bound, end)
    return float(found.cost), end, found.status > 0


def caveats(parameters: Sequence[Parameter]) -> str:
    """The parameters' notes as sentences, for a fit's own note."""
    return " ".join(f"{p.name} is {p.note.replace('; ', ', and ')}." for p in parameters if p.note)
