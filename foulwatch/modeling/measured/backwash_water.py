"""A train's net recovery by day, from the water that it was fed and that its backwashes took."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from foulwatch.modeling.measured.groups import group_mean, group_median, ratio
from foulwatch.modeling.measured.phases import BACKWASH, FEED, Phases
from foulwatch.modeling.measured.rig import states
from foulwatch.modeling.numerics.signals import Array, Indices, Instants, Signal
from foulwatch.sheet.moments import to_us
from foulwatch.sheet.run import RunSheet
from foulwatch.units import SECOND_US, Quantity, measures

_WATER_DENSITY = 998.0  # kg/m³: within 1 % up to 45 °C
# A backwash is seldom slower than filtration. A meter that shows under this share is bypassed.
_LEAST_BACKWASH_FLOW = 0.2


def net_recovery(permeate: ArrayLike, backwash: ArrayLike, feed: ArrayLike) -> Array:
    """(permeate - backwash water) / feed, for volumes in any one unit; NaN without feed.

    It is the share of the feed that leaves as product, by a plain balance. The backwash water is
    taken to be permeate, and all three volumes must cover the same whole cycles.
    """
    kept = np.asarray(permeate, float) - np.asarray(backwash, float)
    return ratio(kept, np.asarray(feed, float))


def daily_net_recovery(
    signals: Mapping[str, Signal], sheet: RunSheet, phases: Phases, days: pd.DataFrame
) -> Array:
    """(permeate - backwash water) / feed for each row of a Measurement's `days`.

    It is NaN where the backwash water or the feed is not known.
    """
    if days.empty or not sheet.area:
        return np.full(len(days), np.nan)
    edges = [[to_us(day + timedelta(days=n), sheet.zone) for day in days["day"]] for n in (0, 1)]
    log = _DailyLog(signals, sheet, phases, *np.array(edges))
    permeate, filtering_s = days["volume"].to_numpy() * sheet.area, days["filtering_s"].to_numpy()
    backwash_s = log.seconds(BACKWASH)
    backwashed = backwash_s > 0
    if states(sheet, "feed_flow"):
        flushed = np.nan_to_num(log.mean("feed_flow", BACKWASH)).clip(0) * backwash_s
        feed = log.mean("feed_flow", FEED) * filtering_s + flushed
    elif states(sheet, "retentate_flow"):
        feed = permeate + log.mean("retentate_flow", FEED) * filtering_s
    else:
        feed = np.where(backwashed & (not _has_retentate(sheet)), permeate, np.nan)
    used = np.zeros(len(days))
    if backwashed.any():
        least = _LEAST_BACKWASH_FLOW * permeate / np.maximum(filtering_s, 1) * backwash_s
        used[backwashed] = _backwash_water(log, backwash_s, least)[backwashed]
    return net_recovery(permeate, used, feed)


def why_no_net_recovery(sheet: RunSheet) -> str:
    if _has_retentate(sheet) and not states(sheet, "feed_flow", "retentate_flow"):
        return "The train has a retentate. Log or state `retentate_flow` or `feed_flow`."
    if not sheet.area:
        return "It needs the membrane's area."
    return (
        "The backwash water is not known. Log or state `backwash_flow`, or run `foulwatch rebuild` "
        "if an earlier release stored this train."
    )


def _has_retentate(sheet: RunSheet) -> bool:
    """Where the sheet shows none, the train is taken to filter all of its feed."""
    measured = states(sheet, "retentate_pressure", "retentate_conductivity")
    return measured or sheet.process in ("nf", "ro")


@dataclass(frozen=True)
class _DailyLog:
    """Readings and phases by day. The days, from `starts` to `ends`, need not follow each other."""

    signals: Mapping[str, Signal]
    sheet: RunSheet
    phases: Phases
    starts: Instants
    ends: Instants

    def day(self, time_us: Instants) -> Indices:
        """Each instant's day, or one more than the last where it is in none."""
        day = np.searchsorted(self.starts, time_us, side="right") - 1
        return np.where((day >= 0) & (time_us < self.ends[day]), day, len(self.starts))

    def spans(self, kind: int) -> tuple[Instants, Instants]:
        own = self.phases.kind == kind
        return self.phases.start_us[own], self.phases.end_us[own]

    def seconds(self, kind: int) -> Array:
        start, end = self.spans(kind)
        return np.bincount(self.day(start), end - start, len(self.starts) + 1)[:-1] / SECOND_US

    def mean(self, name: str, kind: int) -> Array:
        """A channel's daily mean in phases of one kind, or else the sheet's constant for it."""
        if name not in self.signals:
            return np.full(len(self.starts), self.sheet.constant(name), float)
        signal = self.signals[name]
        own = self.phases.kind_of(self.phases.index(signal.time_us)) == kind
        day = self.day(signal.time_us[own])
        return group_mean(signal.values[own], day, len(self.starts) + 1)[:-1]

    def drawn(self, name: str) -> Array:
        """By how much a day's backwashes lowered a weight or volume of permeate.

        It is their number times their median, since a vessel is often drained during one.
        """
        level, (start, end) = self.signals[name].usable(), self.spans(BACKWASH)
        if len(level.time_us) < 2:
            return np.full(len(self.starts), np.nan)
        ends = (np.interp(at, level.time_us, level.values) for at in (start - level.step_us, end))
        day, count = self.day(start), len(self.starts) + 1
        each = group_median(np.subtract(*ends), day, count)
        return np.asarray(each * np.bincount(day, minlength=count))[:-1]


def _backwash_water(log: _DailyLog, seconds: Array, least: Array) -> Array:
    """In m³: by `backwash_flow`, or else by what runs back through the permeate line."""
    sheet, stated = log.sheet, log.sheet.conditions.get("backwash_flow")
    unit = stated.si_unit if isinstance(stated, Quantity) else ""
    if "backwash_flow" in log.signals:
        unit = sheet.channel("backwash_flow").si_unit
    if unit and measures(unit, "m^3/s"):
        return np.asarray(np.abs(log.mean("backwash_flow", BACKWASH)) * seconds)
    # Many meters give no sign, but in a backwash the flow can only run backwards.
    if "permeate_flow" in log.signals:
        water = np.abs(log.mean("permeate_flow", BACKWASH)) * seconds
    elif "flux" in log.signals:
        water = np.abs(log.mean("flux", BACKWASH)) * (sheet.area or np.nan) * seconds
    elif "permeate_mass" in log.signals:
        water = log.drawn("permeate_mass") / (sheet.feed.permeate_density or _WATER_DENSITY)
    elif "permeate_volume" in log.signals:
        water = log.drawn("permeate_volume")
    else:
        water = np.full(len(seconds), np.nan)
    return np.where(water >= least, water, np.nan)
