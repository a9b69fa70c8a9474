"""The campaign's `osmotic` model: solution and diffusion, on a membrane that does not foul.

J = A (TMP - CP Σ π_i R_i)        R_i = J / (J + B_i CP)        B_i = B_ref (c_i / c_ref)^n

CP is exp(J/k). A and each B follow temperature by the sheet's temperature factor.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from math import inf
from typing import Self

import numpy as np
from scipy.optimize import brentq

from foulwatch.errors import NotApplicable
from foulwatch.modeling.measured.normalisation import factor_at
from foulwatch.modeling.numerics.least_squares import FitFailed
from foulwatch.modeling.numerics.parameter import Parameter
from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.physical.diafiltration.batch import Batch, Response
from foulwatch.modeling.physical.diafiltration.programme import planned_programme
from foulwatch.modeling.physical.diafiltration.replay import carry_out
from foulwatch.modeling.physical.diafiltration.simulator import Impasse
from foulwatch.modeling.physical.osmosis.fitting import fit_osmotic, stated_mass_transfer
from foulwatch.modeling.physical.osmosis.solutes import solutes
from foulwatch.modeling.physical.osmosis.transport import polarisation, salt_permeability
from foulwatch.modeling.prediction.model import Plain, Plan, Prediction, Run
from foulwatch.units import BAR, LMH, measures

_VARIED = 1.5  # highest concentration over lowest, from which B may depend on it
_STEADY = 0.1  # of the pressure, between its tenth and ninetieth percentiles
_NO_FLUX = 1e-9  # of the pure-water flux
_KEY = "`osmotic_pressure` by component in [feed]"


@dataclass(frozen=True)
class Leak:
    """A solute's B in m/s at 25 °C and the concentration `at`, in `si_unit`, and its power n."""

    permeability: float
    at: float
    power: float
    si_unit: str


@dataclass(frozen=True)
class OsmoticModel:
    """`water` is A at 25 °C in m/(s Pa), and `mass_transfer` k in m/s, if it is known."""

    water: float
    mass_transfer: float | None
    leaks: dict[str, Leak]
    fitted: list[Parameter]

    @classmethod
    def fit(cls, name: str, runs: Sequence[Run], seed: int) -> Self:
        runs = [run for run in runs if run.plan.sheet.feed.osmotic_by_component]
        runs = [run for run in runs if (run.permeability > 0).any()]
        if not runs:
            raise NotApplicable(f"It needs a run with TMP and {_KEY}.")
        columns = [_at_25_c(run) for run in runs]
        tmp, flux, permeability = np.hstack([own[:, own[2] > 0] for own in columns])
        stated = stated_mass_transfer(runs[-1].plan.sheet)
        try:
            solution = fit_osmotic(tmp, tmp - flux / permeability, flux, stated)
        except FitFailed as error:
            raise NotApplicable(f"It cannot be fitted: {error}.") from None
        k = float(solution.values[1]) if len(solution.values) > 1 else stated
        return cls(float(solution.values[0]), k, _leaks(runs, k or inf), solution.parameters())

    def predict(self, plan: Plan) -> Prediction:
        sheet, tmp, warmth = plan.sheet, plan.conditions.get("tmp"), _warmth(plan)
        starts = {name: sheet.feed.components[name] for name in sheet.feed.osmotic_coefficients}
        if tmp is None or not starts:
            raise NotApplicable(f"{plan.name} needs `tmp` and {_KEY}.")
        for name, start in starts.items():
            if name not in self.leaks or not measures(start.si_unit, self.leaks[name].si_unit):
                raise NotApplicable(
                    f"The campaign has no run with {name} in a unit like this one's."
                )
        coefficients = sheet.feed.osmotic_coefficients
        if not (sheet.feed.volume and sheet.area):
            held = np.array([start.value for start in starts.values()])
            responses = (self._response(coefficients, *at) for at in zip(tmp, warmth, strict=True))
            note = "With no `volume` in [feed], the feed is taken to stay as it started."
            return Prediction(np.array([respond(held)[0] for respond in responses]), note=note)
        if np.ptp(np.quantile(tmp, [0.1, 0.9])) > _STEADY * np.median(tmp):
            raise NotApplicable(
                f"It follows a tank at one pressure, and that of {plan.name} moves."
            )
        respond = self._response(coefficients, float(np.median(tmp)), float(np.median(warmth)))
        wash = {name: value for name, value in sheet.wash_concentrations.items() if name in starts}
        batch = Batch(sheet.area, sheet.feed.volume, starts, respond, wash=wash)
        try:
            found = carry_out(batch, planned_programme(plan), plan.column("elapsed_s"))
        except Impasse as obstacle:
            raise NotApplicable(f"{plan.name} cannot be predicted: {obstacle}.") from None
        others = {f"feed_{n}": c for n, c in zip(starts, found.concentrations.T, strict=True)}
        return Prediction(found.flux, others={"volume": found.volume, **others})

    def _response(self, coefficients: Mapping[str, float], tmp: float, warmth: float) -> Response:
        """Flux and each rejection as a function of the tank's concentrations, at one TMP.

        It solves this module's equations for J, between none and the flux of pure water. `warmth`
        is the temperature factor, which multiplies A and each B.
        """
        leaks = [self.leaks[name] for name in coefficients]
        leakiness, at, power = np.array([(s.permeability, s.at, s.power) for s in leaks]).T
        osmotic, k = np.array(list(coefficients.values())), self.mass_transfer or inf
        pure = max(self.water * warmth * tmp, 1e-30)

        def in_one_tank(held: Array) -> Array:
            leak = warmth * leakiness * (held / at) ** power

            def rejections(flux: float) -> Array:
                return np.asarray(flux / (flux + leak * polarisation(flux, k)))

            def excess(flux: float) -> float:
                across = polarisation(flux, k) * (osmotic * held) @ rejections(flux)
                return float(flux - pure + self.water * warmth * across)

            least = _NO_FLUX * pure
            flux = brentq(excess, least, pure, xtol=1e-18) if excess(least) < 0 else least
            return np.append(flux, rejections(flux))

        def respond(concentrations: Array) -> tuple[Array, Array]:
            found = np.apply_along_axis(in_one_tank, -1, concentrations)
            return found[..., 0], found[..., 1:]

        return respond

    def parameters(self) -> list[Parameter]:
        found = list(self.fitted)
        for name, leak in self.leaks.items():
            note = f"at {leak.at:.3g} {leak.si_unit}" if leak.power else ""
            found.append(Parameter(f"B_{name}", leak.permeability / LMH, None, "LMH", note))
            found += [Parameter(f"B_{name}_power", leak.power)] if leak.power else []
        return found

    def describe(self) -> Plain:
        note = f"A is {self.water * BAR / LMH:.3g} LMH/bar at 25 °C, and nothing fouls."
        note += " Polarisation is left out." * (self.mass_transfer is None)
        return {"note": note, "parameter_count": len(self.parameters())}

    def to_data(self) -> Plain:
        return asdict(self)

    @classmethod
    def from_data(cls, data: Plain) -> Self:
        leaks = {name: Leak(**fields) for name, fields in data["leaks"].items()}
        fitted = [Parameter(**fields) for fields in data["fitted"]]
        return cls(data["water"], data["mass_transfer"], leaks, fitted)


