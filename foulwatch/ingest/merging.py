"""Joining the files of one log into one table in time order."""

from __future__ import annotations

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from foulwatch.ingest.logs import CLOCK_RESET, LogTable
from foulwatch.ingest.windows import Window
from foulwatch.units import DAY_US, UNCHANGED, Conversion

Mask = NDArray[np.bool_]
OUT_OF_ORDER = "out of time order"
_MISPLACED = (OUT_OF_ORDER, CLOCK_RESET)
_MOST_STRAYS = 3
_DIGITS = 10.0 ** -np.arange(7)
_FEWEST_ROUNDED, _MOSTLY_ROUNDED = 3, 0.8  # rows, and their share of those that clash
_SAMPLE = 2000


@dataclass(frozen=True)
class MergedLog:
    """Rows in time order. Rows that share a time and differ are numbered by `repeat`."""

    time_us: NDArray[np.int64]
    repeat: NDArray[np.int64]
    values: Mapping[str, NDArray[np.float64]]
    marks: Mapping[tuple[str, str], Mask]
    hold_us: int = 0


def in_time_order(table: LogTable) -> LogTable:
    """Sort a file's rows, marking those whose time does not fit between their neighbours'."""
    if (back := np.flatnonzero(np.diff(table.time_us) < 0)).size:
        table = _marked(table, _misfits(table.time_us, back))
        table = select_rows(table, np.argsort(table.time_us, kind="stable"))
    return _marked(table, strays) if (strays := _strays(table.time_us)).any() else table


def _marked(table: LogTable, odd: Mask) -> LogTable:
    keys = [(name, OUT_OF_ORDER) for name in table.values]
    added = {key: odd | table.marks.get(key, False) for key in keys}
    return replace(table, marks={**table.marks, **added})


def _misfits(time_us: NDArray[np.int64], back: NDArray[np.intp]) -> Mask:
    padded = np.concatenate([[np.iinfo(np.int64).min], time_us, [np.iinfo(np.int64).max]])
    before, ahead, behind, after = (padded[back + shift] for shift in range(4))
    # Where neither row is the odd one, a whole block starts again: an export that overlaps.
    odd = np.zeros(len(time_us), dtype=bool)
    odd[back[(behind >= before) & (back > 0) | (back == 0) & (after < ahead)]] = True
    odd[back[after >= ahead] + 1] = True
    return odd


