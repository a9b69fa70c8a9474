"""The solution-diffusion model with a polarised film, in SI.

    J = A (TMP - CP Δπ)        CP = exp(J / k)        B = J (1 - R) / (R CP)

Δπ is the osmotic pressure of the bulk feed less that of the permeate, and R the observed rejection.
"""

from __future__ import annotations

from math import inf

import numpy as np
from numpy.typing import ArrayLike

from foulwatch.modeling.numerics.signals import Array

_MOST_STEPS = 60
_LARGEST_EXPONENT = 30.0


def polarisation(flux: ArrayLike, mass_transfer: float = inf) -> Array:
    """CP = exp(J/k), by film theory: how much more concentrated the wall is than the bulk, both
    counted from the permeate. Flux and the mass-transfer coefficient k are in m/s."""
    return np.exp(np.minimum(np.asarray(flux, float) / mass_transfer, _LARGEST_EXPONENT))


def osmotic_flux(
    tmp: ArrayLike, osmotic: ArrayLike, permeability: float, mass_transfer: float = inf
) -> Array:
    """The flux in m/s that solves J = A (TMP - exp(J/k) Δπ), on a membrane that does not foul.

    TMP and Δπ (`osmotic`) are in Pa, the water permeability A in m/(s Pa) and k in m/s; an infinite
    k means no polarisation. The flux is negative where Δπ exceeds TMP. A negative Δπ, as from a
    solute that is pushed through, is not polarised. It is the solution-diffusion model.
    """
    tmp, osmotic = np.asarray(tmp, float), np.asarray(osmotic, float)
    flux = permeability * (tmp - osmotic)
    if mass_transfer == inf:
        return flux
    held = permeability * np.maximum(osmotic, 0)
    free = flux + held
    # The equation is convex, so Newton's method falls to its root from this side.
    for _ in range(_MOST_STEPS):
        wall = held * polarisation(flux, mass_transfer)
        step = (flux + wall - free) / (1 + wall / mass_transfer)
        flux = flux - step
        if not (np.abs(step) > 1e-13 * np.abs(free)).any():
            break
    return flux


def salt_permeability(flux: ArrayLike, rejection: ArrayLike, mass_transfer: float = inf) -> Array:
    """B = J (1 - R) / (R exp(J/k)) in m/s, from flux and k in m/s and the observed rejection.

    NaN unless 0 < R <= 1. With no k, polarisation is left out and B is too high by that factor.
    The Open Membrane Database works out its entries in this way.
    """
    flux, rejection = np.asarray(flux, float), np.asarray(rejection, float)
    rejection = np.where((rejection > 0) & (rejection <= 1), rejection, np.nan)
    return flux * (1 - rejection) / (rejection * polarisation(flux, mass_transfer))