def _warmth(plan: Plan) -> Array:
    """Permeability at each row's temperature over that at 25 °C; 1 where that is not known."""
    temperature = plan.conditions.get("temperature", plan.column("temperature"))
    return np.nan_to_num(factor_at(temperature, plan.sheet.temperature_factor), nan=1.0)


def _at_25_c(run: Run) -> Array:
    """Rows of TMP, flux and permeability, as if a membrane at 25 °C gave the same flux."""
    warmth = _warmth(run.plan)
    return np.array([warmth * run.plan.column("tmp"), run.flux, run.permeability / warmth])


def _leaks(runs: Sequence[Run], mass_transfer: float) -> dict[str, Leak]:
    """Of each solute, from the runs that measure it as the latest does."""
    points: dict[str, list[Array]] = {}
    units: dict[str, str] = {}
    for run in reversed(runs):
        for name, solute in solutes(run).items():
            unit = run.plan.sheet.feed.components[name].si_unit
            leak = salt_permeability(run.flux, 1 - solute.passage, mass_transfer) / _warmth(
                run.plan
            )
            if units.setdefault(name, unit) == unit:
                points.setdefault(name, []).append(np.array([solute.feed, leak]))
    pooled = {name: np.hstack(own) for name, own in points.items()}
    return {name: _leak(name, held, leak, units[name]) for name, (held, leak) in pooled.items()}


def _leak(name: str, held: Array, leak: Array, si_unit: str) -> Leak:
    """B rises with concentration where salt screens the membrane's charge, by a power of 0 to 1."""
    if np.isnan(leak).all():
        raise NotApplicable(f"The membrane does not reject {name}.")
    known = (held > 0) & (leak > 0)
    if not known.any():
        return Leak(0.0, 1.0, 0.0, si_unit)
    x, y = np.log(held[known]), np.log(leak[known])
    power = float(np.clip(np.polyfit(x, y, 1)[0], 0, 1)) if np.ptp(x) > np.log(_VARIED) else 0.0
    return Leak(float(np.exp(y.mean())), float(np.exp(x.mean())), power, si_unit)
