"""The blocking laws at constant concentration, in SI, for times from zero on.

Every constant K is Hermia's, per unit area: dJ/dt = -K J^(3-n) at constant pressure.
"""

from __future__ import annotations

import numpy as np
from scipy.special import exprel

from foulwatch.modeling.numerics.signals import Array
from foulwatch.units import HOUR

Number = Array | float

EXPONENTS = {"complete": 2.0, "standard": 1.5, "intermediate": 1.0, "cake": 0.0}
CROSSFLOW = "crossflow-"
PAIRS = (
    *("cake-complete", "cake-intermediate", "cake-standard"),
    *("complete-standard", "intermediate-standard"),
)
K_UNITS = {"complete": "1/h", "standard": "m^-0.5 h^-0.5", "intermediate": "1/m", "cake": "h/m^2"}
_NEWTON_STEPS = 6


def k_per_unit(law: str) -> float:
    """What a K of one, in metres and hours, is in metres and seconds."""
    return float(HOUR ** (1 - EXPONENTS[law]))


def initial_rate(law: str, j0: Number, constant: Number) -> Number:
    """The share of the flux that is lost per second at the start."""
    return constant * j0 ** (2 - EXPONENTS[law])


def falling_flux(model: str, time: Array, j0: Number, *constants: Number) -> Array:
    """Flux at constant pressure under any of the laws, by its model's name."""
    if model in EXPONENTS:
        return hermia_flux(model, time, j0, *constants)
    if model in PAIRS:
        return pair_flux(model, time, j0, *constants)
    return crossflow_flux(model.removeprefix(CROSSFLOW), time, j0, *constants)


def hermia_flux(law: str, time: Array, j0: Number, constant: Number) -> Array:
    """Flux at constant pressure (Hermia, 1982)."""
    return j0 * _decline(law, initial_rate(law, j0, constant) * time)


def crossflow_flux(law: str, time: Array, j0: Number, constant: Number, steady: Number) -> Array:
    """The solution of dJ/dt = -K (J - J_ss) J^(2-n) (Field and others, 1995).

    A flux that starts at or below the steady one does not foul.
    """
    age = initial_rate(law, j0, constant) * time
    floor = np.clip(steady / j0, 1e-12, 1.0)
    if law == "complete":
        return j0 * (floor + (1 - floor) * np.exp(-age))
    if law == "intermediate":
        return j0 / (np.exp(-floor * age) + age * exprel(-floor * age))
    if law == "standard":
        bent = np.tanh(np.sqrt(floor) * age / 2) / np.sqrt(floor)
        return j0 * ((1 + floor * bent) / (1 + bent)) ** 2
    return j0 / _crossflow_cake_resistance(age, floor)


def pair_flux(pair: str, time: Array, j0: Number, first: Number, second: Number) -> Array:
    """Flux at constant pressure under two mechanisms (Bolton, LaCasse and Kuriyel, 2006).

    The constants are in the order of the pair's name.
    """
    ages = _ages(pair, time, j0, (first, second))
    if pair == "cake-standard":
        return j0 * _cake_standard_decline(ages["cake"], ages["standard"])
    blocking, resisting = _roles(pair)
    age = ages[resisting]
    # Pores are blocked by what passes the open ones, which the other mechanism slows.
    passed = 2 / (1 + np.sqrt(1 + 2 * age)) if resisting == "cake" else 1 / (1 + age / 2)
    return j0 * _decline(resisting, age) * _decline(blocking, ages[blocking] * passed)


def constant_flux_permeability(model: str, time: Array, flux: float, *constants: float) -> Array:
    """TMP0/TMP at constant flux, for one law or a pair; zero once the membrane is plugged.

    The laws depend on the volume filtered alone, so with `time` as that volume per area over
    `flux` they hold for any course of pressure.
    """
    ages = _ages(model, time, flux, constants)
    if model in EXPONENTS:
        return _openness(model, ages[model])
    if model == "cake-standard":
        pores = _openness("standard", ages["standard"])
        return pores / (1 + pores * ages["cake"])
    blocking, resisting = _roles(model)
    age = ages[blocking]
    # What stays open carries the whole flow, and so ages faster.
    lost = -np.log1p(-np.minimum(age, 1 - 1e-12))
    crowding = exprel(np.minimum(age, 200)) if blocking == "intermediate" else 1 / exprel(-lost)
    return _openness(blocking, age) * _openness(resisting, ages[resisting] * crowding)


def _ages(model: str, time: Array, j0: Number, constants: tuple[Number, ...]) -> dict[str, Array]:
    laws = zip(model.split("-"), constants, strict=True)
    return {law: initial_rate(law, j0, constant) * time for law, constant in laws}


def _roles(pair: str) -> tuple[str, str]:
    """The mechanism that takes area away, and the one that adds resistance to what is left."""
    first, second = pair.split("-")
    return (second, first) if first == "cake" else (first, second)


def _decline(law: str, age: Array) -> Array:
    order = 2 - EXPONENTS[law]
    return (1 + order * age) ** (-1 / order) if order else np.exp(-age)


def _openness(law: str, age: Array) -> Array:
    if law == "cake":
        return 1 / (1 + age)
    if law == "intermediate":
        return np.exp(-age)
    return np.maximum(1 - age, 0) if law == "complete" else np.maximum(1 - age / 2, 0) ** 2


def _crossflow_cake_resistance(age: Array, floor: Array) -> Array:
    """J0/J. With x = -ln((J0/J_ss - J0/J) / (J0/J_ss - 1)) and s = J_ss/J0, the law reads
    s² age = s x + (1 - s)(x - 1 + exp(-x)), which Newton's method solves."""
    rest = 1 - floor
    x = 2 * floor * age / (1 + np.sqrt(1 + 2 * rest * age))
    for _ in range(_NEWTON_STEPS - 2):
        risen = -np.expm1(-x)
        bend = np.where(x < 1e-4, x * x * (0.5 - x / 6), x - risen)
        x = x - (floor * x + rest * bend - floor**2 * age) / (floor + rest * risen)
    return 1 - rest * np.expm1(-x) / floor


def _cake_standard_decline(cake: Array, standard: Array) -> Array:
    """Newton's method on the volume filtered, as a share of what a clean membrane would pass."""
    share = np.minimum(2 / (1 + np.sqrt(1 + 2 * cake)), 1 / (1 + standard / 2))
    for _ in range(_NEWTON_STEPS):
        pores = 1 - standard * share / 2
        resistance = pores**-2 + cake * share
        share = share - (share / pores + cake * share**2 / 2 - 1) / resistance
    return 1 / resistance
