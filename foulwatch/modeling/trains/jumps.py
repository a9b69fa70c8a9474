"""Lasting jumps in daily permeability: the mark that a cleaning leaves."""

from __future__ import annotations

import numpy as np
import pandas as pd

from foulwatch.modeling.measured.groups import MAD_TO_SIGMA
from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.trains.day_index import day_numbers
from foulwatch.modeling.trains.trend import Trend

SIDE = 3  # operating days on each side of a cleaning
SMALLEST = np.log(1.08)  # the least step in permeability that counts as a jump
SIGMAS = 4.0  # times the steps' scatter, which a jump must reach too
_SMALLEST_KNOWN = np.log(1.03)
_CONTEXT = 40  # earlier days, from which the scatter is judged
_WEEK = 7
# What the seasons alone can add per day: 2.5 % a degree when temperature is not corrected for.
_DRIFT = {True: 0.001, False: 0.004}


def lasting_jumps(trend: Trend, direction: int = 1) -> list[pd.Timestamp]:
    """The first higher day of each rise that stands out from the train's own scatter, and lasts.

    With a `direction` of -1, the first lower day of each such fall.

    Medians of three days ignore an odd day. Medians of a week ignore the end of a short dip, and
    the teeth that weekly maintenance cleanings leave.
    """
    level = pd.Series(direction * np.log(trend.steady.to_numpy(float)))
    if len(level) < 2 * SIDE:
        return []
    day = pd.Series(day_numbers(trend.steady.index))
    step = _step(level, SIDE)
    seasons = (_DRIFT[trend.corrected] * _step(day, SIDE)).clip(upper=0.5)
    needed = np.maximum(SMALLEST, SIGMAS * _scatter(step, level)) + seasons
    # The fouling of a week hides part of a gain.
    decline = level.diff(_WEEK).shift().rolling(3 * _WEEK, min_periods=1).median().clip(upper=0)
    lasting = _step(level, _WEEK) - decline.fillna(0.0)
    rise = level.diff().to_numpy()
    found = np.flatnonzero((step >= needed) & (lasting >= 0.6 * needed) & (rise > 0))
    return [trend.steady.index[row] for row in _sharpest(found, rise, level.to_numpy())]


def jump_between(trend: Trend, first: pd.Timestamp, last: pd.Timestamp) -> pd.Timestamp | None:
    """The first higher day of the largest rise between two days, where a cleaning is known of.

    Since one is looked for in a few days only, a smaller rise will do than `lasting_jumps` needs.
    """
    index = trend.steady.index
    start, stop = index.searchsorted(first), index.searchsorted(last, side="right")
    offset = max(start - _CONTEXT, 0)
    level = pd.Series(np.log(trend.steady.to_numpy(float)[offset : stop + _WEEK]))
    step, rise = _step(level, SIDE).to_numpy(), level.diff().to_numpy()
    if not np.isfinite(step).any():
        return None
    scatter = MAD_TO_SIGMA * np.nanmedian(np.abs(step - np.nanmedian(step)))
    rows = np.arange(start - offset, stop - offset)
    rows = rows[(step[rows] >= max(_SMALLEST_KNOWN, SIGMAS * scatter)) & (rise[rows] > 0)]
    found = _sharpest(rows, rise, level.to_numpy())
    return index[offset + max(found, key=lambda row: step[row])] if found else None


def _step(values: pd.Series, width: int) -> pd.Series:
    """The median of `width` rows from each row on, less that of the rows before it."""
    after = values[::-1].rolling(width, min_periods=SIDE).median()[::-1]
    return after - values.rolling(width, min_periods=SIDE).median().shift()


def _scatter(step: pd.Series, level: pd.Series) -> pd.Series:
    """The robust deviation of a step: the largest of that lately, on record, and all around it.

    A calm month says little about a restless train, and coarse sensors jump more at low pressure.
    """
    deviation = (step - step.rolling(60, min_periods=1).median()).abs().shift(SIDE)
    lately, on_record = (deviation.rolling(n, min_periods=20).median() for n in (60, 730))
    around = level.diff().abs().rolling(15, center=True, min_periods=1).median() / 1.5
    earlier = np.maximum(lately, on_record).fillna(deviation.head(30).median())
    return MAD_TO_SIGMA * np.fmax(earlier, around)


def _sharpest(rows: np.ndarray, rise: Array, level: Array) -> list[int]:
    """One row for each cluster: the steepest day that is not the rebound from an odd low one."""
    gain = np.minimum(rise[rows], level[rows] - level[rows - 2])
    kept: list[int] = []
    for row in rows[np.argsort(-gain, kind="stable")]:
        if all(abs(row - other) > SIDE + 1 for other in kept):
            kept.append(int(row))
    return sorted(kept)
