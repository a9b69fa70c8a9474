"""How each database is made to run a user's statement and do nothing but read foulwatch's data.

Neither guard reads the SQL text: each goes by what the database's own parser makes of it. With
limits, a statement is stopped after so long, and no single value may be huge.
"""

from __future__ import annotations

import marshal
import re
import sqlite3
import subprocess
import sys
from contextlib import closing
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import Any

from foulwatch.db import sqlite_guard, tables, views
from foulwatch.db.connections import TRANSACTION_SETTINGS
from foulwatch.db.sqlite_guard import LARGEST_VALUE, Answer, within
from foulwatch.errors import FoulwatchError

READ_ONLY = "Queries are read-only: give one SELECT statement on the views."
_TOO_LARGE = "The query makes a value of over 1 MB.\nSelect less, or use `foulwatch query`."

# In PostgreSQL's stored form of a parsed query: every function, relation and type that it uses.
_USES = {
    "calls": re.compile(r":(?:funcid|opfuncid|aggfnoid|winfnoid) (\d+)"),
    "reads": re.compile(r":relid (\d+)"),
    "types": re.compile(r":\w+type(?:id)? (\d+)"),
}
# Only a volatile function can have an effect. The names are of others that look at the server.
# A table's row type would show its columns, and the `reg` types give the names behind numbers.
_FORBIDDEN = """
    SELECT proname::text FROM pg_proc WHERE oid = ANY(%(calls)s::oid[]) AND NOT (
        pronamespace = 'pg_catalog'::regnamespace AND (
            proname IN ('random', 'clock_timestamp', 'pg_typeof') OR provolatile <> 'v'
            AND proname !~ '^_?pg_|_to_xml|^txid_|^current_setting$'
            AND proname !~ '^has_|_description$|^to_reg|^format_type$'))
    UNION ALL
    SELECT relname::text FROM pg_class WHERE oid = ANY(%(reads)s::oid[]) AND NOT (
        relname = ANY(%(ours)s) AND pg_table_is_visible(oid) OR relname = 'foulwatch_query'
        OR %(trusted)s AND relnamespace = 'information_schema'::regnamespace
        AND relname IN ('tables', 'views', 'columns'))
    UNION ALL
    SELECT typname::text FROM pg_type WHERE oid = ANY(%(types)s::oid[]) AND NOT (
        %(trusted)s OR ltrim(typname, '_') = ANY(%(ours)s) AND pg_type_is_visible(oid)
        OR typnamespace = 'pg_catalog'::regnamespace AND typname !~ '^_?reg(?!type$|config$)')"""


@dataclass(frozen=True)
class QueryLimits:
    """A query that takes longer fails. A result is cut at `rows`, or at about `size` bytes."""

    seconds: float = 10.0
    rows: int = 10_000
    size: int = 20_000_000


def on_sqlite(file: Path, sql: str, limits: QueryLimits | None, own_sql: bool) -> Answer:
    """Our `own_sql` calls nothing that is slow, and is spared a process."""
    question = (str(file), sql, astuple(limits) if limits else None)
    try:
        if limits is None or own_sql:
            return sqlite_guard.read(*question)
        command = [sys.executable, "-I", "-S", sqlite_guard.__file__]
        done = subprocess.run(command, input=marshal.dumps(question), capture_output=True)
        if done.returncode == sqlite_guard.TOO_SLOW_STATUS:
            raise _too_slow(limits.seconds)
        answer: Answer | str = "it was ended" if done.returncode else marshal.loads(done.stdout)
        if isinstance(answer, str):
            raise sqlite3.Error(answer)
        return answer
    except sqlite3.Error as error:
        if re.search("not authorized|authorization denied|cannot modify", str(error)):
            raise FoulwatchError(READ_ONLY) from None
        if limits and str(error) == "interrupted":
            raise _too_slow(limits.seconds) from None
        if limits and str(error) == "string or blob too big":
            raise FoulwatchError(_TOO_LARGE) from None
        raise


def on_postgresql(driver: Any, sql: str, limits: QueryLimits | None) -> Answer:
    """A read-only transaction alone would still let a superuser read files or end sessions."""
    from psycopg import errors

    select = f"SELECT q.* FROM (\n{sql}\n) AS q"
    try:
        _refuse_forbidden(driver, sql, limits)
        _begin(driver, "READ ONLY", limits)
        described = driver.execute(f"{select} LIMIT 0", binary=True).description
        if limits:  # the cast fails, so that a huge row is never sent
            size = "pg_column_size(q.*)"
            select += f" WHERE {size} <= {LARGEST_VALUE} OR ('too large ' || {size})::boolean"
        with closing(driver.cursor().stream(select)) as rows:
            kept, more = within(rows, limits.rows, limits.size) if limits else (list(rows), False)
        return [column.name for column in described], kept, more
    except errors.QueryCanceled:
        if limits:
            raise _too_slow(limits.seconds) from None
        raise
    except errors.InvalidTextRepresentation as error:
        if '"too large ' in str(error):
            raise FoulwatchError(_TOO_LARGE) from None
        raise
    except errors.SyntaxError:
        if re.match(r"(?i)\s*(select|with|values|table|\(|--|/\*)", sql):
            raise
        raise FoulwatchError(READ_ONLY) from None


def _begin(driver: Any, mode: str, limits: QueryLimits | None) -> None:
    driver.execute(f"SET TRANSACTION {mode}; {TRANSACTION_SETTINGS}")
    if limits:
        driver.execute(f"SET LOCAL statement_timeout = {max(round(limits.seconds * 1000), 1)}")


def _refuse_forbidden(driver: Any, sql: str, limits: QueryLimits | None) -> None:
    """Defining a view parses the statement and runs none of it. The view is never committed.

    Whoever may query without limits holds the database's URL, and so may see its catalogue.
    """
    _begin(driver, "READ WRITE", limits)
    # With a binary result, the server takes one statement and no more.
    driver.execute(f"CREATE TEMP VIEW foulwatch_query AS SELECT FROM (\n{sql}\n) q", binary=True)
    (tree,) = driver.execute(
        "SELECT ev_action::text FROM pg_rewrite "
        "WHERE ev_class = 'pg_temp.foulwatch_query'::regclass"
    ).fetchone()
    asked: dict[str, Any] = {name: pattern.findall(tree) for name, pattern in _USES.items()}
    asked["ours"] = [*views.NAMES, *tables.metadata.tables, "alembic_version"]
    forbidden = {row[0] for row in driver.execute(_FORBIDDEN, {**asked, "trusted": not limits})}
    driver.rollback()
    if forbidden:
        raise FoulwatchError(f"A query may not use {', '.join(sorted(forbidden))}.\n{READ_ONLY}")


def _too_slow(seconds: float) -> FoulwatchError:
    return FoulwatchError(
        f"The query was stopped after {seconds:g} s.\n"
        "Narrow it to one run or some days, or use `foulwatch query`, which has no limit."
    )
