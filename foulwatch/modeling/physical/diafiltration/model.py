"""The campaign's `diafiltration` model: mass balances, with fitted flux and rejections."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Self

import numpy as np

from foulwatch.errors import NotApplicable
from foulwatch.modeling.numerics.parameter import Parameter
from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.physical.diafiltration.calibration import Calibration, Points, calibrate
from foulwatch.modeling.physical.diafiltration.membrane import Membrane
from foulwatch.modeling.physical.diafiltration.observations import Observed, observe
from foulwatch.modeling.physical.diafiltration.programme import planned_programme
from foulwatch.modeling.physical.diafiltration.region import MARGIN
from foulwatch.modeling.physical.diafiltration.replay import replay
from foulwatch.modeling.physical.diafiltration.surfaces import FORMS, TERMS, Surface
from foulwatch.modeling.prediction.model import Plain, Plan, Prediction, Run
from foulwatch.units import HOUR, LMH

_FOLDS = 6
# Holding out parts of one run cannot show how much two runs differ.
_NARROWEST_BAND = 0.02
_WIDENING = 0.5  # of the band's half-width, per unit of ln(concentration) outside the region
# The surfaces know nothing of these. Each may differ by a fraction of its value, plus a constant.
_HELD = {"tmp": (0.05, 0.0), "temperature": (0.0, 2.0), "ph": (0.0, 0.3), "mwco": (0.01, 0.0)}


@dataclass(frozen=True)
class DiafiltrationModel:
    """`half_width` is the band's, in ln(flux). `ranges` spans the training runs' conditions."""

    membrane: Membrane
    half_width: float
    ranges: dict[str, list[float]]
    findings: Plain

    @classmethod
    def fit(cls, name: str, runs: Sequence[Run], seed: int) -> Self:
        observed, left_out = _observed(runs)
        calibration = calibrate(observed)
        measured, predicted = _held_out(calibration)
        errors = np.abs(np.log(predicted / measured))
        ranges = _ranges([run.run.plan for run in calibration.runs])
        findings = {
            "note": " ".join([*calibration.notes, *left_out, *_cautions(calibration, ranges)]),
            "cv_rmse": float(np.sqrt(np.mean((predicted - measured) ** 2))),
            "flux_samples": _listed(calibration.clean_flux),
            "rejection_samples": {n: _listed(p) for n, p in calibration.rejections.items()},
        }
        half_width = max(float(np.quantile(errors, 0.9, method="higher")), _NARROWEST_BAND)
        return cls(calibration.membrane, half_width, ranges, findings)

    def predict(self, plan: Plan) -> Prediction:
        time = plan.column("elapsed_s")
        found = replay(self.membrane, plan.sheet, planned_programme(plan), time)
        region, names = self.membrane.region, found.batch.names
        excess = region.excess(found.batch.states(found.concentrations))
        # An error made outside the region stays in the tank after the path has come back.
        spread = np.exp(self.half_width + _WIDENING * np.maximum.accumulate(excess.clip(0)))
        outside = [name for name, span in self.ranges.items() if _differs(name, span, plan)]
        notes = []
        if (excess > MARGIN).any():
            outside += region.states
            notes.append(
                f"{np.mean(excess > MARGIN):.0%} of the path is outside the sampled region."
            )
        if unknown := [name for name in plan.sheet.feed.components if name not in names]:
            notes.append(f"The campaign has no analyses of {', '.join(unknown)}.")
        others = {f"feed_{n}": c for n, c in zip(names, found.concentrations.T, strict=True)}
        return Prediction(
            found.flux,
            found.flux / spread,
            found.flux * spread,
            tuple(outside),
            {"volume": found.volume, **others},
            " ".join(notes),
        )

    def parameters(self) -> list[Parameter]:
        found = list(_coefficients("flux", self.membrane.flux, LMH, "LMH"))
        for name, surface in self.membrane.rejections.items():
            found.extend(_coefficients(f"rejection_{name}", surface, 1.0, ""))
        if self.membrane.fouling:
            found.append(Parameter("fouling_rate", self.membrane.fouling * HOUR, unit="1/h"))
        return found + [Parameter(f"{n}_exponent", v) for n, v in self.membrane.exponents.items()]

    def describe(self) -> Plain:
        states = self.membrane.region.states
        # Only these surfaces bear on the flux.
        surfaces = [self.membrane.flux, *(self.membrane.rejections[name] for name in states)]
        return {
            **self.findings,
            "settings": {"states": list(states), "flux surface": self.membrane.flux.form},
            "parameter_count": sum(len(FORMS[surface.form]) for surface in surfaces)
            + bool(self.membrane.fouling),
            "membrane": self.membrane.to_data(),
        }

    def to_data(self) -> Plain:
        return {**vars(self), "membrane": self.membrane.to_data()}

    @classmethod
    def from_data(cls, data: Plain) -> Self:
        return cls(**{**data, "membrane": Membrane.from_data(data["membrane"])})


def _observed(runs: Sequence[Run]) -> tuple[list[Observed], list[str]]:
    observed, reasons = [], {}
    for run in runs:
        try:
            observed.append(observe(run))
        except NotApplicable as reason:
            reasons[run.name] = str(reason)
    if not observed:
        first = next((f" Of {name}: {reason}." for name, reason in reasons.items()), "")
        raise NotApplicable(f"It needs a batch run with analyses of its components.{first}")
    return observed, [f"{name} is left out: {reason}." for name, reason in reasons.items()]


def _held_out(calibration: Calibration) -> tuple[Array, Array]:
    """Measured flux, and that of whole runs replayed by surfaces that had not seen its stretch."""
    flux, measured, predicted = calibration.flux, [], []
    samples = np.unique(flux.sample)
    for fold in np.array_split(samples, min(_FOLDS, len(samples))):
        membrane = calibration.without(fold)
        for number, run in enumerate(calibration.runs):
            own = flux[np.isin(flux.sample, fold) & (flux.run == number)]
            if len(own.time):
                with suppress(NotApplicable):
                    found = replay(membrane, run.run.plan.sheet, run.programme, own.time)
                    measured.append(own.values)
                    predicted.append(found.flux)
    if not measured:
        raise NotApplicable("The surfaces cannot reproduce their own runs: it needs more analyses.")
    return np.concatenate(measured), np.concatenate(predicted)


def _ranges(plans: Sequence[Plan]) -> dict[str, list[float]]:
    typical = {name: [value for plan in plans for value in _typical(name, plan)] for name in _HELD}
    return {name: [min(values), max(values)] for name, values in typical.items() if values}


def _typical(name: str, plan: Plan) -> list[float]:
    """A condition's median in each feed phase."""
    if name not in plan.schedule:
        return []
    return list(plan.schedule.groupby("phase")[name].median().dropna())


