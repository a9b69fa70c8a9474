"""A log opened for a `[[log]]` table: its columns found, its rows loaded."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from foulwatch.errors import Refusal
from foulwatch.ingest.clocks.column import TimeColumn
from foulwatch.ingest.logs import LogFile
from foulwatch.ingest.readers.channels import ChannelColumn, Reading
from foulwatch.ingest.readers.formats import open_grid
from foulwatch.ingest.readers.grid import Grid, Rows
from foulwatch.ingest.readers.headings import find_column, heading_unit, listed, place_of, toml_text
from foulwatch.ingest.readers.layout import STAMP
from foulwatch.ingest.readers.numbers import read_numbers
from foulwatch.ingest.readers.source import Source
from foulwatch.settings import Limits
from foulwatch.sheet.log import LogSpec, TimeSpec
from foulwatch.sheet.run import RunSheet


@dataclass(frozen=True)
class OpenedLog:
    file: LogFile
    spec: LogSpec
    sheet: RunSheet
    limits: Limits
    has_siblings: bool = False

    @cached_property
    def source(self) -> Source:
        modes = self.sheet.modes.model_dump().values() if self.sheet.modes else ()
        return Source(
            self.file,
            self.limits,
            self.spec,
            tuple(self.spec.time.columns),
            tuple(channel.column or name for name, channel in self.spec.channels.items()),
            tuple(mode for listed in modes for mode in listed if isinstance(mode, str)),
            tuple(channel.quality for channel in self.spec.channels.values() if channel.quality),
        )

    @property
    def start(self) -> datetime | date | None:
        """The sheet's start, which stays in the sheet's zone where this log has another."""
        start = self.sheet.start
        if isinstance(start, datetime) and not start.tzinfo:
            return start.replace(tzinfo=self.sheet.zone)
        return start

    @cached_property
    def grid(self) -> Grid:
        return open_grid(self.source)

    @cached_property
    def time_positions(self) -> list[int]:
        """Empty where rows are a stated interval apart."""
        grid, columns = self.grid, self.spec.time.columns
        # A balance's lines have one time, and LabVIEW says when its x values began.
        undated = tuple(columns) == grid.elapsed and not isinstance(self.sheet.start, datetime)
        if columns and grid.value is None and not undated:
            return [find_column(column, grid.headings, self.source) for column in columns]
        if self.spec.interval:
            return []
        if grid.time:
            return list(grid.time)
        raise self.source.refusal(
            "the run sheet does not say when its rows were logged", self._time_remedy()
        )

    def _time_remedy(self) -> str:
        interval = 'interval = "1 s", with the time from one reading to the next,'
        if self.grid.value is not None:
            return f"Add {interval} to its [[log]]."
        first = self.grid.sample[0] if self.grid.sample else []
        position = next((n for n, cell in enumerate(first) if STAMP.match(cell)), 0)
        name = self.grid.headings[position].name
        line = f"time = {toml_text(name) if name else position + 1}"
        return f"Add {line} or, if it has no times, {interval} to its [[log]]."

    @property
    def time_place(self) -> str:
        named = [
            n for n in self.time_positions if self.spec.time.columns or self.grid.headings[n].name
        ]
        return " and ".join(place_of(self.grid.headings, n) for n in named)

    @cached_property
    def absent(self) -> dict[str, str]:
        """Warnings, by channel, for tags that this one of several files did not log."""
        if not (self.grid.tagged and self.has_siblings):
            return {}
        absent = {}
        for name in self.spec.channels:
            try:
                self._position(name)
            except Refusal as refusal:
                absent[name] = f"{refusal.cause}, so it gives no `{name}`. {refusal.remedy}"
        return absent if len(absent) < len(self.spec.channels) else {}

    @cached_property
    def channels(self) -> list[ChannelColumn]:
        return [
            ChannelColumn(name, self.spec, self._position(name), self.grid, self.source, self.sheet)
            for name in self.spec.channels
            if name not in self.absent
        ]

    @cached_property
    def parts(self) -> list[Rows]:
        wanted = [
            *self.time_positions,
            *(n for channel in self.channels for n in channel.positions),
        ]
        return self.grid.load(list(dict.fromkeys(wanted)))

    def readings(self, rows: Rows) -> dict[str, Reading]:
        return {c.name: c.read(rows) for c in self.channels if c.position in rows.cells}

    def time_column(self, rows: Rows) -> TimeColumn:
        return time_column(self.grid, rows, self.time_positions, self.spec.time, self.source)

    def _position(self, name: str) -> int:
        column = self.spec.channels[name].column
        if self.grid.value is not None and len(self.spec.channels) == 1:
            return self.grid.value
        if column is None and not any(h.name.lower() == name for h in self.grid.headings):
            raise self.source.refusal(
                f"the run sheet names no column for `{name}`",
                f'Add column = "..." to channels.{name}. {listed(self.grid.headings)}',
            )
        return find_column(column or name, self.grid.headings, self.source)


def time_column(
    grid: Grid, rows: Rows, positions: list[int], spec: TimeSpec, source: Source
) -> TimeColumn:
    def numbers(index: int) -> NDArray[np.float64]:
        return read_numbers(rows.cells[positions[index]], positions[index], grid, source).values

    heading = grid.headings[positions[0]]
    cells = [rows.cells[position] for position in positions]
    return TimeColumn(cells, spec, numbers, heading.name, heading_unit(heading), grid.from_1904)
