"""A simulated RO train in stages, held at a set permeate flow and recovery.

It is solved element by element, with polarisation and with temperature laws of its own, so it does
not share the simplifications by which foulwatch normalises.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from foulwatch.modeling.numerics.signals import Array

AREAS = (2400.0, 1200.0)  # m²
_VESSEL_FLOWS = (85.0, 38.0)  # m³/h along each stage, at which it loses `_DROP`
_DROP = 1.0  # bar
_ELEMENTS = 3
_WATER, _SALT = 2.6, 0.2  # LMH/bar and LMH, when clean and at 25 °C
_MASS_TRANSFER = 150.0  # LMH
_OSMOTIC = 0.45e-3  # bar per µS/cm
_PERMEATE_PRESSURE = 0.5  # bar

SHEET = """
    type = "continuous"
    timezone = "UTC"

    [membrane]
    process = "ro"

    [feed]
    name = "brackish well water"
    osmotic_pressure = "0.45 bar/(mS/cm)"

    [[stage]]
    area = "2400 m^2"

    [[stage]]
    area = "1200 m^2"

    [[log]]
    file = "daily.csv"
    time = "Day"
    channels.temperature = { column = "TT-1", unit = "degC" }
    channels.feed_conductivity = { column = "CT-1", unit = "uS/cm" }
    channels.feed_pressure = { column = "PT-1", unit = "bar" }
    channels.stage_1_retentate_pressure = { column = "PT-2", unit = "bar" }
    channels.retentate_pressure = { column = "PT-3", unit = "bar" }
    channels.permeate_pressure = { column = "PT-4", unit = "bar" }
    channels.permeate_flow = { column = "FT-1", unit = "m^3/h" }
    channels.stage_2_permeate_flow = { column = "FT-2", unit = "m^3/h" }
    channels.retentate_flow = { column = "FT-3", unit = "m^3/h" }
    channels.permeate_conductivity = { column = "CT-2", unit = "uS/cm" }
    channels.stage_1_permeate_conductivity = { column = "CT-3", unit = "uS/cm" }
    channels.stage_2_permeate_conductivity = { column = "CT-4", unit = "uS/cm" }
"""


@dataclass(frozen=True)
class Condition:
    """By stage and day: factors on the clean membrane's water and salt permeability and on its
    pressure drop, and the share of its permeate that is feed leaking past a seal."""

    water: Array
    salt: Array
    drop: Array
    leak: Array

    @classmethod
    def clean(cls, days: int) -> Condition:
        shape = len(AREAS), days
        return cls(np.ones(shape), np.ones(shape), np.ones(shape), np.zeros(shape))


def readings(condition: Condition, rng: np.random.Generator, season: float = 0.0) -> pd.DataFrame:
    """Daily means under the columns of `SHEET`. The year starts `season` radians after spring."""
    day = np.arange(condition.water.shape[1])

    def wander(size: float, days: int) -> Array:
        knots = np.arange(0, len(day) + days, days)
        return np.interp(day, knots, rng.normal(0, size, len(knots)))

    celsius = 18 + 7 * np.sin(2 * np.pi * day / 365 + season) + wander(0.6, 4)
    salinity = 2000 * (1 + wander(0.06, 12))
    permeate = 75 * (1 + wander(0.02, 6))
    feed = permeate / (0.75 + wander(0.005, 10))
    # The feed's pH and make-up move salt passage by a few percent from week to week.
    state = condition, celsius, salinity, feed, 1 + wander(0.03, 7)
    pressure = np.full(len(day), 18.0)
    for step in 8 / 2 ** np.arange(14):  # the pump's controller, by bisection
        pressure += step * np.sign(permeate - sum(_stages(pressure, *state)[0]))
    flows, passed, outlets = _stages(pressure, *state)
    exact = {
        "TT-1": celsius,
        "CT-1": salinity,
        "PT-1": pressure,
        "PT-2": outlets[0],
        "PT-3": outlets[1],
        "PT-4": np.full(len(day), _PERMEATE_PRESSURE),
        "FT-1": permeate,
        "FT-2": flows[1],
        "FT-3": feed - permeate,
        "CT-2": (flows[0] * passed[0] + flows[1] * passed[1]) / permeate,
        "CT-3": passed[0],
        "CT-4": passed[1],
    }
    log = {}
    for tag, values in exact.items():
        error = {"T": 0.1, "P": 0.012, "F": 0.005 * values, "C": 0.015 * values}[tag[0]]
        log[tag] = np.round(values + error * rng.normal(size=len(day)), 2)
    return pd.DataFrame(log)


def _stages(
    pressure: Array, condition: Condition, celsius: Array, salinity: Array, flow: Array, mood: Array
) -> tuple[list[Array], list[Array], list[Array]]:
    """Each stage's permeate flow and conductivity, and its outlet pressure."""
    flows, passed, outlets = [], [], []
    for n, area in enumerate(AREAS):
        water = _WATER * condition.water[n] * np.exp(0.031 * (celsius - 25))
        salt = _SALT * condition.salt[n] * mood * np.exp(0.045 * (celsius - 25))
        friction = _DROP / _ELEMENTS * condition.drop[n] * np.exp(-0.006 * (celsius - 25))
        made = carried = np.zeros(len(flow))
        for _ in range(_ELEMENTS):
            most = 500 * flow * _ELEMENTS / area  # an element takes at most half of its feed
            flux = np.minimum(20.0, most)
            for _ in range(5):
                mean_flow = flow - flux * area / _ELEMENTS / 2000
                drop = friction * (mean_flow / _VESSEL_FLOWS[n]) ** 1.7
                wall = salinity * flow / mean_flow * np.exp(flux / _MASS_TRANSFER)
                driving = pressure - drop / 2 - _PERMEATE_PRESSURE - _OSMOTIC * wall
                flux = np.clip(water * driving, 0.1, most)
            taken = flux * area / _ELEMENTS / 1000
            through = wall * (salt / (flux + salt) + condition.leak[n])
            salinity = (salinity * flow - through * taken) / (flow - taken)
            flow, pressure = flow - taken, pressure - drop
            made, carried = made + taken, carried + through * taken
        flows.append(made)
        passed.append(carried / made)
        outlets.append(pressure)
    return flows, passed, outlets
