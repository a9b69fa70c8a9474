"""What a sheet can say about a hollow-fibre module, its feed and its fouling."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field, model_validator

from foulwatch.sheet.strict_tables import Density, Length, Resistance, Table, Viscosity, in_si

Concentration = Annotated[float, in_si("kg/m^3"), Field(ge=0)]
ViscositySlope = Annotated[float, in_si("m^3/kg"), Field(ge=0)]
Diffusivity = Annotated[float, in_si("m^2/s"), Field(gt=0)]
KReversible = Annotated[float, in_si("kg/m"), Field(gt=0)]
KIrreversible = Annotated[float, in_si("kg*s/m^3"), Field(gt=0)]
AddedResistance = Annotated[float, in_si("1/m"), Field(ge=0)]
PolarisationSlope = Annotated[float, in_si("1/Pa"), Field(ge=0)]

# A case's name for something, and the run sheet's own: (table, key) each.
_SYNONYMS = (
    (("module", "resistance"), ("membrane", "resistance")),
    (("feed", "solvent_viscosity"), ("feed", "permeate_viscosity")),
)


class FibreModule(Table):
    fibres: int = Field(gt=0, strict=True)
    radius: Length
    length: Length
    resistance: Resistance | None = None


class FibreFeedKeys(Table):
    """The keys of `[feed]` that the hollow-fibre model needs."""

    concentration: Concentration | None = None
    density: Density | None = None
    solvent_viscosity: Viscosity | None = None
    viscosity_slope: ViscositySlope | None = None
    diffusivity: Diffusivity | None = None


class FoulingGuess(Table):
    """Where the fit of each constant starts."""

    k_reversible: KReversible | None = None
    k_irreversible: KIrreversible | None = None
    irreversible_initial: AddedResistance | None = None
    irreversible_limit: AddedResistance | None = None
    polarisation: AddedResistance | None = None
    polarisation_slope: PolarisationSlope | None = None


class FibreKeys(Table):
    """The run sheet's top-level keys for the hollow-fibre model."""

    module: FibreModule | None = None
    fouling: FoulingGuess | None = None

    @model_validator(mode="before")
    @classmethod
    def _accept_a_cases_names(cls, given: Any) -> Any:
        """So that measured resistances and the model rest on the same Rm and viscosity."""
        for (table, key), (own_table, own_key) in _SYNONYMS if isinstance(given, Mapping) else ():
            source, target = given.get(table), given.get(own_table, {})
            if isinstance(source, Mapping) and isinstance(target, Mapping) and key in source:
                given = {**given, own_table: {own_key: source[key], **target}}
        return given
