"""Which columns of a log may be its clock."""

from __future__ import annotations

import re

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from foulwatch.ingest.clocks.counts import SECONDS
from foulwatch.ingest.clocks.stamps import NONE, parse_stamps
from foulwatch.ingest.drafting.first_look import Table
from foulwatch.ingest.drafting.lexicon import TIME, words_of
from foulwatch.ingest.drafting.vocabulary import meaning_of
from foulwatch.ingest.readers.grid import text_cells
from foulwatch.ingest.readers.headings import heading_unit, split_unit


def first_cells(table: Table, position: int) -> pa.ChunkedArray:
    if table.grid.sample:
        return text_cells([row[position] for row in table.grid.sample[:30] if position < len(row)])
    return table.cells(position)[:30].cast(pa.string())


def stamp_columns(table: Table) -> list[list[int]]:
    """Each column of dates with times; else dates paired with times of day; else either alone."""
    stamped: list[int] = []
    dates: list[int] = []
    clocks: list[int] = []
    if not table.grid.sample:
        table.load(table.positions)
    for position in table.positions:
        cells = first_cells(table, position)
        if not any(re.search(r"\d[-/:年 ]|\.\d+\.|\d{8}", c or "") for c in cells.to_pylist()):
            continue
        stamps = parse_stamps(cells)
        enough = sum(bool(cell) for cell in cells.to_pylist()) / 2
        if (stamps.days("dmy") != NONE).sum() + (stamps.days("mdy") != NONE).sum() > enough:
            (stamped if (stamps.clock_us > 0).any() else dates).append(position)
        elif (stamps.clock_us != NONE).sum() > enough:
            clocks.append(position)
    if stamped:
        return [[position] for position in stamped]
    if dates and clocks:
        return [[date, clock] for date, clock in zip(dates, clocks, strict=False)]
    return [[position] for position in dates or clocks]


def count_columns(table: Table) -> list[list[int]]:
    """The columns that are named as time and rise; a lone one may have been reset."""

    def timely(position: int) -> bool:
        heading = table.grid.headings[position]
        words, unit = words_of(heading.name), heading_unit(heading)
        if unit:
            return unit in SECONDS
        return bool(re.search(rf"{TIME}|^(t|ts|x value)$", words))

    named = [n for n in table.positions if timely(n)]
    table.load(named)
    rising = [n for n in named if rises(table.values(n))]
    rising = [n for n in rising if is_plainly_time(table, n)] or rising[:1]
    # A bare T that does not rise is a temperature.
    rest = [n for n in named if not meaning_of(table.grid.headings[n])]
    return [[n] for n in rising or rest[:1]]


def is_plainly_time(table: Table, position: int) -> bool:
    """It rises, and is called time, or by nothing but its unit."""
    words = words_of(split_unit(table.grid.headings[position].name)[0])
    return bool(re.search(rf"{TIME}|^(t|ts|x value)?$", words)) and rises(table.values(position))


def unnamed_clock(table: Table) -> list[list[int]]:
    """One of the first columns that rises by even steps; a row number only if there is no other."""
    first = [n for n in table.positions[:-1][:3] if not meaning_of(table.grid.headings[n])]
    table.load(first)
    steps = {n: np.diff(table.values(n)) for n in first if rises(table.values(n))}
    even = [n for n, step in steps.items() if len(step) and _are_even(step)]
    timely = [n for n in even if (steps[n] != 1).any()] or even
    if timely:
        return [timely[:1]]
    return [[0]] if 0 in steps and not table.grid.headings[0].name else []


def rises(values: NDArray[np.float64] | NDArray[np.int64]) -> bool:
    steps = np.diff(values)
    return bool(len(values)) and (not len(steps) or (steps > 0).sum() > 9 * (steps < 0).sum())


def _are_even(steps: NDArray[np.float64]) -> bool:
    usual = np.median(steps)
    return bool(usual > 0 and (np.abs(steps / usual - 1) < 0.02).mean() > 0.9)
