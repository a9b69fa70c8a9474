"""Historian exports with a row for each tag and time (WinCC, Ignition, PI), in any file format."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from foulwatch.ingest.readers.grid import BAD_QUALITY, Grid, Heading, Rows
from foulwatch.ingest.readers.headings import find_column, fold, matching
from foulwatch.ingest.readers.quality import QUALITY_NAMES, bad_quality
from foulwatch.ingest.readers.source import Source

_TAG = (
    r"tag(name|path|id|index)?|var(name|iable(n?name)?)|(pi)?point(name)?|path|name|item(name)?"
    r"|signal|sensor|channel|parameter|attribute|messstelle|field"
)
_VALUE = r"(var|tag|float|int|real|mess)?(value|wert)|val"
_TIME = (
    r"(local|utc|event)?(date|time|datetime|timestamp)(string|utc)?|tstamp|ts"
    r"|datum|(uhr)?zeit(stempel)?"
)
_UNIT = r"units?|uom|engunits?|einheit"


@dataclass(frozen=True)
class _Places:
    tag: int
    values: list[int]
    qualities: list[int]
    time: list[int]
    units: list[int]


def by_tag(grid: Grid, source: Source) -> Grid:
    """A tall table with a column added for each tag; any other table as it is."""
    places = _places(grid, source)
    if places is None:
        return grid
    wanted = [places.tag, *places.values, *places.qualities, *places.time, *places.units]
    rows = grid.load(list(dict.fromkeys(wanted)))[0]
    names = pc.utf8_trim_whitespace(rows.cells[places.tag].cast(pa.string()).fill_null(""))
    distinct = names.combine_chunks().dictionary_encode()
    which = distinct.indices.to_numpy()
    firsts = np.unique(which, return_index=True)[1]
    tags = [
        Heading(tag, label=next((str(rows.cells[n][row].as_py() or "") for n in places.units), ""))
        for tag, row in zip(distinct.dictionary.to_pylist(), firsts.tolist(), strict=True)
    ]
    if len(tags) == 1:
        tags = [replace(tags[0], aliases=(grid.headings[places.values[0]].name,))]
    # The table's own columns lose their names, so that a channel can only name a tag.
    clocks = [
        heading if n in places.time else Heading("", label=heading.name)
        for n, heading in enumerate(grid.headings)
    ]
    return replace(
        grid,
        headings=clocks + tags if tags else [],
        load=partial(_load, grid, source, places, rows, which),
        time=tuple(places.time),
        sample=[[row[n] for n in places.values if n < len(row)] + [""] for row in grid.sample],
        tagged=True,
        day=_wincc_day(grid),
    )


def _key(heading: Heading) -> str:
    return re.sub(r"[\W_]", "", fold(heading.name))


def _places(grid: Grid, source: Source) -> _Places | None:
    def named(pattern: str) -> list[int]:
        return [
            n for n, heading in enumerate(grid.headings) if re.fullmatch(pattern, _key(heading))
        ]

    find = partial(find_column, headings=grid.headings, source=source)
    if stated := source.spec.tall:
        tags, values = [find(stated.tag)], [find(stated.value)]
        qualities = [find(stated.quality)] if stated.quality else named(QUALITY_NAMES)
    else:
        tags, values, qualities = named(_TAG), named(_VALUE), named(QUALITY_NAMES)
        if not (tags and values) and source.spec.format == "tall":
            raise source.refusal(
                "it is not clear which columns hold the tag and the value",
                'Add tall = { tag = "...", value = "..." } to its [[log]].',
            )
        if not (tags and values) or (
            not source.spec.format and _asks_for_more(grid, source, values)
        ):
            return None
    qualities = list(dict.fromkeys(map(find, source.qualities))) or qualities
    clocks = named(_TIME)
    apart = [n for n in clocks if _key(grid.headings[n]) in ("date", "datum")]
    time = [*apart[:1], *[n for n in clocks if n not in apart][:1]]
    time = [find(column) for column in source.time] or list(grid.time) or time
    # A tag's name says more than its number.
    tag = min(tags, key=lambda n: (_key(grid.headings[n]) == "tagid", n))
    return _Places(tag, values, qualities, time, named(_UNIT)[:1])


def _asks_for_more(grid: Grid, source: Source, values: list[int]) -> bool:
    """Whether the sheet takes a channel from a column of the table itself."""
    return any(
        isinstance(column, int) or set(matching(column, grid.headings)) - set(values)
        for column in source.channels
    )


def _wincc_day(grid: Grid) -> date | None:
    """WinCC's Time_ms is an Excel serial times a million, so it settles the order of dates."""
    for position in matching("Time_ms", grid.headings):
        cells = (row[position] for row in grid.sample if position < len(row))
        if found := next(filter(None, (re.match(r"\d{11}\b", cell) for cell in cells)), None):
            return date(1899, 12, 30) + timedelta(days=int(found[0][:5]))
    return None


def _load(
    grid: Grid,
    source: Source,
    places: _Places,
    rows: Rows,
    which: np.ndarray,
    wanted: Sequence[int],
) -> list[Rows]:
    columns = [rows.cells[n] for n in places.values]
    values = pc.coalesce(*map(_without_nulls, columns)) if len(columns) > 1 else columns[0]
    bad, warnings = np.zeros(len(which), bool), list(rows.warnings)
    for position in places.qualities:
        name = grid.headings[position].name
        doubted, said = bad_quality(rows.cells[position], name, source.spec.good)
        bad |= doubted
        warnings += said
    if source.spec.good and not places.qualities:
        warnings.append("`good` has no effect: name the column of quality codes in `tall`.")
    parts = []
    for position in (n for n in wanted if n >= len(grid.headings)):
        own = np.flatnonzero(which == position - len(grid.headings))
        cells = {n: rows.cells[n].take(own) for n in places.time} | {position: values.take(own)}
        marks = {(position, BAD_QUALITY): bad[own]}
        parts.append(Rows(cells, rows.lines[own], rows.rejected, marks, warnings))
    others = rows.passed_over + len(which) - sum(len(part.lines) for part in parts)
    return [replace(part, passed_over=0 if n else others) for n, part in enumerate(parts)]


def _without_nulls(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """A database export spells out the value columns that a tag does not use."""
    text = cells.cast(pa.string())
    return pc.if_else(pc.is_in(pc.utf8_lower(text), pa.array(["null", "\\n", "nan"])), None, text)
