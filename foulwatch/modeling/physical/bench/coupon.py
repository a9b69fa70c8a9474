"""The water permeability A and salt permeability B of an NF or RO membrane."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from math import inf

import numpy as np
import pandas as pd

from foulwatch.modeling.measured.phases import FEED, WATER
from foulwatch.modeling.measured.water import water_viscosity
from foulwatch.modeling.numerics.least_squares import FitFailed
from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.physical.bench.index import Index, figure
from foulwatch.modeling.physical.diafiltration.samples import gather
from foulwatch.modeling.physical.osmosis.fitting import (
    HIGHEST_POLARISATION,
    fit_osmotic,
    stated_mass_transfer,
)
from foulwatch.modeling.physical.osmosis.transport import polarisation, salt_permeability
from foulwatch.modeling.prediction.model import Run
from foulwatch.units import BAR, LMH, ZERO_CELSIUS

_PERMEABILITY = LMH / BAR
_VISIBLE = 0.03  # of TMP: a smaller osmotic pressure shows nothing of polarisation
_VARIED = 1.3  # highest over lowest, from which one value does not speak for a run
_DRIFTED = 0.1  # of the water permeability, from which the same holds
_MEDIAN_ERROR = 1.253  # the standard error of a median over that of a mean


def coupon_indices(run: Run, flux: pd.DataFrame) -> list[Index]:
    """`flux` is a Measurement's, with the water phases."""
    sheet = run.plan.sheet
    water, mass_transfer = _on_water(run, flux), stated_mass_transfer(sheet)
    source = "from the sheet"
    if sheet.feed.osmotic_pressure or sheet.feed.osmotic_by_component:
        known = run.permeability > 0
        tmp, own = run.plan.column("tmp")[known], run.flux[known]
        osmotic = tmp - own / run.permeability[known]
        if water and not mass_transfer and known.any():
            mass_transfer = _from_lost_flux(tmp, osmotic, own, water)
            source = "from the flux lost against pure water, if nothing fouled"
        elif not water:
            with suppress(FitFailed):
                water, fitted = _on_feed(run, tmp, osmotic, own, mass_transfer)
                mass_transfer, source = (fitted, "fitted") if fitted else (mass_transfer, source)
    lack = "A needs a water phase, or a feed phase with TMP and `osmotic_pressure` in [feed]."
    water = water or Index("water_permeability", None, None, "LMH/bar", lack)
    return [water, _salt(run, flux, mass_transfer, source)]


def _on_water(run: Run, flux: pd.DataFrame) -> Index | None:
    """A = 1 / (μ Rm) at the median temperature of the water phases before the feed.

    Where this run did not measure Rm, A is their median permeability, with no error.
    """
    before_feed = ~np.logical_or.accumulate(flux["kind"].to_numpy() == FEED)
    water = flux[before_feed & (flux["kind"] == WATER) & (flux["permeability"] > 0)]
    if water.empty:
        return None
    found, temperature = run.resistances, water["temperature"].to_numpy(float)
    value, se = float(water["permeability"].median()), None
    if found.rm and found.rm_measured:
        value = 1 / float(found.rm * water_viscosity(np.nanmedian(temperature)))
        se = value * found.rm_se / found.rm / _PERMEABILITY if found.rm_se else None
    note = f"A is measured on water{_at(temperature)}."
    return _water_index(value, se, note)


