"""A log's columns as a spreadsheet shows them, and what its `[[log]]` table uses each for."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from foulwatch.channels import CHANNELS, split_stage
from foulwatch.errors import Refusal
from foulwatch.ingest.logs import LogFile
from foulwatch.ingest.readers.formats import open_grid
from foulwatch.ingest.readers.grid import Grid, Heading
from foulwatch.ingest.readers.headings import heading_unit, matching
from foulwatch.ingest.readers.source import Source
from foulwatch.settings import Limits
from foulwatch.sheet.editing import SheetText, value_at
from foulwatch.sheet.log import Column, FileSpec
from foulwatch.sheet.strict_tables import validated
from foulwatch.units import measures

TIME, DATE, WHERE = "time", "date", "where"  # what a column may be used for, but for a channel
FIRST_ROWS = 5
MOST_COLUMNS = 120
_MOST_MODES = 40
LogKeys = Mapping[str, Any]  # a `[[log]]` table as it is written


@dataclass(frozen=True)
class LogHead:
    """`cells` are the first of each column that is shown. `modes` are the values in the mode
    column, with each one's share of the rows. `time` and `value` are as in `Grid`."""

    headings: Sequence[Heading]
    cells: Mapping[int, Sequence[str]]
    modes: Mapping[str, float]
    time: tuple[int, ...]
    value: int | None

    def position(self, column: object) -> int | None:
        if isinstance(column, int):
            return column - 1 if 0 < column <= len(self.headings) else None
        return next(iter(matching(str(column), self.headings)), None)

    def column(self, position: int) -> Column:
        """The column's name if that finds it, else its number."""
        name = self.headings[position].name
        return name if name and matching(name, self.headings) == [position] else position + 1

    def uses(self, log: LogKeys) -> dict[int, str]:
        """By position: TIME, DATE, WHERE or a channel's name."""
        clock = [self.position(column) for column in _time_columns(log)] or list(self.time)
        uses = dict(
            zip(clock, [DATE, TIME] if len(clock) == 2 else [TIME] * len(clock), strict=True)
        )
        uses |= dict.fromkeys(map(self.position, row_filters(log)), WHERE)
        for name, column in _channel_columns(log).items():
            uses[self.position(column) if self.value is None else self.value] = name
        return {position: use for position, use in uses.items() if position is not None}

    def has_columns_of(self, log: LogKeys) -> bool:
        columns = [*_time_columns(log), *_channel_columns(log).values()]
        return self.value is not None or None not in map(self.position, columns)


def log_head(files: Sequence[LogFile], log: LogKeys, limits: Limits) -> LogHead:
    """The top of the first file, with the modes of all: a cleaning may be in only one of them."""
    known = FileSpec.keys()
    spec = validated(FileSpec, {key: log[key] for key in known if key in log}, files[0].name)
    how, time = spec.model_dump_json(exclude_none=True), tuple(_time_columns(log))
    channels = _channel_columns(log)
    # The columns that are asked for decide which line is the header, and which sheet is meant.
    head = _head(_Asked.of(files[0], how, time, tuple(channels.values()), limits))
    rows: Counter[str] = Counter()
    for file in files if "mode" in channels else ():
        with suppress(Refusal):  # measuring the run reports it
            rows += _rows_by_mode(_Asked.of(file, how, time, (channels["mode"],), limits))
    return replace(head, modes={m: n / rows.total() for m, n in rows.most_common(_MOST_MODES)})


class _Asked(NamedTuple):
    """Columns of one version of a file, in a form that a cache can go by."""

    name: str
    path: Path
    companions: tuple[tuple[str, Path], ...]
    modified_ns: int
    spec: str
    time: tuple[Column, ...]
    channels: tuple[Column, ...]
    limits: Limits

    @classmethod
    def of(cls, file: LogFile, *how: Any) -> _Asked:
        beside = tuple(file.companions.items())
        return cls(file.name, file.path, beside, file.path.stat().st_mtime_ns, *how)

    def opened(self) -> tuple[Grid, LogHead]:
        file = LogFile(self.name, self.path, dict(self.companions))
        spec = FileSpec.model_validate_json(self.spec)
        grid = open_grid(Source(file, self.limits, spec, self.time, self.channels))
        return grid, LogHead(grid.headings, {}, {}, grid.time, grid.value)


@lru_cache(maxsize=32)
def _head(asked: _Asked) -> LogHead:
    grid, head = asked.opened()
    used = set(map(head.position, (*asked.time, *asked.channels)))
    shown = [n for n in range(len(grid.headings)) if n < MOST_COLUMNS or n in used]
    return replace(head, cells=_first_cells(grid, shown))


@lru_cache(maxsize=4096)
def _rows_by_mode(asked: _Asked) -> Counter[str]:
    grid, head = asked.opened()
    position, rows = head.position(asked.channels[0]), Counter[str]()
    if position is None or (cells := _loaded(grid, [position]).get(position)) is None:
        return rows
    words = pc.utf8_trim_whitespace(cells.drop_null().cast(pa.string()))
    for found in pc.value_counts(words).to_pylist():
        rows[re.sub(r"^(-?\d+)[.,]0+$", r"\1", found["values"])] += found["counts"]
    del rows[""]
    return Counter(dict(rows.most_common(_MOST_MODES)))


