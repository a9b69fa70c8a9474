"""The `[membrane]` and `[feed]` tables."""

from __future__ import annotations

from typing import Annotated

from pydantic import BeforeValidator, Field, model_validator

from foulwatch.sheet.fibre import FibreFeedKeys
from foulwatch.sheet.strict_tables import (
    AnyQuantity,
    Area,
    Density,
    Fraction,
    Name,
    Resistance,
    Table,
    Viscosity,
    Volume,
    in_si,
)
from foulwatch.sheet.train import Process, StatedFactor


class Membrane(Table):
    name: Name | None = None
    area: Area | None = None
    mwco: Annotated[float, in_si("Da"), Field(gt=0)] | None = None
    resistance: Resistance | None = None
    process: Annotated[Process, BeforeValidator(lambda given: str(given).lower())] | None = None
    temperature_factor: StatedFactor | None = None


class Feed(FibreFeedKeys):
    name: Name | None = None
    volume: Volume | None = None
    permeate_viscosity: Viscosity | None = None
    permeate_density: Density | None = None
    osmotic_pressure: Annotated[float, in_si("Pa/(S/m)"), Field(ge=0)] | None = None
    retained: str | None = None
    rejection: Fraction | None = None
    components: dict[Name, AnyQuantity] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _components_make_sense(self) -> Feed:
        if self.retained and self.retained not in self.components:
            raise ValueError(
                f'the retained component "{self.retained}" has no starting concentration\n'
                f'Add components = {{ {self.retained} = "40 g/L" }}, with its value.'
            )
        for name, concentration in self.components.items():
            if concentration.value < 0:
                raise ValueError(f"the concentration of {name} is negative")
        return self
