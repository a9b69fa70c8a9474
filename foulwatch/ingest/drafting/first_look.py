"""A first look at a log that no sheet describes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from foulwatch.errors import Refusal
from foulwatch.ingest.companions import companions
from foulwatch.ingest.drafting.lines import Line, guess
from foulwatch.ingest.logs import LogFile
from foulwatch.ingest.readers.formats import format_of, open_grid
from foulwatch.ingest.readers.grid import Grid, Rows
from foulwatch.ingest.readers.headings import matching
from foulwatch.ingest.readers.numbers import Numbers, read_numbers
from foulwatch.ingest.readers.source import Source
from foulwatch.settings import Limits
from foulwatch.sheet.log import Column, FileSpec


@dataclass(eq=False)
class Table:
    """A file, or one sheet of a workbook. `keys` are what its `[[log]]` needs to be read at all."""

    source: Source
    grid: Grid
    keys: list[Line] = field(default_factory=list)
    _rows: dict[int, Rows] = field(default_factory=dict)

    @property
    def file(self) -> LogFile:
        return self.source.file

    @property
    def sheet(self) -> str:
        return str(self.source.spec.sheet or "")

    @property
    def clock_positions(self) -> list[int]:
        counted = (n for name in self.grid.elapsed for n in matching(name, self.grid.headings))
        return [*self.grid.time, *counted]

    @property
    def positions(self) -> list[int]:
        """The columns that may hold readings. Among tags, one with no name is a placeholder."""
        clock, grid = self.clock_positions, self.grid
        own_clock = ("date", "time", "millitm", "marker") if grid.tagged else ()
        return [
            n
            for n, heading in enumerate(grid.headings)
            if n not in clock
            and (heading.name or not (grid.tagged or grid.elapsed))
            and heading.name.lower() not in own_clock
        ]

    def load(self, positions: Sequence[int]) -> None:
        """Read these columns in one pass. A format's own times come only with a channel."""
        new = [position for position in positions if position not in self._rows]
        if new and set(new) <= set(self.clock_positions):
            new += self.positions[:1]
        for part in self.grid.load(list(dict.fromkeys([*self.grid.time, *new]))) if new else ():
            self._rows |= dict.fromkeys(part.cells, part)

    def rows(self, position: int) -> Rows:
        self.load([position])
        if position not in self._rows:
            raise self.source.refusal("it holds times but no readings", "Check the file.")
        return self._rows[position]

    def cells(self, position: int) -> pa.ChunkedArray:
        return self.rows(position).cells[position]

    def numbers(self, position: int) -> Numbers:
        cells = self.cells(position)
        if pa.types.is_temporal(cells.type):
            return Numbers(np.full(len(cells), np.nan))
        try:
            return read_numbers(cells, position, self.grid, self.source)
        except Refusal as refusal:
            mark = "," if "," in refusal.cause else "."
            self.keys.append(guess("decimal", mark, refusal.cause))
            self.source = replace(
                self.source, spec=self.source.spec.model_copy(update={"decimal": mark})
            )
            return read_numbers(cells, position, self.grid, self.source)

    def values(self, position: int) -> NDArray[np.float64]:
        values = self.numbers(position).values
        return values[np.isfinite(values)]

    def column(self, position: int) -> Column:
        """The column's name if that finds it, else its position."""
        name = self.grid.headings[position].name
        return name if name and matching(name, self.grid.headings) == [position] else position + 1


def sources_in(name: str, path: Path, limits: Limits) -> list[Source]:
    """The file, or each sheet of it if it is a workbook of several."""
    if not path.is_file():
        raise Refusal(name, "there is no such file", "Check the path.")
    source = Source(LogFile(name, path, {other.name: other for other in companions(path)}), limits)
    if format_of(source) == "excel":
        from foulwatch.ingest.readers.excel import worksheets

        if len(sheets := worksheets(source)) > 1:
            return [replace(source, spec=FileSpec(sheet=sheet)) for sheet in sheets]
    return [source]


def look_at(source: Source, keys: Sequence[Line] = ()) -> Table:
    grid = open_grid(source)
    if not grid.headings:
        raise source.refusal("it holds no table of readings", "Check the file.")
    return Table(source, grid, list(keys))
