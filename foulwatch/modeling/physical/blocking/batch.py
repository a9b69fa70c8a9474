"""Batch concentration: a flux that follows the tank's concentration while the membrane fouls."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.physical.blocking.laws import EXPONENTS, Number, hermia_flux

MODELS = {"limiting-flux": None, **{f"limiting-flux-{law}": law for law in EXPONENTS}}
K_UNITS = {"complete": "1/h", "standard": "m^-1.5 h^-0.5", "intermediate": "1/m^3", "cake": "h/m^6"}
EMPTY = 1e-4  # of the starting volume: nothing more can be drawn


@dataclass(frozen=True)
class Tank:
    """Volume in m³ and retained concentration in SI, on `area` m² of membrane."""

    volume: float
    concentration: float
    area: float
    rejection: float = 1.0

    def concentration_at(self, volume: Number) -> Number:
        """dc/dt = c A J R / V, integrated along dV/dt = -A J."""
        return self.concentration * (self.volume / volume) ** self.rejection

    def drawn_to(self, volume: float) -> Tank:
        return Tank(volume, float(self.concentration_at(volume)), self.area, self.rejection)


@dataclass(frozen=True)
class LimitingFlux:
    """J0 = k ln(c_lim/c), lowered by a blocking law whose constant acts on the flow A J0.

    Everything is in SI. With no law, the membrane does not foul.
    """

    k: float
    c_lim: float
    law: str | None = None
    constant: float = 0.0

    @classmethod
    def of(cls, law: str | None, constants: Iterable[Any]) -> LimitingFlux:
        """From k, c_lim and, with a law, K."""
        k, c_lim, *constant = constants
        return cls(k, c_lim, law, *constant)

    def flux(self, time: Array, concentration: Number, area: Number) -> Array:
        """Flux in m/s after `time` seconds of fouling; zero from c_lim on."""
        clean = self.k * np.maximum(np.log(self.c_lim / concentration), 0.0)
        return hermia_flux(self.law or "complete", time, area * clean, self.constant) / area


def concentrate(
    model: LimitingFlux, tank: Tank, time: Array, start: float = 0.0, steps: int = 48
) -> tuple[Array, Array]:
    """Flux in m/s and the tank's volume in m³ at rising times, with `tank` as it is at `start`.

    Times count from when fouling began. The mass balance is stepped by the classical Runge-Kutta
    rule, evenly in the square root of time, since flux falls fastest at first.
    """
    span = float(time[-1] - start) or 1.0
    volumes, slopes = _march(model, tank, start, span, steps)
    position = np.sqrt((time - start) / span) * steps
    step = np.minimum(position.astype(int), steps - 1)
    along, drop = position - step, volumes[step + 1] - volumes[step]
    # Hermite's cubic between the steps.
    bow = (1 - along) * (slopes[step] - drop) - along * (slopes[step + 1] - drop)
    volume = np.maximum(volumes[step] + along * (drop + (1 - along) * bow), volumes[-1])
    flux = model.flux(time, tank.concentration_at(volume), tank.area)
    return np.where(volume > EMPTY * tank.volume, flux, 0.0), volume


def _march(
    model: LimitingFlux, tank: Tank, start: float, span: float, steps: int
) -> tuple[Array, Array]:
    """The volume at each step, and its change per step, by fourth-order Runge-Kutta.

        dV/dt = -Q (1 + m K Q^m t)^(-1/m)        Q = A k ln(c_lim/c)        c = c0 (V0/V)^R

    Q is the flow without fouling, and the `order` m is 2 - n. For complete blocking m is 0, and the
    factor is exp(-K t). Steps are even in the root of time, so they are shortest where flux falls
    fastest. Plain floats are faster than arrays.
    """
    order = 2 - EXPONENTS[model.law or "complete"]
    headroom = math.log(model.c_lim / tank.concentration)
    scale, constant = float(model.k * tank.area), float(model.constant)
    full, rejection, pace = float(tank.volume), tank.rejection, span / steps**2
    least = full * max(EMPTY, math.exp(-max(headroom, 0.0) / max(rejection, 1e-9)))

    def slope(position: float, volume: float) -> float:
        if volume <= least:
            return 0.0
        flow = scale * max(headroom + rejection * math.log(volume / full), 0.0)
        age = constant * flow**order * (start + pace * position**2)
        fouled = (1 + order * age) ** (-1 / order) if order else math.exp(-age)
        return -2 * pace * position * flow * fouled

    volumes, slopes = [full], [0.0]
    for step in range(steps):
        volume, first = volumes[-1], slopes[-1]
        second = slope(step + 0.5, volume + first / 2)
        third = slope(step + 0.5, volume + second / 2)
        fourth = slope(step + 1, volume + third)
        volumes.append(max(volume + (first + 2 * (second + third) + fourth) / 6, least))
        slopes.append(slope(step + 1, volumes[-1]))
    return np.array(volumes), np.array(slopes)
