"""The three signs by which a train and its stages are judged: flow, salt passage, pressure drop."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from foulwatch.modeling.measured.groups import MAD_TO_SIGMA, ratio
from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.trains.day_index import day_numbers
from foulwatch.modeling.trains.trend import Trend
from foulwatch.sheet.run import RunSheet

FLOW, SALT, DROP = range(3)
NAMES = ("flow", "salt passage", "pressure drop")
WEEK = 7
# How far each sign may move for a degree of warming or cooling in a healthy train. Makers'
# temperature factors differ by this much, salt responds more than water does, and the pressure
# drop follows viscosity.
_PER_DEGREE = np.array([0.005, 0.02, 0.008])
_PER_UNCORRECTED_DEGREE = np.array([0.035, 0.05, 0.008])
# And for a change in the logarithm of flux or, for the pressure drop, of flow: normalising knows
# nothing of polarisation, and the drop's exponent lies anywhere from 1.4 to 2.
_PER_LOAD = np.array([0.1, 0.5, 0.5])
# The shares by which the osmotic pressure at the membrane may lie above ours, for polarisation, or
# below it. They matter where it rivals the net pressure: on seawater, and in a last stage.
_OSMOTIC_ABOVE, _OSMOTIC_BELOW = 0.15, 0.03
_SEASONS_PER_DAY, _SEASONS_AT_MOST = 0.15, 12.0  # K, assumed where there is no temperature


@dataclass(frozen=True)
class Signs:
    """Logarithms by steady day, stage and sign, NaN where not known. Stage 0 is the whole train.

    The flow is permeability as the trend has it. `train` is the daily table on the same days. By
    day and stage, `salt_load` is permeate conductivity times flux, and `duty` holds the logarithms
    of flux and of feed-side flow, and the train's TMP over the stage's net driving pressure.
    """

    logs: Array
    salt_load: Array
    duty: Array
    area_shares: Array
    train: pd.DataFrame
    corrected: bool

    @property
    def days(self) -> pd.DatetimeIndex:
        return self.train.index

    @cached_property
    def day_number(self) -> Array:
        return day_numbers(self.days)

    def row(self, day: pd.Timestamp) -> int:
        """That of the first steady day from `day` on."""
        return int(self.days.searchsorted(day))

    def level(self, rows: slice) -> Array:
        """The median over some rows, by stage and sign."""
        return median(self.logs[rows])

    def logged(self, name: str, rows: slice) -> float:
        """The median of a column of the daily table."""
        return float(median(self._columns[name][rows]))

    @cached_property
    def _columns(self) -> dict[str, Array]:
        return dict(zip(self.train.columns, self.train.to_numpy(float).T, strict=True))

    def stages_with(self, sign: int) -> list[int]:
        return [n for n in range(1, self.logs.shape[1]) if np.isfinite(self.logs[:, n, sign]).any()]

    @cached_property
    def week_before(self) -> Array:
        """The median of the seven rows before each, once there are three."""
        flat = pd.DataFrame(self.logs.reshape(-1, self.logs.shape[1] * 3)).rolling(
            WEEK, min_periods=3
        )
        return np.asarray(flat.median().shift()).reshape(self.logs.shape)

    @cached_property
    def scatter(self) -> Array:
        """The robust deviation of a day from the week before it, as the earlier days show it."""
        misses = pd.DataFrame(
            np.abs(self.logs - self.week_before).reshape(-1, self.logs.shape[1] * 3)
        )
        usual = misses.rolling(180, min_periods=4).median().shift()
        return MAD_TO_SIGMA * np.asarray(usual).reshape(self.logs.shape)

    def change(self, before: slice, after: slice) -> Array:
        """From one level to another, by stage and sign."""
        return np.asarray(self.level(after) - self.level(before))

    def duty_change(self, before: slice, after: slice) -> Array:
        return np.asarray(median(self.duty[after]) - median(self.duty[before]))

    def allowance(self, before: slice, after: slice) -> Array:
        """By stage and sign, how much of a change the weather and the load could explain."""
        flux, crossflow, osmotic = np.nan_to_num(self.duty_change(before, after)).T
        by_load = _PER_LOAD * np.abs(np.column_stack([flux, flux, crossflow]))
        above = osmotic * self.change(before, after)[:, FLOW] < 0
        by_load[:, FLOW] += np.where(above, _OSMOTIC_ABOVE, _OSMOTIC_BELOW) * np.abs(osmotic)
        return np.asarray(self._weather(before, after) + by_load)

    def _weather(self, before: slice, after: slice) -> Array:
        if self.corrected:
            warming = self.logged("temperature", after) - self.logged("temperature", before)
            return _PER_DEGREE * abs(np.nan_to_num(warming))
        apart = abs(self.day_number[after].mean() - self.day_number[before].mean())
        return _PER_UNCORRECTED_DEGREE * min(_SEASONS_PER_DAY * float(apart), _SEASONS_AT_MOST)


def stage_days(days: pd.DataFrame, stages: pd.DataFrame | None) -> list[pd.DataFrame]:
    """The train's daily table, then each stage's on the same days."""
    if stages is None or stages.empty:
        return [days]
    indexed = stages.set_index(pd.DatetimeIndex(stages["day"])).drop(columns="day")
    return [days, *(table.reindex(days.index) for _, table in indexed.groupby("stage"))]


def signs_of(tables: list[pd.DataFrame], trend: Trend, sheet: RunSheet) -> Signs:
    """From `stage_days`."""
    rows = tables[0].index.get_indexer(trend.steady.index)

    def gathered(name: str) -> Array:
        return np.column_stack([table[name].to_numpy(float)[rows] for table in tables])

    names = (trend.column, "salt_passage_index", "pressure_drop_index")
    values = np.stack([gathered(name) for name in names], axis=-1)
    flux = gathered("flux")
    load = gathered("permeate_conductivity") * flux
    train = tables[0].iloc[rows]
    leverage = ratio(train[["tmp"]].to_numpy(float) * gathered("permeability"), flux)
    duty = np.stack([_log(flux), _log(gathered("feed_side_flow")), leverage], axis=-1)
    shares = np.array([1.0, *(stage.area / (sheet.area or 1) for stage in sheet.stage)])
    return Signs(_log(values), load, duty, shares, train, trend.corrected)


def _log(values: Array) -> Array:
    """NaN unless positive."""
    return np.asarray(-np.log(ratio(1.0, values)))


def median(values: Array) -> Array:
    """Along the first axis, leaving NaN out; NaN where nothing is left."""
    if not len(values):
        return np.full(values.shape[1:], np.nan)
    ordered, count = np.sort(values, axis=0), np.isfinite(values).sum(axis=0, keepdims=True)
    low, high = (np.take_along_axis(ordered, at, 0)[0] for at in ((count - 1) // 2, count // 2))
    return np.asarray((low + high) / 2)


def in_words(change: Array) -> str:
    """One stage's changes of logarithm, as "flow -12 %, salt passage +3 %"."""
    known = ((name, c) for name, c in zip(NAMES, change, strict=True) if np.isfinite(c))
    return ", ".join(f"{name} {round(100 * np.expm1(c)):+d} %" for name, c in known)


def by_stage(change: Array, stages: Iterable[int]) -> str:
    """The changes of these stages in words, or the train's if none of theirs is known."""
    each = [f"stage {stage}: {words}" for stage in stages if (words := in_words(change[stage]))]
    return "; ".join(each) or in_words(change[0])
