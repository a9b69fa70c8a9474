"""A source's folder in the inbox: one CSV file for each local day, in time order.

Adding rows that are there already changes nothing. That is what lets a source fetch again
whatever it is not sure of, and so neither lose nor double a row when it is killed.
"""

from __future__ import annotations

import csv
import io
import os
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from foulwatch.common.atomic_files import replacing
from foulwatch.errors import FoulwatchError, Unavailable

Row = Sequence[Any]


@dataclass(frozen=True)
class Layout:
    """The headings. `time` is the position of ISO 8601 text with an offset, and `tag` of a name."""

    columns: Sequence[str]
    time: int = 0
    tag: int | None = None

    def instant(self, row: Row) -> float:
        return datetime.fromisoformat(row[self.time]).timestamp()

    def series(self, row: Row) -> str:
        return "" if self.tag is None else str(row[self.tag])


class DayFiles:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._latest: dict[Path, dict[str, float]] = {}

    def has_day(self, time: str) -> bool:
        return (self.folder / f"{time[:10]}.csv").exists()

    def last_times(self, layout: Layout) -> dict[str, str]:
        """Of each series in the two newest files."""
        files = sorted(self.folder.glob("????-??-??.csv"))[-2:]
        rows = (row for file in files for row in self._read(file, layout)[1])
        return {layout.series(row): row[layout.time] for row in rows}

    def replace_instants(self, layout: Layout, rows: Iterable[Row]) -> int:
        """Put these rows in place of those with the same times. Gives the number that are new.

        So a row that a historian has completed is corrected, and one that it has purged is kept.
        """
        added = 0
        for file, new in self._by_day(layout, rows).items():
            whole, old = self._read(file, layout)
            fetched = {row[layout.time] for row in new}
            kept = [row for row in old if row[layout.time] not in fetched]
            # Most pulls fetch again only the file's last rows, and the day need not be sorted anew.
            if len(kept) + len(new) == len(old) and _as_csv(new) == _as_csv(old[len(kept) :]):
                continue
            spare = [""] * (len(whole.columns) - len(layout.columns))
            self._write(file, whole, kept + ([[*row, *spare] for row in new] if spare else new))
            added += len(kept) + len(new) - len(old)
        return added

    def append(self, layout: Layout, rows: Iterable[Row]) -> None:
        """Add the rows that are not there yet. One that is out of order is sorted in."""
        for file, new in self._by_day(layout, rows).items():
            latest = self._latest.pop(file, None)
            if latest is not None and file.exists() and _advance(latest, layout, new):
                self._append(file, new)
            else:
                whole, old = self._read(file, layout)
                spare = ("",) * (len(whole.columns) - len(layout.columns))
                texts = ((*("" if v is None else str(v) for v in row), *spare) for row in new)
                every = list(dict.fromkeys([*map(tuple, old), *texts]))
                self._write(file, whole, every)
                latest = {layout.series(row): layout.instant(row) for row in every}
                if spare:
                    continue
            self._latest = {**dict(list(self._latest.items())[-2:]), file: latest}

    def _by_day(self, layout: Layout, rows: Iterable[Row]) -> dict[Path, list[Row]]:
        days = defaultdict(list)
        for row in rows:
            days[row[layout.time][:10]].append(row)
        return {self.folder / f"{day}.csv": of_day for day, of_day in days.items()}

    def _read(self, file: Path, layout: Layout) -> tuple[Layout, list[Row]]:
        """The file's rows under these headings, followed by any that only the file has."""
        content = _content(file)
        try:
            # A last line with no ending is what a power cut left of it.
            text = content[: content.rfind(b"\n") + 1].decode("utf-8-sig")
            lines = [*filter(None, csv.reader(io.StringIO(text)))]
            headings, *rows = lines or [list(layout.columns)]
            columns = [*layout.columns, *(h for h in headings if h not in layout.columns)]
            if list(headings) != columns:
                cells = (dict(zip(headings, row, strict=True)) for row in rows)
                rows = [[row.get(column, "") for column in columns] for row in cells]
            for time in {row[layout.time] for row in rows}:
                datetime.fromisoformat(time)
        except (ValueError, IndexError, csv.Error):
            raise FoulwatchError(
                f"{file} is not as this source wrote it, and was left alone.\n"
                "Rename it or move it away, and the source will write that day anew."
            ) from None
        return Layout(columns, layout.time, layout.tag), list(rows)

    def _write(self, file: Path, layout: Layout, rows: list[Any]) -> None:
        """Sorts `rows`. A file that would not change is not touched, so no pass reads it again."""
        # Within one offset from UTC the texts sort as the times do, and far more quickly.
        one_offset = len({row[layout.time][-6:] for row in rows}) == 1
        rows.sort(key=(lambda row: row[layout.time]) if one_offset else layout.instant)
        content = _as_csv([layout.columns, *rows])
        if content != _content(file):
            with replacing(file) as partial, partial.open("wb") as stream:
                _write_through(stream, content)

    def _append(self, file: Path, rows: Sequence[Row]) -> None:
        try:
            with file.open("ab") as stream:
                _write_through(stream, _as_csv(rows))
        except OSError as error:
            raise Unavailable(f"{file} cannot be written: {error.strerror}.") from error


def _advance(latest: dict[str, float], layout: Layout, rows: Sequence[Row]) -> bool:
    """Move each series' latest instant on; false at a row that is not later than it."""
    for row in rows:
        series, instant = layout.series(row), layout.instant(row)
        if instant <= latest.get(series, 0):
            return False
        latest[series] = instant
    return True


def _content(file: Path) -> bytes:
    try:
        return file.read_bytes()
    except FileNotFoundError:
        return b""
    except OSError as error:
        raise Unavailable(f"{file} cannot be read: {error.strerror}.") from error


def _as_csv(rows: Iterable[Row]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode(errors="replace")


def _write_through(stream: io.BufferedWriter, content: bytes) -> None:
    """The rows must be on the disk before the source remembers having fetched them."""
    stream.write(content)
    stream.flush()
    os.fsync(stream.fileno())
