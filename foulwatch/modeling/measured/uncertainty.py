"""The standard uncertainty of resistances, with the instruments included.

R = area · TMP / (μ(T) · flow), so to first order

    δR / R = δarea / area + δTMP / TMP - (d ln μ / dT) δT

One area, one gauge and one thermometer serve every phase of a run. Each therefore shifts all its
resistances together, and partly cancels in their differences and ratios.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from foulwatch.common.records import Note
from foulwatch.modeling.measured.flux import Points
from foulwatch.modeling.measured.regression import Estimate
from foulwatch.modeling.measured.results import Resistances
from foulwatch.modeling.measured.water import water_viscosity
from foulwatch.sheet.run import RunSheet
from foulwatch.units import BAR, Quantity

# What is assumed where the sheet has no [uncertainty].
AREA, GAUGE, THERMOMETER = 0.02, 0.02 * BAR, 0.5
# A rig for low pressures has a finer gauge: at most this share of the run's highest TMP.
_FINE_GAUGE = 0.02
_COLDEST = 150.0  # K: no liquid is so cold, so a lower number is in °C
_END = 0.1  # of a feed phase's points, which give the conditions behind RT


def resistance_uncertainty(
    resistance: ArrayLike,
    tmp: ArrayLike,
    temperature: ArrayLike,
    scatter: ArrayLike = 0.0,
    *,
    area: float = AREA,
    gauge: ArrayLike = GAUGE,
    thermometer: float = THERMOMETER,
) -> dict[str, float]:
    """The standard uncertainty in 1/m of a resistance, or of a sum of several from one rig.

    Each `resistance` (1/m) was measured at a driving pressure `tmp` (Pa) and a `temperature` (K),
    with the standard error `scatter`. Give one that is subtracted with a minus sign, as
    [rinsed, -rm] for Rif, and NaN as the temperature where the viscosity was not taken from it. The
    instruments' standard uncertainties are a share of the `area`, the `gauge`'s in Pa and the
    `thermometer`'s in K.

    The result has the part of each of `area`, `gauge`, `thermometer` and `scatter`, and their root
    sum of squares, `total`. It is the first-order law of the Guide to the Expression of Uncertainty
    in Measurement, and holds while the gauge's uncertainty is under about a fifth of the pressure.
    """
    resistance, tmp, temperature = (np.asarray(x, float) for x in (resistance, tmp, temperature))
    if np.any(temperature < _COLDEST):
        raise ValueError("temperature must be in K. Add 273.15 to one in °C.")
    thinning = np.log(water_viscosity(temperature - 0.5) / water_viscosity(temperature + 0.5))
    parts = {
        "area": area * abs(float(np.sum(resistance))),
        "gauge": abs(float(np.sum(resistance * np.asarray(gauge, float) / tmp))),
        "thermometer": thermometer * abs(float(np.nansum(resistance * thinning))),
        "scatter": float(np.sqrt(np.nansum(np.square(scatter)))),
    }
    return {**parts, "total": float(np.linalg.norm(list(parts.values())))}


@dataclass(frozen=True)
class State:
    """The membrane's resistance at one stage of a run, and the conditions behind it, in SI."""

    resistance: Estimate
    driving: float
    tmp: float
    temperature: float

    def times(self, factor: float) -> State:
        value, se = self.resistance.value * factor, self.resistance.se * abs(factor)
        return replace(self, resistance=Estimate(value, se))


def state_in(points: Points, resistance: Estimate | None, phases: Sequence[int]) -> State | None:
    """On water, over all of these phases; on feed, at the end."""
    rig = points.rig
    rows = np.flatnonzero(np.isin(rig.phase, phases) & (points.driving_pressure > 0))
    if resistance is None or not len(rows):
        return None
    if rig.on_feed[rows[0]]:
        rows = rows[-max(round(_END * len(rows)), 1) :]
    # A line through the origin weighs each pressure by itself.
    driving = points.driving_pressure[rows]
    mean_driving, tmp = (float(np.average(x, weights=driving)) for x in (driving, rig.tmp[rows]))
    from_temperature = rows[rig.viscosity[rows] == rig.water_viscosity[rows]]
    temperature = rig.temperature[from_temperature].mean() if len(from_temperature) else np.nan
    return State(resistance, mean_driving, tmp, float(temperature))


def with_uncertainty(
    found: Resistances,
    points: Points,
    *,
    clean: State | None,
    fouled: State | None,
    rinsed: State | None,
    cleaned: State | None,
) -> tuple[Resistances, list[Note]]:
    """`clean` is None where Rm is not this run's own. A sheet's Rm is then taken as exact, and an
    earlier run's as measured under the conditions of this one."""
    if not clean and found.rm and not points.rig.sheet.membrane.resistance:
        like = rinsed or fouled
        clean = like and replace(like, resistance=Estimate(found.rm, found.rm_se or np.nan))
    less_clean = [clean.times(-1)] if clean else []
    sums = {"rm": [clean]} if clean else {}
    if fouled:
        sums["rt"] = [fouled]
    if fouled and rinsed:
        sums["rrf"] = [fouled, rinsed.times(-1)]
    if rinsed and found.rif is not None:
        sums["rif"] = [rinsed, *less_clean]
    if cleaned and (recovery := found.flux_recovery):
        # The uncertainty of a ratio is that of the difference of its terms' relative errors.
        sums["flux_recovery"] = [
            s.times(recovery / abs(s.resistance.value)) for s in (cleaned, *less_clean)
        ]
    if not sums:
        return found, []
    instruments, notes = _instruments(points)
    budget = {name: _budget(states, *instruments) for name, states in sums.items()}
    totals = {f"{name}_u": parts.pop("total") for name, parts in budget.items()}
    return replace(found, budget=budget, **totals), notes  # type: ignore[arg-type]


def _budget(
    states: Sequence[State], area: float, gauge: Quantity, thermometer: float
) -> dict[str, float]:
    rows = [(s.resistance.value, s.driving, s.temperature, s.resistance.se) for s in states]
    offsets = [gauge.value * (1.0 if gauge.si_unit else state.tmp) for state in states]
    return resistance_uncertainty(
        *np.transpose(rows), area=area, gauge=offsets, thermometer=thermometer
    )


def area_uncertainty(sheet: RunSheet) -> float:
    """As a share of the area, and so of any figure that is per area."""
    given = sheet.uncertainty.area or Quantity(AREA)
    return given.value / (sheet.area or np.nan) if given.si_unit else given.value


def _instruments(points: Points) -> tuple[tuple[float, Quantity, float], list[Note]]:
    """The area's share, the gauge's share or offset, and the thermometer's offset."""
    sheet, given = points.rig.sheet, points.rig.sheet.uncertainty
    usual = min(GAUGE, _FINE_GAUGE * float(np.nanmax(points.rig.tmp)))
    gauge = given.tmp or Quantity(float(f"{usual:.2g}"), "Pa")
    thermometer = given.temperature or Quantity(THERMOMETER, "K")
    defaults = {
        "area": f"{100 * AREA:g} % for the area",
        "tmp": f"{gauge.value / BAR:g} bar for TMP",
        "temperature": f"{THERMOMETER:g} K for the temperature",
    }
    assumed = [text for key, text in defaults.items() if getattr(given, key) is None]
    text = (
        f"The resistances' uncertainties assume a standard uncertainty of {', '.join(assumed)}. "
        "Give your instruments' own in [uncertainty]."
    )
    return (area_uncertainty(sheet), gauge, thermometer.value), [Note("assumption", text)] * bool(
        assumed
    )
