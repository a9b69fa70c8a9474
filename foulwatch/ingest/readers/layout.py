"""Where the table lies among a file's first rows: titles, header, units, data."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from foulwatch.ingest.readers.grid import Heading
from foulwatch.ingest.readers.headings import fold, known_unit
from foulwatch.ingest.readers.source import Source

Row = Sequence[str]
HEAD_ROWS = 400
NUMBER = re.compile(r"\s*+[-+−]?\s*+(?:\d[\d.,' \u00a0\u202f]*+|[.,]\d+)(?:[eE][-+]?\d+)?\s*")
STAMP = re.compile(
    r"[\s\[']*(?:[^\W\d]{2,9}(?:-feira)?\.?,? ){0,2}"
    r"(?:\d{1,4}[-/.年]\d{1,2}[-/.月]\d|\d+:\d\d|\d{8}[T_ ]\d{4}"
    r"|\d{1,2}(?:\.|º? de)?[- /]?[^\W\d]{3,9}\.?(?: de)?[- /]?\d\d|(?<=[^\W\d] )\d{1,2},? \d\d)"
)


@dataclass(frozen=True)
class Layout:
    """`first_row` counts from 0. `width` is the number of cells in a usual row."""

    headings: list[Heading]
    first_row: int
    width: int


def is_value(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell) or STAMP.match(cell))


def find_layout(rows: Sequence[Row], source: Source) -> Layout:
    if source.spec.header is None:
        header = _named_header(rows, source.names)
    else:
        header = source.spec.header - 1 if source.spec.header else None
        if header is not None and header >= len(rows):
            raise source.refusal(f"it has no line {header + 1}", "Correct `header` in its [[log]].")
    if header is None:
        first = _first_data_row(rows)
        header = _header_above(rows, first) if source.spec.header is None else None
    else:
        first = next((n for n in range(header + 1, len(rows)) if _has_data(rows[n])), len(rows))
    names = [] if header is None else [" ".join(cell.split()) for cell in rows[header]]
    between = [] if header is None else rows[header + 1 : first]
    labels = next((row for row in between if _is_units(row)), [])
    widths = Counter(len(row) for row in rows[first : first + 100] if _has_data(row))
    width = widths.most_common(1)[0][0] if widths else len(names)
    source.check_width(max(width, len(names)))
    if names and width == len(names) + 1 and _has_row_names(rows[first:], names):
        names = ["", *names]
    elif (
        any(names[width:])
        and names[0]
        and sum(map(bool, names)) == width
        and b"\t\t" in source.head
    ):
        names = [name for name in names if name]  # headings lined up with extra tabs
    headings = [
        Heading(_cell(names, n).lstrip("# ") or _cell(names, n), label=_cell(labels, n))
        for n in range(max(width, len(names)))
    ]
    return Layout(headings, first, width)


def names_found(row: Row, names: Sequence[str]) -> int:
    return len({fold(name) for name in names} & {fold(cell) for cell in row})


def _cell(row: Row, position: int) -> str:
    return row[position].strip() if position < len(row) else ""


def _has_data(row: Row) -> bool:
    values = [cell.strip() for cell in row if is_value(cell)]
    return (
        bool(values)
        and not row[0].startswith("#")
        and not (set(values) == {"1"} and known_unit(row[0]))
    )


def _named_header(rows: Sequence[Row], names: Sequence[str]) -> int | None:
    """The row with most of the sheet's names; a title such as "Date, 3 May" is not it."""
    found: dict[int, int] = {}
    for n, row in enumerate(rows if names else ()):
        count = names_found(row, names)
        if count > 1 and count == len(set(names)) and not any(map(is_value, row)):
            return n
        if count and not all(is_value(cell) or not cell for cell in row):
            found[n] = count
    if not found:
        return None
    first = _first_data_row(rows)
    likely = _header_above(rows, first)
    best = max(found, key=lambda n: (found[n], n == likely, -n))
    return None if found[best] == 1 and best != likely and _has_data(rows[best]) else best


def _first_data_row(rows: Sequence[Row]) -> int:
    """Data begins where the leftmost column of values does, and goes on from there."""
    values = [{n for n, cell in enumerate(row[:50]) if is_value(cell)} for row in rows]
    counts = Counter(n for found in values for n in found)
    if not counts:
        return len(rows)
    enough = max(min(3, max(counts.values())), max(counts.values()) / 10)
    stamped = Counter(
        n for row, found in zip(rows, values, strict=True) for n in found if STAMP.match(row[n])
    )
    anchor = min(n for n, count in counts.items() if count >= enough or stamped[n] >= 3)
    filled = [n for n, row in enumerate(rows) if any(cell.strip() for cell in row)]
    data = [anchor in values[n] for n in filled]
    starts = (n for k, n in enumerate(filled) if all(data[k : k + 2]))
    return next(starts, filled[data.index(True)])


def _header_above(rows: Sequence[Row], first: int) -> int | None:
    """Of the few rows of text just above the data, the one that names most columns."""
    above = [n for n in range(first) if any(cell.strip() for cell in rows[n])][-4:]
    scores = {
        n: len({cell for cell in rows[n] if re.search(r"\w", cell) and not is_value(cell)})
        - sum(map(is_value, rows[n]))
        for n in reversed(above)
    }
    named = [n for n in scores if not _is_units(rows[n])] or list(scores)
    width = max((len(row) for row in rows[first : first + 5]), default=0)
    best = max(named, key=lambda n: min(scores[n], width or scores[n]), default=None)
    return best if best is not None and scores[best] >= min(2, max(width, 1)) else None


def _is_units(row: Row) -> bool:
    cells = [cell.strip() for cell in row if cell.strip()]
    units = [c for c in cells if known_unit(c) or re.fullmatch(r"-|[\[(].*[\])]|\S*:mm\S*", c)]
    return bool(cells) and 2 * len(units) >= len(cells)


def _has_row_names(rows: Sequence[Row], names: Row) -> bool:
    """R's write.table numbers its rows in a column that has no heading."""
    counted = all(row[0].strip() == str(n) for n, row in enumerate(rows[:5], 1))
    return counted and bool(names[-1]) and all(row[-1].strip() for row in rows[:5])
