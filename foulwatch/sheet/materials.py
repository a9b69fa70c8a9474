"""The `[membrane]` and `[feed]` tables."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Any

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
    nearest,
)
from foulwatch.sheet.train import Process, StatedFactor
from foulwatch.units import Quantity, UnitError, parse_quantity


class Membrane(Table):
    name: Name | None = None
    area: Area | None = None
    mwco: Annotated[float, in_si("Da"), Field(gt=0)] | None = None
    resistance: Resistance | None = None
    process: Annotated[Process, BeforeValidator(lambda given: str(given).lower())] | None = None
    temperature_factor: StatedFactor | None = None


class Feed(FibreFeedKeys):
    """The key `osmotic_pressure` has two forms. One value is per unit of conductivity, and is held
    in `osmotic_pressure`. A table is by component, and is read from `osmotic_coefficients`."""

    name: Name | None = None
    volume: Volume | None = None
    permeate_viscosity: Viscosity | None = None
    permeate_density: Density | None = None
    osmotic_pressure: Annotated[float, in_si("Pa/(S/m)"), Field(ge=0)] | None = None
    retained: str | None = None
    rejection: Fraction | None = None
    components: dict[Name, AnyQuantity] = Field(default_factory=dict)
    osmotic_by_component: dict[Name, Any] = Field(default_factory=dict)

    @classmethod
    def expand(cls, given: Any) -> Any:
        if isinstance(given, Mapping) and isinstance(given.get("osmotic_pressure"), Mapping):
            rest = {key: value for key, value in given.items() if key != "osmotic_pressure"}
            return {**rest, "osmotic_by_component": given["osmotic_pressure"]}
        return given

    @property
    def osmotic_coefficients(self) -> dict[str, float]:
        """Pa per SI unit of each component that has an osmotic pressure."""
        return {
            name: _osmotic_coefficient(name, given, component_named(name, self.components))
            for name, given in self.osmotic_by_component.items()
        }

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
        for name, coefficient in self.osmotic_coefficients.items():
            if coefficient < 0:
                raise ValueError(f"the osmotic pressure of {name} is negative")
        return self


def component_named(name: str, components: Mapping[str, Quantity]) -> Quantity:
    if name not in components:
        close = nearest(name, components, cutoff=0.7)
        hint = f"Did you mean `{close}`?" if close else "Add it to `components` in [feed]."
        raise ValueError(f"`{name}` is not a component of the feed\n{hint}")
    return components[name]


def _osmotic_coefficient(name: str, given: object, start: Quantity) -> float:
    try:
        return parse_quantity(given, f"Pa/({start.si_unit})" if start.si_unit else "Pa").value
    except UnitError as error:
        example = f'{name} = "0.05 bar/({start.unit})"' if start.unit else f'{name} = "50 bar"'
        raise ValueError(
            f"the osmotic pressure of {name}: {error}\n"
            f"Give it per unit of that component's concentration, like {example}."
        ) from None
