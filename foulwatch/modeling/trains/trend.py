"""The daily permeability that a train is judged by."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date
from zoneinfo import ZoneInfo

import pandas as pd

from foulwatch.sheet.moments import from_us, to_us
from foulwatch.sheet.run import RunSheet

ONE_DAY = pd.Timedelta(days=1)
_LEAST_FLUX, _LEAST_POINTS = 0.4, 0.1  # of the usual: with less, the train hardly ran that day


@dataclass(frozen=True)
class Trend:
    """Permeability in m/(s Pa) by day, at 20 °C if `corrected`.

    `operating` has every day with a value. `steady` leaves out those on which the train barely ran.
    """

    operating: pd.Series
    steady: pd.Series
    corrected: bool
    last_day: pd.Timestamp

    @property
    def column(self) -> str:
        """Its column in the daily table."""
        return "permeability_20c" if self.corrected else "permeability"


def included(days: pd.DataFrame, sheet: RunSheet) -> pd.DataFrame:
    """The daily table without the days that the sheet excludes."""
    for exclusion in sheet.exclusion:
        first, last = local_days(*exclusion.dates, sheet.zone)
        days = days[(days.index < first) | (days.index > last)]
    return days


def trend_of(days: pd.DataFrame, sheet: RunSheet) -> Trend:
    """From the daily table, indexed by day. Excluded days are in neither series.

    Values at 20 °C are used if half the days have one, and so does one of the last seven.
    """
    running = included(days[(days["permeability"] > 0) & (days["flux"] > 0)], sheet)
    known = running["permeability_20c"] > 0
    corrected = bool(len(known) and known.mean() >= 0.5 and known.tail(7).any())
    running = running[known] if corrected else running
    usual = running[["flux", "points"]].rolling(15, center=True, min_periods=1).median()
    steady = running["flux"] >= _LEAST_FLUX * usual["flux"]
    steady &= running["points"] >= _LEAST_POINTS * usual["points"]
    operating = running["permeability_20c" if corrected else "permeability"]
    return Trend(operating, operating[steady], corrected, days.index.max())


def local_day(instant_us: int, zone: ZoneInfo) -> pd.Timestamp:
    return pd.Timestamp(from_us(instant_us, zone).date())


def local_days(start: date, end: date, zone: ZoneInfo) -> tuple[pd.Timestamp, pd.Timestamp]:
    return local_day(to_us(start, zone), zone), local_day(to_us(end, zone), zone)
