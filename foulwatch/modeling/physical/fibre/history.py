"""What a simulated run gives."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.physical.fibre.grid import Grid
from foulwatch.modeling.physical.fibre.inputs import Rig
from foulwatch.modeling.physical.fibre.lumen import Field
from foulwatch.units import BAR, LMH


@dataclass(frozen=True)
class Instant:
    """The state of the run. `stage` counts from 0; resistances are per station, in 1/m."""

    stage: int
    time: float
    vcr: float
    rrf: Array
    rif: Array
    field: Field


@dataclass(frozen=True)
class History:
    """Instants in time order. Where two stages meet there is one of each."""

    rig: Rig
    grid: Grid
    instants: Sequence[Instant]

    @property
    def end(self) -> Instant:
        return self.instants[-1]

    @property
    def mean_flux(self) -> float:
        """V0 (1 - 1/VCR) / (A t) in m/s. It holds for a run with no water added."""
        return self.rig.volume * (1 - 1 / self.end.vcr) / (self.rig.area * self.end.time)

    def mean(self, along: Array) -> float:
        return float(self.grid.weights @ along)

    def nearest(self, vcr: float) -> Instant:
        return min(self.instants, key=lambda instant: abs(instant.vcr - vcr))

    def held_in_layer(self, instant: Instant) -> float:
        """The fibres' protein beyond the tank's concentration, as a share of all the protein."""
        excess = self.mean((instant.field.enrichment[:, :-1] - 1) @ self.grid.rings)
        return excess / self.rig.radius**2 * self.rig.lumen_volume * instant.vcr / self.rig.volume

    def row(self, instant: Instant) -> dict[str, float]:
        """In the trade's units, with means along the fibre."""
        return {
            "time_s": instant.time,
            "vcr": instant.vcr,
            "flux_lmh": instant.field.flux / LMH,
            "concentration_g_l": instant.field.inlet_concentration,
            "wall_concentration_g_l": self.mean(instant.field.wall_concentration),
            "rrf_per_m": self.mean(instant.rrf),
            "rif_per_m": self.mean(instant.rif),
            "pressure_drop_bar": instant.field.pressure_drop / BAR,
        }

    def table(self) -> pd.DataFrame:
        return pd.DataFrame([self.row(instant) for instant in self.instants])
