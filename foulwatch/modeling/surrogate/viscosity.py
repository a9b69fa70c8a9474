"""The permeate's viscosity, learned from the runs whose sheets give it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from foulwatch.errors import NotApplicable
from foulwatch.modeling.measured import water
from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.prediction.model import Plain, Plan, Run
from foulwatch.modeling.surrogate.design import TIME, TIME_IN_PHASE, Design
from foulwatch.modeling.surrogate.learners import Anfis

_NAME = "permeate_viscosity"
_FEWEST_TO_LEARN = 4  # runs; from fewer, only their mean is taken


@dataclass(frozen=True)
class Viscosity:
    """ln(viscosity) is `offset`, plus what `learner` adds, plus water's if `over_water`."""

    runs: int  # that gave a viscosity
    over_water: bool = True
    offset: float = 0.0
    learner: Anfis | None = None

    @classmethod
    def fit(cls, runs: Sequence[Run], seed: int) -> Viscosity:
        pairs = [(run, given) for run in runs if (given := _stated(run.plan)) is not None]
        if not pairs:
            return cls(0)
        runs, targets = [run for run, _ in pairs], [np.log(given) for _, given in pairs]
        waters = [found for run in runs if (found := _of_water(run.plan)) is not None]
        # One value for several runs is the user's choice for all temperatures, as RT was measured.
        fixed = len(runs) > 1 and np.ptp(np.concatenate(targets)) < 1e-9
        over_water = len(waters) == len(runs) and not fixed
        if over_water:
            targets = [target - np.log(w) for target, w in zip(targets, waters, strict=True)]
        offset = float(np.mean([target.mean() for target in targets]))
        learner = None if fixed else _learn(runs, [target - offset for target in targets], seed)
        return cls(len(runs), over_water, offset, learner)

    def predict(self, plan: Plan) -> Array | None:
        """In Pa s; None where it takes a temperature and the plan has none."""
        if not self.runs and (given := _stated(plan)) is not None:
            return given
        base = _of_water(plan) if self.over_water else np.ones(len(plan.schedule))
        learned = self.learner.series(plan) if self.learner else 0.0
        return None if base is None else base * np.exp(self.offset + learned)

    def driving(self, plan: Plan) -> Array:
        """TMP / μ in 1/s, so that by Darcy's law RT = driving / J. Raises NotApplicable."""
        tmp, viscosity = plan.conditions.get("tmp"), self.predict(plan)
        if tmp is None or viscosity is None or tmp.min() <= 0:
            raise NotApplicable("RT needs a temperature and a positive pressure.")
        if plan.sheet.feed.osmotic_pressure:
            raise NotApplicable("RT needs the osmotic pressure, which follows the flux.")
        return tmp / viscosity

    @property
    def source(self) -> str:
        if not self.runs:
            return "No run gives the permeate's viscosity, so water's is used."
        how = "learned from" if self.learner else "the mean of"
        return f"The permeate's viscosity is {how} the {self.runs} runs that give it."

    def to_data(self) -> Plain:
        return {**vars(self), "learner": self.learner.to_data() if self.learner else None}

    @classmethod
    def from_data(cls, data: Plain) -> Viscosity:
        return cls(**{**data, "learner": data["learner"] and Anfis.from_data(data["learner"])})


def _stated(plan: Plan) -> Array | None:
    of_feed = plan.sheet.feed.permeate_viscosity
    return plan.conditions.get(_NAME, np.full(len(plan.schedule), of_feed) if of_feed else None)


def _of_water(plan: Plan) -> Array | None:
    temperature = plan.conditions.get("temperature")
    return None if temperature is None else water.viscosity(temperature)


def _learn(runs: Sequence[Run], targets: Sequence[Array], seed: int) -> Anfis | None:
    design = Design.of(runs)
    inputs = [name for name in design.inputs if name not in (TIME, TIME_IN_PHASE, _NAME)]
    if not inputs or len(runs) < _FEWEST_TO_LEARN:
        return None
    design = replace(design, inputs=inputs)
    design, rows = design.narrowed(design.rows(runs, targets, 2, seed), Anfis.most_inputs)
    return Anfis(design, Anfis.train(rows, seed, tuned=False))
