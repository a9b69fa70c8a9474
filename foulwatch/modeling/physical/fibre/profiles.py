"""What a simulated run looks like inside a fibre: along it, and from its axis to its wall."""

from __future__ import annotations

from dataclasses import dataclass
from math import pi

import numpy as np
import pandas as pd

from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.physical.fibre.grid import Grid
from foulwatch.modeling.physical.fibre.history import History
from foulwatch.modeling.physical.fibre.lumen import Field
from foulwatch.units import BAR, LMH


@dataclass(frozen=True)
class Velocities:
    """In m/s, with a row per station and a column per `radius` in m, the last being the wall's."""

    radius: Array
    axial: Array
    radial: Array


def velocities(grid: Grid, field: Field) -> Velocities:
    """The axial velocity u, and the velocity v toward the wall, across the fibre.

    u is a cell's flow over its area, placed at the radius that halves that area. v follows from
    continuity: 2π r v = -∂Q/∂z, where Q(r, z) is the flow inside the radius r. It is NaN at the
    inlet, where that derivative is not defined. With an even viscosity and slow suction these are
    u = 2 ū (1 - s²) and v = v_w (2s - s³), with s = r/R (Yuan and Finkelstein, 1956).
    """
    flows, outer = field.cell_flow, np.cumsum(grid.rings)
    radius = np.sqrt(np.append(outer - grid.rings / 2, outer[-1]))
    axial = np.column_stack([flows / (pi * grid.rings), np.zeros(len(flows))])
    inside = np.column_stack([np.cumsum(flows, axis=1) - flows / 2, flows.sum(axis=1)])
    # The solver's own backward formula, so that v at the wall is exactly the local flux.
    a, b, h = grid.steps[1:].T[:, :, None]
    older = np.vstack([inside[:1], inside[:-2]])
    radial = np.full_like(axial, np.nan)
    radial[1:] = (a * inside[:-1] - b * older - inside[1:]) / (h * 2 * pi * radius)
    return Velocities(radius, axial, radial)


def along_table(history: History) -> pd.DataFrame:
    """A row for each instant and station, in the trade's units."""
    section = pi * history.rig.radius**2
    frames = (
        pd.DataFrame(
            {
                "time_s": instant.time,
                "vcr": instant.vcr,
                "distance_m": history.grid.z,
                "tmp_bar": instant.field.pressure / BAR,
                "mean_velocity_m_s": instant.field.flow / section,
                "flux_lmh": instant.field.local_flux / LMH,
                "wall_concentration_g_l": instant.field.wall_concentration,
                "rrf_per_m": instant.rrf,
                "rif_per_m": instant.rif,
            }
        )
        for instant in history.instants
    )
    return pd.concat(frames, ignore_index=True)


def across_table(history: History) -> pd.DataFrame:
    """The run's last instant, with a row for each station and radius."""
    end, z = history.end, history.grid.z
    flow = velocities(history.grid, end.field)
    return pd.DataFrame(
        {
            "time_s": end.time,
            "vcr": end.vcr,
            "distance_m": np.repeat(z, len(flow.radius)),
            "radius_m": np.tile(flow.radius, len(z)),
            "axial_velocity_m_s": flow.axial.ravel(),
            "radial_velocity_m_s": flow.radial.ravel(),
            "concentration_g_l": end.field.inlet_concentration * end.field.enrichment.ravel(),
        }
    )
