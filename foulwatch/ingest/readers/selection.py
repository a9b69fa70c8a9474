"""One export that holds several trains: taking the rows that `where` names."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from foulwatch.errors import Refusal
from foulwatch.ingest.readers.grid import Grid, Rows, distinct_words
from foulwatch.ingest.readers.headings import find_column, fold, place_of
from foulwatch.ingest.readers.source import Source
from foulwatch.sheet.log import Cell

_LISTED = 8


class NothingSelected(Refusal):
    """No row of a file has what `where` asks for."""


def selected(grid: Grid, source: Source) -> Grid:
    """The same table with only the rows that `where` names; the others are passed over."""
    if not source.spec.where:
        return grid
    wanted = {find_column(name, grid.headings, source): v for name, v in source.spec.where.items()}
    return replace(grid, load=partial(_load, grid, source, wanted))


def _load(
    grid: Grid, source: Source, wanted: Mapping[int, list[Cell]], positions: Sequence[int]
) -> list[Rows]:
    parts = []
    for rows in grid.load(list(dict.fromkeys([*positions, *wanted]))):
        kept = np.ones(len(rows.lines), bool)
        for position in wanted.keys() & rows.cells.keys():
            words, which = distinct_words(rows.cells[position])
            asked = set(map(_comparable, wanted[position]))
            kept &= np.array([_comparable(word) in asked for word in words], bool)[which]
            if len(kept) and not kept.any():
                raise NothingSelected(
                    source.file.name,
                    f"no row has what `where` asks for; its values are {_listed(words)}",
                    "Check `where` in its [[log]].",
                    place_of(grid.headings, position),
                )
        parts.append(_only(rows, kept))
    return parts


def _comparable(cell: Cell) -> str | float:
    """Train 1 is also written "01" and "1.0", and train A "a"."""
    with suppress(ValueError):
        return float(str(cell).replace(",", "."))
    return fold(str(cell))


def _listed(words: Sequence[str]) -> str:
    return ", ".join(f'"{word[:40]}"' for word in words[:_LISTED]) + ", ..." * (
        len(words) > _LISTED
    )


def _only(rows: Rows, kept: NDArray[np.bool_]) -> Rows:
    return replace(
        rows,
        cells={position: cells.filter(pa.array(kept)) for position, cells in rows.cells.items()},
        lines=rows.lines[kept],
        marks={key: marked[kept] for key, marked in rows.marks.items()},
        passed_over=rows.passed_over + int((~kept).sum()),
        turns=None,
    )
