"""Fitting the constant-concentration laws to one feed phase."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from foulwatch.modeling.numerics.arrays import throughput
from foulwatch.modeling.numerics.least_squares import Problem, Solution, Unknown, solve
from foulwatch.modeling.numerics.parameter import Parameter
from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.physical.blocking import laws
from foulwatch.modeling.physical.blocking.candidates import Candidate, Failure, attempt, averaged
from foulwatch.modeling.physical.blocking.phases import Record
from foulwatch.units import BAR, LMH

_LEAST_AGE = 0.05  # sets the scale of K where flux hardly falls


def fit_declines(record: Record, extended: bool = True) -> list[Candidate | Failure]:
    """Hermia's four and, if `extended`, the laws built on them, in the form the record needs."""
    form = _FallingFlux(record) if record.pressure is None else _RisingPressure(record)
    models = [*laws.EXPONENTS, *(form.extensions if extended else ())]
    return [attempt(model, form.fit) for model in models]


def constant_unknown(law: str, flux: float, rate: float, name: str = "K") -> Unknown:
    """A law's K, scaled by the value that gives this initial rate of decline at this flux."""
    size = rate / float(laws.initial_rate(law, flux, 1.0))
    return Unknown(name, size, 0.0, np.inf, size, laws.K_UNITS[law], laws.k_per_unit(law))


def first_guess(law: str, time: Array, flux: Array) -> tuple[float, float]:
    """The starting flux, and the initial rate that brings it down to the last."""
    few = max(len(flux) // 20, 1)
    first, last = float(np.median(flux[:few])), float(np.median(flux[-few:]))
    order, fall = 2 - laws.EXPONENTS[law], first / last
    age = (fall**order - 1) / order if order else np.log(fall)
    return first, max(float(age), _LEAST_AGE) / float(time[-1])


class _FallingFlux:
    """The constant-pressure forms. An extended law starts from the plain ones it contains, and so
    never fits worse than they do."""

    extensions: Sequence[str] = (*(laws.CROSSFLOW + law for law in laws.EXPONENTS), *laws.PAIRS)

    def __init__(self, record: Record) -> None:
        self.record, self.clock = record, record.time
        self.pressure = np.ones_like(record.flux) if record.pressure is None else record.pressure
        self.plain: dict[str, Solution] = {}

    def curve(self, model: str, time: Array, values: Array) -> Array:
        return laws.falling_flux(model, time, *values)

    def unknowns(self, law: str, time: Array, observed: Array) -> list[Unknown]:
        first, rate = first_guess(law, time, observed)
        return [Unknown("J0", first, unit="LMH", per_unit=LMH), constant_unknown(law, first, rate)]

    def starting_flux(self, solution: Solution) -> tuple[float, float]:
        """The flux that K refers to, and its change with the first parameter."""
        return float(solution.values[0]), 1.0

    def fit(self, model: str) -> Candidate:
        known = self.pressure > 0
        time, flux, pressure = averaged(
            self.clock[known], self.record.flux[known], self.pressure[known]
        )
        observed = flux / pressure
        unknowns, starts = self._search(model, time, observed)
        problem = Problem(lambda v: self.curve(model, time, v), observed, unknowns, pressure)
        solution = solve(problem, starts, tries=2 if model in laws.EXPONENTS else 3, tolerance=1e-7)
        if model in laws.EXPONENTS:
            self.plain[model] = solution
        fitted = np.where(known, self.curve(model, self.clock, solution.values), np.nan)
        derived = [self._fouling_index(solution)] if model == "cake" else []
        return Candidate(model, solution, fitted * self.pressure, self.record.flux, derived)

    def _search(
        self, model: str, time: Array, observed: Array
    ) -> tuple[list[Unknown], list[Sequence[float]]]:
        """A law's unknowns, and further starts for the search.

        A plain law also starts from no fouling, and from a fifth and five times the guess of K. A
        pair starts from each of its two laws alone. A cross-flow form starts from its plain law,
        and from a curve that levels off early, just under the lowest fluxes.
        """
        parents = model.removeprefix(laws.CROSSFLOW).split("-")
        level, constant = self.unknowns(parents[0], time, observed)
        if model in laws.EXPONENTS:
            return [level, constant], [(level.start, f * constant.start) for f in (0, 0.2, 5)]
        own = [self.unknowns(law, time, observed) for law in parents]
        found = [
            self.plain[law].values if law in self.plain else [u.start for u in unknowns]
            for law, unknowns in zip(parents, own, strict=True)
        ]
        if model in laws.PAIRS:
            (one, first), (other, second) = found
            constants = [
                replace(unknowns[1], name=f"K_{law}", start=values[1] / 2)
                for law, unknowns, values in zip(parents, own, found, strict=True)
            ]
            return [level, *constants], [(one, first, 0), (other, 0, second)]
        (j0, alone), low = found[0], float(np.quantile(observed, 0.05))
        steady = Unknown("J_ss", low / 2, 0.0, float(observed.max()), low, "LMH", LMH)
        bent = (level.start, 3 / time[-1] / laws.initial_rate(parents[0], low, 1.0), 0.95 * low)
        return [level, constant, steady], [(j0, alone, 0), bent]

    def _fouling_index(self, cake: Solution) -> Parameter:
        """Js0/Js = 1 + FI v is the cake law in terms of v, the permeate per area."""
        flux, slope = self.starting_flux(cake)
        gradient = np.array([slope * cake.values[1], flux])
        error = float(np.sqrt(np.maximum(gradient @ cake.covariance @ gradient, 0)))
        index = float(flux * cake.values[1])
        return Parameter("FI", index, error if np.isfinite(error) else None, "1/m")


class _RisingPressure(_FallingFlux):
    """The constant-flux forms, on the clock of the volume filtered.

    They are fitted to the flux that each gives at the logged pressure, so that their errors are
    in flux like any other law's.
    """

    extensions = laws.PAIRS

    def __init__(self, record: Record) -> None:
        super().__init__(record)
        self.clock = throughput(record.time, record.flux) / record.typical_flux

    def curve(self, model: str, time: Array, values: Array) -> Array:
        flux = self.record.typical_flux
        return flux / values[0] * laws.constant_flux_permeability(model, time, flux, *values[1:])

    def unknowns(self, law: str, time: Array, observed: Array) -> list[Unknown]:
        flux = self.record.typical_flux
        # At constant flux, cake falls as the intermediate law does at constant pressure.
        first, rate = first_guess("intermediate" if law == "cake" else "complete", time, observed)
        if law in ("complete", "standard"):
            rate = -np.expm1(-rate * time[-1]) / time[-1]
        start = Unknown("TMP0", flux / first, unit="bar", per_unit=BAR)
        return [start, constant_unknown(law, flux, rate)]

    def starting_flux(self, solution: Solution) -> tuple[float, float]:
        return self.record.typical_flux, 0.0
