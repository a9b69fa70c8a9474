"""How a campaign's constants depend on pressure and temperature.

Each is a power of TMP and of water's fluidity, 1/viscosity. Darcy's law and a compressible cake are
such powers, and fluidity has the temperature course of an Arrhenius law. At constant flux, the set
flux takes the place of TMP throughout.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from foulwatch.errors import NotApplicable
from foulwatch.modeling.measured.water import viscosity
from foulwatch.modeling.numerics.least_squares import Unknown
from foulwatch.modeling.numerics.parameter import Parameter
from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.physical.blocking.phases import UNSTEADY, change
from foulwatch.modeling.prediction.model import Plain, Plan
from foulwatch.units import BAR, LMH, ZERO_CELSIUS

_DRIVES = {"tmp": ("pressure", "bar", BAR), "flux": ("flux", "LMH", LMH)}
_STEEPEST = 5.0
_VARIES = 0.08  # in the logarithm: 8 % of pressure, or about 4 K


def setting(plan: Plan, rows: np.ndarray) -> Array:
    """A phase's TMP in Pa and temperature in K, NaN where unknown. Raises NotApplicable."""
    tmp, temperature = (plan.column(name)[rows] for name in ("tmp", "temperature"))
    if change(tmp) > UNSTEADY:
        raise NotApplicable("A campaign's blocking laws need a constant pressure in each phase.")
    known = (values[values > 0] for values in (tmp, temperature))
    return np.array([np.median(values) if len(values) else np.nan for values in known])


@dataclass(frozen=True)
class Dependence:
    """The reference TMP and temperature, None where the runs lack one, and which were `fitted`."""

    reference: Sequence[float | None]
    fitted: Sequence[bool]
    drive: str = "tmp"  # what the operator sets

    @property
    def _conditions(self) -> tuple[str, str]:
        return _DRIVES[self.drive][0], "temperature"

    @classmethod
    def of(cls, settings: Array, drive: str = "tmp") -> Dependence:
        """From a row of TMP and temperature for each phase."""
        known = [values[np.isfinite(values)] for values in settings.T]
        reference = [float(np.exp(np.mean(np.log(v)))) if len(v) else None for v in known]
        pressure, fluidity = cls(reference, (False, False)).levers(settings).T
        by_pressure = bool(np.ptp(pressure) > _VARIES)
        if by_pressure:
            # What moved in step with pressure cannot be told from it.
            fluidity = fluidity - np.polyval(np.polyfit(pressure, fluidity, 1), pressure)
        return cls(reference, (by_pressure, bool(np.ptp(fluidity) > _VARIES)), drive)

    def levers(self, settings: Array) -> Array:
        """Logarithms of TMP and fluidity over the reference's; zero where either is unknown."""
        tmp, temperature = np.array(self.reference, float)
        thinning = viscosity(temperature) / viscosity(settings[..., 1])
        return np.nan_to_num(np.log(np.stack([settings[..., 0] / tmp, thinning], axis=-1)))

    def assumptions(self, settings: Array) -> str:
        """What a prediction at these settings has to assume. Raises NotApplicable."""
        notes, levers = [], np.abs(self.levers(settings)).max(axis=0)
        for index, name in enumerate(self._conditions):
            missing = np.isnan(settings[:, index]).any()
            if missing and self.fitted[index]:
                key = (self.drive, "temperature")[index]
                raise NotApplicable(f"The law depends on {name}. Add `{key}` to [conditions].")
            if missing and self.reference[index] is not None:
                notes.append(f"The {name} is taken to be the campaign's.")
            elif not self.fitted[index] and levers[index] > _VARIES:
                notes.append(f"The effect of {name} comes from theory, not from these runs.")
        return " ".join(notes)

    def note(self) -> str:
        notes = []
        for name, reference, fitted in zip(
            self._conditions, self.reference, self.fitted, strict=True
        ):
            if reference is None:
                notes.append(f"The runs give no {name}, so it has no effect here.")
            elif not fitted:
                notes.append(
                    f"The {name} does not vary by itself, so its effect is held at theory's."
                )
        return " ".join(notes)

    def parameters(self) -> list[Parameter]:
        (drive, temperature), (_, unit, size) = self.reference, _DRIVES[self.drive]
        shown = (
            (f"{self.drive}_ref", drive and drive / size, unit),
            ("temperature_ref", temperature and temperature - ZERO_CELSIUS, "degC"),
        )
        note = "where the constants apply"
        return [Parameter(name, v, None, unit, note) for name, v, unit in shown if v is not None]


@dataclass(frozen=True)
class Scaling:
    """`theory` gives each constant's powers of TMP and fluidity, or None if it depends on neither.

    A power is fitted where the runs vary its condition, and else held there.
    """

    dependence: Dependence
    theory: Mapping[str, Sequence[float] | None]

    @classmethod
    def from_data(cls, data: Plain) -> Scaling:
        return cls(Dependence(**data["dependence"]), dict(data["theory"]))

    def to_data(self) -> Plain:
        """`theory` becomes pairs, since a store may reorder a mapping's keys."""
        return {"dependence": vars(self.dependence), "theory": list(self.theory.items())}

    @cached_property
    def _table(self) -> tuple[Array, np.ndarray]:
        """Theory's powers, a row per constant, and which of them are fitted."""
        powers = np.array([powers or (0.0, 0.0) for powers in self.theory.values()])
        depends = [powers is not None for powers in self.theory.values()]
        return powers, np.outer(depends, self.dependence.fitted)

    def constants(self, values: Array, levers: Array) -> Array:
        """A row of constants per row of levers, from the reference's and then the fitted powers."""
        powers, fitted = self._table[0].copy(), self._table[1]
        powers[fitted] = values[len(powers) :]
        return values[: len(powers)] * np.exp(levers @ powers.T)

    def unknowns(self) -> list[Unknown]:
        fitted = self._named(self.dependence.fitted)
        return [Unknown(name, power, -_STEEPEST, _STEEPEST, 1.0) for name, power in fitted]

    def held(self) -> list[Parameter]:
        known = zip(self.dependence.reference, self.dependence.fitted, strict=True)
        held = self._named([reference is not None and not fitted for reference, fitted in known])
        powers = [Parameter(name, power, note="held at theory's value") for name, power in held]
        return [*powers, *self.dependence.parameters()]

    def _named(self, wanted: Sequence[bool]) -> list[tuple[str, float]]:
        levers = (self.dependence.drive, "fluidity")
        return [
            (f"{constant}_{lever}_power", power)
            for constant, powers in self.theory.items()
            for lever, power, keep in zip(levers, powers or (), wanted, strict=False)
            if keep
        ]
