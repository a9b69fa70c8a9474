"""The channels and conditions that foulwatch knows by name."""

from __future__ import annotations

import re
from dataclasses import dataclass
from math import inf

from foulwatch.units import BAR, HOUR, LITRE, LMH, UNCHANGED, ZERO_CELSIUS, Conversion


@dataclass(frozen=True)
class Channel:
    """A logged quantity: its unit inside, its unit in views and pages, and its physical range."""

    si_unit: str
    unit: str
    conversion: Conversion = UNCHANGED
    low: float = -inf
    high: float = inf


# Flows and flux reverse in a backwash, and a tared balance reads below zero.
_PRESSURE = Channel("Pa", "bar", Conversion(BAR), -1.1 * BAR, 400 * BAR)
_FLOW = Channel("m^3/s", "L/h", Conversion(LITRE / HOUR), -50, 50)
_CONDUCTIVITY = Channel("S/m", "mS/cm", Conversion(0.1), 0, 100)

CHANNELS = {
    "permeate_mass": Channel("kg", "g", Conversion(1e-3)),
    "permeate_volume": Channel("m^3", "L", Conversion(LITRE)),
    "permeate_flow": _FLOW,
    "flux": Channel("m/s", "LMH", Conversion(LMH), -2e5 * LMH, 2e5 * LMH),
    "feed_flow": _FLOW,
    "retentate_flow": _FLOW,
    "tmp": Channel("Pa", "bar", Conversion(BAR), -20 * BAR, 400 * BAR),
    "feed_pressure": _PRESSURE,
    "retentate_pressure": _PRESSURE,
    "permeate_pressure": _PRESSURE,
    "temperature": Channel(
        "K", "degC", Conversion(1, ZERO_CELSIUS), ZERO_CELSIUS - 2, ZERO_CELSIUS + 100
    ),
    "feed_conductivity": _CONDUCTIVITY,
    "permeate_conductivity": _CONDUCTIVITY,
    "retentate_conductivity": _CONDUCTIVITY,
    "ph": Channel("", "", low=0, high=14),
    "solids": Channel("kg/m^3", "g/L", low=0, high=1000),
    "mode": Channel("", ""),
}

CONDITIONS = {
    **{name: channel for name, channel in CHANNELS.items() if name != "mode"},
    "alpha": Channel("", "", low=0),
    "mean_velocity": Channel("m/s", "m/s", low=0),
    "mwco": Channel("Da", "kDa", Conversion(1e3), low=0),
    "permeate_viscosity": Channel("Pa*s", "mPa*s", Conversion(1e-3), low=0),
}

CUMULATIVE = ("permeate_mass", "permeate_volume")
FLUX_SOURCES = ("flux", "permeate_flow", *CUMULATIVE)
PRESSURES = ("tmp", "feed_pressure", "retentate_pressure", "permeate_pressure")

# What is usually logged for one stage of an RO or NF train, as `stage_2_feed_pressure`.
STAGE_QUANTITIES = (*PRESSURES[1:], "permeate_flow", "permeate_conductivity")

# The position in this tuple is stored with each flux value: append only.
PHASE_KINDS = ("idle", "feed", "water", "rinse", "clean", "backwash")


def stage_channel(stage: int, quantity: str) -> str:
    """The name of a stage's channel. Stages count from 1."""
    return f"stage_{stage}_{quantity}"


def split_stage(name: str) -> tuple[int, str]:
    """A channel's stage and what it measures: (2, "feed_pressure"). The train's own are stage 0."""
    found = re.fullmatch(r"stage_([1-9]\d?)_(.+)", name)
    return (int(found[1]), found[2]) if found else (0, name)
