"""The `mbr-series` case file, and the days that it gives."""

from __future__ import annotations

from typing import Annotated, Literal

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from foulwatch.modeling.measured.water import viscosity
from foulwatch.modeling.physical.bioreactor import (
    STUDY_K_C,
    cake_resistance,
    fouling_resistance,
    k_p_from_shear,
)
from foulwatch.sheet.strict_tables import Length, Resistance, Table, in_si
from foulwatch.units import BAR, DAY, LMH, ZERO_CELSIUS

Flux = Annotated[float, in_si("m/s"), Field(gt=0)]
Solids = Annotated[float, in_si("kg/m^3"), Field(ge=0)]
Temperature = Annotated[float, in_si("K"), Field(ge=ZERO_CELSIUS, le=ZERO_CELSIUS + 95)]
ShearRate = Annotated[float, in_si("1/s"), Field(gt=0)]

_LONGEST_PERIOD = 3650  # days
_TRUSTED, _REFUSED = 2.0, 30.0  # J / k_p
_FULL_VACUUM = 1.0 * BAR


class CaseMembrane(Table):
    resistance: Resistance


class Operation(Table):
    flux: Flux
    solids: Solids
    temperature: Temperature
    shear_rate: ShearRate
    floc_size: Length


class Cake(Table):
    k_c: Annotated[float, in_si("m^2/kg"), Field(ge=0)] = STUDY_K_C


class CasePeriod(Table):
    """From one recovery cleaning to the next. It may set any key of `[operation]` anew."""

    days: Annotated[int, Field(ge=1, le=_LONGEST_PERIOD)]
    rf_max: Annotated[float, in_si("1/m"), Field(ge=0)]
    k_f: Annotated[float, in_si("1/s"), Field(ge=0)]
    flux: Flux | None = None
    solids: Solids | None = None
    temperature: Temperature | None = None
    shear_rate: ShearRate | None = None
    floc_size: Length | None = None


class BioreactorCase(Table):
    model: Literal["mbr-series"]
    membrane: CaseMembrane
    operation: Operation
    cake: Cake = Field(default_factory=Cake)
    period: list[CasePeriod] = Field(min_length=1)

    @model_validator(mode="after")
    def _cake_is_finite(self) -> BioreactorCase:
        if max(self._loads()) > _REFUSED:
            raise ValueError(
                f"the flux is {max(self._loads()):.3g} times k_p, so no pressure could drive it\n"
                "Check `flux`, `shear_rate` and `floc_size`, and their units."
            )
        return self

    def operation_in(self, period: CasePeriod) -> Operation:
        own = period.model_dump(include=set(Operation.keys()), exclude_none=True)
        return self.operation.model_copy(update=own)

    def k_p(self, period: CasePeriod) -> float:
        run = self.operation_in(period)
        return float(k_p_from_shear(run.shear_rate, run.floc_size))

    def simulate(self) -> pd.DataFrame:
        """A row per day, counted from 0, in the units that the columns name."""
        tables = [self._days(period, number) for number, period in enumerate(self.period, 1)]
        return pd.concat(tables, ignore_index=True).rename_axis("day").reset_index()

    def warnings(self, days: pd.DataFrame) -> list[str]:
        found = []
        if max(self._loads()) > _TRUSTED:
            found.append(
                f"The flux is up to {max(self._loads()):.2g} times k_p. The study ran at 0.4 "
                "times, and the cake's exponential is a guess this far beyond."
            )
        if len(beyond := days[days["tmp_bar"] > _FULL_VACUUM / BAR]):
            found.append(
                f"From day {beyond['day'].iloc[0]} the TMP passes 1 bar, which suction cannot give."
            )
        return found

    def _loads(self) -> list[float]:
        return [self.operation_in(period).flux / self.k_p(period) for period in self.period]

    def _days(self, period: CasePeriod, number: int) -> pd.DataFrame:
        """TMP = μ J (Rm + Rc + Rf) at the start of each day of a period, at constant flux."""
        run, rm = self.operation_in(period), self.membrane.resistance
        rc = float(cake_resistance(run.solids, run.flux, self.cake.k_c, self.k_p(period)))
        rf = fouling_resistance(np.arange(period.days) * DAY, period.rf_max, period.k_f)
        tmp = viscosity(run.temperature) * run.flux * (rm + rc + rf)
        resistances = {"rm_per_m": rm, "rc_per_m": rc, "rf_per_m": rf, "rt_per_m": rm + rc + rf}
        return pd.DataFrame(
            {
                "period": number,
                "flux_lmh": run.flux / LMH,
                "tmp_bar": tmp / BAR,
                "permeability_lmh_bar": run.flux / LMH / (tmp / BAR),
                **resistances,
            }
        )
