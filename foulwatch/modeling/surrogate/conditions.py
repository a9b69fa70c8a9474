"""A run's conditions: its words, and the units in which users know them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from foulwatch.channels import CONDITIONS, Channel
from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.prediction.model import Plan
from foulwatch.units import LITRE, Conversion, Quantity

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
    candidates.append(
        sheet.feed.components.get(name.removeprefix("initial_").removeprefix("wash_"))
    )
    given = next((c for c in candidates if isinstance(c, Quantity)), None)
    return Channel(given.si_unit, given.unit, given.conversion) if given else sheet.channel(name)
