"""A train's cleanings: from its log, from jumps in permeability, and from its sheet."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from foulwatch.common.records import Note
from foulwatch.modeling.trains.jumps import SIDE, jump_between
from foulwatch.modeling.trains.trend import ONE_DAY, Trend, local_day
from foulwatch.sheet.moments import to_us
from foulwatch.sheet.run import RunSheet
from foulwatch.units import DAY_US

_SAME_CLEANING_US = DAY_US // 4  # between two steps of one cleaning, across midnight
_ROUTINE_US = 10 * DAY_US
_COMPARABLE_US = 400 * DAY_US  # longer apart, two cleanings differ by the membrane's age
# A cleaning is often noted when its report is written, and seldom before it is done.
_NOTED_LATE, _NOTED_EARLY = 10 * ONE_DAY, 4 * ONE_DAY


@dataclass(frozen=True)
class Cleaning:
    """`kind` is recovery, maintenance or replacement; all but maintenance start a new period.

    The days before `day` are before it, and those from `resumed` on are after it. `gain` is the
    median permeability of the three operating days after over that of the three before, and
    `level` is the former. `restored` is `level` over that after the recovery cleaning before.
    A detected cleaning took place between the steady days `since` and `day`.
    """

    time_us: int
    day: pd.Timestamp
    resumed: pd.Timestamp
    source: str = "logged"
    kind: str = "maintenance"
    duration_us: int = 0
    gain: float | None = None
    level: float | None = None
    restored: float | None = None
    note: str = ""
    since: pd.Timestamp | None = None
    recipe: str = ""

    def shortfall(self, wanted: float) -> str:
        """How a recovery cleaning fell short of restoring the share `wanted`, if it did."""
        if self.kind == "recovery" and self.restored is not None and self.restored < wanted:
            return (
                f"it restored {100 * self.restored:.0f} % of the permeability that the one before "
                f"gave, and {100 * wanted:.3g} % is wanted"
            )
        if self.kind == "recovery" and self.restored is None and self.gain and self.gain < 1.02:
            return f"its gain was {self.gain:.2f}"
        return ""


def find_cleanings(
    trend: Trend,
    logged: Sequence[tuple[int, int]],
    jumps: Mapping[pd.Timestamp, str],
    sheet: RunSheet,
    cycle_gains: Mapping[int, float],
) -> tuple[list[Cleaning], list[Note]]:
    """Cleanings in time order, given the starts and ends of the logged cleaning phases.

    `jumps` holds the first higher day of each lasting jump, with the reason if it looks like no
    cleaning. Such a jump counts only where the log or the sheet says that there was one.
    `cycle_gains` holds what cleanings gained by the cycles beside them, by their starts.
    """
    cleanings = _classified([_measured(c, trend) for c in _joined(logged, sheet.zone)])
    for day in jumps:
        _explain(cleanings, day, trend, sheet.zone)
    notes = _overrule(cleanings, sheet, trend)
    for doubted in [c for c in cleanings if c.source == "detected" and jumps[c.day]]:
        cleanings.remove(doubted)
        message = (
            f"Permeability jumped on {doubted.day:%Y-%m-%d}, but {jumps[doubted.day]}. It is not "
            "counted as a cleaning. If it was one, add it to the sheet."
        )
        notes.append(Note("warning", message))
    cleanings = sorted((_measured(c, trend) for c in cleanings), key=lambda c: c.time_us)
    steps = pd.Series(cycle_gains, dtype=float).sort_index()
    cause = np.searchsorted([c.time_us for c in cleanings], steps.index, side="right") - 1
    by_cycles = steps.groupby(cause).median()
    apart = np.diff([c.time_us for c in cleanings], prepend=-np.inf, append=np.inf)
    crowded = np.minimum(apart[:-1], apart[1:]) < SIDE * DAY_US
    compared = enumerate(_compared(cleanings))
    return [_with_reason(c, trend, by_cycles.get(at), crowded[at]) for at, c in compared], notes


def recoveries(cleanings: Sequence[Cleaning]) -> list[Cleaning]:
    """Those that start a period."""
    return [cleaning for cleaning in cleanings if cleaning.kind != "maintenance"]


def _joined(spans: Sequence[tuple[int, int]], zone: ZoneInfo) -> list[Cleaning]:
    """The phases of one day, or a few hours apart, are steps of one cleaning."""
    cleanings: list[Cleaning] = []
    last_end = 0
    for start, end in sorted(spans):
        day, resumed = local_day(start, zone), local_day(max(start, end - 1), zone) + ONE_DAY
        if cleanings and (day == cleanings[-1].day or start - last_end < _SAME_CLEANING_US):
            duration = cleanings[-1].duration_us + end - start
            cleanings[-1] = replace(cleanings[-1], resumed=resumed, duration_us=duration)
        else:
            cleanings.append(Cleaning(start, day, resumed, duration_us=end - start))
        last_end = end
    return cleanings


def _measured(cleaning: Cleaning, trend: Trend) -> Cleaning:
    values, index = trend.operating.to_numpy(), trend.operating.index
    before = values[: index.searchsorted(cleaning.day)][-SIDE:]
    after = values[index.searchsorted(cleaning.resumed) :][:SIDE]
    level = float(np.median(after)) if len(after) == SIDE else None
    gain = level / float(np.median(before)) if level and len(before) == SIDE else None
    return replace(cleaning, gain=gain, level=level)


def _classified(logged: list[Cleaning]) -> list[Cleaning]:
    """Cleanings that are frequent or gain little as a rule are maintenance, bar the long ones."""
    if len(logged) < 3:
        return [replace(cleaning, kind="recovery") for cleaning in logged]
    gains = [cleaning.gain for cleaning in logged if cleaning.gain]
    intervals = np.diff([cleaning.time_us for cleaning in logged])
    # A recovery cleaning may be logged on two days running.
    apart = intervals[intervals > 2 * DAY_US]
    frequent = 4 * len(apart) < len(intervals) or np.median(apart) <= _ROUTINE_US
    slight = len(gains) >= 4 and np.median(gains) < 1.03
    longest = 3 * np.median([c.duration_us for c in logged]) if frequent or slight else -1
    return [replace(c, kind="recovery") if c.duration_us > longest else c for c in logged]


def _explain(cleanings: list[Cleaning], day: pd.Timestamp, trend: Trend, zone: ZoneInfo) -> None:
    """Put a jump down to the logged cleaning beside it, or else add a detected one."""
    previous = trend.steady.index[trend.steady.index.searchsorted(day) - 1]
    beside = [c for c in cleanings if c.resumed >= previous - ONE_DAY and c.day <= day + ONE_DAY]
    if beside:
        cause = min(beside, key=lambda c: (c.kind != "recovery", c.day > day, abs(c.day - day)))
        cleanings[cleanings.index(cause)] = replace(cause, kind="recovery")
    else:
        cleanings.append(_detected(day, trend, zone))


def _detected(day: pd.Timestamp, trend: Trend, zone: ZoneInfo) -> Cleaning:
    previous = trend.steady.index[trend.steady.index.searchsorted(day) - 1]
    stopped = (day - previous).days - 1
    note = f"After {stopped} days without steady filtration." if stopped > 1 else ""
    start_us = to_us(day.date(), zone)
    return Cleaning(start_us, day, day, "detected", "recovery", note=note, since=previous)


def _overrule(cleanings: list[Cleaning], sheet: RunSheet, trend: Trend) -> list[Note]:
    """The sheet has the last word: each entry takes the place of what was found at its date."""
    entries = [
        replace(_entered(c.at, sheet.zone), kind=c.kind * c.happened, note=c.note, recipe=c.recipe)
        for c in sheet.cleaning
    ]
    entries += [
        replace(_entered(r.at, sheet.zone), kind="replacement", note=r.note)
        for r in sheet.replacement
    ]
    notes: list[Note] = []
    added: dict[pd.Timestamp, Cleaning] = {}
    # One that is planned counts once the logs reach it.
    for entry in (entry for entry in entries if entry.day <= trend.last_day + ONE_DAY):
        found = _same(cleanings, entry.day)
        if entry.kind in ("recovery", "replacement") and not (found and found.source == "logged"):
            others = [other.day for other in entries if other.kind != "maintenance"]
            found = _behind(entry, cleanings, others, trend, sheet.zone) or found
        if found in cleanings:
            cleanings.remove(found)
        if entry.kind:
            dated = _dated(entry, found, sheet.zone)
            added[dated.day] = dated
        elif not found:
            message = (
                f"The sheet strikes out a cleaning on {entry.day:%Y-%m-%d}, "
                "but none was logged or detected then."
            )
            notes.append(Note("warning", message))
    cleanings.extend(added.values())
    return notes


def _behind(
    entry: Cleaning,
    cleanings: Sequence[Cleaning],
    noted: Sequence[pd.Timestamp],
    trend: Trend,
    zone: ZoneInfo,
) -> Cleaning | None:
    """The cleaning or jump that a noted date stands for, unless another date is nearer to it."""
    first, last = entry.day - _NOTED_LATE, entry.day + _NOTED_EARLY
    near = [c for c in cleanings if c.kind == "recovery" and c.day >= first]
    near = [c for c in near if (c.since or c.day) <= last]
    day = None if near else jump_between(trend, first, last)
    # A small jump beside a maintenance cleaning is that one's.
    if day and not any(c.day - ONE_DAY <= day <= c.resumed + ONE_DAY for c in cleanings):
        near = [_detected(day, trend, zone)]
    own = [c for c in near if abs(c.day - entry.day) <= min(abs(c.day - day) for day in noted)]
    return min(own, key=lambda c: abs(c.day - entry.day), default=None)


def _dated(entry: Cleaning, found: Cleaning | None, zone: ZoneInfo) -> Cleaning:
    """The sheet's entry, at the time that the log or the jump gives it."""
    if not found or (found.since and found.since <= entry.day <= found.day):
        return entry  # nothing contradicts the noted date
    moved = not found.day <= entry.day < found.resumed
    note = f"{entry.note} Noted for {entry.day:%Y-%m-%d}." if moved else entry.note
    if found.since:  # as on any noted day, that of the jump may be part before and part after
        found = _entered(found.day.date(), zone)
    return replace(found, kind=entry.kind, note=note.strip(), recipe=entry.recipe)


