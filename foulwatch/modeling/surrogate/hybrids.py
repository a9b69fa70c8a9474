"""Campaign models that join a learner to physics, in series or in parallel."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from foulwatch.errors import FoulwatchError, NotApplicable
from foulwatch.modeling.numerics.arrays import evenly_spaced
from foulwatch.modeling.numerics.parameter import Parameter
from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.prediction.catalogue import CAMPAIGN_MODELS, model_class
from foulwatch.modeling.prediction.model import CostlyBand, Model, Plain, Plan, Prediction, Run
from foulwatch.modeling.prediction.predicted_tank import others_under
from foulwatch.modeling.surrogate.design import Design
from foulwatch.modeling.surrogate.domain import Domain
from foulwatch.modeling.surrogate.learners import Anfis, GaussianProcess
from foulwatch.modeling.surrogate.viscosity import Viscosity

_FADE = 0.35  # ranges outside the data at which the learned correction has fallen to 1/e
_SCREENED_RUNS = 6


@dataclass(frozen=True)
class SerialHybrid:
    """One ANFIS gives flux, another the permeate's viscosity, and Darcy's law gives RT."""

    flux: Anfis
    viscosity: Viscosity

    @classmethod
    def fit(cls, name: str, runs: Sequence[Run], seed: int) -> Self:
        if not any(factor.name == "tmp" for factor in Domain.of(runs).factors):
            raise NotApplicable("It needs runs at a set pressure: log or state `tmp`.")
        return cls(Anfis.fit(name, runs, seed), Viscosity.fit(runs, seed))

    def predict(self, plan: Plan) -> Prediction:
        flux = self.flux.predict(plan).flux
        try:
            rt = self.viscosity.driving(plan) / flux
        except NotApplicable as reason:
            return Prediction(flux, note=str(reason))
        return Prediction(flux, others={"rt": rt}, note=self.viscosity.source)

    def parameters(self) -> list[Parameter]:
        return []

    def describe(self) -> Plain:
        flux, source = self.flux.state, self.viscosity.source
        settings = {"inputs": self.flux.design.inputs, **flux["settings"]}
        return {"note": source, "settings": settings, "parameter_count": flux["parameter_count"]}

    def to_data(self) -> Plain:
        return {"flux": self.flux.to_data(), "viscosity": self.viscosity.to_data()}

    @classmethod
    def from_data(cls, data: Plain) -> Self:
        return cls(Anfis.from_data(data["flux"]), Viscosity.from_data(data["viscosity"]))


@dataclass(frozen=True)
class ParallelHybrid:
    """The best physical model, corrected by a Gaussian process on ln(measured / modelled).

    The correction fades outside the training data, and leaves the physics.
    """

    law: str
    physics: Model
    correction: GaussianProcess

    @classmethod
    def fit(cls, name: str, runs: Sequence[Run], seed: int) -> Self:
        sample = [runs[index] for index in evenly_spaced(len(runs), _SCREENED_RUNS)]
        for law, screened in _best_first(sample, seed):
            with suppress(FoulwatchError):
                whole = len(sample) == len(runs)
                physics = screened if whole else model_class(law).fit(law, runs, seed)
                misses = _misses(physics, runs)
                return cls(law, physics, GaussianProcess.learn(Design.of(runs), runs, misses, seed))
        raise NotApplicable("It needs a physical model that applies to every run.")

    def predict(self, plan: Plan) -> Prediction:
        """The physical model's response times exp(trust · learned correction).

        Trust is 1 within the training data, and exp(-(d / `_FADE`)²) at a distance d outside them.
        """
        physical, design = _central(self.physics, plan), self.correction.design
        x = design.features(plan)
        edge = np.clip(x, 0, 1)
        trust = np.exp(-np.sum(((x - edge) / _FADE) ** 2, axis=1))
        values = physical.values * np.exp(trust * design.bridged(self.correction.output, edge))
        if plan.holds_flux:
            return replace(physical, tmp=values, low=None, high=None)
        others = others_under(plan, physical, values)
        return replace(physical, flux=values, low=None, high=None, others=others)

    def parameters(self) -> list[Parameter]:
        return self.physics.parameters()

    def describe(self) -> Plain:
        physics, correction = self.physics.describe(), self.correction.describe()
        return {
            "note": f"It corrects `{self.law}`.",
            "settings": {"physics": self.law, **correction["settings"]},
            # Even a correction that came to nothing was fitted.
            "parameter_count": physics["parameter_count"] + max(correction["parameter_count"], 1),
        }

    def to_data(self) -> Plain:
        parts = {"physics": self.physics.to_data(), "correction": self.correction.to_data()}
        return {"law": self.law, **parts}

    @classmethod
    def from_data(cls, data: Plain) -> Self:
        physics = model_class(data["law"]).from_data(data["physics"])
        return cls(data["law"], physics, GaussianProcess.from_data(data["correction"]))


def _best_first(runs: Sequence[Run], seed: int) -> list[tuple[str, Model]]:
    """The physical models that can be fitted to these runs, by how closely they follow them."""
    fitted, errors = {}, {}
    for law, entry in CAMPAIGN_MODELS.items():
        if entry.family == "physical" and (entry.set_flux or not runs[0].plan.holds_flux):
            with suppress(FoulwatchError):
                fitted[law] = model_class(law).fit(law, runs, seed)
                errors[law] = float(np.mean([np.mean(m**2) for m in _misses(fitted[law], runs)]))
    return [(law, fitted[law]) for law in sorted(errors, key=errors.__getitem__)]


def _central(physics: Model, plan: Plan) -> Prediction:
    if isinstance(physics, CostlyBand):
        return physics.predict_without_band(plan)
    return physics.predict(plan)


def _misses(physics: Model, runs: Sequence[Run]) -> list[Array]:
    modelled = [_central(physics, run.plan).values for run in runs]
    if not all(np.all(np.isfinite(values) & (values > 0)) for values in modelled):
        raise NotApplicable("It gives no positive flux for part of a run.")
    return [np.log(run.measured / values) for run, values in zip(runs, modelled, strict=True)]
