"""Exports with several rows for each time, one for each tag or train: `tall` and `where`."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from foulwatch.ingest.drafting.clock_columns import first_cells, stamp_columns
from foulwatch.ingest.drafting.first_look import Table, look_at
from foulwatch.ingest.drafting.lexicon import EQUIPMENT, QUALITY, VALUE, whole, words_of
from foulwatch.ingest.drafting.lines import Line, guess, some
from foulwatch.ingest.drafting.vocabulary import meaning_of
from foulwatch.ingest.readers.formats import format_of
from foulwatch.ingest.readers.layout import is_value
from foulwatch.ingest.readers.source import Source
from foulwatch.sheet.log import FileSpec

_TAG = r"field|tag|variable|metric|param|signal|sensor|变量|位号|测点|点名|参数"


def open_export(source: Source) -> Table:
    """The table, with a column for each tag if it has a row for each, and of one train only."""
    if format_of(source) not in ("delimited", "excel", "parquet"):
        return look_at(source)
    plain = as_written(source)
    clock = next(iter(stamp_columns(plain)), [])
    splitting = _splitting_columns(plain, clock) if clock else []
    keys: list[Line] = []
    if not (splitting and _is_tall(plain)):
        table = look_at(source)
    else:
        table = _open_tall(source, plain, splitting, keys)
    if table.grid.tagged:
        tags = {heading.name for heading in table.grid.headings}
        splitting = [n for n in splitting if not tags.issuperset(_distinct(plain, n))]
    changes: dict[str, Any] = {}
    if splitting:
        found = {plain.grid.headings[n].name: _distinct(plain, n) for n in splitting}
        changes["where"] = {name: values[0] for name, values in found.items()}
        why = (f'"{name}" is {some(values)} at the same times' for name, values in found.items())
        keys.append(guess("where", changes["where"], *why, "give each a sheet of its own"))
    source = _with(table.source, **changes)
    if table.grid.tagged and not table.grid.time and clock:
        source = replace(source, time=tuple(plain.column(n) for n in clock))
    return look_at(source, keys) if keys or source.time else table


def _with(source: Source, **keys: Any) -> Source:
    given = source.spec.model_dump(exclude_defaults=True)
    return replace(source, spec=FileSpec.model_validate(given | keys))


def as_written(source: Source) -> Table:
    """The table as it is written, with a tag's name and quality as columns like any other."""
    return look_at(replace(_with(source, format=format_of(source), tall=None), time=()))


def columns_named(table: Table, pattern: str) -> list[int]:
    return [n for n in table.positions if re.search(pattern, words_of(table.grid.headings[n].name))]


def _is_tall(plain: Table) -> bool:
    return bool(columns_named(plain, rf"^(?:\w+ )?(?:{VALUE})$")) and not any(
        (meaning := meaning_of(heading)) and meaning.channel != "mode"
        for heading in plain.grid.headings
    )


def _open_tall(source: Source, plain: Table, splitting: list[int], keys: list[Line]) -> Table:
    if (table := look_at(source)).grid.tagged:
        return table
    named = columns_named(plain, _TAG)
    tag = max(splitting, key=lambda n: (n in named, len(_distinct(plain, n))))
    value = columns_named(plain, rf"^(?:\w+ )?(?:{VALUE})$")[0]
    tall = {"tag": plain.column(tag), "value": plain.column(value)}
    keys.append(guess("tall", tall, "" if tag in named else "it looks like a row for each tag"))
    return look_at(_with(source, tall=tall))


def _distinct(table: Table, position: int) -> list[str]:
    cells = pc.unique(table.cells(position).cast(pa.string()).drop_null())
    return [cell.strip() for cell in cells.to_pylist() if cell.strip()]


def _splitting_columns(table: Table, clock: list[int]) -> list[int]:
    """The columns of names that tell apart the rows of one time, as a tag and a train do."""
    numbered = columns_named(table, rf"^(?:{whole(EQUIPMENT)}|tag)( id| no| index)?$")
    names = [
        n
        for n in table.positions
        if n not in clock
        and table.grid.headings[n].name
        and n not in columns_named(table, QUALITY)
        and (n in numbered or _is_text(table, n))
    ][:8]
    if not names:
        return []
    table.load([*clock, *names])
    columns = pa.table({str(n): table.cells(n) for n in (*clock, *names)})

    def repeated(*others: int) -> float:
        groups = columns.group_by([str(n) for n in (*clock, *others)]).aggregate([])
        return float(1 - groups.num_rows / max(columns.num_rows, 1))

    least = repeated(*names)
    if least > 0.2 or repeated() - least < 0.2:
        return []
    for position in reversed(names.copy()):
        fewer = [n for n in names if n != position]
        if repeated(*fewer) - least < 0.02:
            names = fewer
    return names


def _is_text(table: Table, position: int) -> bool:
    cells = [cell for cell in first_cells(table, position).to_pylist() if cell]
    return bool(cells) and not any(map(is_value, cells))
