"""A forecast of daily permeability that weighs simple forecasts by their own track record.

Every origin is worked out at once, each from its own past, so the backtest is the forecast.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.indexers import BaseIndexer

from foulwatch.errors import FoulwatchError, NotApplicable
from foulwatch.modeling.numerics.arrays import Z90
from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.trains.candidates import (
    History,
    candidate_changes,
    fading_mean,
    read_history,
)
from foulwatch.modeling.trains.day_index import day_numbers, following_days

SCORED = (1, 7, 14)
# Weights and bands are learned this many days ahead, and interpolated in between.
LEARNED = np.array([1, 2, 3, 5, 7, 10, 14, 21, 30, 45, 60, 90])
MEMORY = 200  # operating days in which a candidate's record fades by half
_WIDENING_BEYOND = 0.75  # the power of time by which the band grows past the last learned horizon
TAIL = 0.04  # under 5 %: overlapping past errors understate the spread of the next


@dataclass(frozen=True)
class _Record:
    """By origin and learned horizon: weights, the change foreseen, its band, and what came."""

    weights: Array
    change: Array
    below: Array
    above: Array
    outcome: Array


class _Past(BaseIndexer):
    """Up to 300 rows, less the record's first quarter, when the weights were still learning."""

    def get_window_bounds(
        self,
        num_values: int = 0,
        min_periods: Any = None,
        center: Any = None,
        closed: Any = None,
        step: Any = None,
    ) -> tuple[Any, Any]:
        end = np.arange(1, num_values + 1, dtype=np.int64)
        return np.maximum(end - 300, end // 4), end


def forecast_permeability(
    daily: pd.Series, horizon_days: int = 14, *, until_cleaned: bool = False
) -> pd.DataFrame:
    """Columns `expected`, `low` and `high` (a 90 % band) for the days after the last of `daily`.

    `daily` is permeability in any unit, indexed by dates, times, periods or day numbers. Gaps
    are allowed, and values that are missing or not positive count as gaps. Cleanings are taken
    to go on as before; `until_cleaned` gives the course with no further recovery cleaning.

    The method is empirical. Up to ten simple forecasts of ln(permeability) are weighted by their
    past errors on this very series, and the band comes from those errors too. So it is rough in a
    record's first weeks, and cannot foresee a change of feed or operation.
    """
    if not isinstance(daily, pd.Series):
        raise FoulwatchError("daily must be one pandas Series, with the days as its index.")
    if horizon_days < 1 or horizon_days != int(horizon_days):
        raise FoulwatchError(f"horizon_days is {horizon_days}. Give a whole number from 1 up.")
    history, last_day = _history(daily)
    ahead = last_day - history.day[-1] + np.arange(1, int(horizon_days) + 1)
    learned = LEARNED[: np.searchsorted(LEARNED, ahead[-1]) + 1]
    changes, priors = candidate_changes(history, np.r_[learned, ahead], not until_cleaned)
    record = _track(history, learned, (changes[:, : len(learned)], priors), until_cleaned)
    weights = np.column_stack([np.interp(ahead, learned, w) for w in record.weights[-1].T])
    change = (weights * changes[-1, len(learned) :]).sum(axis=-1)
    beyond = np.maximum(ahead / learned[-1], 1) ** _WIDENING_BEYOND
    below, above = (
        _widened(beyond * np.interp(ahead, learned, side[-1]), change, ahead)
        for side in (record.below, record.above)
    )
    level = history.level[-1] + change
    columns = {"expected": level, "low": level - below, "high": level + above}
    return pd.DataFrame(
        {name: np.exp(values.clip(-700, 700)) for name, values in columns.items()},
        index=following_days(daily.index, int(horizon_days)),
    )


def backtest(
    daily: pd.Series,
    *,
    until_cleaned: bool = False,
    warm_up: int = 14,
    days_ahead: Sequence[int] = SCORED,
) -> pd.DataFrame:
    """Rolling-origin scores, indexed by days ahead, from every origin after `warm_up` values.

    `mape` and `naive_mape` (of repeating the last value) are in %, `coverage` is a fraction, and
    `origins` counts the forecasts. `until_cleaned` leaves out those that a cleaning overtook.
    `days_ahead` are among the `LEARNED` horizons.
    """
    if not set(days_ahead) <= set(LEARNED):
        raise FoulwatchError(f"days_ahead is {days_ahead}. Choose among {LEARNED.tolist()}.")
    history, _ = _history(daily)
    learned = LEARNED[: np.searchsorted(LEARNED, max(days_ahead)) + 1]
    candidates = candidate_changes(history, learned, not until_cleaned)
    record = _track(history, learned, candidates, until_cleaned)
    rows = {}
    for days in days_ahead:
        column = int(np.searchsorted(LEARNED, days))
        scored = np.flatnonzero(np.isfinite(record.outcome[:, column]))
        at = scored[scored >= warm_up], column
        if at[0].size:
            miss = record.outcome[at] - record.change[at]
            below, above = (
                _widened(side[at], record.change[at], days) for side in (record.below, record.above)
            )
            rows[days] = (
                len(miss),
                100 * np.abs(np.expm1(-miss)).mean(),
                100 * np.abs(np.expm1(-record.outcome[at])).mean(),
                np.mean((-below <= miss) & (miss <= above)),
            )
    names = ["origins", "mape", "naive_mape", "coverage"]
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="days_ahead"), names)


def ends_in_sudden_drop(daily: pd.Series) -> bool:
    """Whether the last value fell so far that only the next can tell if it was an odd day."""
    history, _ = _history(daily)
    return bool(history.jump[-1] and history.level[-1] < history.level[-2])


