"""Resistances in series in a membrane bioreactor, after Mohseni and Hemmati.

    J = TMP / (μ (Rm + Rc + Rf))

Everything is in SI, and time counts from the start of a period between recovery cleanings. The
study's constants are for 20.8 LMH and 13 to 16 g/L of solids.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from foulwatch.modeling.numerics.arrays import in_seconds
from foulwatch.modeling.numerics.signals import Array

__all__ = ["cake_resistance", "fouling_resistance", "k_p_from_shear"]

STUDY_K_C = 0.34e8  # m²/kg
STUDY_SHEAR_RATE = 1.40  # 1/s
STUDY_FLOC_SIZE = 10e-6  # m
STUDY_K_P = STUDY_SHEAR_RATE * STUDY_FLOC_SIZE  # m/s


def k_p_from_shear(shear_rate: ArrayLike, floc_size: ArrayLike) -> Array:
    """k_p = γ d_c in m/s, for the shear rate γ at the membrane in 1/s and flocs of d_c m.

    It is the velocity at which shear carries flocs back from the membrane. Each further k_p of flux
    multiplies the cake's resistance by e, so more aeration or larger flocs allow a higher flux.
    The source is Mohseni and Hemmati's bioreactor, with 1.40 1/s and flocs of 10 µm.
    """
    return np.asarray(shear_rate, float) * np.asarray(floc_size, float)


def cake_resistance(
    solids: ArrayLike, flux: ArrayLike, k_c: float = STUDY_K_C, k_p: float = STUDY_K_P
) -> Array:
    """Rc = k_c C exp(J / k_p) in 1/m, for suspended solids C in kg/m³ and flux J in m/s.

    k_c is in m²/kg and k_p in m/s. The exponential is not to be trusted beyond a few times k_p.
    The form and the defaults are Mohseni and Hemmati's, from 20.8 LMH and 13 to 16 kg/m³.
    """
    return k_c * np.asarray(solids, float) * np.exp(np.asarray(flux, float) / k_p)


def fouling_resistance(time: ArrayLike, rf_max: float, k_f: float) -> Array:
    """Rf = Rf_max (1 - exp(-k_f t)) in 1/m, for time t in s and k_f in 1/s.

    Time counts from the last recovery cleaning, and Rf_max is in 1/m. While k_f t is well under 1
    the curve is a line, and data fix only the product Rf_max k_f. The form is Mohseni and
    Hemmati's.
    """
    return -rf_max * np.expm1(-k_f * in_seconds(time))
