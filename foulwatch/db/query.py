"""Users' own SQL, which the database itself keeps read-only."""

from __future__ import annotations

import re
import sqlite3

from foulwatch.db import guards, views
from foulwatch.db.database import Database
from foulwatch.db.guards import QueryLimits
from foulwatch.db.results import Rows
from foulwatch.errors import FoulwatchError

__all__ = ["QueryLimits", "run_query", "view_page"]

_NOTHING_MORE = re.compile(r"(?:[\s;]|--[^\n]*|/\*.*?\*/)*+", re.DOTALL)
_MISSING_TABLE = re.compile(r"no such table|^relation .* does not exist")


def run_query(
    database: Database, sql: str, limits: QueryLimits | None = None, own_sql: bool = False
) -> Rows:
    """The result of one SELECT statement; all of it, unless there are `limits`."""
    statement = _without_semicolon(sql)
    with database.explaining_faults(), database.engine.connect() as connection:
        driver = connection.connection.driver_connection
        try:
            answer = (
                guards.on_sqlite(database.file, statement, limits, own_sql)
                if database.file
                else guards.on_postgresql(driver, statement, limits)
            )
        except database.engine.dialect.loaded_dbapi.Error as error:
            said = database.without_password(str(error).strip().split("\n")[0]).rstrip(".")
            hint = f"\nThe views are: {', '.join(views.NAMES)}." * bool(_MISSING_TABLE.search(said))
            raise FoulwatchError(f"The query failed: {said}.{hint}") from None
    return Rows.typed(*answer)


def view_page(database: Database, view: str, run: str | None, offset: int, limit: int) -> Rows:
    """Some rows of a view, sorted by all its columns so that pages neither overlap nor miss any."""
    count = len(run_query(database, f"SELECT * FROM {view} LIMIT 0").columns)
    order = ", ".join(f"{position + 1} NULLS FIRST" for position in range(count))
    where = "WHERE run = '{}'".format(run.replace("'", "''")) if run else ""
    sql = f"SELECT * FROM {view} {where} ORDER BY {order} LIMIT {limit + 1} OFFSET {offset}"
    return run_query(database, sql, QueryLimits(rows=limit), own_sql=True)


def _without_semicolon(sql: str) -> str:
    if "\0" in sql or _NOTHING_MORE.fullmatch(sql):
        raise FoulwatchError("There is no query here.\nTry: select * from runs")
    for found in re.finditer(";", sql):
        # SQLite's lexer knows whether a semicolon stands in a string or a comment.
        if sqlite3.complete_statement(sql[: found.end()]):
            if not _NOTHING_MORE.fullmatch(sql, found.end()):
                raise FoulwatchError(guards.READ_ONLY)
            return sql[: found.start()]
    return sql
