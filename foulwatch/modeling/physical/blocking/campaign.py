"""One set of a law's constants for a whole campaign, so that the law predicts a new run."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cache, partial
from typing import Self

import numpy as np

from foulwatch.errors import NotApplicable
from foulwatch.modeling.numerics.least_squares import Solution, caveats
from foulwatch.modeling.numerics.parameter import Parameter
from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.physical.blocking import batch, laws, pooled_fits
from foulwatch.modeling.physical.blocking.dependence import Scaling
from foulwatch.modeling.physical.blocking.pooled_pressure import Course, fit_rising, rising_pressure
from foulwatch.modeling.physical.blocking.pooling import Pool, SteadyPhase, steady_phases
from foulwatch.modeling.physical.blocking.tanks import limiter, planned_tank
from foulwatch.modeling.prediction.model import Plain, Plan, Prediction, Run

_STEPS = 200
_UNSETTLED = "The search stopped before it settled."
_TRICKLE = 1e-15  # m/s: predictions are compared by their logarithms


@dataclass(frozen=True)
class _CampaignLaw:
    """`values` are the constants at the reference conditions, then the fitted powers.

    Fouling `restarts` with each feed phase, or goes on. The errors are worked out on demand, since
    most fits are only made to be tried on a held-out run.
    """

    name: str
    scaling: Scaling
    values: Array
    restarts: bool
    note: str
    estimates: Callable[[], list[Parameter]]
    limiter: str | None = None
    rejection: float = 1.0

    @classmethod
    def _fitted(
        cls, name: str, pool: Pool, given: int, fit: Callable[[bool], tuple[Scaling, Solution]]
    ) -> Self:
        """Where runs have several feed phases, they show whether fouling restarts."""
        clocks = (False, True) if len(pool.all_phases) > len(pool.runs) else (False,)
        tried = [(restarts, *fit(restarts)) for restarts in clocks]
        restarts, scaling, found = min(tried, key=lambda one: one[2].rmse)
        notes = [] if found.converged else [_UNSETTLED]
        if len(pool.runs) < given:
            notes.append(f"The law applies to {len(pool.runs)} of the {given} runs.")
        return cls(name, scaling, found.values, restarts, " ".join(notes), cache(found.parameters))

    def parameters(self) -> list[Parameter]:
        return [*self.estimates(), *self.scaling.held()]

    def describe(self) -> Plain:
        notes = (self.scaling.dependence.note(), self.note, caveats(self.estimates()))
        clock = {"fouling restarts with each feed phase": self.restarts}
        return {
            "note": " ".join(filter(None, notes)),
            "settings": clock if self.scaling.dependence.drive == "tmp" else {},
            "parameter_count": len(self.values),
        }

    def to_data(self) -> Plain:
        own = {"scaling": self.scaling.to_data(), "values": self.values.tolist()}
        return {**vars(self), **own, "estimates": [asdict(p) for p in self.estimates()]}

    @classmethod
    def from_data(cls, data: Plain) -> Self:
        estimates = [Parameter(**parameter) for parameter in data["estimates"]]
        own = {"scaling": Scaling.from_data(data["scaling"]), "values": np.array(data["values"])}
        return cls(**{**data, **own, "estimates": estimates.copy})

    def _constants(self, phases: Sequence[SteadyPhase]) -> tuple[Array, str]:
        """A row of constants for each phase, and what had to be assumed."""
        if not phases:
            raise NotApplicable("There is no time on feed to predict.")
        settings, dependence = np.array([p.setting for p in phases]), self.scaling.dependence
        note = dependence.assumptions(settings)
        if len(phases) > 1:
            clock = "start afresh in" if self.restarts else "go on through"
            note = f"{note} Fouling is taken to {clock} each feed phase.".strip()
        return self.scaling.constants(self.values, dependence.levers(settings)), note


class DeclineModel(_CampaignLaw):
    """One of Hermia's laws or its cross-flow form, at constant pressure or at constant flux."""

    @classmethod
    def fit(cls, name: str, runs: Sequence[Run], seed: int) -> Self:
        if runs and runs[0].plan.holds_flux:
            scaling, found = fit_rising(name, runs)
            note = "" if found.converged else _UNSETTLED
            return cls(name, scaling, found.values, False, note, cache(found.parameters))
        pool = Pool.of(runs)
        return cls._fitted(name, pool, len(runs), partial(pooled_fits.fit_decline, name, pool))

    def predict(self, plan: Plan) -> Prediction:
        if plan.holds_flux:
            return self._pressure(plan)
        phases = steady_phases(plan)
        constants, note = self._constants(phases)
        flux = [
            laws.falling_flux(self.name, phase.clock(self.restarts), *own)
            for phase, own in zip(phases, constants, strict=True)
        ]
        return Prediction(np.maximum(np.concatenate(flux), _TRICKLE), note=note)

    def _pressure(self, plan: Plan) -> Prediction:
        course, dependence = Course.of([plan], [slice(None)]), self.scaling.dependence
        note, levers = dependence.assumptions(course.settings), dependence.levers(course.settings)
        if course.is_cycled and "kept" not in self.scaling.theory:
            note += " No training run has a second feed phase, so none is taken to remove fouling."
        tmp = rising_pressure(self.name, self.scaling, self.values, course, levers)
        return Prediction(plan.column("flux"), note=note.strip(), tmp=tmp)


class LimitingFluxModel(_CampaignLaw):
    """Limiting flux, alone or with a blocking law, for batches that concentrate one component."""

    @classmethod
    def fit(cls, name: str, runs: Sequence[Run], seed: int) -> Self:
        pool, tanks = pooled_fits.batches(runs)
        fit = partial(pooled_fits.fit_limiting, batch.MODELS[name], pool, tanks)
        return replace(
            cls._fitted(name, pool, len(runs), fit),
            limiter=limiter(pool.runs[-1].plan.sheet),
            rejection=float(np.median([tank.rejection for tank in tanks])),
        )

    def predict(self, plan: Plan) -> Prediction:
        tank, phases = planned_tank(plan, self.rejection), steady_phases(plan)
        if limiter(plan.sheet) != self.limiter:
            raise NotApplicable(f"It was fitted to {self.limiter}, not {limiter(plan.sheet)}.")
        constants, note = self._constants(phases)
        if tank.concentration >= constants[0, 1]:
            raise NotApplicable(f"The feed of {plan.name} is already beyond the fitted c_lim.")
        models = [batch.LimitingFlux.of(batch.MODELS[self.name], own) for own in constants]
        flux, volume = pooled_fits.through_phases(models, tank, phases, self.restarts, _STEPS)
        if volume[-1] <= 2 * batch.EMPTY * tank.volume:
            note = f"{note} The tank runs dry before the plan ends.".strip()
        concentration = np.asarray(tank.concentration_at(volume))
        others = {"volume": volume, f"feed_{plan.sheet.feed.retained}": concentration}
        return Prediction(np.maximum(flux, _TRICKLE), others=others, note=note)
