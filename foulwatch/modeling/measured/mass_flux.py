"""Flux from the readings of a balance or a totaliser."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from foulwatch.modeling.measured.balance import Weighing, weigh
from foulwatch.modeling.numerics.arrays import in_seconds, paired
from foulwatch.modeling.numerics.signals import Array, Indices, Signal
from foulwatch.units import SECOND_US

NOMINAL_DENSITY = 1000.0  # kg/m³


class WeighedFlux(tuple[Array, Array]):
    """The pair (time, flux). Its `weighing` says what became of every reading, and `mass_per_flux`
    is ρ A at each time."""

    weighing: Weighing
    mass_per_flux: Array


def flux_from_mass(
    time: ArrayLike,
    mass: ArrayLike,
    area: float,
    density: ArrayLike,
    *,
    pressure: ArrayLike | None = None,
    segment: Indices | None = None,
) -> WeighedFlux:
    """Times in s and flux in m/s from a balance's readings: J = (dm/dt) / (ρ A).

    `time` is in s and must rise, `mass` in kg with NaN for a missing reading, and `area` in m².
    `density` is in kg/m³: one value, or one for each reading.

    The record is cut wherever the vessel is emptied, tared, knocked or stands still, and at gaps.
    Inside each piece the slope is that of a local parabola (Savitzky and Golay, 1964), in a window
    as wide as the balance's noise needs. So there are fewer fluxes than readings, each timed at
    the middle of its step, and none where nothing flows. A vessel needs at least two readings.
    Evaporation is not corrected.

    With the `pressure` at each reading, changes in flow that follow it are not taken for knocks.
    `segment` may label each step between known readings, as with the number of its phase. No slope
    then spans two labels, and steps labelled -1 are left out.
    """
    seconds, kilograms = paired(time=in_seconds(time), mass=mass)
    if not np.isfinite(seconds).all() or np.any(np.diff(seconds) < 1 / SECOND_US / 2):
        raise ValueError("time must rise from each reading to the next. Drop repeated times first.")
    if area <= 0 or np.any(np.asarray(density) <= 0):
        raise ValueError("area and density must be positive.")
    densities = np.broadcast_to(np.asarray(density, float), seconds.shape)
    signal = Signal(np.round((seconds - seconds[:1]) * SECOND_US).astype(np.int64), kilograms)
    known = ~np.isnan(kilograms)
    pressures = None if pressure is None else np.broadcast_to(pressure, known.shape)[known]
    if segment is None:
        segment = np.zeros(max(int(known.sum()) - 1, 0), np.intp)
    weighing = weigh(signal, segment, pressures)
    steps = weighing.steps
    # A step's last reading may already belong to the next phase, and to another liquid.
    mass_per_flux = area * densities[known][(steps.first + steps.last) // 2]
    found = WeighedFlux((seconds[known][:1] + steps.middle, weighing.rate / mass_per_flux))
    found.weighing, found.mass_per_flux = weighing, mass_per_flux
    return found


def as_mass(channel: str, total: Signal) -> Signal:
    """A totaliser's m³ as kg of a liquid of `NOMINAL_DENSITY`, so that its drops weigh as drops."""
    if channel == "permeate_mass":
        return total
    return Signal(total.time_us, total.values * NOMINAL_DENSITY)