def _on_feed(
    run: Run, tmp: Array, osmotic: Array, flux: Array, mass_transfer: float | None
) -> tuple[Index, float | None]:
    """A, and k if the data fix it."""
    solution = fit_osmotic(tmp, osmotic, flux, mass_transfer)
    fitted = float(solution.values[1]) if len(solution.values) > 1 else None
    note = (
        f"A is fitted on feed{_at(run.plan.column('temperature'))}, at the net driving "
        "pressure and with no fouling."
    )
    net = tmp - osmotic * polarisation(flux, fitted or mass_transfer or inf)
    few, each = max(len(flux) // 8, 1), flux / net / _PERMEABILITY
    first, last = np.median(each[:few]), np.median(each[-few:])
    course = f"went from {figure(first)} to {figure(last)} LMH/bar during the run"
    note += f" It {course}."
    if not (fitted or mass_transfer):
        note += " Polarisation is left out, so on pure water it may be higher."
    se = solution.parameters()[0].se if len(flux) > 2 else None
    index = _water_index(float(solution.values[0]), se, note)
    if abs(last / first - 1) > _DRIFTED:
        answer = f"The water permeability {course}, and is {figure(index.value or 0)} on average."
        index = replace(index, answer=answer)
    return index, fitted


def _water_index(value: float, se: float | None, note: str) -> Index:
    answer = f"The water permeability is {figure(value / _PERMEABILITY)} LMH/bar."
    return Index("water_permeability", value / _PERMEABILITY, se, "LMH/bar", note, answer)


def _at(temperature: Array) -> str:
    known = temperature[np.isfinite(temperature)]
    return f" at {np.median(known) - ZERO_CELSIUS:.0f} °C" if len(known) else ""


def _from_lost_flux(tmp: Array, osmotic: Array, flux: Array, water: Index) -> float | None:
    """k from CP = (TMP - J/A) / Δπ early on feed, before fouling has had much time."""
    early = slice(max(len(flux) // 4, 1))
    pressure, opposing, flow = (float(np.median(values[early])) for values in (tmp, osmotic, flux))
    if not water.value or opposing < _VISIBLE * pressure:
        return None
    polarised = (pressure - flow / (water.value * _PERMEABILITY)) / opposing
    return float(flow / np.log(polarised)) if 1 < polarised < HIGHEST_POLARISATION else None


def _salt(run: Run, table: pd.DataFrame, mass_transfer: float | None, source: str) -> Index:
    """The median over the run of B = J (1 - R) / (R CP), with CP = exp(J/k), or 1 with no k.

    Its standard error is from the scatter between the medians of up to ten stretches.
    """
    name, flux, rejection = _rejections(run, table)
    each = salt_permeability(flux, rejection, mass_transfer or inf) / LMH
    known = np.isfinite(each)
    if not known.any():
        lack = "B needs a positive rejection: analyses or conductivities of feed and permeate."
        return Index("salt_permeability", None, None, "LMH", lack)
    each, value, held = each[known], float(np.median(each[known])), np.median(rejection[known])
    note = f"B is the median of J (1 - R) / (R CP) for {name}, at a rejection of {held:.3g}."
    if mass_transfer:
        polarised = polarisation(np.median(flux[known]), mass_transfer)
        note += f" CP is {polarised:.3g}, with k = {figure(mass_transfer / LMH)} LMH {source}."
    else:
        note += (
            " Polarisation is not known, so CP is 1 and B is too high by the true CP. To allow for "
            'it, give mass_transfer = "100 LMH", with its value, in [conditions].'
        )
    # A sensor's readings are not independent, so they count in ten stretches.
    parts = [np.median(part) for part in np.array_split(each, min(len(each), 10))]
    se = _MEDIAN_ERROR * np.std(parts, ddof=1) / len(parts) ** 0.5 if len(parts) > 2 else None
    answer = f"The salt permeability is {figure(value)} LMH, at a rejection of {held:.1%}."
    if max(parts) > _VARIED * min(parts):
        span = f"from {figure(min(parts))} to {figure(max(parts))} LMH"
        note += f" It ranged {span}, as B does with concentration."
        answer = f"The salt permeability ranged {span}, with a median of {figure(value)} LMH."
    return Index("salt_permeability", value, se, "LMH", note, answer)


def _rejections(run: Run, table: pd.DataFrame) -> tuple[str, Array, Array]:
    """The salt's name, with flux and observed rejection wherever both are known.

    The salt is the analysed component that has the most osmotic pressure, else conductivity.
    """
    sheet, time = run.plan.sheet, run.plan.column("elapsed_s")
    coefficients = sheet.feed.osmotic_coefficients
    paired = [
        s for s in gather(sheet, run.plan.timeline, run.signals) if np.isfinite(s.passage).any()
    ]
    salts = [s for s in paired if s.name in coefficients] or paired[: len(paired) == 1]
    logged = table[table["kind"] == FEED].dropna(subset=["flux", "rejection"])
    if not salts or not len(time) or (len(logged) and not coefficients):
        return "conductivity", logged["flux"].to_numpy(float), logged["rejection"].to_numpy(float)
    salt = max(salts, key=lambda s: coefficients.get(s.name, 0.0) * np.nanmean(s.feed))
    return salt.name, np.interp(salt.time, time, run.flux), 1 - salt.passage