def _entered(at: date, zone: ZoneInfo) -> Cleaning:
    time_us = to_us(at, zone)
    day = local_day(time_us, zone)
    return Cleaning(time_us, day, day + ONE_DAY)


def _same(cleanings: list[Cleaning], day: pd.Timestamp) -> Cleaning | None:
    """The logged cleaning of that day, else a detected one that it would account for."""
    for cleaning in cleanings:
        if cleaning.source == "logged" and cleaning.day <= day < cleaning.resumed:
            return cleaning
    near = (c for c in cleanings if c.since and c.since - ONE_DAY <= day <= c.day + 2 * ONE_DAY)
    return next(near, None)


def _compared(cleanings: list[Cleaning]) -> list[Cleaning]:
    compared = []
    earlier: Cleaning | None = None
    for cleaning in cleanings:
        restored = None
        comparable = earlier and cleaning.time_us - earlier.time_us <= _COMPARABLE_US
        if comparable and earlier and earlier.level and cleaning.level:
            restored = cleaning.level / earlier.level if cleaning.kind == "recovery" else None
        compared.append(replace(cleaning, restored=restored))
        if cleaning.kind != "maintenance" and cleaning.level:
            earlier = cleaning
    return compared


def _with_reason(
    cleaning: Cleaning, trend: Trend, by_cycles: float | None, crowded: bool
) -> Cleaning:
    # What a frequent cleaning gains is lost again within days, so daily medians cannot show it.
    frequent = cleaning.kind == "maintenance"
    if by_cycles and (frequent or (cleaning.duration_us and cleaning.gain is None)):
        cleaning = replace(cleaning, gain=float(by_cycles))
        reason = "The gain is from the cycles on either side."
    elif frequent and crowded:
        cleaning = replace(cleaning, gain=None)
        reason = "No gain: no cycles are known beside it, and the days hold other cleanings."
    elif cleaning.gain is None:
        side = "after" if cleaning.level is None else "before"
        reason = f"No gain: there are fewer than three operating days {side} it."
    else:
        reason = "" if trend.corrected else "The gain is not corrected for temperature."
    return replace(cleaning, note=f"{cleaning.note} {reason}".strip())
