"""A tank of feed, and how the membrane responds to what is in it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.physical.diafiltration.region import Region, logarithm
from foulwatch.units import HOUR, LITRE, LMH, Quantity

# Concentrations in SI, with the components in the last axis -> flux in m/s, and rejections.
Response = Callable[[Array], tuple[Array, Array]]

_OWN_UNITS = {
    "volume": (LITRE, "L"),
    "water": (LITRE, "L"),
    "time": (HOUR, "h"),
    "duration": (HOUR, "h"),
    "flux": (LMH, "LMH"),
}
RESERVED = tuple(_OWN_UNITS)


@dataclass(frozen=True)
class Batch:
    """Area in m², starting volume in m³. `region` is where a fitted response can be trusted.

    A component that reads as (amount / volume) ** exponent, as conductivity does, has that power
    in `exponents`, and its rejection is that of the amount. `wash` holds the wash liquid's
    concentrations. With `fouling` in 1/s, the flux that `respond` gives is the clean membrane's,
    and falls as 1/(1 + fouling · time).
    """

    area: float
    volume: float
    components: Mapping[str, Quantity]
    respond: Response
    region: Region | None = None
    exponents: Array | float = 1.0
    wash: Mapping[str, float] = field(default_factory=dict)
    fouling: float = 0.0

    @property
    def names(self) -> list[str]:
        return list(self.components)

    @cached_property
    def start(self) -> Array:
        return np.array([quantity.value for quantity in self.components.values()])

    @cached_property
    def amounts(self) -> tuple[Array, Array]:
        """What adds up when liquids are mixed, per volume: at the start, and in the wash liquid."""
        wash = np.array([self.wash.get(name, 0.0) for name in self.components])
        return self.start ** (1 / self.exponents), wash ** (1 / self.exponents)

    @property
    def liquid(self) -> str:
        return "wash liquid" if self.wash else "water"

    @property
    def start_flux(self) -> float:
        return float(self.respond(self.start)[0])

    def states(self, concentrations: Array) -> Array:
        """The region's state variables, out of all concentrations."""
        names = self.region.states if self.region else ()
        return concentrations[..., [self.names.index(name) for name in names]]

    def shown(self, name: str, value: float) -> str:
        """A value in SI, of a component or of one of RESERVED, as users read it."""
        if name in _OWN_UNITS:
            size, unit = _OWN_UNITS[name]
            return f"{figure(value / size)} {unit}"
        given = self.components[name]
        return f"{figure(given.conversion.from_si(value))} {given.unit}".strip()


def figure(value: float) -> str:
    """Four significant digits, and no exponent for the large."""
    return f"{value:.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:.4g}"


def constant_flux(flux: float, rejections: Array) -> Response:
    return lambda c: (np.full(c.shape[:-1], flux), np.broadcast_to(rejections, c.shape))


def limiting_flux(mass_transfer: float, limit: float, index: int, rejections: Array) -> Response:
    """J = k ln(c_lim / c) in the component at `index`, with k in m/s and constant rejections."""

    def respond(concentrations: Array) -> tuple[Array, Array]:
        flux = mass_transfer * (np.log(limit) - logarithm(concentrations[..., index]))
        return flux, np.broadcast_to(rejections, concentrations.shape)

    return respond
