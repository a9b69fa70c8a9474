"""Tables and headline figures in US units."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

from foulwatch.reports.blocks import Fact, Href, Sparkline, Table
from foulwatch.reports.digits import NUMBER
from foulwatch.reports.us_units.conversions import (
    US_UNITS,
    UsUnit,
    is_a_difference,
    us_heading,
    us_unit,
)
from foulwatch.reports.us_units.sentences import Spans, has_loose_number, us_numbers, us_sentences

Kept = Callable[[str], Spans]
Row = list[Any]

# Headings of columns that are in the unit of the column before them, or of the row's own unit.
_COMPANION = re.compile(
    r"(?i)value|mean|low|high|s[de]|±|(?:standard[ _])?(?:error|deviation|uncertainty)|"
    r"(?:\d+ % )?(?:range|interval|band)"
)
# A detail that opens with its figure's error or range, in the figure's unit.
_OF_THE_FIGURE = re.compile(
    rf"(\d+ % (?:band|range|interval):? |mean |(?=±))((?:± )?{NUMBER}(?: to {NUMBER})?)"
    r"(?=$|[,;]| standard| from the| \()"
)
_SUFFIXES = {"lmh_bar": "LMH/bar", "lmh": "LMH", "bar": "bar", "m3_h": "m³/h", "c": "°C"}
_VIEW_COLUMN = re.compile(rf"(\w+?)_({'|'.join(_SUFFIXES)})")


def us_fact(fact: Fact, kept: Kept) -> Fact:
    label, detail = us_sentences(fact.label, kept), us_sentences(fact.detail, kept)
    if not (unit := us_unit(fact.unit)) or fact.value is None:
        return replace(fact, label=label, detail=detail)
    own = _OF_THE_FIGURE.match(fact.detail)
    rest = fact.detail[own.end() :] if own else fact.detail
    difference = is_a_difference(fact.label)
    if not (value := us_numbers(fact.value, unit, difference)):
        return replace(fact, label=label, detail=detail)
    if has_loose_number(rest, kept):
        return replace(fact, label=label, detail=f"{detail} (the figure is {value} {unit.name})")
    opening = f"{own[1]}{us_numbers(own[2], unit, difference)}" if own else ""
    return Fact(label, value, unit.name, opening + us_sentences(rest, kept), fact.tone)


def us_table(table: Table, kept: Kept) -> Table:
    names = [header.text if isinstance(header, Href) else header for header in table.headers]
    names, rows = _us_columns(names, table.rows, us_heading, kept)
    headers = [
        replace(header, text=name) if isinstance(header, Href) else name
        for header, name in zip(table.headers, names, strict=True)
    ]
    return replace(table, headers=headers, rows=rows, caption=us_sentences(table.caption, kept))


def us_view(
    columns: Sequence[str], rows: Sequence[Sequence[Any]], kept: Kept
) -> tuple[list[str], list[Row]]:
    """Columns named as in the views, where `flux_lmh` becomes `flux_gfd`."""
    return _us_columns(columns, rows, _us_column_name, kept)


def _us_column_name(column: str) -> tuple[str, UsUnit] | None:
    if not (found := _VIEW_COLUMN.fullmatch(column)):
        return None
    unit = US_UNITS[_SUFFIXES[found[2]]]
    line = UsUnit(unit.name, unit.factor) if is_a_difference(found[1].replace("_", " ")) else unit
    return f"{found[1]}_{unit.name.lower().replace('/', '_').lstrip('°')}", line


def _us_columns(
    headings: Sequence[str],
    metric: Sequence[Sequence[Any]],
    rename: Callable[[str], tuple[str, UsUnit] | None],
    kept: Kept,
) -> tuple[list[str], list[Row]]:
    names, rows = list(headings), [list(row) for row in metric]
    for first, heading in enumerate(headings):
        if not (renamed := rename(heading)):
            continue
        end = first + 1
        while end < len(names) and _COMPANION.fullmatch(names[end]):
            end += 1
        converted = [_us_cells(row, range(first, end), headings, renamed[1]) for row in rows]
        if all(converted):
            names[first], rows = renamed[0], [row for row in converted if row]
    if (
        place := next((n for n, h in enumerate(headings) if h.lower() == "unit"), None)
    ) is not None:
        rows = [_with_own_unit(row, place, headings, kept) for row in rows]
    elif headings and headings[0] == "Figure":
        rows = [_with_named_unit(row, headings, kept) for row in rows]
    names = [us_sentences(name, kept) for name in names]
    return names, [[_us_words(cell, kept) for cell in row] for row in rows]


def _with_own_unit(row: Row, place: int, headings: Sequence[str], kept: Kept) -> Row:
    """A row that names its unit in a cell, unless it has a number that may or may not be in it."""
    if not (unit := us_unit(row[place])):
        return row
    own = [n for n, heading in enumerate(headings) if _COMPANION.fullmatch(heading)]
    others = [cell for n, cell in enumerate(row) if n not in own and "(" not in headings[n]]
    if not own or any(_is_in_doubt(cell, kept) for cell in others):
        return row
    if not (converted := _us_cells(row, own, headings, unit)):
        return row
    converted[place] = unit.name
    return converted


def _with_named_unit(row: Row, headings: Sequence[str], kept: Kept) -> Row:
    """A row that begins with a figure's name and unit, such as "Mean flux (LMH)"."""
    name, _, unit = str(row[0]).removesuffix(")").rpartition(" (")
    *cells, shown = _with_own_unit([name, *row[1:], unit], len(row), [*headings, "Unit"], kept)
    return row if shown == unit else [f"{name} ({shown})", *cells[1:]]


def _is_in_doubt(cell: Any, kept: Kept) -> bool:
    if isinstance(cell, str):
        return has_loose_number(cell, kept)
    return isinstance(cell, Real) and not isinstance(cell, Integral)


def _us_cells(row: Row, places: Sequence[int], headings: Sequence[str], unit: UsUnit) -> Row | None:
    """The row with these cells converted; None if one of them holds more than numbers."""
    converted = list(row)
    for place in places:
        cell, difference = row[place], is_a_difference(headings[place])
        if isinstance(cell, Real):
            converted[place] = unit.of(cell, difference)
        elif isinstance(cell, str) and (numbers := us_numbers(cell, unit, difference)):
            converted[place] = numbers
        elif cell is not None and (not isinstance(cell, str) or any(map(str.isdigit, cell))):
            return None
    return converted


def _us_words(cell: Any, kept: Kept) -> Any:
    if isinstance(cell, Fact):
        return us_fact(cell, kept)
    if isinstance(cell, Sparkline):
        return replace(cell, label=us_sentences(cell.label, kept))
    return us_sentences(cell, kept) if isinstance(cell, str) else cell