def _widened(side: Array, change: Array, ahead: Array | int) -> Array:
    """Past the scored horizons the record is thin, and fouling may ease off or gather pace."""
    return np.asarray(np.hypot(side, 0.6 * change * np.maximum(1 - SCORED[-1] / ahead, 0)))


def _history(daily: pd.Series) -> tuple[History, int]:
    """The usable values in order, one a day, and the number of the index's last day."""
    values = pd.to_numeric(daily, errors="coerce").to_numpy(float, na_value=np.nan)
    days = day_numbers(daily.index)
    usable = np.isfinite(values) & (values > 0) & np.isfinite(days)
    if not usable.any():
        raise NotApplicable("A forecast needs at least one day with a positive permeability.")
    by_day = pd.Series(values[usable]).groupby(days[usable].astype(np.int64)).median()
    return read_history(by_day.index.to_numpy(), np.log(by_day.to_numpy())), int(np.nanmax(days))


def _track(
    history: History, ahead: np.ndarray, candidates: tuple[Array, Array], until_cleaned: bool
) -> _Record:
    """The forecast from every origin, each made with only the outcomes that were known by then.

    Its change of level is the candidates' mean by `_weights`, shrunk towards none by `_boldness`.
    The `lead` is by how much it has beaten repeating the last value.
    """
    target = history.day[:, None] + ahead
    due = np.searchsorted(history.day, target).clip(max=len(history.day) - 1)
    seen = history.day[due] == target
    if until_cleaned:
        cleanings = np.cumsum(history.restored)
        seen &= cleanings[due] == cleanings[:, None]
    outcome = np.where(seen, history.level[due] - history.level[:, None], np.nan)
    changes, priors = candidates
    losses = _when_known(np.abs(changes - outcome[..., None]), due, seen)
    weights, scale = _weights(losses, priors, ahead), _scale(history)
    lead = np.abs(outcome) - np.abs((weights * changes).sum(axis=-1) - outcome)
    weights *= _boldness(_when_known(lead / scale, due, seen), ahead)[..., None]
    change = (weights * changes).sum(axis=-1)
    misses = _when_known((outcome - change) / scale, due, seen)
    below, above = _band(misses, ahead)
    return _Record(weights, change, below * scale, above * scale, outcome)


def _when_known(values: Array, due: np.ndarray, seen: np.ndarray) -> Array:
    """Move each origin's value to the day on which its outcome came in; NaN elsewhere."""
    moved = np.full_like(values, np.nan)
    moved[due[seen], np.nonzero(seen)[1]] = values[seen]
    return moved


def _weights(losses: Array, priors: Array, ahead: np.ndarray) -> Array:
    """Exponential weights. Losses count against their recent size, so no upset rules for long."""
    size = fading_mean(losses.mean(axis=-1), 10)[..., None]
    relative = np.nan_to_num(losses / (size + 1e-9))
    # Forecasts made on neighbouring days share most of their error: h of them count as one.
    total = _fading_sum(relative) / ahead[:, None]
    # Far horizons have little record of their own, and lean on that of the last scored one.
    if (far := ahead > SCORED[-1]).any():
        total[:, far] += total[:, ahead == SCORED[-1]]
    weights = priors * np.exp(total.min(axis=-1, keepdims=True) - total)
    return weights / weights.sum(axis=-1, keepdims=True)


def _boldness(lead: Array, ahead: np.ndarray) -> Array:
    """How far to depart from the last value, from 0 to 1, by the t statistic of the lead over it.

    Tomorrow's forecast departs only on a significant lead; a week ahead it does unless that
    has been losing.
    """
    lead = np.nan_to_num(lead)
    evidence = _fading_sum(lead) / np.sqrt(_fading_sum(lead**2) * ahead + 1e-12)
    return (evidence + np.interp(ahead, [1, 2, 7], [-Z90, -2 / 3, 1.0])).clip(0, 1)


def _fading_sum(values: Array) -> Array:
    """The sum up to each row, in which a value counts half after `MEMORY` rows."""
    fade = 0.5 ** (1 / MEMORY)
    count = (1 - fade ** np.arange(1, len(values) + 1)) / (1 - fade)
    return (fading_mean(values, MEMORY).T * count).T


def _scale(history: History) -> Array:
    """How restless the train is on each day. The first days assume changes of 3 %."""
    count = np.arange(len(history.day))
    settled = pd.Series(history.change).expanding().median().to_numpy()
    own = np.maximum(0.7 * history.change + 0.3 * settled, 1e-3)
    return (own + (0.03 - own) / (1 + count**2 / 4))[:, None]


def _band(misses: Array, ahead: np.ndarray) -> tuple[Array, Array]:
    """Quantiles of past scaled misses. While they are few, the horizon before is widened."""
    past = pd.DataFrame(misses).rolling(_Past(), min_periods=1)
    count = past.count().to_numpy()
    trust = count / (count + 4 + 2 * ahead)
    growth = (ahead / np.r_[1, ahead[:-1]]) ** 0.6
    sides = []
    for found in (-past.quantile(TAIL), past.quantile(1 - TAIL)):
        side = np.nan_to_num(found.to_numpy()).clip(min=0.5) * trust
        before = np.full(len(side), 2.0)
        for column in range(len(ahead)):
            side[:, column] += (1 - trust[:, column]) * before * growth[column]
            before = side[:, column]
        sides.append(side)
    # A forecast that has only been too high so far can still be too low.
    return sides[0], np.maximum(sides[1], 0.5 * sides[0])