def _loaded(grid: Grid, positions: list[int]) -> dict[int, pa.ChunkedArray]:
    parts = grid.load(list(dict.fromkeys([*grid.time, *positions])))
    return {position: cells for part in reversed(parts) for position, cells in part.cells.items()}


def _first_cells(grid: Grid, shown: list[int]) -> dict[int, Sequence[str]]:
    if grid.sample and not grid.tagged and not grid.time:
        rows = [row for row in grid.sample if any(row)][:FIRST_ROWS]
        return {n: [row[n] if n < len(row) else "" for row in rows] for n in shown}
    loaded = _loaded(grid, shown)
    first: dict[int, list[Any]] = {
        n: loaded[n][:FIRST_ROWS].to_pylist() if n in loaded else [] for n in shown
    }
    return {n: ["" if c is None else str(c) for c in cells] for n, cells in first.items()}


def row_filters(log: LogKeys) -> Mapping[str, Any]:
    where = log.get(WHERE)
    return where if isinstance(where, Mapping) else {}


def _in_full(given: object) -> dict[str, Any]:
    """`time = "t"` is short for `time = { column = "t" }`, and so it is with a channel."""
    return dict(given) if isinstance(given, Mapping) else {} if given is None else {"column": given}


def _time_columns(log: LogKeys) -> list[Column]:
    given = _in_full(log.get("time")).get("column")
    return [c for c in (given if isinstance(given, list) else [given]) if isinstance(c, str | int)]


def _channel_columns(log: LogKeys) -> dict[str, Column]:
    channels = log.get("channels")
    specs = channels.items() if isinstance(channels, Mapping) else ()
    columns = {name: _in_full(spec).get("column", name) for name, spec in specs}
    return {name: column for name, column in columns.items() if isinstance(column, str | int)}


def with_use(sheet: SheetText, number: int, head: LogHead, position: int, use: str) -> SheetText:
    """Use a column of a log for the time, the date, a channel or, with no `use`, nothing."""
    keys, column = ("log", number), head.column(position)
    log = value_at(sheet.document, keys)
    uses = head.uses(log)
    was = uses.pop(position, "")
    if WHERE in (was, use):
        kept = {name: v for name, v in row_filters(log).items() if head.position(name) != position}
        if use == WHERE:
            kept[str(column)] = next(iter(head.cells[position]), "")
        sheet = sheet.with_value((*keys, WHERE), kept or None)
    if was not in ("", TIME, DATE, WHERE):
        sheet = sheet.with_value((*keys, "channels", was), None)
    if {was, use} & {TIME, DATE}:
        clock = {role: head.column(n) for n, role in uses.items()} | {use: column}
        columns = [clock[role] for role in (DATE, TIME) if role in clock]
        # A unit or a format was the old column's. A wrong clock is wrong in any column.
        old = _in_full(log.get("time"))
        kept = {key: old[key] for key in ("zone", "offset", "dayfirst") if key in old}
        named = columns if columns[1:] else next(iter(columns), None)
        time = {"column": named, **kept} if kept and columns else named
        sheet = sheet.with_value((*keys, "time"), time)
        sheet = sheet.with_value((*keys, "interval"), None) if columns else sheet
    if use not in ("", TIME, DATE, WHERE):
        channel = CHANNELS.get(split_stage(use)[1])
        before = _in_full(value_at(log, ("channels", was))).get("unit")
        stated = (unit for unit in (heading_unit(head.headings[position]), before) if unit)
        unit = next((u for u in stated if not channel or measures(u, channel.si_unit)), None)
        spec = {"column": column} | ({"unit": unit} if unit and use != "mode" else {})
        sheet = sheet.with_value((*keys, "channels", use), None)
        sheet = sheet.with_value((*keys, "channels", use), spec)
    if "mode" in (was, use):  # the list was of another column's values
        sheet = sheet.with_value(("modes",), None)
    return sheet


def with_mode(sheet: SheetText, value: str, kind: str) -> SheetText:
    """List a value of the mode column under one kind of phase; one that is not listed is idle."""
    listed = modes_listed(sheet.document)
    was = kind_of_mode(listed, value)
    for name in dict.fromkeys((was, kind)):
        values = [v for v in listed.get(name, []) if _mode(v) != _mode(value)]
        if name == kind != "idle":
            code = _mode(value)
            values.append(value if isinstance(code, str) else int(code) if code % 1 == 0 else code)
        sheet = sheet.with_value(("modes", name), values or None)
    # The modes now say what the rig was doing, in place of any phases.
    return sheet.with_value(("phase",), None)


def modes_listed(document: Mapping[str, Any]) -> dict[str, list[Any]]:
    modes = document.get("modes")
    given = modes.items() if isinstance(modes, Mapping) else ()
    return {kind: values if isinstance(values, list) else [values] for kind, values in given}


def kind_of_mode(listed: Mapping[str, list[Any]], value: str) -> str:
    return next((kind for kind in listed if _mode(value) in map(_mode, listed[kind])), "idle")


def _mode(value: object) -> float | str:
    try:
        return float(str(value))
    except ValueError:
        return str(value).strip().casefold()
