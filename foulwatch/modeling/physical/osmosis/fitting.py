"""Fitting water permeability, and polarisation where the data fix it, to a run's flux."""

from __future__ import annotations

from math import inf

import numpy as np

from foulwatch.modeling.numerics.least_squares import FitFailed, Problem, Solution, Unknown, solve
from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.physical.osmosis.transport import osmotic_flux
from foulwatch.sheet.run import RunSheet
from foulwatch.units import BAR, LMH, Quantity, measures

HIGHEST_POLARISATION = 4.0  # no stirred or cross-flow cell is run beyond this
_FIXED_BY = 3.0  # standard errors between 1/k and zero
_LEFT_UNEXPLAINED = 0.5  # of the mean square error without polarisation
_FEWEST_FOR_POLARISATION = 6


def stated_mass_transfer(sheet: RunSheet) -> float | None:
    """k in m/s, where the sheet's conditions give it as `mass_transfer`."""
    given = sheet.conditions.get("mass_transfer")
    usable = isinstance(given, Quantity) and measures(given.si_unit, "m/s") and given.value > 0
    return sheet.constant("mass_transfer") if usable else None


def fit_osmotic(
    tmp: Array, osmotic: Array, flux: Array, mass_transfer: float | None = None
) -> Solution:
    """Least squares on J = A (TMP - exp(J/k) Δπ), with pressures in Pa and the rest in m/s.

    The values are A, then k if it was fitted. A given `mass_transfer` is held. Otherwise k is kept
    only if it stands three standard errors from no polarisation, halves the mean square error and
    polarises by less than fourfold: a k that merely imitates fouling would spoil A.
    """
    driving = tmp - osmotic
    if not flux @ driving > 0:
        raise FitFailed("the osmotic pressure exceeds TMP")
    start = float(flux @ driving / (driving @ driving))
    water = Unknown("A", start, unit="LMH/bar", per_unit=LMH / BAR)
    held = Problem(lambda v: osmotic_flux(tmp, osmotic, v[0], mass_transfer or inf), flux, [water])
    if mass_transfer:
        return solve(held)
    plain = Solution(held, np.array([start]))
    if len(flux) < _FEWEST_FOR_POLARISATION or not (osmotic > 0).any():
        return plain
    least = float(flux.max() / np.log(HIGHEST_POLARISATION))
    film = Unknown("k", 3 * least, least, 1e3 * least, unit="LMH", per_unit=LMH)
    free = solve(Problem(lambda v: osmotic_flux(tmp, osmotic, *v), flux, [water, film]))
    k, error = free.values[1], free.errors[1]
    fixed = 1.01 * least < k and k > _FIXED_BY * error
    return free if fixed and free.rmse**2 < _LEFT_UNEXPLAINED * plain.rmse**2 else plain
