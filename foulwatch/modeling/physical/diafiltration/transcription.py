"""A schedule as a few numbers, and the search for the best of them.

With permeate p and water w both counted in tank volumes, dc = c (R dp - dw) + c_wash dw and
d ln V = dw - dp. A schedule is a chain of straight legs in (p, w): alpha is a leg's slope, and a
dilution is a leg with no p. Nothing is singular in these terms, and many schedules are traced in
one array.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.polynomial import legendre
from scipy.linalg import block_diag
from scipy.optimize import minimize
from scipy.special import exprel

from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.physical.diafiltration.batch import Batch
from foulwatch.modeling.physical.diafiltration.goal import Goal
from foulwatch.modeling.physical.diafiltration.region import MARGIN, logarithm

FLUX, REGION, SIZE = "flux", "region", "size"  # the limits that no case states
TOLERANCE = 1e-6  # on a target or limit, as a fraction
_LEAST_FLUX = 1e-5  # of the first
_SIZE_RANGE = np.log(1e4)  # of the tank's volume, either way
_LONGEST_LEG = 500.0
_TIE_BREAK = 1e-5
_NUDGE = 1e-7
_SLOWEST = 10.0  # the logarithm of the most that fouling is taken to slow the flux


def _quadrature(points: int) -> tuple[Array, Array, Array]:
    """Nodes on [0, 1] with both ends, Gauss's weights, and the matrix of running integrals."""
    inner, weights = legendre.leggauss(points)
    nodes = np.concatenate([[-1.0], inner, [1.0]])
    to_series = np.linalg.inv(legendre.legvander(nodes, points + 1))
    running = legendre.legval(nodes, legendre.legint(to_series, lbnd=-1)).T
    return (nodes + 1) / 2, np.pad(weights, 1) / 2, running / 2


_NODES, _WEIGHTS, _RUNNING = _quadrature(10)


@dataclass(frozen=True)
class Trace:
    """The axes are schedule, leg, node and component. `size` is ln(V / V0)."""

    size: Array
    concentrations: Array
    flux: Array
    time: Array
    water: Array


@dataclass(frozen=True)
class Candidate:
    """`legs` has a row (p, w) per leg. `cost` is a logarithm, so differences are fractions."""

    legs: Array
    cost: float
    miss: float
    breach: float

    @property
    def feasible(self) -> bool:
        return max(self.miss, self.breach) <= TOLERANCE


def _chained(within: Array) -> Array:
    """From changes within each leg to changes since the start."""
    totals = within[:, :, -1:]
    return within + np.cumsum(totals, axis=1) - totals


def _mean_quotient(volume: Array, flux: Array) -> Array:
    """The mean of V / J along each leg, also where J all but vanishes at one end.

    The quadrature would miss that spike, so its error on a straight J is put back.
    """
    first, last = flux[..., 0], flux[..., -1]
    rise = last / first - 1
    level = np.abs(rise) < 1e-3
    rise = np.where(level, 1.0, rise)
    missed = np.log1p(rise) / rise - (1 / (1 + rise[..., None] * _NODES)) @ _WEIGHTS
    at_spike = np.where(last < first, volume[..., -1], volume[..., 0]) / first
    return np.asarray((volume / flux) @ _WEIGHTS + np.where(level, 0.0, at_spike * missed))


