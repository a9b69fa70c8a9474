"""Osmotic pressure as a rival of the blocking laws in one feed phase."""

from __future__ import annotations

from math import inf

import numpy as np

from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.physical.blocking.candidates import OSMOTIC, Candidate, averaged
from foulwatch.modeling.physical.blocking.phases import FeedPhase
from foulwatch.modeling.physical.diafiltration.programme import elapsed
from foulwatch.modeling.physical.osmosis.fitting import fit_osmotic
from foulwatch.modeling.physical.osmosis.transport import osmotic_flux, polarisation
from foulwatch.modeling.prediction.model import Run

# The standard uncertainty of either side's osmotic pressure: its analysis, and a coefficient
# that is taken as constant.
_OSMOTIC_DOUBT = 0.05


def osmotic_candidate(phase: FeedPhase, mass_transfer: float | None) -> Candidate:
    """No fouling: J = A (TMP - exp(J/k) Δπ), on the points that the laws are fitted to."""
    known = phase.driving > 0
    tmp, osmotic, flux = averaged(phase.tmp[known], phase.osmotic[known], phase.flux[known])
    solution = fit_osmotic(tmp, osmotic, flux, mass_transfer)
    water, *fitted = solution.values
    k = fitted[0] if fitted else mass_transfer or inf
    flux = np.where(known, osmotic_flux(phase.tmp, phase.osmotic, water, k), np.nan)
    note = "The data do not fix polarisation, so it is left out, and A may be somewhat low."
    if k < inf:
        source = "fitted" if fitted else "sheet's"
        note = f"The {source} k gives a polarisation of {polarisation(phase.typical_flux, k):.3g}."
    return Candidate(OSMOTIC, solution, flux, phase.flux, note=note)


def flux_in_doubt(run: Run, phase: FeedPhase) -> float:
    """How far, in m/s, errors of the osmotic pressure alone can bend the course of flux.

    Δπ is a difference, so its error follows both sides: 5 % of each. What is constant in that
    error goes into the permeability, and what moves looks like fouling.
    """
    known = phase.driving > 0
    permeate = _permeate_side(run, phase.elapsed[known])
    error = _OSMOTIC_DOUBT * np.hypot(phase.osmotic[known] + permeate, permeate)
    return float(np.std(error / phase.driving[known]) * phase.typical_flux)


def _permeate_side(run: Run, time: Array) -> Array:
    feed, total = run.plan.sheet.feed, np.zeros(len(time))
    coefficients = feed.osmotic_coefficients or {"conductivity": feed.osmotic_pressure or 0.0}
    for name, coefficient in coefficients.items():
        signal = run.signals.get(f"permeate_{name}")
        if signal and len((known := signal.usable()).values):
            clock = elapsed(known.time_us, run.plan.timeline)
            total += coefficient * np.interp(time, clock, known.values)
    return total
