"""Fitting a law's constants, and their powers of pressure and temperature, to pooled runs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from foulwatch.errors import NotApplicable
from foulwatch.modeling.numerics.least_squares import Solution, Unknown, solve
from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.physical.blocking import laws
from foulwatch.modeling.physical.blocking.batch import LimitingFlux, Tank, concentrate
from foulwatch.modeling.physical.blocking.batch_fits import BatchSearch
from foulwatch.modeling.physical.blocking.decline_fits import constant_unknown, first_guess
from foulwatch.modeling.physical.blocking.dependence import Scaling
from foulwatch.modeling.physical.blocking.pooling import Pool, SteadyPhase
from foulwatch.modeling.physical.blocking.tanks import concentration_unit, limiter, measured_tank
from foulwatch.modeling.prediction.model import Run
from foulwatch.units import LMH

_TOLERANCE = 1e-4
_STEPS = 10


def fit_decline(name: str, pool: Pool, restarts: bool) -> tuple[Scaling, Solution]:
    """Until runs show otherwise: Darcy's law, the same fouling per volume filtered, and a steady
    flux that back-transport sets."""
    law, time = name.removeprefix(laws.CROSSFLOW), pool.clock(restarts)
    per_volume = laws.EXPONENTS[law] - 1
    theory = {"J0": (1.0, 1.0), "K": (per_volume, per_volume)}
    scaling = Scaling(pool.dependence, theory if name == law else {**theory, "J_ss": (0.0, 1.0)})
    first, rate, last = _typical(law, pool, time)
    unknowns = [Unknown("J0", first, unit="LMH", per_unit=LMH), constant_unknown(law, first, rate)]
    powers = scaling.unknowns()
    starts = []
    if name != law:
        unknowns.append(Unknown("J_ss", last / 4, 0.0, np.inf, last, "LMH", LMH))
        # A steady flux above the starting one has no pull, so this start lets it follow J0.
        darcy = [1.0 if power.name.startswith("J_ss") else power.start for power in powers]
        starts.append(
            [first, 3 / time.max() / laws.initial_rate(law, last, 1.0), 0.9 * last, *darcy]
        )

    def flux(values: Array) -> Array:
        return laws.falling_flux(
            name, time, *scaling.constants(values, pool.levers)[pool.phase_of].T
        )

    return scaling, solve(pool.problem(flux, unknowns + powers), starts, tolerance=_TOLERANCE)


def _typical(law: str, pool: Pool, time: Array) -> tuple[float, float, float]:
    """A usual phase's starting flux, initial rate of decline and last flux."""
    phases = [pool.phase_of == index for index in range(len(pool.all_phases))]
    guesses = [(*first_guess(law, time[own], pool.flux[own]), pool.flux[own][-1]) for own in phases]
    first, rate, last = np.exp(np.mean(np.log(guesses), axis=0))
    return first, rate, last


def batches(runs: Sequence[Run]) -> tuple[Pool, list[Tank]]:
    """The runs that concentrate what the latest batch did. Raises NotApplicable."""
    found, reason = [], NotApplicable("It needs a batch concentration.")
    for run in runs:
        try:
            found.append((run, measured_tank(run)[0]))
        except NotApplicable as error:
            reason = error
    if not found:
        raise reason
    latest = found[-1][0].plan.sheet
    pool = Pool.of([run for run, _ in found if limiter(run.plan.sheet) == limiter(latest)])
    tanks = {id(run): tank for run, tank in found}
    return pool, [tanks[id(run)] for run in pool.runs]


def fit_limiting(
    law: str | None, pool: Pool, tanks: Sequence[Tank], restarts: bool
) -> tuple[Scaling, Solution]:
    """Until runs show otherwise: a limiting flux does not rise with pressure, diffusion follows
    fluidity, and fouling is the same per volume filtered."""
    theory: dict[str, Sequence[float] | None] = {"k": (0.0, 1.0), "c_lim": None}
    if law:
        theory["K"] = (0.0, laws.EXPONENTS[law] - 1)
    scaling, time = Scaling(pool.dependence, theory), pool.clock(restarts)
    pooled = _PooledBatches(law, pool, tanks, scaling, time, restarts)
    search = BatchSearch(law, max(tanks, key=lambda tank: tank.concentration))
    first, rate, _ = _typical(law or "complete", pool, time)
    searched = search.unknowns(first, rate, pooled.concentration.max()) + scaling.unknowns()
    rough = pool.problem(lambda v: pooled.at_measured(search.constants(v)), searched)
    exact = pool.problem(lambda v: pooled.balanced(search.constants(v)), searched)
    start = solve(rough, tolerance=_TOLERANCE).values
    found = solve(exact, [start], tries=1, tolerance=_TOLERANCE, max_steps=15)
    values = search.constants(found.values)
    unknowns = search.reported(values, rate, concentration_unit(pool.runs[-1].plan.sheet))
    reported = pool.problem(pooled.balanced, unknowns + scaling.unknowns())
    return scaling, Solution(reported, values, found.converged)


@dataclass(frozen=True)
class _PooledBatches:
    law: str | None
    pool: Pool
    tanks: Sequence[Tank]
    scaling: Scaling
    time: Array
    restarts: bool

    @cached_property
    def area(self) -> Array:
        return np.array([tank.area for tank in self.tanks])[self.pool.run_of]

    @cached_property
    def concentration(self) -> Array:
        """As the measured permeate implies it."""
        drawn, run_of = self.area * self.pool.filtered, self.pool.run_of
        return np.concatenate(
            [t.concentration_at(t.volume - drawn[run_of == at]) for at, t in enumerate(self.tanks)]
        )

    def at_measured(self, values: Array) -> Array:
        constants = self.scaling.constants(values, self.pool.levers)[self.pool.phase_of]
        return LimitingFlux.of(self.law, constants.T).flux(self.time, self.concentration, self.area)

    def balanced(self, values: Array) -> Array:
        rows = iter(self.scaling.constants(values, self.pool.levers).tolist())
        flux = []
        for tank, phases in zip(self.tanks, self.pool.phases, strict=True):
            models = [LimitingFlux.of(self.law, next(rows)) for _ in phases]
            flux.append(through_phases(models, tank, phases, self.restarts)[0])
        return np.concatenate(flux)


def through_phases(
    models: Sequence[LimitingFlux],
    tank: Tank,
    phases: Sequence[SteadyPhase],
    restarts: bool,
    steps: int = _STEPS,
) -> Array:
    """Rows of flux and volume through a run, each phase finding the tank as the last left it."""
    courses = []
    for model, phase in zip(models, phases, strict=True):
        start = 0.0 if restarts else phase.began
        time = start + np.append(phase.time, phase.lasts)
        flux, volume = concentrate(model, tank, time, start, steps)
        courses.append((flux[:-1], volume[:-1]))
        tank = tank.drawn_to(float(volume[-1]))
    return np.concatenate(courses, axis=1)