class Problem:
    """A goal for a batch, with the limits named in `ignored` left out."""

    def __init__(self, batch: Batch, goal: Goal, ignored: Collection[str] = ()) -> None:
        self.batch, self.goal, self.ignored = batch, goal, ignored
        self.start, self.first_flux = batch.start, batch.start_flux
        self.exact = np.array([target.sense == "exactly" for target in goal.targets])
        # The time to filter one tank at the first flux. With it, time and water weigh as numbers.
        self.time_scale = batch.volume / (batch.area * self.first_flux)
        weights = np.array([goal.per_second * self.time_scale, goal.per_volume * batch.volume])
        self.weights = weights / weights.sum() + _TIE_BREAK

    def trace(self, legs: Array) -> Trace:
        """Picard's iteration along whole paths; with constant rejections one round is exact."""
        p, w = legs[..., :1], legs[..., 1:]
        size, washed = _chained((w - p) * _NODES), _chained(w * _NODES)[..., None]
        rejections = np.broadcast_to(
            self.batch.respond(self.start)[1], (*size.shape, len(self.start))
        )
        for _ in range(20):
            change = _chained(p[..., None] * (_RUNNING @ rejections)) - washed
            concentrations = self._concentrations(change, washed)
            before, (flux, rejections) = rejections, self.batch.respond(concentrations)
            if np.abs(rejections - before).max() < 1e-8:
                break
        # Below the least flux, 1/J goes on along its tangent, which leads the search back.
        safe = np.maximum(flux, _LEAST_FLUX * self.first_flux)
        volume = self.batch.volume * np.exp(np.clip(size, -50, 50))
        time = p[..., 0] * _mean_quotient(volume * (2 - flux / safe), safe) / self.batch.area
        water = w[..., 0] * (volume @ _WEIGHTS)
        total = time.sum(axis=1)
        if rate := self.batch.fouling:
            # With flux falling as 1/(1 + r t), a clean membrane's time t0 becomes (e^(r t0) - 1)/r.
            clean = _chained(p * ((volume / safe) @ _RUNNING.T)) / self.batch.area
            flux = flux * np.exp(-np.clip(rate * clean, 0, _SLOWEST))
            total = total * exprel(np.minimum(rate * total, _SLOWEST))
        return Trace(size, concentrations, flux, total, water.sum(axis=1))

    def _concentrations(self, change: Array, washed: Array) -> Array:
        """From the integrals of R dp - dw and of dw since the start."""
        if not self.batch.wash:
            return np.asarray(self.start * np.exp(np.clip(change * self.batch.exponents, -200, 50)))
        # What comes in between two nodes changes from there on as the feed does.
        shape = (len(change), -1)
        along = change.reshape(*shape, len(self.start))
        portions = np.maximum(np.diff(washed.reshape(*shape, 1), axis=1, prepend=0.0), 0)
        portions = portions * exprel(np.diff(along, axis=1, prepend=0.0))
        start, wash = self.batch.amounts
        with np.errstate(divide="ignore"):
            supplied = np.logaddexp.accumulate(np.log(wash * portions) - along, axis=1)
            amounts = np.logaddexp(np.log(start), supplied) + along
        return np.exp(np.clip(amounts * self.batch.exponents, -200, 50)).reshape(change.shape)

    def misses(self, trace: Trace) -> Array:
        """Per schedule and target, the logarithm by which it is missed; one-sided, if positive."""
        columns = []
        for target in self.goal.targets:
            if target.name == "volume":
                reached = trace.size[:, -1, -1] + np.log(self.batch.volume)
            else:
                reached = self._logarithm(trace, target.name)[:, -1, -1]
            sign = -1 if target.sense == "at least" else 1
            columns.append(sign * (reached - np.log(target.value)))
        return np.column_stack(columns)

    def margins(self, trace: Trace, legs: Array) -> dict[str, Array]:
        """By limit, a row per schedule of numbers that must not be negative."""
        limits, batch = self.goal.limits, self.batch
        flux, corners = trace.flux / self.first_flux, trace.size[:, :, -1]
        found = {FLUX: flux - _LEAST_FLUX, SIZE: _SIZE_RANGE + np.stack([corners, -corners], 1)}
        if limits.min_volume:
            found["min_volume"] = corners - np.log(limits.min_volume / batch.volume)
        if limits.max_volume:
            found["max_volume"] = np.log(limits.max_volume / batch.volume) - corners
        if limits.final_volume_is_least:
            found["final_volume_is_least"] = corners[:, :-1] - np.minimum(corners[:, -1:], 0)
        if limits.min_flux:
            found["min_flux"] = flux - limits.min_flux / self.first_flux
        if limits.max_alpha is not None:
            found["max_alpha"] = limits.max_alpha * legs[..., 0] - legs[..., 1]
        if limits.max_time:
            found["max_time"] = np.log(2 / (1 + trace.time / limits.max_time))
        if limits.max_water:
            found["max_water"] = np.log(2 / (1 + trace.water / limits.max_water))
        for name, highest in limits.max_concentration.items():
            found[f"max_concentration.{name}"] = np.log(highest) - self._logarithm(trace, name)
        if batch.region:
            # A feed just outside an edge may stay that far outside it.
            slack = np.clip(batch.region.beyond_edges(batch.states(self.start)), 0, MARGIN)
            beyond = batch.region.beyond_edges(batch.states(trace.concentrations))
            found[REGION] = (slack + MARGIN / 10 - beyond).min(axis=2)
        kept = {name: rows for name, rows in found.items() if name not in self.ignored}
        return {name: rows.reshape(len(legs), -1) for name, rows in kept.items()}

    def assess(self, legs: Array) -> Candidate:
        cost, misses, margins = (row[0] for row in self._evaluate(legs[None]))
        miss = np.abs(self._shortfall(misses)).max()
        return Candidate(legs, float(cost[0]), float(miss), -float(margins.min(initial=0.0)))

    def approach(self, legs: Array, alphas: Sequence[float | None] | None = None) -> Candidate:
        """The schedule that comes closest to the targets within the limits."""

        def terms(trial: Array) -> list[Array]:
            _, misses, margins = self._evaluate(trial)
            distance = (self._shortfall(misses) ** 2).sum(axis=1, keepdims=True)
            return [distance, misses[:, :0], margins]

        return self.assess(_minimise(terms, legs, alphas, rounds=25))

    def improve(self, legs: Array, alphas: Sequence[float | None] | None = None) -> Candidate:
        """The cheapest schedule near this one. An alpha that is given stays; inf dilutes."""

        def terms(trial: Array) -> list[Array]:
            cost, misses, margins = self._evaluate(trial)
            return [cost, misses[:, self.exact], np.hstack([-misses[:, ~self.exact], margins])]

        return self.assess(_minimise(terms, legs, alphas, rounds=40))

    def _evaluate(self, legs: Array) -> tuple[Array, Array, Array]:
        trace = self.trace(legs)
        spent = np.column_stack([trace.time / self.time_scale, trace.water / self.batch.volume])
        margins = np.hstack(list(self.margins(trace, legs).values()))
        return np.log(spent @ self.weights + 1e-4)[:, None], self.misses(trace), margins

    def _shortfall(self, misses: Array) -> Array:
        return np.where(self.exact, misses, np.maximum(misses, 0))

    def _logarithm(self, trace: Trace, name: str) -> Array:
        return logarithm(trace.concentrations[..., self.batch.names.index(name)])


