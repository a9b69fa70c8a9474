"""The reference period, and salt passage and pressure drop normalised to it (ASTM D4516's way)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from foulwatch.common.records import Note
from foulwatch.modeling.trains.cleanings import Cleaning, recoveries
from foulwatch.modeling.trains.trend import Trend, local_day
from foulwatch.sheet.moments import to_us
from foulwatch.sheet.run import RunSheet

REFERENCE_DAYS = 5


@dataclass(frozen=True)
class Reference:
    """The steady days that a train is compared with, and words for where they come from."""

    days: pd.DatetimeIndex
    origin: str


def find_reference(
    trend: Trend, cleanings: Sequence[Cleaning], sheet: RunSheet
) -> tuple[Reference, list[Note]]:
    """The sheet's period, else the first steady days after the latest recovery cleaning."""
    index, notes = trend.steady.index, []
    if given := sheet.reference:
        start, end = (local_day(to_us(m, sheet.zone), sheet.zone) for m in (given.start, given.end))
        if len(days := index[(index >= start) & (index <= end)]):
            return Reference(days, "the sheet's reference period"), []
        message = (
            f"The reference period, {start:%Y-%m-%d} to {end:%Y-%m-%d}, has no steady day, so the "
            "first days after the latest cleaning are used. Check [reference] in the sheet."
        )
        notes.append(Note("warning", message))
    for cleaning in reversed(recoveries(cleanings)):
        if len(days := index[index >= cleaning.resumed][:REFERENCE_DAYS]):
            event = "replacement" if cleaning.kind == "replacement" else "cleaning"
            origin = f"the first days after the {event} of {cleaning.day:%Y-%m-%d}"
            return Reference(days, origin), notes
    return Reference(index[:REFERENCE_DAYS], "the first days on record"), notes


def normalise(days: pd.DataFrame, reference: Reference) -> pd.DataFrame:
    """Salt passage (a fraction) at the reference flux, and pressure drop (Pa) at its flow."""
    at_reference = days.loc[reference.days, ["flux", "feed_side_flow"]].median()
    flow = at_reference["feed_side_flow"]
    return pd.DataFrame(
        {
            "salt_passage_normalised": days["salt_passage_index"] / at_reference["flux"],
            "pressure_drop_normalised": days["pressure_drop_index"] * max(flow, 0.0) ** 1.5,
        }
    )
