"""A run's conditions: its words, their units, and whether its pressure was one of them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from foulwatch.channels import CONDITIONS, FLUX_SOURCES, Channel
from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.prediction.model import Plan, Run
from foulwatch.units import LITRE, Conversion, Quantity

_RISING = 0.02  # in ln(pressure), from the first third of a phase to the last
_FROM_THE_SHEET = {
    "feed_volume": Channel("m^3", "L", Conversion(LITRE)),
    "membrane_resistance": Channel("1/m", "1e12/m", Conversion(1e12)),
}


def labels(plan: Plan) -> dict[str, str]:
    """The text conditions, with the feed's name, whatever their case and outer spaces."""
    feed = {"feed": plan.sheet.feed.name} if plan.sheet.feed.name else {}
    return {name: text.strip().casefold() for name, text in {**feed, **plan.labels}.items()}


def with_conditions(plan: Plan, values: Mapping[str, Array | float]) -> Plan:
    columns = {name: plan.column(name) for name in plan.schedule}
    return replace(
        plan,
        schedule=pd.DataFrame({**columns, "phase": plan.column("phase").astype(int), **values}),
    )


def shown_as(name: str, plan: Plan) -> Channel:
    """The unit in which users know a condition."""
    sheet = plan.sheet
    if known := CONDITIONS.get(name) or _FROM_THE_SHEET.get(name):
        return known
    candidates = [sheet.conditions.get(name), *(p.conditions.get(name) for p in sheet.phase)]
    candidates.append(sheet.feed.components.get(name.removeprefix("initial_")))
    given = next((c for c in candidates if isinstance(c, Quantity)), None)
    return Channel(given.si_unit, given.unit, given.conversion) if given else sheet.channel(name)


def flux_is_held(run: Run) -> bool:
    """Whether a pump set the flux, so that the logged pressure is the membrane's answer to it."""
    sheet, tmp, phase = run.plan.sheet, run.plan.column("tmp"), run.plan.column("phase")
    known = np.flatnonzero(tmp > 0)
    if len(known) == 0 or np.ptp(tmp[known]) == 0:
        return False
    stated = [*sheet.conditions, *(name for spec in sheet.phase for name in spec.conditions)]
    if any(name in FLUX_SOURCES for name in stated):
        return True
    both = np.log([run.flux[known], tmp[known]]).T
    phases = np.split(both, np.flatnonzero(np.diff(phase[known])) + 1)
    drifts = [_drift(rows) for rows in phases if len(rows) >= 6]
    flux_drift, tmp_drift = np.median(drifts, axis=0) if drifts else (0, 0)
    return bool(tmp_drift > _RISING and abs(flux_drift) < tmp_drift / 3)


def _drift(rows: Array) -> Array:
    third = len(rows) // 3
    return np.asarray(np.median(rows[-third:], axis=0) - np.median(rows[:third], axis=0))
