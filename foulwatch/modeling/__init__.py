"""The equations and estimators that the pipeline itself calls, on arrays in SI units.

Temperatures are in K, and a recovery, rejection or efficiency is a fraction, not a percentage.
`help(name)` gives each one's equation, range and source. Each is loaded when it is first named.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from foulwatch.modeling.measured.backwash_water import net_recovery
    from foulwatch.modeling.measured.darcy import total_resistance
    from foulwatch.modeling.measured.energy import pumping_energy
    from foulwatch.modeling.measured.mass_flux import flux_from_mass
    from foulwatch.modeling.measured.normalisation import (
        concentrate_conductivity,
        feed_side_conductivity,
        net_driving_pressure,
        normalised_permeate_flow,
        normalised_pressure_drop,
        normalised_salt_passage,
        specific_flux,
        temperature_correction_factor,
    )
    from foulwatch.modeling.measured.uncertainty import resistance_uncertainty
    from foulwatch.modeling.measured.water import water_viscosity
    from foulwatch.modeling.physical.bench.critical_flux import critical_flux
    from foulwatch.modeling.physical.bench.limiting_pressure import limiting_pressure
    from foulwatch.modeling.physical.bench.vmax import area_for_batch, fit_vmax
    from foulwatch.modeling.physical.bioreactor import (
        cake_resistance,
        fouling_resistance,
        k_p_from_shear,
    )
    from foulwatch.modeling.physical.blocking.law_table import fit_blocking_laws
    from foulwatch.modeling.physical.osmosis.transport import osmotic_flux, salt_permeability
    from foulwatch.modeling.surrogate.anfis import AnfisRegressor
    from foulwatch.modeling.surrogate.perceptron import LevenbergMarquardtMLP
    from foulwatch.modeling.trains.backwash import (
        backwash_efficiency,
        cycle_fouling_index,
        fouling_indices,
    )
    from foulwatch.modeling.trains.costs import cheapest_interval, fouling_cost
    from foulwatch.modeling.trains.forecast import forecast_permeability

__all__ = [
    "AnfisRegressor",
    "LevenbergMarquardtMLP",
    "area_for_batch",
    "backwash_efficiency",
    "cake_resistance",
    "cheapest_interval",
    "concentrate_conductivity",
    "critical_flux",
    "cycle_fouling_index",
    "feed_side_conductivity",
    "fit_blocking_laws",
    "fit_vmax",
    "flux_from_mass",
    "forecast_permeability",
    "fouling_cost",
    "fouling_indices",
    "fouling_resistance",
    "k_p_from_shear",
    "limiting_pressure",
    "net_driving_pressure",
    "net_recovery",
    "normalised_permeate_flow",
    "normalised_pressure_drop",
    "normalised_salt_passage",
    "osmotic_flux",
    "pumping_energy",
    "resistance_uncertainty",
    "salt_permeability",
    "specific_flux",
    "temperature_correction_factor",
    "total_resistance",
    "water_viscosity",
]

_HOMES = {
    "fouling_cost": "trains.costs",
    "cheapest_interval": "trains.costs",
    "pumping_energy": "measured.energy",
    "temperature_correction_factor": "measured.normalisation",
    "feed_side_conductivity": "measured.normalisation",
    "concentrate_conductivity": "measured.normalisation",
    "net_driving_pressure": "measured.normalisation",
    "specific_flux": "measured.normalisation",
    "normalised_permeate_flow": "measured.normalisation",
    "normalised_salt_passage": "measured.normalisation",
    "normalised_pressure_drop": "measured.normalisation",
    "net_recovery": "measured.backwash_water",
    "cake_resistance": "physical.bioreactor",
    "fouling_resistance": "physical.bioreactor",
    "k_p_from_shear": "physical.bioreactor",
    "backwash_efficiency": "trains.backwash",
    "cycle_fouling_index": "trains.backwash",
    "fouling_indices": "trains.backwash",
    "flux_from_mass": "measured.mass_flux",
    "total_resistance": "measured.darcy",
    "water_viscosity": "measured.water",
    "fit_blocking_laws": "physical.blocking.law_table",
    "osmotic_flux": "physical.osmosis.transport",
    "salt_permeability": "physical.osmosis.transport",
    "resistance_uncertainty": "measured.uncertainty",
    "critical_flux": "physical.bench.critical_flux",
    "limiting_pressure": "physical.bench.limiting_pressure",
    "fit_vmax": "physical.bench.vmax",
    "area_for_batch": "physical.bench.vmax",
    "AnfisRegressor": "surrogate.anfis",
    "LevenbergMarquardtMLP": "surrogate.perceptron",
    "forecast_permeability": "trains.forecast",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    """For `help` and a notebook's completion, which cannot see names that are not yet loaded."""
    return __all__
