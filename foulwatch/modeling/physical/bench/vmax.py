"""The Vmax test: how much a dead-end filter passes before it plugs.

t/V = t/Vmax + 1/Q0        area = V_batch/Vmax + V_batch/(Q0 t_batch)

V is the filtrate per area at constant pressure, and Q0 the flux at the start. The line is the
standard blocking law: pores narrow evenly.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from foulwatch.modeling.numerics.arrays import (
    evenly_spaced,
    in_seconds,
    paired,
    rounded,
    throughput,
)
from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.physical.bench.filtrate import filtrate
from foulwatch.modeling.physical.bench.index import Index, figure
from foulwatch.modeling.prediction.model import Run
from foulwatch.units import LITRE, LMH

_EARLY = 0.1  # of the test: t/V is mostly noise while V is small
_FEWEST_POINTS = 5
_LEAST_DECLINE = 0.1
_STRAIGHT = 0.99  # the R² that the method customarily asks of its line
_STEADY = 0.1  # of the pressure
_FLOWING = 0.02  # of the filtrate
_CLEARLY_CLOSER = 0.1  # of the Vmax law's sum of squares
_DRAWN_POINTS = 60
_CROSS_FLOW = ("retentate_flow", "retentate_pressure", "alpha")


@dataclass(frozen=True)
class Vmax:
    """`capacity` is Vmax in m³/m², and `initial_flux` is Q0 in m/s.

    The line is no evidence of plugging unless it is straighter than t/V against V, which a cake
    gives: `r_squared` is the line's, and `cake_r_squared` that of its rival.
    """

    capacity: float
    initial_flux: float
    r_squared: float
    cake_r_squared: float


def fit_vmax(time: ArrayLike, filtered: ArrayLike) -> Vmax:
    """The straight line t/V = t/Vmax + 1/Q0, by least squares without the first tenth of the time.

    `time` is in s since the flow began, and `filtered` is the filtrate so far in m³ per m². It
    holds for dead-end filtration at constant pressure, where pores plug. Vmax is infinite if the
    flow does not fall. It is the integral of Hermia's standard blocking law (1982).
    """
    time, filtered = paired(time=in_seconds(time), filtered=filtered)
    kept = (time >= _EARLY * np.nanmax(time, initial=0)) & (filtered > 0)
    if kept.sum() < 3:
        raise ValueError("Vmax needs three readings after the first tenth of the test")
    time, filtered = time[kept], filtered[kept]
    slope, intercept = np.polyfit(time, time / filtered, 1)
    with np.errstate(invalid="ignore", divide="ignore"):
        correlations = np.asarray(np.corrcoef([time / filtered, time, filtered]))
    line, cake = correlations[0, 1:] ** 2
    capacity = float(1 / slope) if slope > 0 else np.inf
    return Vmax(capacity, float(1 / intercept), float(line), float(cake))


def area_for_batch(volume: float, time: float, capacity: float, initial_flux: float) -> float:
    """The least area in m² that filters `volume` m³ in `time` s: V/Vmax + V/(Q0 t).

    `capacity` is Vmax in m³/m² and `initial_flux` is Q0 in m/s, at the batch's own pressure, feed
    and temperature. It is the Vmax line solved for the area, with no safety factor; 1.5 is usual.
    Each argument is one positive number.
    """
    return volume / capacity + volume / (initial_flux * time)


def vmax_indices(run: Run) -> list[Index]:
    """Nothing unless the run is one dead-end filtration at constant pressure that plugs."""
    if not _is_dead_end_test(run):
        return []
    time, filtered = filtrate(run)
    # The law holds from any instant on. It is fitted from one at which the flow had surely begun,
    # and then traced back to no filtrate, so a wait before the valve was opened does no harm.
    first = int(np.argmax(filtered > _FLOWING * filtered[-1]))
    if len(time) - first < _FEWEST_POINTS:
        first = 0
    time, filtered = time[first:], filtered[first:]
    try:
        later = fit_vmax(time - time[0], filtered - filtered[0])
    except ValueError:  # too few readings for a line
        return []
    if not later.r_squared > max(_STRAIGHT, later.cake_r_squared):
        return []
    capacity = later.capacity + filtered[0]
    initial = later.initial_flux * (capacity / later.capacity) ** 2
    began = time[0] - filtered[0] * capacity / (initial * later.capacity)
    since = (run.plan.column("phase_s") - began).clip(0)
    capacity_se, initial_se = _errors(since, run.flux, capacity, initial)
    answer = (
        f"Vmax is {figure(capacity / LITRE)} L/m², from a flux of {figure(initial / LMH)} LMH at "
        "the start."
    )
    caution = ""
    if sealed := _sealed_after(time - time[0], filtered - filtered[0]):
        caution = (
            "The flux falls as if pores were sealed, not narrowed, so the filter may stop sooner: "
            f"at {figure((sealed + filtered[0]) / LITRE)} L/m²."
        )
        answer += f" {caution}"
    note = (
        f"Vmax is from the line of t/V against t (R² {later.r_squared:.4f}). The test passed "
        f"{figure(filtered[-1] / LITRE)} L/m², {filtered[-1] / capacity:.0%} of Vmax; the rest is "
        "extrapolated. It holds for dead-end filtration of this feed at this pressure."
        f" {caution}"
    ).rstrip()
    rows = evenly_spaced(len(time), _DRAWN_POINTS)[1:]
    details = {
        "time_s": rounded(time[rows] - began),
        "caution": caution,
        "filtered_l_m2": rounded(filtered[rows] / LITRE),
    }
    return [
        Index("vmax", capacity / LITRE, capacity_se / LITRE, "L/m^2", note, answer, details),
        Index(
            "initial_flux", initial / LMH, initial_se / LMH, "LMH", "Q0 is the line's, at t = 0."
        ),
    ]


def _sealed_after(time: Array, filtered: Array) -> float | None:
    """The capacity in m under complete blocking, if that law is clearly closer than Vmax's.

    Complete blocking gives an almost straight Vmax line too, but stops far sooner. It obeys
    V = Q0 t - (Q0/capacity) ∫V dt, and the Vmax law V = Q0 t - (Q0/Vmax) V t.
    """
    fits = []
    for slowing in (throughput(time, filtered), filtered * time):
        terms = np.column_stack([time, -slowing])
        constants = np.linalg.lstsq(terms, filtered)[0]
        fits.append((constants, np.sum((terms @ constants - filtered) ** 2)))
    ((initial, rate), sealing), (_, narrowing) = fits
    return float(initial / rate) if rate > 0 and sealing < _CLEARLY_CLOSER * narrowing else None


def _is_dead_end_test(run: Run) -> bool:
    sheet, feed = run.plan.sheet, run.plan.sheet.feed
    if len(run.flux) < _FEWEST_POINTS or np.ptp(run.plan.column("phase")):
        return False
    holds_solutes = feed.retained or feed.osmotic_pressure or feed.osmotic_by_component
    if holds_solutes or sheet.module or sheet.dilution or sheet.process in ("nf", "ro", "mbr"):
        return False
    places = (None, *sheet.phase)
    if any(n in sheet.mapped or any(sheet.constant(n, p) for p in places) for n in _CROSS_FLOW):
        return False
    few = max(len(run.flux) // 10, 1)
    flux, tmp = (
        np.median(values[-few:]) / np.median(values[:few])
        for values in (run.flux, run.plan.column("tmp"))
    )
    # A pressure that is not known is taken to be constant.
    return bool(flux < 1 - _LEAST_DECLINE and not abs(tmp - 1) > _STEADY)


def _errors(time: Array, flux: Array, capacity: float, initial: float) -> tuple[float, float]:
    """From the scatter of flux about the law: a running total's own would be far too small."""
    from foulwatch.modeling.numerics.noise import serial_covariance  # loads SciPy, which is slow

    age = initial * time / capacity
    fitted = initial / (1 + age) ** 2
    by_logarithm = np.column_stack([2 * age, 1 - age]) * (fitted / (1 + age))[:, None]
    basis, triangle = np.linalg.qr(by_logarithm)
    back = np.linalg.inv(triangle)
    shares = np.sqrt(np.diag(back @ serial_covariance(basis, flux - fitted, fitted) @ back.T))
    return float(shares[0] * capacity), float(shares[1] * initial)
