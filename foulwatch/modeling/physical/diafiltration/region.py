"""The region of the state variables that a campaign has sampled."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product

import numpy as np

from foulwatch.modeling.numerics.signals import Array

MARGIN = 0.05  # a path this close to the samples, as a fraction of concentration, is among them
_TINY = 1e-300


def logarithm(concentrations: Array) -> Array:
    return np.log(np.maximum(concentrations, _TINY))


@dataclass(frozen=True)
class Region:
    """The samples' convex hull in the logarithms of the states, in which steps are near straight.

    `corners` has a row per corner, anticlockwise, and a column per state, in SI.
    """

    states: tuple[str, ...]
    corners: Array

    @classmethod
    def around(cls, states: tuple[str, ...], samples: Array) -> Region:
        """The convex hull of the samples, taken in the logarithms of the states."""
        from scipy.spatial import ConvexHull

        # Each sample becomes a speck of a square, so that samples on one line have a hull too.
        specks = np.array(list(product((-1e-3, 1e-3), repeat=len(states))))
        points = (logarithm(samples)[:, None] + specks).reshape(-1, len(states))
        if len(states) == 1:
            return cls(states, np.exp([points.min(axis=0), points.max(axis=0)]))
        return cls(states, np.exp(points[ConvexHull(points).vertices]))

    def beyond_edges(self, values: Array) -> Array:
        """For states in the last axis, how far they lie outside each edge; negative inside."""
        corners = logarithm(self.corners)
        if len(self.states) == 1:
            normals = np.array([[-1.0], [1.0]])
        else:
            along = np.roll(corners, -1, axis=0) - corners
            normals = along[:, ::-1] * [1, -1] / np.hypot(*along.T)[:, None]
        return np.asarray(logarithm(values) @ normals.T - (corners * normals).sum(axis=1))

    def excess(self, values: Array) -> Array:
        return np.asarray(self.beyond_edges(values).max(axis=-1))
