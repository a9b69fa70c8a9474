"""Critical flux from a flux-step test (reviewed by Bacchin, Aimar and Field, 2006)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from foulwatch.modeling.measured.water import water_viscosity
from foulwatch.modeling.numerics.arrays import block_means, paired, rounded
from foulwatch.modeling.numerics.signals import Array, Indices
from foulwatch.modeling.physical.bench.index import Index, figure
from foulwatch.modeling.physical.bench.steps import drift
from foulwatch.modeling.prediction.model import Run
from foulwatch.sheet.bench import CRITICAL_RATE
from foulwatch.units import BAR, LMH

MBAR_PER_MIN = 100 / 60  # Pa/s
_SETTLING = 0.2  # of a step: pressure takes this long to answer the pump
_LEAVING = 0.05  # of a step: the next may already show
_BLOCKS = 10  # means of neighbours, whose errors are nearly independent
_CLEAR = 2.0  # standard errors
_SAGGING = 0.05  # a flux that falls by this share within its step was not held


def critical_flux(flux: ArrayLike, rate: ArrayLike, limit: float = CRITICAL_RATE) -> float:
    """The highest step of a flux-step test at which dTMP/dt stays under `limit`, in m/s.

    `flux` (m/s) and `rate`, which is dTMP/dt in Pa/s, have a value for each step. The default limit
    is the customary 0.1 mbar/min. The result depends on the height and length of the steps. It is
    NaN unless the test brackets it: if every step fouls, or if the highest does not. The method is
    reviewed by Bacchin, Aimar and Field (2006).
    """
    flux, rate = paired(flux=flux, rate=rate)
    highest = flux[rate <= limit].max(initial=-np.inf)
    bracketed = highest > -np.inf and (rate[flux > highest] > limit).any()
    return float(highest) if bracketed else np.nan


def fouling_rates(run: Run, steps: Sequence[Indices]) -> tuple[Array, Array]:
    """dTMP/dt in each step and its standard error, in Pa/s; NaN where a step cannot show it."""
    rates, errors = np.array([_fouling_rate(run, rows) for rows in steps]).T
    return rates, errors


def _fouling_rate(run: Run, rows: Indices) -> tuple[float, float]:
    """The slope of a straight line, at the step's mean temperature: cooling is no fouling."""
    time, tmp, warmth = (run.plan.column(n)[rows] for n in ("elapsed_s", "tmp", "temperature"))
    if np.isfinite(viscosity := water_viscosity(warmth)).all():
        tmp = tmp * viscosity.mean() / viscosity
    if len(rows) >= _BLOCKS:
        share = (time - time[0]) / np.ptp(time)
        kept = (share >= _SETTLING) & (share <= 1 - _LEAVING)
        edges = np.unique(np.linspace(0, kept.sum(), _BLOCKS + 1).astype(int))
        time, tmp = block_means(edges, time[kept]), block_means(edges, tmp[kept])
    if len(time) < 2:
        return np.nan, np.nan
    time, tmp = time - time.mean(), tmp - tmp.mean()
    rate = time @ tmp / (time @ time)
    # A pump at its limit lets the flux fall, and then a level pressure proves nothing.
    if drift(np.log(run.flux[rows])) < -_SAGGING and rate <= run.plan.sheet.critical_flux.limit:
        return np.nan, np.nan
    freedom = len(time) - 2 or np.nan
    return rate, np.linalg.norm(tmp - rate * time) / np.sqrt(freedom * (time @ time))


def critical_flux_index(run: Run, steps: Sequence[Indices]) -> Index:
    """The critical flux of a step test, from each step's median flux and its `fouling_rates`."""
    limit, time = run.plan.sheet.critical_flux.limit, run.plan.column("elapsed_s")
    flux, tmp = (
        np.array([np.median(values[rows]) for rows in steps])
        for values in (run.flux, run.plan.column("tmp"))
    )
    rates, errors = fouling_rates(run, steps)
    # A step over the limit counts as fouling only if its rise stands out from the gauge's noise.
    judged = np.where((rates > limit) & (rates < _CLEAR * errors), np.nan, rates)
    critical = critical_flux(flux, judged, limit)
    answer = _answer(flux / LMH, judged, critical / LMH, limit)
    minutes = np.median([np.ptp(time[rows]) for rows in steps]) / 60
    notes = [
        answer,
        f"It is the highest of {len(steps)} steps of about {minutes:.2g} min at which TMP rises by "
        f"under {limit / MBAR_PER_MIN:.3g} mbar/min.",
    ]
    if (judged[flux < critical] > limit).any():
        notes.append("A lower step was over that limit too, as when a new membrane adsorbs.")
    if (_CLEAR * errors[~(flux < critical) & ~(judged > limit)] > limit).any():
        notes.append(
            "The pressure's noise hides a rise of that size, so it may be lower: use longer steps "
            "or a finer gauge."
        )
    details = {
        "flux_lmh": rounded(flux / LMH),
        "tmp_bar": rounded(tmp / BAR),
        "rate": rounded(rates / MBAR_PER_MIN),
        "rate_se": rounded(errors / MBAR_PER_MIN),
        "limit": limit / MBAR_PER_MIN,
    }
    value = critical / LMH if np.isfinite(critical) else None
    return Index("critical_flux", value, None, "LMH", " ".join(notes), answer, details)


def _answer(flux: Array, rates: Array, critical: float, limit: float) -> str:
    """Flux is in LMH."""
    if np.isfinite(critical):
        fouls = np.flatnonzero((flux > critical) & (rates > limit))[0]
        return (
            f"The critical flux is {figure(critical)} LMH: at {figure(flux[fouls])} LMH, TMP rose "
            f"by {rates[fouls] / MBAR_PER_MIN:.2g} mbar/min."
        )
    if (rates <= limit).any():
        highest = figure(flux[rates <= limit].max())
        return f"The critical flux was not reached: no fouling shows at {highest} LMH."
    if (rates > limit).any():
        lowest = figure(flux[rates > limit].min())
        return f"The critical flux is below {lowest} LMH: every step fouled."
    return "The critical flux is not known: no step shows how fast the pressure rises."