def _strays(time_us: NDArray[np.int64]) -> Mask:
    """A few rows at either end, far from all others: a bad date there breaks no order.

    They are up to `_MOST_STRAYS`, and lie a thousand steps and 20 hours from the rest, and further
    than the rest spans or 300 days.
    """
    strays = np.zeros(len(time_us), dtype=bool)
    if len(body := time_us[_MOST_STRAYS:-_MOST_STRAYS]) < 10:
        return strays
    span = int(body[-1] - body[0])
    far = max(1000 * span // len(body), min(span, 300 * DAY_US), DAY_US * 5 // 6)
    for rows in range(1, _MOST_STRAYS + 1):
        strays[:rows] |= time_us[rows] - time_us[rows - 1] > far
        strays[-rows:] |= time_us[-rows] - time_us[-rows - 1] > far
    return strays


def select_rows(table: LogTable, rows: slice | NDArray[Any]) -> LogTable:
    return replace(
        table,
        time_us=table.time_us[rows],
        values={name: values[rows] for name, values in table.values.items()},
        marks={key: marked[rows] for key, marked in table.marks.items()},
    )


def trusted_times(rows: LogTable | MergedLog) -> NDArray[np.int64]:
    odd = np.logical_or.reduce([at for (_, why), at in rows.marks.items() if why in _MISPLACED])
    return rows.time_us[~odd] if odd.any() and not odd.all() else rows.time_us


def trusted_span(table: LogTable) -> tuple[int, int] | None:
    """The first and last time of a sorted table, leaving out misplaced rows."""
    time_us = trusted_times(table)
    return (int(time_us[0]), int(time_us[-1])) if len(time_us) else None


def digest(table: LogTable, with_time: bool = True) -> int:
    """A checksum of a table's rows."""
    marks = (table.marks[key] for key in sorted(table.marks) if table.marks[key].any())
    total = zlib.crc32(np.ascontiguousarray(table.time_us).data) if with_time else 0
    for column in (*(table.values[name] for name in sorted(table.values)), *marks):
        total = zlib.crc32(np.ascontiguousarray(column).data, total)
    return total


def merge(
    tables: Sequence[LogTable],
    channels: Sequence[str],
    window: Window,
    units: Mapping[str, Conversion] | None = None,
) -> tuple[MergedLog, list[int]]:
    """The rows of sorted tables in and around a window, each distinct row once.

    Also returns, for each table, how many of its rows inside the window were mere repeats.
    `units` are those that the files are written in, and so rounded in.
    """
    hold_us = max((table.hold_us for table in tables), default=0)
    seen = window.with_margin(hold_us)
    parts = [select_rows(table, seen.rows(table.time_us)) for table in tables]
    time_us = np.concatenate([np.empty(0, np.int64), *(part.time_us for part in parts)])
    values = {
        name: np.concatenate([np.empty(0), *(part.values[name] for part in parts)])
        for name in channels
    }
    marks = {
        key: np.concatenate([p.marks.get(key, np.zeros(len(p.time_us), bool)) for p in parts])
        for key in dict.fromkeys(key for part in parts for key in part.marks)
    }
    if (np.diff(time_us) > 0).all():
        return MergedLog(time_us, np.zeros_like(time_us), values, marks, hold_us), [0] * len(parts)

    order = np.argsort(time_us, kind="stable")
    repeated = _exact_repeats(order, time_us, values)
    if not hold_us:  # on change, two rows at one time are the old value and the new
        repeated[_rounded_repeats(order[~repeated[order]], time_us, values, units or {})] = True
    origin = np.repeat(np.arange(len(parts)), [len(part.time_us) for part in parts])
    inside = (time_us >= window.start_us) & (time_us < window.end_us)
    counts = np.bincount(origin[repeated & inside], minlength=len(parts)).tolist()
    kept = order[~repeated[order]]
    time_us = time_us[kept]
    position = np.arange(len(kept))
    starts = np.where(np.diff(time_us, prepend=time_us[0] - 1) > 0, position, 0)
    merged = MergedLog(
        time_us,
        position - np.maximum.accumulate(starts),
        {name: column[kept] for name, column in values.items()},
        {key: marked[kept] for key, marked in marks.items()},
        hold_us,
    )
    return merged, counts


def _exact_repeats(
    order: NDArray[np.int64], time_us: NDArray[np.int64], values: Mapping[str, NDArray[np.float64]]
) -> Mask:
    """Rows equal to an earlier one in time and in every value."""
    same = np.diff(time_us[order]) == 0
    sharing = order[np.append(same, False) | np.append(False, same)]
    bits = [np.nan_to_num(column[sharing], nan=np.inf) for column in values.values()]
    grouped = np.lexsort([*bits, time_us[sharing]])
    columns = [column[grouped] for column in (time_us[sharing], *bits)]
    equal = np.logical_and.reduce([column[1:] == column[:-1] for column in columns])
    repeated = np.zeros(len(time_us), dtype=bool)
    repeated[sharing[grouped[1:][equal]]] = True
    return repeated


def _rounded_repeats(
    order: NDArray[np.int64],
    time_us: NDArray[np.int64],
    values: Mapping[str, NDArray[np.float64]],
    units: Mapping[str, Conversion],
) -> NDArray[np.int64]:
    """Rows that are an earlier one with more or fewer decimals, which is given the finer values.

    Two true readings may look so by chance, so `_MOSTLY_ROUNDED` of the rows that clash must.
    """
    times = time_us[order]
    shared = np.flatnonzero(np.diff(times) == 0) + 1
    later, first = order[shared], order[np.searchsorted(times, times[shared])]

    def written(name: str, rows: NDArray[np.int64]) -> NDArray[np.float64]:
        return np.asarray(units.get(name, UNCHANGED).from_si(values[name][rows]))

    def alike(every: int) -> Mask:
        pairs = ((written(n, first[::every]), written(n, later[::every])) for n in values)
        return np.asarray(np.logical_and.reduce([_same_but_rounded(*pair) for pair in pairs]))

    if len(later) < _FEWEST_ROUNDED or alike(len(later) // _SAMPLE + 1).mean() < _MOSTLY_ROUNDED:
        return later[:0]
    same = alike(1)
    later, first = later[same], first[same]
    for name, column in values.items():
        digit = _last_digit(written(name, later))
        finer = np.flatnonzero(digit < _last_digit(written(name, first)))
        finer = finer[np.argsort(-digit[finer])]  # of three exports, the finest is written last
        column[first[finer]] = column[later[finer]]
    return later


def _same_but_rounded(one: NDArray[np.float64], other: NDArray[np.float64]) -> Mask:
    half_a_digit = 0.5001 * np.maximum(_last_digit(one), _last_digit(other))
    with np.errstate(invalid="ignore"):
        return np.asarray((np.abs(one - other) <= half_a_digit) | np.isnan(one) & np.isnan(other))


def _last_digit(numbers: NDArray[np.float64]) -> NDArray[np.float64]:
    """The place of each number's last decimal: 1 for a whole number, and 0 beyond `_DIGITS`."""
    found = np.zeros(len(numbers))
    with np.errstate(invalid="ignore"):
        for digit in _DIGITS[::-1]:
            found[np.abs(numbers - np.rint(numbers / digit) * digit) < _DIGITS[-1] / 100] = digit
    return found
