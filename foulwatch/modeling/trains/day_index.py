"""Days as numbers, whatever kind of index holds them."""

from __future__ import annotations

from datetime import date

import numpy as np
import pandas as pd

from foulwatch.errors import FoulwatchError
from foulwatch.modeling.numerics.signals import Array


def day_numbers(index: pd.Index) -> Array:
    """Whole days since 1970 by the local calendar, or an index's own numbers; NaN if missing."""
    if isinstance(index, pd.TimedeltaIndex):
        index = index.days
    if pd.api.types.is_numeric_dtype(index):
        return np.floor(index.to_numpy(float, na_value=np.nan))
    days = _times(index).tz_localize(None).to_numpy().astype("datetime64[D]")
    return np.where(np.isnat(days), np.nan, days.astype(np.int64))


def following_days(index: pd.Index, count: int) -> pd.Index:
    """The days after an index's last, of the same kind. Dates in text become timestamps."""
    steps = np.arange(1, count + 1)
    name = index.name or "day"
    if isinstance(index, pd.TimedeltaIndex):
        return pd.Index(index.max() + pd.to_timedelta(steps, "D"), name=name)
    if pd.api.types.is_numeric_dtype(index):
        return pd.Index(index.max() + steps, name=name)
    times = _times(index)
    days = times.tz_localize(None).max() + pd.to_timedelta(steps, "D").as_unit(times.unit)
    days = days.tz_localize(times.tz, np.ones(count, bool), "shift_forward").rename(name)
    if isinstance(index, pd.PeriodIndex):
        return days.to_period("D")
    return pd.Index(days.date, name=name) if type(index.dropna()[0]) is date else days


def _times(index: pd.Index) -> pd.DatetimeIndex:
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    try:
        return pd.DatetimeIndex(
            index
            if isinstance(index, pd.DatetimeIndex)
            else pd.to_datetime(index, format="ISO8601")
        )
    except (ValueError, TypeError):
        raise FoulwatchError(
            f"The series is indexed by values such as {index[0]!r}, which do not all read as "
            "days.\nIndex it by dates, timestamps of one zone, or day numbers."
        ) from None
