"""How fast a train fouls between recovery cleanings, and what they no longer restore."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.trains.cleanings import Cleaning, recoveries
from foulwatch.modeling.trains.day_index import day_numbers
from foulwatch.modeling.trains.robust import robust_line
from foulwatch.modeling.trains.trend import Trend

FEWEST_DAYS = 5
LONG_STOP_DAYS = 30


@dataclass(frozen=True)
class Rate:
    """Permeability lost per day as a fraction, its 90 % interval, and the line's first value."""

    value: float
    low: float | None
    high: float | None
    start: float


@dataclass(frozen=True)
class Period:
    """The steady days between two recovery cleanings or long stops. `fouling_index` is in 1/m."""

    permeability: pd.Series
    rate: Rate | None
    fouling_index: float | None
    note: str


def fouling_rate(permeability: pd.Series) -> Rate:
    """From a robust line through the logarithm of two or more days' permeability."""
    day = day_numbers(permeability.index)
    line = robust_line(day - day[0], np.log(permeability.to_numpy(float)))
    low, high = (None if s is None else -float(np.expm1(s)) for s in (line.high, line.low))
    return Rate(-float(np.expm1(line.slope)), low, high, float(np.exp(line.intercept)))


def fouling_index(volume: Array, permeability: Array) -> float | None:
    """FI in 1/m, in Js0/Js = 1 + FI · v, with v the permeate so far per area in m."""
    if not np.isfinite(volume).all() or volume[-1] <= volume[0]:
        return None
    line = robust_line(volume, permeability[0] / permeability)
    return line.slope / line.intercept if line.intercept > 0 else None


def split_periods(trend: Trend, cleanings: Sequence[Cleaning], volume: pd.Series) -> list[Period]:
    """`volume` is each day's permeate per area in m. The day of a cleaning is in no period."""
    index = trend.steady.index
    kept, number = np.ones(len(index), bool), np.zeros(len(index), int)
    for cleaning in recoveries(cleanings):
        kept &= (index < cleaning.day) | (index >= cleaning.resumed)
        number += index >= cleaning.resumed
    number += np.cumsum(np.diff(day_numbers(index), prepend=np.nan) > LONG_STOP_DAYS)
    return [_period(days, volume) for _, days in trend.steady[kept].groupby(number[kept])]


def _period(permeability: pd.Series, volume: pd.Series) -> Period:
    if len(permeability) < FEWEST_DAYS:
        return Period(permeability, None, None, f"A rate needs {FEWEST_DAYS} steady days.")
    daily = volume.loc[permeability.index[0] : permeability.index[-1]].fillna(0.0)
    by_midday = (daily.cumsum() - daily / 2)[permeability.index].to_numpy(float)
    index = fouling_index(by_midday, permeability.to_numpy(float))
    note = "" if index is not None else "No fouling index: it does not follow the permeate volume."
    return Period(permeability, fouling_rate(permeability), index, note)


def lasting_loss(cleanings: Sequence[Cleaning]) -> Rate | None:
    """The trend of permeability after three or more recovery cleanings of the present membrane."""
    levels: dict[pd.Timestamp, float] = {}
    for cleaning in recoveries(cleanings):
        if cleaning.kind == "replacement":
            levels.clear()
        if cleaning.level:
            levels[cleaning.day] = cleaning.level
    return fouling_rate(pd.Series(levels)) if len(levels) >= 3 else None


def speeding_up(periods: Sequence[Period]) -> tuple[Rate, float] | None:
    """The last two weeks' rate and the usual one, where the first is surely over twice the second.

    The usual rate is that of the period's earlier days or, if faster, of earlier periods.
    """
    if not periods or len(days := periods[-1].permeability) < 10:
        return None
    earlier = [period.rate.value for period in periods[:-1] if period.rate]
    usual = [float(np.median(earlier))] if earlier else []
    if len(before := days.iloc[:-14].tail(60)) >= 10:
        usual.append(fouling_rate(before).value)
    recent = fouling_rate(days.tail(14))
    # Under 0.3 % a day, two weeks lose less than weather and feed can take.
    if usual and recent.low is not None and recent.low > max(2 * max(usual), 0.003):
        return recent, max(usual)
    return None
