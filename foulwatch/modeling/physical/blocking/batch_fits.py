"""Fitting the limiting-flux laws to one feed phase of a batch concentration."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from foulwatch.modeling.numerics.least_squares import FitFailed, Problem, Solution, Unknown, solve
from foulwatch.modeling.numerics.parameter import Parameter
from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.physical.blocking import batch, laws
from foulwatch.modeling.physical.blocking.batch import LimitingFlux, Tank, concentrate
from foulwatch.modeling.physical.blocking.candidates import Candidate, Failure, attempt, averaged
from foulwatch.modeling.physical.blocking.decline_fits import constant_unknown, first_guess
from foulwatch.modeling.physical.blocking.phases import FeedPhase
from foulwatch.units import HOUR

_HEADROOM = (1e-3, 10.0)  # the bounds of ln(c_lim/c0)
_DENSEST = 2000.0  # g/L


def fit_batches(phase: FeedPhase, tank: Tank, unit: tuple[str, float]) -> list[Candidate | Failure]:
    """`tank` is as the run found it, and `unit` is c_lim's with its size in SI."""
    start = tank.drawn_to(tank.volume - tank.area * phase.filtered_before)
    fitter = _BatchFitter(phase, start, unit)
    return [attempt(model, fitter.fit) for model in batch.MODELS]


@dataclass(frozen=True)
class BatchSearch:
    """k, c_lim and K lie along a curved valley. The flux at the start of `tank`, 1/ln(c_lim/c0) and
    the initial rate of fouling do not, so fits search in those."""

    law: str | None
    tank: Tank

    def unknowns(self, flux: float, rate: float, highest: float) -> list[Unknown]:
        """Given rough values, and the highest concentration that was reached."""
        gentle = 0.5 / max(np.log(highest / self.tank.concentration), 1.0)
        return [
            Unknown("flux", flux),
            Unknown("steepness", gentle, 1 / _HEADROOM[1], 1 / _HEADROOM[0], 0.3),
            Unknown("rate", rate / 2, 0.0, scale=rate),
        ][: 3 if self.law else 2]

    def constants(self, searched: Array) -> Array:
        """k, c_lim and K in place of the searched values; any further ones stay as they are."""
        values, (flux, steepness) = searched.copy(), searched[:2]
        values[:2] = flux * steepness, self.tank.concentration * np.exp(1 / steepness)
        if self.law:
            values[2] /= laws.initial_rate(self.law, flux * self.tank.area, 1.0)
        return values

    def reported(self, constants: Array, rate: float, unit: tuple[str, float]) -> list[Unknown]:
        """k, c_lim and K in the study's units, given a usual initial `rate` of fouling."""
        (k, c_lim), (low, high) = constants[:2], self.tank.concentration * np.exp(_HEADROOM)
        unknowns = [
            Unknown("k", k, unit="m/h", per_unit=1 / HOUR),
            Unknown("c_lim", c_lim, low, high, None, *unit),
        ]
        if self.law:
            flow = self.tank.area * k * np.log(c_lim / self.tank.concentration)
            constant = constant_unknown(self.law, flow, rate)
            unknowns.append(replace(constant, unit=batch.K_UNITS[self.law]))
        return unknowns


@dataclass(frozen=True)
class _BatchFitter:
    phase: FeedPhase
    tank: Tank
    unit: tuple[str, float]

    @cached_property
    def points(self) -> list[Array]:
        """Time, flux, and the concentration that the measured permeate implies."""
        volume = self.tank.volume - self.tank.area * self.phase.filtered
        if volume[-1] <= 0:
            raise FitFailed("the tank is empty before this phase ends")
        concentration = np.asarray(self.tank.concentration_at(volume))
        return averaged(self.phase.time, self.phase.flux, concentration)

    def fit(self, name: str) -> Candidate:
        """From several starts at the measured concentration, then through the mass balance."""
        law, (time, flux, concentration) = batch.MODELS[name], self.points
        search = BatchSearch(law, self.tank)
        first, rate = first_guess(law or "complete", time, flux)

        def measured(constants: Array) -> Array:
            return LimitingFlux.of(law, constants).flux(time, concentration, self.tank.area)

        def balanced(constants: Array, at: Array = time) -> Array:
            return concentrate(LimitingFlux.of(law, constants), self.tank, at)[0]

        searched = search.unknowns(first, rate, concentration[-1])
        gentle = searched[1].start
        starts = [(first, 0.0, rate), (first, 1.8 * gentle, 0.0), (first, gentle, 3 * rate)]
        rough = Problem(lambda v: measured(search.constants(v)), flux, searched)
        exact = Problem(lambda v: balanced(search.constants(v)), flux, searched)
        start = solve(rough, [start[: len(searched)] for start in starts], tolerance=1e-5).values
        found = solve(exact, [start], tries=1)
        values = search.constants(found.values)
        reported = Problem(balanced, flux, search.reported(values, rate, self.unit))
        impossible = self.unit[0] == "g/L" and values[1] > _DENSEST
        note = "No solution is as dense as this c_lim: it only extrapolates." if impossible else ""
        solution = Solution(reported, values, found.converged)
        fitted = balanced(values, self.phase.time)
        return Candidate(name, solution, fitted, self.phase.flux, self.linear_estimate, note)

    @cached_property
    def linear_estimate(self) -> list[Parameter]:
        """k and c_lim from the straight line of flux on ln c, which takes no account of fouling."""
        _, flux, concentration = self.points
        slope, intercept = np.polyfit(np.log(concentration / self.tank.concentration), flux, 1)
        if slope >= 0 or intercept / -slope > _HEADROOM[1]:
            reason = "not to be had, as flux hardly falls with concentration"
            return [
                Parameter("k_linear", None, None, "m/h", reason),
                Parameter("c_lim_linear", None, None, self.unit[0], reason),
            ]
        line = np.array([-slope, self.tank.concentration * np.exp(intercept / -slope)])
        unknowns = BatchSearch(None, self.tank).reported(line, 0.0, self.unit)
        problem = Problem(lambda v: v[0] * np.log(v[1] / concentration), flux, unknowns)
        estimates = Solution(problem, line).parameters()
        return [replace(e, name=f"{e.name}_linear", note="") for e in estimates]
