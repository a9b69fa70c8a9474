"""What a sheet can say about a plant train."""

from __future__ import annotations

from datetime import date, datetime
from typing import Annotated, Literal

from pydantic import Field, model_validator

from foulwatch.sheet.moments import Dated
from foulwatch.sheet.strict_tables import Duration, Pressure, Table, in_si
from foulwatch.units import DAY

Share = Annotated[float, in_si(""), Field(gt=0, lt=1)]
Rise = Annotated[float, in_si(""), Field(gt=0, le=5)]


class CleaningSpec(Table):
    """A cleaning to add, or with `happened = false` one to strike out."""

    at: Dated
    happened: bool = True
    kind: Literal["recovery", "maintenance"] = "recovery"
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
    start: Dated = Field(alias="from")
    end: Dated = Field(alias="to")

    @model_validator(mode="after")
    def _runs_forward(self) -> ReferencePeriod:
        if _day(self.end) < _day(self.start):
            raise ValueError("the reference period ends before it starts\nSwap `from` and `to`.")
        return self


def _day(moment: date) -> date:
    return moment.date() if isinstance(moment, datetime) else moment


class TrainKeys(Table):
    """The run sheet's top-level keys for plant trains."""

    cleaning: list[CleaningSpec] = Field(default_factory=list)
    replacement: list[ReplacementSpec] = Field(default_factory=list)
    thresholds: Thresholds = Field(default_factory=Thresholds)
    reference: ReferencePeriod | None = None
