"""Whether a campaign's flux falls with time on feed, beyond what the tank's content explains.

J = S(states) / (1 + r t)

S is the flux surface and t the time on feed, counted afresh in each run. The form is that of the
intermediate blocking law.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.physical.diafiltration.surfaces import Axes, Surface, fit_surface

# The share of the spread in time that is left once any quadratic in the states is taken out.
_SEPARABLE = 0.1
_LEAST_LOSS = 0.03  # of the flux, by the end of the longest run
_BETTER_BY = 0.7  # the share of the held-out error that may remain


@dataclass(frozen=True)
class FluxFit:
    """`rate` is r in 1/s. Time is not `separable` where the states alone would tell it."""

    surface: Surface
    rate: float = 0.0
    separable: bool = True


def fit_flux(states: Array, age: Array, flux: Array, groups: Array, scales: list[Axes]) -> FluxFit:
    """The flux surface, with fouling if the runs show it: if the same states came round at
    different times on feed (`age`, in s), and the later flux was clearly the lower."""
    plain = fit_surface(states, flux, groups, scales)
    designs = [axes.terms(states) for axes in scales]
    if min(np.std(_unexplained(design, age)) for design in designs) < _SEPARABLE * np.std(age):
        return FluxFit(plain, separable=False)
    # J = S - r t J is linear in r.
    pairs = [(_unexplained(d, flux), _unexplained(d, age * flux)) for d in designs]
    rates = [float(-own @ aged / (aged @ aged)) for own, aged in pairs]
    errors = [np.std(own + r * aged) for r, (own, aged) in zip(rates, pairs, strict=True)]
    rate = rates[int(np.argmin(errors))]
    if rate * age.max() < _LEAST_LOSS:
        return FluxFit(plain)
    clean = fit_surface(states, flux * (1 + rate * age), groups, scales)
    error = (clean.held_out or np.inf) / np.mean(1 + rate * age)
    return FluxFit(clean, rate) if error < _BETTER_BY * (plain.held_out or 0.0) else FluxFit(plain)


def _unexplained(design: Array, values: Array) -> Array:
    return np.asarray(values - design @ np.linalg.lstsq(design, values)[0])
