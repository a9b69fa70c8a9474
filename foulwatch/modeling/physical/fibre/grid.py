"""The grid in one fibre: graded toward the wall and toward the inlet."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.physical.fibre.inputs import Resolution, Rig


@dataclass(frozen=True)
class Grid:
    """Stations `z` from the inlet, and ring-shaped cells from the axis out, in m.

    `rings` is the difference of each cell's squared radii. `links` is the diffusive conductance
    per length from each cell's centre to the next, the last to the wall. `steps` has a row
    (a, b, h) per station for the second-order backward formula y = a y₋₁ - b y₋₂ + h dy/dz.
    `weights` average along the fibre.
    """

    z: Array
    centres: Array
    rings: Array
    links: Array
    steps: Array
    weights: Array


def make_grid(rig: Rig, flux: float, mean_velocity: float, resolution: Resolution) -> Grid:
    """A grid that suits the wall layer at about this flux and velocity, both in m/s."""
    stretch = np.arcsinh(rig.radius / _layer_thickness(rig, flux, mean_velocity))
    depth = np.sinh(stretch * np.linspace(1, 0, 2 * resolution.radial + 1)) / np.sinh(stretch)
    radii = rig.radius * (1 - depth)
    faces, centres = radii[::2], radii[1::2]
    links = 2 * np.pi * rig.diffusivity / np.diff(np.log(np.append(centres, rig.radius)))
    z = rig.length * np.linspace(0, 1, resolution.axial + 1) ** 2
    gaps = np.diff(z)
    weights = (np.append(gaps, 0) + np.append(0, gaps)) / (2 * rig.length)
    return Grid(z, centres, np.diff(faces**2), links, _backward_steps(gaps), weights)


def _layer_thickness(rig: Rig, flux: float, mean_velocity: float) -> float:
    """In m, and only to grade the grid. Shear alone gives Lévêque's (D L / shear rate)^(1/3),
    with 4 ū/R at the wall, and suction alone gives D/J. Their reciprocals are added."""
    shear_rate = 4 * mean_velocity / rig.radius
    sheared = (rig.diffusivity * rig.length / shear_rate) ** (1 / 3)
    return float(1 / (1 / sheared + flux / rig.diffusivity))


def _backward_steps(gaps: Array) -> Array:
    """The rows (a, b, h) of the second-order backward formula for uneven steps.

    With ω a step Δz over the one before, they are (1 + ω)², ω² and (1 + ω) Δz, each over 1 + 2ω.
    """
    ratio = np.append(0, gaps[1:] / gaps[:-1])  # zero makes the first step Euler's
    steps = np.column_stack([(1 + ratio) ** 2, ratio**2, gaps * (1 + ratio)])
    return np.vstack([np.zeros(3), steps / (1 + 2 * ratio)[:, None]])
