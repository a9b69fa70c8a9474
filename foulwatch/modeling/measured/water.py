"""Density and viscosity of liquid water at atmospheric pressure."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from foulwatch.modeling.numerics.signals import Array
from foulwatch.units import ZERO_CELSIUS

REFERENCE_TEMPERATURE = ZERO_CELSIUS + 20  # K

_VISCOSITY_TERMS = ((280.68e-6, -1.9), (511.45e-6, -7.7), (61.131e-6, -19.6), (0.45903e-6, -40.0))
_KELL = (-280.54253e-12, 105.56302e-9, -46.170461e-6, -7.9870401e-3, 16.945176, 999.83952)


def liquid(temperature_k: ArrayLike) -> Array:
    """The temperature, or NaN outside -20 to 110 °C, as where °C was given for K."""
    kelvin = np.asarray(temperature_k, dtype=float)
    return np.where((kelvin >= ZERO_CELSIUS - 20) & (kelvin <= ZERO_CELSIUS + 110), kelvin, np.nan)


def water_viscosity(temperature: ArrayLike) -> Array:
    """Dynamic viscosity of water in Pa s at a temperature in K: μ = Σ aᵢ (T / 300 K)^bᵢ.

    It holds from 253.15 to 383.15 K (-20 to 110 °C), and is NaN outside that. The source is the
    IAPWS correlation for liquid water at 0.1 MPa (SR6-08; Pátek et al., 2009).
    """
    logarithm = np.log(liquid(temperature) / 300)
    return np.asarray(sum(a * np.exp(b * logarithm) for a, b in _VISCOSITY_TERMS))


viscosity = water_viscosity  # reads better as `water.viscosity`


def density(temperature_k: ArrayLike) -> Array:
    """Density in kg/m³ from -20 to 110 °C; NaN outside that. Kell's equation (1975)."""
    celsius = liquid(temperature_k) - ZERO_CELSIUS
    value: Array = np.polyval(_KELL, celsius) / (1 + 16.879850e-3 * celsius)
    return value
