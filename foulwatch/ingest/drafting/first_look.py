"""A first look at a log that no sheet describes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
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


@dataclass
class Survey:
    """`keys` are the lines that its `[[log]]` needs before it can be read at all."""

    source: Source
    grid: Grid
    keys: list[Line] = field(default_factory=list)
    _rows: dict[int, Rows] = field(default_factory=dict)

    @property
    def clock_positions(self) -> list[int]:
        counted = (n for name in self.grid.elapsed for n in matching(name, self.grid.headings))
        return [*self.grid.time, *counted]

    def load(self, positions: Sequence[int]) -> None:
        """Read these columns in one pass. A format's own times come only with a channel."""
        new = [position for position in positions if position not in self._rows]
        clock = self.clock_positions
        if new and set(new) <= set(clock):
            new += [n for n, h in enumerate(self.grid.headings) if h.name and n not in clock][:1]
        for part in self.grid.load(list(dict.fromkeys([*self.grid.time, *new]))) if new else ():
            self._rows |= dict.fromkeys(part.cells, part)

    def rows(self, position: int) -> Rows:
        self.load([position])
        if position not in self._rows:
            raise self.source.refusal("it holds times but no readings", "Check the file.")
        return self._rows[position]

    def numbers(self, position: int) -> Numbers:
        cells = self.rows(position).cells[position]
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


def survey(name: str, path: Path, limits: Limits) -> Survey:
    if not path.is_file():
        raise Refusal(name, "there is no such file", "Check the path.")
    file = LogFile(name, path, {beside.name: beside for beside in companions(path)})
    source, keys = Source(file, limits), []
    if format_of(source) == "excel":
        from foulwatch.ingest.readers.excel import worksheets

        sheets = worksheets(source)
        if len(sheets) > 1:
            longest = max(sheets, key=lambda sheet: len(sheets[sheet]))
            source = replace(source, spec=FileSpec(sheet=longest))
            keys.append(guess("sheet", longest, f"the longest of {', '.join(sheets)}"))
    grid = open_grid(source)
    if not grid.headings:
        raise source.refusal("it holds no table of readings", "Check the file.")
    return Survey(source, grid, keys)
