"""What a sheet can say about a plant train."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime
from math import log1p
from typing import Annotated, Any, Literal

from pydantic import Field, PlainValidator, model_validator

from foulwatch.channels import split_stage
from foulwatch.sheet.exclusions import Exclusion
from foulwatch.sheet.moments import Dated
from foulwatch.sheet.strict_tables import Area, Duration, Pressure, Table, in_si
from foulwatch.units import DAY

Share = Annotated[float, in_si(""), Field(gt=0, lt=1)]
Rise = Annotated[float, in_si(""), Field(gt=0, le=5)]
Price = Annotated[float, Field(gt=0)]
Process = Literal["mf", "uf", "nf", "ro", "mbr"]


@dataclass(frozen=True)
class TemperatureFactor:
    """How a membrane's permeability follows temperature.

    `form` is "viscosity", "polyamide" (the default for RO), "arrhenius" with `value` in K, or
    "per degree" with `value` the logarithm of the factor for one kelvin.
    """

    form: str
    value: float = 0.0


def _parse_temperature_factor(given: object) -> TemperatureFactor:
    text = str(given).strip()
    if text.lower() == "viscosity":
        return TemperatureFactor("viscosity")
    if found := re.fullmatch(r"(\d+\.?\d*)\s*(K|%\s*/\s*(?:K|°C|degC))", text):
        number = float(found[1])
        if found[2] == "K" and 500 <= number <= 10_000:
            return TemperatureFactor("arrhenius", number)
        if found[2] != "K" and 0.5 <= number <= 10:
            return TemperatureFactor("per degree", log1p(number / 100))
    raise ValueError(
        f"\"{given}\" is not a membrane's temperature factor\nWrite the maker's constant, such as "
        '"3020 K" (500 to 10000), a rate such as "3 %/K" (0.5 to 10), or "viscosity".'
    )


StatedFactor = Annotated[TemperatureFactor, PlainValidator(_parse_temperature_factor)]


class StageSpec(Table):
    area: Area


class Costs(Table):
    """In any one currency: a kWh, one cleaning, and a new set of membranes for the train."""

    electricity_per_kwh: Price | None = None
    pump_efficiency: Annotated[float, in_si(""), Field(ge=0.05, le=1)] = 0.8
    cleaning: Price | None = None
    membranes: Price | None = None


class CleaningSpec(Table):
    """A cleaning to add, or with `happened = false` one to strike out."""

    at: Dated
    happened: bool = True
    kind: Literal["recovery", "maintenance"] = "recovery"
    recipe: str = ""
    note: str = ""


class ReplacementSpec(Table):
    at: Dated
    note: str = ""


class Thresholds(Table):
    """When the train is due for cleaning, and when else it needs attention."""

    tmp: Annotated[Pressure, Field(gt=0)] | None = None
    permeability_loss: Share | None = None
    salt_passage_rise: Rise | None = None
    pressure_drop_rise: Rise | None = None
    restored: Share = 0.9  # of the permeability that the recovery cleaning before gave
    notice: Duration = 14 * DAY
    silence: Duration | None = None


class ReferencePeriod(Table):
    """The whole local days that give the baseline, the first and the last included."""

    start: Dated = Field(alias="from")
    end: Dated = Field(alias="to")

    @model_validator(mode="after")
    def _runs_forward(self) -> ReferencePeriod:
        if _day(self.end) < _day(self.start):
            raise ValueError("the period ends before it starts\nSwap `from` and `to`.")
        return self


def _day(moment: date) -> date:
    return moment.date() if isinstance(moment, datetime) else moment


class TrainKeys(Table):
    """The run sheet's top-level keys for plant trains."""

    cleaning: list[CleaningSpec] = Field(default_factory=list)
    replacement: list[ReplacementSpec] = Field(default_factory=list)
    thresholds: Thresholds = Field(default_factory=Thresholds)
    reference: ReferencePeriod | None = None
    exclusion: list[Exclusion] = Field(default_factory=list)
    stage: list[StageSpec] = Field(default_factory=list, max_length=12)
    costs: Costs = Field(default_factory=Costs)

    @classmethod
    def expand(cls, given: Any) -> Any:
        """The train's feed is its first stage's, and its retentate is its last stage's."""
        if not isinstance(given, Mapping) or not isinstance(stages := given.get("stage"), list):
            return given
        try:
            mapped = {name for log in given["log"] for name in log["channels"]}
            logs = [
                {**log, "channels": _with_ends(log["channels"], len(stages), mapped)}
                for log in given["log"]
            ]
        except (KeyError, TypeError, AttributeError):
            return given  # the checks that follow say what is wrong
        return {**given, "log": logs}


def _with_ends(channels: Mapping[str, Any], stages: int, mapped: set[str]) -> dict[str, Any]:
    ends = {}
    for name, spec in channels.items():
        stage, quantity = split_stage(name)
        is_feed = stage == 1 and quantity.startswith("feed_")
        is_retentate = stage == stages and quantity.startswith("retentate_")
        if (is_feed or is_retentate or stage == stages == 1) and quantity not in mapped:
            ends[quantity] = spec
    return {**channels, **ends}
