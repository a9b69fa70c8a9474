"""Row by row: the careful way through a table that is not clean."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

import numpy as np
import pyarrow as pa

from foulwatch.ingest.readers.grid import Rows
from foulwatch.ingest.readers.headings import fold
from foulwatch.ingest.readers.layout import NUMBER, Layout, Row, is_value

CUT_SHORT = "the line is cut short"
_REPEATED_HEADER = "the header is repeated"
ROWS_ABOVE_LAST = 20
_DECIMALS = re.compile(r"[.,](\d*)")


class Collector:
    """Gathers the wanted columns. A repeated header may put them in other places."""

    def __init__(self, layout: Layout, wanted: Sequence[int], exact_width: bool = False) -> None:
        self.wanted, self.exact_width = list(wanted), exact_width
        self.places: list[int | None] = list(wanted)
        self.width, self.widest = layout.width, len(layout.headings)
        self._header = [fold(heading.name) for heading in layout.headings]
        self.names = {heading.name for heading in layout.headings if not is_value(heading.name)}
        self.names.discard("")
        self.rejected: list[tuple[int, str]] = []
        self._chunks: list[list[pa.Array]] = [[] for _ in wanted]
        self._lines = [np.empty(0, np.int64)]

    def add_columns(self, columns: Sequence[pa.ChunkedArray], lines: np.ndarray) -> None:
        for chunks, column in zip(self._chunks, columns, strict=True):
            chunks.extend(column.chunks)
        self._lines.append(lines)

    def add_rows(self, rows: Iterable[tuple[int, Row]]) -> None:
        """Take rows with their line numbers. Blank rows are not rows."""
        kept: list[Row] = []
        lines: list[int] = []
        for line, row in rows:
            if not "".join(row).strip():
                continue
            if not self.names.isdisjoint(row) and self._is_header(row):
                if kept and lines[-1] == line - 1 and len(kept[-1]) < self.width:
                    kept.pop()
                    self.rejected.append((lines.pop(), CUT_SHORT))
                self._flush(kept, lines)
                kept, lines = [], []
                self._follow(row)
                self.rejected.append((line, _REPEATED_HEADER))
            elif len(row) != self.width and self._is_misaligned(row):
                self.rejected.append((line, f"it has {len(row)} cells, not {self.width}"))
            elif len(row) < self.width and self._was_interrupted(row, kept[-ROWS_ABOVE_LAST:]):
                self.rejected.append((line, CUT_SHORT))
            else:
                kept.append(row)
                lines.append(line)
        self._flush(kept, lines)

    def add_unended(self, line: int, row: Row, before: Sequence[Row]) -> None:
        """Take a last line that has no ending, unless a cell that is needed may be cut."""
        last = len(row) - 1
        needed = max((place for place in self.places if place is not None), default=0)
        earlier = [other[last].strip() for other in before if last < len(other) <= self.widest]
        if needed < last or (len(row) >= self.width and _is_whole(row[last].strip(), earlier)):
            self.add_rows([(line, row)])
        else:
            self.rejected.append((line, CUT_SHORT))

    def rows(self) -> Rows:
        columns = (pa.chunked_array(chunks, pa.string()) for chunks in self._chunks)
        cells = dict(zip(self.wanted, columns, strict=True))
        lines = np.concatenate(self._lines)
        lost = sorted(line for line, reason in self.rejected if reason != _REPEATED_HEADER)
        turns = np.arange(len(lines)) + np.searchsorted(lost, lines) if lost else None
        return Rows(cells, lines, self.rejected, turns=turns)

    def _flush(self, rows: Sequence[Row], lines: Sequence[int]) -> None:
        for chunks, n in zip(self._chunks, self.places, strict=True):
            cells = [(row[n] or None) if n is not None and n < len(row) else None for row in rows]
            chunks.append(pa.array(cells, pa.string()))
        self._lines.append(np.array(lines, np.int64))

    def _is_header(self, row: Row) -> bool:
        known = sum(fold(cell) in self._header for cell in row if cell.strip())
        return known >= min(2, len(self.names)) and sum(map(is_value, row)) < known

    def _follow(self, header: Row) -> None:
        names = [fold(cell) for cell in header]
        if names[1:] == self._header[1 : len(names)] and self._header[0] not in names[1:]:
            self.places = list(self.wanted)
        else:
            wanted = (self._header[n] for n in self.wanted)
            self.places = [names.index(name) if name in names else None for name in wanted]
        self.width = self.widest = len(names)

    def _was_interrupted(self, row: Row, before: Sequence[Row]) -> bool:
        """A lone short row that ends in half a number, as after a power cut."""
        last = len(row) - 1
        if last not in self.places or any(len(other) < self.width for other in before):
            return False
        cell = row[last].strip()
        return bool(NUMBER.fullmatch(cell)) and not _is_whole(
            cell, [r[last].strip() for r in before]
        )

    def _is_misaligned(self, row: Row) -> bool:
        """A note in a spare column is harmless; a spare number means that cells have moved."""
        if len(row) < self.width:
            return self.exact_width
        return len(row) > self.widest and is_value(row[self.widest])


def _is_whole(cell: str, earlier: Sequence[str]) -> bool:
    """Whether a last cell is written as fully as those above it, or follows on from them."""
    if cell in earlier[-1:] or not any(earlier):
        return True
    numbers = [other for other in earlier if NUMBER.fullmatch(other)]
    if not numbers:
        stamps = [len(other) for other in earlier if is_value(other)]
        return len(cell) >= stamps[-1] if stamps else not _begins_another(cell, earlier)
    if not NUMBER.fullmatch(cell):
        return not is_value(f"{cell}0")
    decimals = {_decimals(other) for other in numbers}
    exponents = [len(text.lower().partition("e")[2]) for text in (cell, numbers[-1])]
    if cell[-1] in ".," or exponents[0] < exponents[1]:
        return False
    if _decimals(cell) >= max(decimals) and (max(decimals) or len(cell) >= len(numbers[-1])):
        return True
    fixed = len(numbers) >= 10 or any(other.endswith("0") for other in numbers)
    if len(decimals) == 1 and max(decimals) and fixed:
        return False
    return _follows_on(cell, numbers)


def _begins_another(cell: str, earlier: Sequence[str]) -> bool:
    return cell not in earlier and any(other.startswith(cell) for other in earlier)


def _decimals(cell: str) -> int:
    found = _DECIMALS.findall(cell)
    return len(found[-1]) if found else 0


def _follows_on(cell: str, numbers: Sequence[str]) -> bool:
    """Whether the value is where the rows above lead, or is no beginning of such a value."""
    try:
        *above, value = (float(text.replace(",", ".")) for text in (*numbers, cell))
    except ValueError:
        return False
    steps = np.diff(above) if len(above) > 1 else np.zeros(1)
    drift = float(np.median(steps))
    reach = max(3 * float(np.median(np.abs(steps - drift))), abs(drift) / 2)
    expected = above[-1] + drift
    return abs(value - expected) <= reach + 1e-9 * abs(value) or abs(value) > abs(expected)
