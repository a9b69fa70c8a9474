"""The `hollow-fibre` case file."""

from __future__ import annotations

from math import inf
from typing import Annotated, Literal

from pydantic import Field, model_validator

from foulwatch.modeling.physical.fibre.batch import simulate_batch
from foulwatch.modeling.physical.fibre.history import History
from foulwatch.modeling.physical.fibre.inputs import STANDARD, Fouling, Resolution, Rig, Stage
from foulwatch.modeling.physical.fibre.validity import doubts
from foulwatch.sheet import fibre
from foulwatch.sheet.strict_tables import (
    Density,
    Duration,
    Pressure,
    Resistance,
    Table,
    Viscosity,
    Volume,
    in_si,
)


class CaseModule(fibre.FibreModule):
    resistance: Resistance


class CaseFeed(Table):
    volume: Volume
    concentration: fibre.Concentration
    density: Density
    solvent_viscosity: Viscosity
    viscosity_slope: fibre.ViscositySlope
    diffusivity: fibre.Diffusivity


class CaseFouling(Table):
    k_reversible: fibre.KReversible
    k_irreversible: fibre.KIrreversible
    irreversible_initial: fibre.AddedResistance
    irreversible_limit: fibre.AddedResistance
    polarisation: fibre.AddedResistance
    polarisation_slope: fibre.PolarisationSlope


class Operation(Table):
    tmp: Pressure = Field(gt=0)
    mean_velocity: Annotated[float, in_si("m/s"), Field(gt=0)]
    until_vcr: Annotated[float, in_si(""), Field(gt=1)] | None = None
    until_time: Duration | None = None

    @model_validator(mode="after")
    def _has_an_end(self) -> Operation:
        if self.until_vcr is None and self.until_time is None:
            raise ValueError('the run has no end\nAdd until_vcr = 5 or until_time = "2 h".')
        return self


class FibreCase(Table):
    model: Literal["hollow-fibre"]
    module: CaseModule
    feed: CaseFeed
    fouling: CaseFouling
    operation: Operation

    @property
    def rig(self) -> Rig:
        return Rig(**vars(self.module), **self.feed.model_dump(exclude={"solvent_viscosity"}))

    @property
    def constants(self) -> Fouling:
        return Fouling(**vars(self.fouling))

    @property
    def stage(self) -> Stage:
        operation = self.operation
        ends = (operation.until_time or inf, operation.until_vcr or inf)
        return Stage(operation.tmp, operation.mean_velocity, self.feed.solvent_viscosity, *ends)

    def simulate(self, resolution: Resolution = STANDARD) -> History:
        """Raises Impossible."""
        return simulate_batch(self.rig, self.constants, [self.stage], resolution)

    def warnings(self, history: History) -> list[str]:
        found = doubts(history, self.stage)
        if self.fouling.irreversible_limit < self.fouling.irreversible_initial:
            found.append("`irreversible_limit` is below `irreversible_initial`, so Rif falls.")
        return found
