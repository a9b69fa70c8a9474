"""The equations that put an RO or NF stage's readings on one footing, in ASTM D4516's manner.

All take numbers or arrays in SI. Conductivity stands for salt, which holds for brackish water to
within a few percent on the feed side; it understates a strong concentrate.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from foulwatch.modeling.measured import water
from foulwatch.modeling.measured.groups import ratio
from foulwatch.modeling.numerics.signals import Array
from foulwatch.sheet.train import TemperatureFactor
from foulwatch.units import ZERO_CELSIUS

STANDARD_TEMPERATURE = ZERO_CELSIUS + 25  # K
POLYAMIDE_BELOW_25C, POLYAMIDE_ABOVE_25C = 3020.0, 2640.0  # K, FilmTec's constants
DROP_EXPONENT = 1.5  # of the flow, in a spiral-wound element's feed channel


def _floats(values: ArrayLike) -> Array:
    return np.asarray(values, dtype=float)


def temperature_correction_factor(temperature: ArrayLike, constant: float | None = None) -> Array:
    """A membrane's permeability at `temperature` in K over that at 25 °C.

    TCF = exp(U (1/298.15 - 1/T)), with U the maker's `constant` in K. The default is FilmTec's
    for polyamide, 3020 K below 25 °C and 2640 K above, which is tabulated from 10 to 30 °C. It
    is NaN outside 253.15 to 383.15 K.
    """
    kelvin = water.liquid(temperature)
    usual = np.where(kelvin < STANDARD_TEMPERATURE, POLYAMIDE_BELOW_25C, POLYAMIDE_ABOVE_25C)
    return _floats(np.exp((constant or usual) * (1 / STANDARD_TEMPERATURE - 1 / kelvin)))


def factor_at(temperature: ArrayLike, factor: TemperatureFactor) -> Array:
    """Permeability at `temperature` in K over that at 25 °C, by the form that a sheet gives."""
    if factor.form == "viscosity":
        return water.viscosity(STANDARD_TEMPERATURE) / water.viscosity(temperature)
    if factor.form == "per degree":
        return np.exp(factor.value * (_floats(temperature) - STANDARD_TEMPERATURE))
    return temperature_correction_factor(temperature, factor.value or None)


def feed_side_conductivity(feed: ArrayLike, recovery: ArrayLike) -> Array:
    """The mean along the feed side, κ_fc = κ_f ln(1/(1-Y))/Y, for a recovery Y from 0 to under 1.

    It is the log mean for a membrane that rejects nearly all salt, and is NaN at other recoveries.
    The result has the unit of `feed`. The mean is taken in the manner of ASTM D4516.
    """
    share = _floats(recovery)
    inside = np.where((share > 0) & (share < 1), share, np.nan)
    return _floats(feed) * np.where(share == 0, 1.0, -np.log1p(-inside) / inside)


def concentrate_conductivity(feed: ArrayLike, permeate: ArrayLike, recovery: ArrayLike) -> Array:
    """By the salt balance, κ_c = (κ_f - Y κ_p)/(1 - Y), for a recovery Y under 1.

    The conductivities are in any one unit, and Y is a fraction. Conductivity is taken as
    proportional to salt, which holds to a few percent in brackish water but not in a brine.
    """
    share = _floats(recovery)
    return ratio(_floats(feed) - share * _floats(permeate), 1 - share)


def net_driving_pressure(
    feed_pressure: ArrayLike,
    concentrate_pressure: ArrayLike,
    permeate_pressure: ArrayLike,
    osmotic_difference: ArrayLike,
) -> Array:
    """NDP = (Pf + Pc)/2 - Pp - (π_fc - π_p) in Pa, with no allowance for polarisation.

    All are in Pa. `osmotic_difference` is the mean osmotic pressure of the feed side less that of
    the permeate. Pressure is taken to fall evenly along the stage, in the manner of ASTM D4516.
    """
    feed_side = (_floats(feed_pressure) + _floats(concentrate_pressure)) / 2
    return feed_side - _floats(permeate_pressure) - _floats(osmotic_difference)


def specific_flux(flux: ArrayLike, ndp: ArrayLike, tcf: ArrayLike) -> Array:
    """Flux per net driving pressure at 25 °C, J/(NDP · TCF), in m/(s Pa); NaN unless NDP > 0.

    `flux` is in m/s, `ndp` is the `net_driving_pressure` in Pa, and `tcf` is the
    `temperature_correction_factor`. It is the normalisation of ASTM D4516, per area and pressure.
    """
    return ratio(_floats(flux), _floats(ndp) * _floats(tcf))


def normalised_permeate_flow(
    flow: ArrayLike, ndp: ArrayLike, tcf: ArrayLike, ndp_ref: float = 1.0, tcf_ref: float = 1.0
) -> Array:
    """The flow at the reference's pressure and temperature: Qp (NDP_ref/NDP) (TCF_ref/TCF).

    The result has the unit of `flow`, and is NaN unless NDP > 0. Both net driving pressures are in
    Pa, so the defaults give the flow per Pa at 25 °C. It is in the manner of ASTM D4516.
    """
    return specific_flux(flow, ndp, tcf) * ndp_ref * tcf_ref


def normalised_salt_passage(
    passage: ArrayLike, flux: ArrayLike, tcf: ArrayLike, flux_ref: float = 1.0, tcf_ref: float = 1.0
) -> Array:
    """The `passage` κ_p/κ_fc at the reference's flux and temperature: × (J/J_ref) (TCF_ref/TCF).

    Salt is taken to diffuse at a rate that follows temperature as water's does, and not flux.
    That holds for a tight membrane, in the manner of ASTM D4516. The result has the unit of
    `passage`. Both fluxes are in m/s, so the defaults refer it to 1 m/s at 25 °C.
    """
    return ratio(_floats(passage) * _floats(flux) * tcf_ref, flux_ref * _floats(tcf))


def normalised_pressure_drop(drop: ArrayLike, flow: ArrayLike, flow_ref: float = 1.0) -> Array:
    """The drop from feed to concentrate at the reference's flow: ΔP (Q_ref/Q)^1.5.

    Q is the mean of the feed and concentrate flows. Viscosity, which adds about 0.6 % for each
    degree of cooling, is not allowed for. The exponent is the one usual for spiral-wound elements.
    The result has the unit of `drop`, and is NaN unless Q > 0. Both flows are in m³/s, so the
    default refers it to 1 m³/s.
    """
    return _floats(drop) * ratio(flow_ref, _floats(flow)) ** DROP_EXPONENT
