"""Darcy's law for a membrane: J = TMP / (μ R)."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from foulwatch.modeling.measured.groups import ratio
from foulwatch.modeling.numerics.signals import Array


def total_resistance(tmp: ArrayLike, flux: ArrayLike, viscosity: ArrayLike) -> Array:
    """Hydraulic resistance in 1/m by Darcy's law, R = TMP / (μ J).

    `tmp` is in Pa, `flux` in m/s and the permeate's `viscosity` in Pa s. The result is NaN
    wherever one of them is not positive. The law holds for laminar flow of a Newtonian permeate.
    Where solutes are held back, pass TMP less their osmotic pressure, or that pressure is counted
    as resistance. Source: Darcy (1856), as used in the resistance-in-series model.
    """
    pressure, flow, mu = (np.asarray(each, float) for each in (tmp, flux, viscosity))
    return ratio(ratio(np.where(pressure > 0, pressure, np.nan), flow), mu)
