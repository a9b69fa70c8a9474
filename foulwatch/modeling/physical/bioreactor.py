"""Resistances in series in a membrane bioreactor (Mohseni and Hemmati).

J = TMP / (μ (Rm + Rc + Rf)). Everything is in SI, and time counts from a period's start.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from foulwatch.modeling.numerics.signals import Array

STUDY_K_C = 0.34e8  # m²/kg
STUDY_K_P = 1.40 * 10e-6  # m/s: a shear rate of 1.40 1/s times flocs of 10 µm


def cake_resistance(
    solids: ArrayLike, flux: ArrayLike, k_c: float = STUDY_K_C, k_p: float = STUDY_K_P
) -> Array:
    """Rc = k_c C exp(J / k_p) in 1/m, for suspended solids in kg/m³ and flux in m/s."""
    return k_c * np.asarray(solids, float) * np.exp(np.asarray(flux, float) / k_p)


def fouling_resistance(time: ArrayLike, rf_max: float, k_f: float) -> Array:
    """Rf = Rf_max (1 - exp(-k_f t)) in 1/m, for time in s and k_f in 1/s."""
    return -rf_max * np.expm1(-k_f * np.asarray(time, float))
