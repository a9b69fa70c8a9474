"""Steady flow and protein field in one fibre, for a given tank and wall resistance."""

from __future__ import annotations

from dataclasses import dataclass
from math import pi

import numpy as np

from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.physical.fibre.grid import Grid
from foulwatch.modeling.physical.fibre.inputs import Rig, Stage

# Viscosity stops rising at this many times the feed's density, a concentration far beyond any real
# one. Without that, the first instants of a heavily loaded run overflow.
_VISCOSITY_CAP = 100.0


@dataclass(frozen=True)
class Field:
    """One fibre at one instant, with a row per station, in SI.

    `enrichment` is concentration over the inlet's, in each cell and lastly at the wall.
    `cell_flow` is the axial flow through each cell. `flux` is the mean along the fibre.
    """

    inlet_concentration: float
    pressure: Array
    flow: Array
    local_flux: Array
    enrichment: Array
    cell_flow: Array
    flux: float
    settled: bool

    @property
    def wall_concentration(self) -> Array:
        return self.inlet_concentration * self.enrichment[:, -1]

    @property
    def pressure_drop(self) -> float:
        return float(self.pressure[0] - self.pressure[-1])


class Lumen:
    """Solves the slender-tube equations, starting each time from its last solution."""

    def __init__(self, rig: Rig, grid: Grid, tolerance: float) -> None:
        from foulwatch.modeling.physical.fibre import kernels

        self._kernels = kernels
        self._rig, self._grid, self._tolerance = rig, grid, tolerance
        self._enrichment = np.ones((len(grid.z), len(grid.rings) + 1))
        self._mobility = np.ones(len(grid.z))  # over that of the unpolarised feed

    def solve(self, stage: Stage, concentration: float, resistance: Array) -> Field:
        """The field for the tank's `concentration` in kg/m³, and the wall's total `resistance` in
        1/m at each station.

        Viscosity is μ = μ0 (1 + a C). The axial flow obeys (1/r) ∂/∂r (r μ ∂u/∂r) = dp/dz with no
        slip, and the wall passes v_w = ΔP / (μ0 R). The solute obeys u ∂C/∂z + v ∂C/∂r =
        (D/r) ∂/∂r (r ∂C/∂r), with v_w C = D ∂C/∂r at the wall. These are the equations of
        Rajabzadeh, Moresoli and Marcos (2010) without inertia and axial diffusion, so they hold
        for laminar flow in a fibre of 20 radii or more.
        """
        rig, grid, kernels = self._rig, self._grid, self._kernels
        thickening = float(rig.viscosity_slope * concentration)
        thickest = max(float(rig.viscosity_slope * rig.density * _VISCOSITY_CAP), thickening)
        poiseuille = pi * rig.radius**4 / (8 * (1 + thickening))
        permeance = (1 / stage.solvent_viscosity) / resistance
        lines = np.empty((kernels.LINES, len(grid.z)))
        lines[kernels.LEAK] = 2 * pi * rig.radius * permeance
        lines[kernels.MOBILITY] = poiseuille * self._mobility
        lines[kernels.FLOW, 0] = pi * rig.radius**2 * stage.mean_velocity
        enrichment, cell_flow = self._enrichment.copy(), np.zeros((len(grid.z), len(grid.rings)))
        settled = kernels.solve_fibre(
            (grid.steps, grid.rings, grid.links),
            (thickening, thickest, float(stage.solvent_viscosity)),
            float(stage.tmp),
            self._tolerance,
            lines,
            enrichment,
            cell_flow,
        )
        if settled:
            self._enrichment, self._mobility = enrichment, lines[kernels.MOBILITY] / poiseuille
        pressure, flow = lines[kernels.PRESSURE], lines[kernels.FLOW]
        flux = float(flow[0] - flow[-1]) * rig.fibres / rig.area
        local = pressure * permeance
        return Field(concentration, pressure, flow, local, enrichment, cell_flow, flux, settled)