def _leeway(name: str, value: float) -> float:
    share, constant = _HELD[name]
    return share * abs(value) + constant


def _differs(name: str, span: list[float], plan: Plan) -> bool:
    return any(
        max(span[0] - value, value - span[1]) > _leeway(name, value)
        for value in _typical(name, plan)
    )


def _cautions(calibration: Calibration, ranges: dict[str, list[float]]) -> Iterator[str]:
    flux = calibration.membrane.flux
    if flux.form != "quadratic":
        yield f"The {flux.samples} samples support a {flux.form} for flux, not a full quadratic."
    for name, (low, high) in ranges.items():
        if high - low > 2 * _leeway(name, high):
            yield f"The runs differ in {name}, which the surfaces do not follow."


def _listed(points: Points) -> Plain:
    return {"states": points.states.tolist(), "values": points.values.tolist()}


def _coefficients(name: str, surface: Surface, size: float, unit: str) -> Iterator[Parameter]:
    for term in FORMS[surface.form]:
        error = surface.errors[term] / size if surface.errors else None
        yield Parameter(f"{name}[{TERMS[term]}]", surface.coefficients[term] / size, error, unit)
    if surface.r_squared is not None:
        yield Parameter(f"{name}_r2", surface.r_squared)
    if surface.held_out is not None:
        yield Parameter(f"{name}_held_out_rmse", surface.held_out / size, unit=unit)
