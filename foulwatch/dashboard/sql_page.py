"""The SQL page: a query and its result, worked examples, and the views' columns."""

from __future__ import annotations

from datetime import datetime
from typing import Any

from foulwatch.common.plurals import counted
from foulwatch.dashboard.addresses import url
from foulwatch.db.database import Database
from foulwatch.db.examples import EXAMPLES, view_columns
from foulwatch.db.query import QueryLimits, run_query
from foulwatch.db.results import Rows
from foulwatch.errors import FoulwatchError
from foulwatch.reports.blocks import (
    Block,
    Cell,
    Field,
    Form,
    Href,
    Links,
    Page,
    Section,
    Table,
    Tone,
)
from foulwatch.reports.exports import plain_value

_LIMITS = QueryLimits()
_MOST_ROWS, _MOST_CELLS = 200, 3000
_RULES = (
    f"Ask the views anything with one SELECT statement. A query can only read, is stopped after "
    f"{_LIMITS.seconds:g} s, and gives {_LIMITS.rows:,} rows at most."
)


def sql_page(database: Database, sql: str) -> Page:
    tone: Tone
    lead, tone, result = _RULES, "plain", list[Block]()
    if sql.strip():
        try:
            rows = run_query(database, sql, _LIMITS)
            lead, result = f"The query gives {counted(len(rows.rows), 'row')}.", _result(rows, sql)
            if rows.truncated:
                tone = "warning"
                lead = (
                    f"The result was cut at {counted(len(rows.rows), 'row')}, downloads too. "
                    "Narrow the query, or use `foulwatch query`, which has no limit."
                )
        except FoulwatchError as error:
            lead, tone = str(error), "bad"
    field = Field("sql", "Query", sql, "textarea", hint="Ctrl+Enter runs it. Times are in UTC.")
    examples = [Href(title, url("/sql", sql=text)) for title, text in EXAMPLES.items()]
    with database.reading() as connection:
        views: list[list[Cell]] = [
            [Href(name, url("/sql", sql=f"select * from {name} limit 20")), ", ".join(columns)]
            for name, columns in view_columns(connection).items()
        ]
    sections = [
        Section("", [Form([[field]], "Run")]),
        Section("Result", result),
        Section("Examples", [Links(examples)]),
        Section("Views", [Table(["View", "Columns"], views)]),
    ]
    engine = "SQLite" if database.file else "PostgreSQL"
    return Page("SQL", lead, sections, f"The database is {engine}.", tone)


def _result(rows: Rows, sql: str) -> list[Block]:
    most = min(_MOST_CELLS // (len(rows.columns) or 1), _MOST_ROWS)
    shown = [list(map(_cell, row)) for row in rows.rows[:most]]
    caption = f"The first {len(shown)} rows. " * (len(shown) < len(rows.rows))
    caption += "Numbers are rounded here, and not in the downloads."
    downloads = [
        Href(f"Download as {name}", url("/api/query", sql=sql, format=form))
        for name, form in (("CSV", "csv"), ("Excel", "xlsx"), ("JSON", "json"))
    ]
    table = Table(rows.columns, shown, caption, "No row matches.", verbatim=True)
    return [Links(downloads), table]


def _cell(value: Any) -> Cell:
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%d %H:%M:%S}"
    plain = plain_value(value)
    return plain if plain is None or isinstance(plain, float | int) else str(plain)[:500]