def _minimise(
    terms: Callable[[Array], list[Array]],
    legs: Array,
    alphas: Sequence[float | None] | None,
    rounds: int,
) -> Array:
    """SLSQP on `terms`, which gives the objective, the equalities and the inequalities."""
    basis = block_diag(*(_directions(alpha) for alpha in alphas or [None] * len(legs)))
    nudges = np.vstack([np.zeros(len(basis)), _NUDGE * np.eye(len(basis))])

    @lru_cache(maxsize=2)
    def evaluated(point: bytes, order: int) -> list[Array]:
        trials = (np.maximum(np.frombuffer(point), 0) + (nudges if order else nudges[:1])) @ basis
        found = terms(trials.reshape(len(trials), -1, 2))
        return [(rows[1:] - rows[0]).T / _NUDGE if order else rows[0] for rows in found]

    def part(term: int, order: int) -> Callable[[Array], Array]:
        """One of the terms, or with order 1 its derivatives."""
        return lambda point: evaluated(point.tobytes(), order)[term].copy()

    found = minimize(
        lambda point: part(0, 0)(point)[0],
        basis @ legs.ravel(),
        jac=lambda point: part(0, 1)(point)[0],
        method="SLSQP",
        bounds=[(0.0, _LONGEST_LEG)] * len(basis),
        constraints=[
            {"type": kind, "fun": part(term, 0), "jac": part(term, 1)}
            for term, kind in ((1, "eq"), (2, "ineq"))
        ],
        options={"maxiter": rounds, "ftol": 1e-8},
    )
    return np.asarray(np.maximum(np.nan_to_num(found.x), 0) @ basis).reshape(-1, 2)


def _directions(alpha: float | None) -> Array:
    if alpha is None:
        return np.eye(2)
    return np.array([[0.0, 1.0] if np.isinf(alpha) else [1.0, alpha] / np.hypot(1.0, alpha)])
