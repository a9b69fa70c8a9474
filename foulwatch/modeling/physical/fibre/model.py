"""The hollow-fibre solver as a campaign's model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Self

import numpy as np

from foulwatch.errors import NotApplicable
from foulwatch.modeling.numerics.arrays import Z90
from foulwatch.modeling.numerics.parameter import Parameter
from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.physical.fibre.batch import simulate_batch
from foulwatch.modeling.physical.fibre.findings import description, parameters, run_scatter
from foulwatch.modeling.physical.fibre.inputs import QUICK, Fouling, Impossible
from foulwatch.modeling.physical.fibre.learning import learn
from foulwatch.modeling.physical.fibre.plans import Course, course_of, rig_of
from foulwatch.modeling.physical.fibre.validity import doubts
from foulwatch.modeling.prediction.model import Plain, Plan, Prediction, Run
from foulwatch.modeling.surrogate.conditions import labels
from foulwatch.modeling.surrogate.domain import Domain

_NUDGE = 0.05  # in ln(constant), to find how flux depends on it
# A constant that was held for want of pressures: polarisation may be anything from independent of
# pressure to proportional to it.
_UNKNOWN_PRESSURE_EFFECT = 0.25
_PROPERTIES = ("radius", "length", "concentration", "viscosity_slope", "diffusivity")
_MARGIN = 1.05
# Balances and Darcy's law account for these without any fitted constant.
_ACCOUNTED_FOR = ("feed_volume", "membrane_resistance")


@dataclass(frozen=True)
class HollowFibreModel:
    """`covariance` is that of the logarithms of the `free` constants, and `scatter` the standard
    deviation of ln(flux) about the model. `membranes` has each training run's membrane and Rm.
    """

    constants: Fouling
    free: list[str]
    covariance: list[list[float]]
    scatter: float
    membranes: list[tuple[str | None, float]]
    domain: Domain
    ranges: dict[str, list[float]]
    estimates: list[Parameter]
    details: Plain

    @classmethod
    def fit(cls, name: str, runs: Sequence[Run], seed: int) -> Self:
        if not any(run.plan.sheet.module for run in runs):
            raise NotApplicable("It needs run sheets with a [module] table of fibres.")
        lesson = learn(runs)
        fit, rigs = lesson.calibration, [experiment.rig for experiment in lesson.experiments]
        histories = [experiment.simulate(lesson.constants) for experiment in lesson.experiments]
        seen = {key: [getattr(rig, key) for rig in rigs] for key in _PROPERTIES}
        seen["vcr"] = [1.0, *(max(i.vcr for i in history.instants) for history in histories)]
        seen["tmp"] = [stage.tmp for each in lesson.experiments for stage in each.stages]
        names = [run.plan.sheet.membrane.name for run in lesson.runs]
        return cls(
            lesson.constants,
            [unknown.name for unknown in fit.problem.unknowns],
            (fit.covariance / np.outer(fit.values, fit.values)).tolist(),
            run_scatter(lesson, histories),
            [(membrane, rig.resistance) for membrane, rig in zip(names, rigs, strict=True)],
            Domain.of(lesson.runs),
            {key: [float(min(values)), float(max(values))] for key, values in seen.items()},
            parameters(lesson),
            description(lesson, histories),
        )

    def predict(self, plan: Plan) -> Prediction:
        """Flux with a 90 % band, from the variances of ln(flux) added up.

        They are those of the runs' scatter, of Rm and of the fitted constants. Where λ was not
        fitted, `_UNKNOWN_PRESSURE_EFFECT` times ln(TMP / nearest tested TMP) is a further error.
        """
        resistance, resistance_error, _ = self._resistance(plan)
        course, central = course_of(plan, resistance), self.predict_without_band(plan)
        variance = self.scatter**2 + (resistance_error / central.others["rt"]) ** 2
        variance += self._variance_from_constants(course, central.flux)
        if "polarisation_slope" not in self.free:
            tmp = np.array([stage.tmp for stage in course.stages])
            lowest, highest = self.ranges["tmp"]
            untested = np.log(tmp / np.clip(tmp, lowest, highest))[course.stage_of]
            variance += (_UNKNOWN_PRESSURE_EFFECT * untested) ** 2
        width = np.exp(Z90 * np.sqrt(variance))
        return replace(central, low=central.flux / width, high=central.flux * width)

    def predict_without_band(self, plan: Plan) -> Prediction:
        resistance, _, source = self._resistance(plan)
        course = course_of(plan, resistance)
        history = simulate_batch(course.rig, self.constants, course.stages, QUICK)
        flux, vcr = course.flux(history), course.vcr(history)
        others = {"rt": course.total_resistance(flux), "volume": course.rig.volume / vcr}
        if solute := plan.sheet.feed.retained:
            others[f"feed_{solute}"] = plan.sheet.feed.components[solute].value * vcr
        outside = self._outside(plan, float(vcr.max()))
        beyond = f"Beyond the training runs: {', '.join(outside)}." if outside else ""
        note = " ".join(filter(None, [source, beyond, *doubts(history, course.stages[0])]))
        return Prediction(flux, outside_range=outside, others=others, note=note)

    def parameters(self) -> list[Parameter]:
        return self.estimates

    def describe(self) -> Plain:
        return self.details

    def to_data(self) -> Plain:
        return asdict(self)

    @classmethod
    def from_data(cls, data: Plain) -> Self:
        rebuilt: Plain = {
            "constants": Fouling(**data["constants"]),
            "domain": Domain.from_data(data["domain"]),
            "estimates": [Parameter(**estimate) for estimate in data["estimates"]],
        }
        return cls(**{**data, **rebuilt})

    def _resistance(self, plan: Plan) -> tuple[float, float, str]:
        """Rm, its standard deviation, and a sentence if it had to be assumed."""
        membrane = plan.sheet.membrane
        if membrane.resistance:
            return membrane.resistance, 0.0, ""
        own = [value for name, value in self.membranes if name == membrane.name]
        values = own or [value for _, value in self.membranes]
        whose = "with this membrane" if own else "with other membranes"
        mean = float(np.mean(values))
        sentence = f"Rm is taken as {mean:.3g} 1/m, the mean of the training runs {whose}."
        return mean, float(np.std(values, ddof=len(values) > 1)), sentence

    def _variance_from_constants(self, course: Course, flux: Array) -> Array:
        slopes = np.array([self._slope(course, flux, name) for name in self.free])
        return np.asarray(np.einsum("it,ij,jt->t", slopes, self.covariance, slopes))

    def _slope(self, course: Course, flux: Array, name: str) -> Array:
        """d ln(flux) / d ln(constant), by a step up or, if that is impossible, down."""

        def stepped(step: float) -> Array:
            value = getattr(self.constants, name) * np.exp(step)
            changed = replace(self.constants, **{name: float(value)})
            history = simulate_batch(course.rig, changed, course.stages, QUICK)
            return np.log(course.flux(history) / flux) / step

        try:
            return stepped(_NUDGE)
        except Impossible:
            return stepped(-_NUDGE)

    def _outside(self, plan: Plan, vcr: float) -> tuple[str, ...]:
        rig, given, words = rig_of(plan, 0.0), plan.conditions, labels(plan)
        values = {key: getattr(rig, key) for key in _PROPERTIES} | {"vcr": vcr}
        names = [
            key
            for key, value in values.items()
            if not self.ranges[key][0] / _MARGIN <= value <= self.ranges[key][1] * _MARGIN
        ]
        names += [
            factor.name
            for factor in self.domain.factors
            if factor.name in given and factor.name not in _ACCOUNTED_FOR
            if factor.outside(given[factor.name]).mean() > 0.05
        ]
        names += [
            n for n, known in self.domain.words.items() if n in words and words[n] not in known
        ]
        return tuple(dict.fromkeys(names))
