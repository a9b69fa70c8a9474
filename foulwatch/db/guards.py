"""How each database is made to run a user's statement and do nothing but read foulwatch's data.

Neither guard reads the SQL text: each goes by what the database's own parser makes of it. With
`seconds`, a statement is stopped after that long, and no single value may be huge.
"""

from __future__ import annotations

import re
import sqlite3
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Any

from foulwatch.db import tables, views
from foulwatch.db.connections import TRANSACTION_SETTINGS
from foulwatch.errors import FoulwatchError

Result = tuple[list[str], Iterable[Sequence[Any]]]

READ_ONLY = "Queries are read-only: give one SELECT statement on the views."
_LARGEST_VALUE = 1_000_000
_TOO_LARGE = "The query makes a value of over 1 MB.\nSelect less, or use `foulwatch query`."

_READING = (sqlite3.SQLITE_SELECT, sqlite3.SQLITE_READ, sqlite3.SQLITE_RECURSIVE)
_UNSAFE_IN_SQLITE = ("load_extension", "fts3_tokenizer")

# In PostgreSQL's stored form of a parsed query: every function it calls and relation it reads.
_CALLS = re.compile(r":(?:funcid|opfuncid|aggfnoid|winfnoid) (\d+)")
_READS = re.compile(r":relid (\d+)")
# Only a volatile function can have an effect. The names are of others that look at the server.
_FORBIDDEN = """
    SELECT proname::text FROM pg_proc WHERE oid = ANY(%(calls)s::oid[]) AND NOT (
        pronamespace = 'pg_catalog'::regnamespace AND (
            proname IN ('random', 'clock_timestamp', 'pg_typeof') OR provolatile <> 'v'
            AND proname !~ '^_?pg_|_to_xml|^txid_|^current_setting$'))
    UNION ALL
    SELECT relname::text FROM pg_class WHERE oid = ANY(%(reads)s::oid[]) AND NOT (
        relname = ANY(%(ours)s) AND pg_table_is_visible(oid) OR relname = 'foulwatch_query'
        OR relnamespace = 'information_schema'::regnamespace
        AND relname IN ('tables', 'views', 'columns'))"""


@contextmanager
def on_sqlite(driver: Any, sql: str, seconds: float | None) -> Iterator[Result]:
    deadline = time.monotonic() + (seconds or float("inf"))
    driver.execute("PRAGMA query_only = ON")
    driver.set_authorizer(_only_reading)
    # Without a limit too, as this is also where Ctrl-C is noticed.
    driver.set_progress_handler(lambda: time.monotonic() > deadline, 2000)
    if seconds:
        driver.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, _LARGEST_VALUE)
        driver.setlimit(sqlite3.SQLITE_LIMIT_COLUMN, 200)
        driver.setlimit(sqlite3.SQLITE_LIMIT_LIKE_PATTERN_LENGTH, 500)
    try:
        with closing(driver.execute(sql)) as cursor:
            if cursor.description is None:
                raise FoulwatchError(READ_ONLY)
            yield [column[0] for column in cursor.description], cursor
    except sqlite3.Error as error:
        if re.search("not authorized|authorization denied|cannot modify", str(error)):
            raise FoulwatchError(READ_ONLY) from None
        if seconds and time.monotonic() > deadline:
            raise _too_slow(seconds) from None
        if seconds and isinstance(error, sqlite3.DataError):
            raise FoulwatchError(_TOO_LARGE) from None
        raise


def _only_reading(action: int, _table: str | None, function: str | None, *_: object) -> int:
    harmless_call = action == sqlite3.SQLITE_FUNCTION and function not in _UNSAFE_IN_SQLITE
    return sqlite3.SQLITE_OK if action in _READING or harmless_call else sqlite3.SQLITE_DENY


@contextmanager
def on_postgresql(driver: Any, sql: str, seconds: float | None) -> Iterator[Result]:
    """A read-only transaction alone would still let a superuser read files or end sessions."""
    from psycopg import errors

    select = f"SELECT q.* FROM (\n{sql}\n) AS q"
    try:
        _refuse_forbidden(driver, sql, seconds)
        _begin(driver, "READ ONLY", seconds)
        described = driver.execute(f"{select} LIMIT 0", binary=True).description
        if seconds:  # the cast fails, so that a huge row is never sent
            size = "pg_column_size(q.*)"
            select += f" WHERE {size} <= {_LARGEST_VALUE} OR ('too large ' || {size})::boolean"
        with closing(driver.cursor().stream(select)) as rows:
            yield [column.name for column in described], rows
    except errors.QueryCanceled:
        if seconds:
            raise _too_slow(seconds) from None
        raise
    except errors.InvalidTextRepresentation as error:
        if '"too large ' in str(error):
            raise FoulwatchError(_TOO_LARGE) from None
        raise
    except errors.SyntaxError:
        if re.match(r"(?i)\s*(select|with|values|table|\(|--|/\*)", sql):
            raise
        raise FoulwatchError(READ_ONLY) from None


def _begin(driver: Any, mode: str, seconds: float | None) -> None:
    driver.execute(f"SET TRANSACTION {mode}; {TRANSACTION_SETTINGS}")
    if seconds:
        driver.execute(f"SET LOCAL statement_timeout = {max(round(seconds * 1000), 1)}")


def _refuse_forbidden(driver: Any, sql: str, seconds: float | None) -> None:
    """Defining a view parses the statement and runs none of it. The view is never committed."""
    _begin(driver, "READ WRITE", seconds)
    # With a binary result, the server takes one statement and no more.
    driver.execute(f"CREATE TEMP VIEW foulwatch_query AS SELECT FROM (\n{sql}\n) q", binary=True)
    (tree,) = driver.execute(
        "SELECT ev_action::text FROM pg_rewrite "
        "WHERE ev_class = 'pg_temp.foulwatch_query'::regclass"
    ).fetchone()
    used = {"calls": _CALLS.findall(tree), "reads": _READS.findall(tree)}
    ours = [*views.NAMES, *tables.metadata.tables, "alembic_version"]
    forbidden = sorted({row[0] for row in driver.execute(_FORBIDDEN, {**used, "ours": ours})})
    driver.rollback()
    if forbidden:
        raise FoulwatchError(f"A query may not use {', '.join(forbidden)}.\n{READ_ONLY}")


def _too_slow(seconds: float) -> FoulwatchError:
    return FoulwatchError(
        f"The query was stopped after {seconds:g} s.\n"
        "Narrow it to one run or some days, or use `foulwatch query`, which has no limit."
    )
