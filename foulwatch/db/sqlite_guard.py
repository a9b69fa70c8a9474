"""How SQLite is made to run a user's statement, and do nothing but read.

One call of a function such as `replace` cannot be interrupted, so a query with a time limit gets
a process of its own, which is this file. It imports only Python's library, to start quickly.
"""

from __future__ import annotations

import marshal
import os
import sqlite3
import sys
import threading
import time
from collections.abc import Iterable, Sequence
from contextlib import closing
from typing import Any

LARGEST_VALUE = 1_000_000
TOO_SLOW_STATUS = 3
_MOST_MEMORY = 1_000_000_000
_READING = (sqlite3.SQLITE_SELECT, sqlite3.SQLITE_READ, sqlite3.SQLITE_RECURSIVE)
_UNSAFE = ("load_extension", "fts3_tokenizer")

Answer = tuple[list[str], list[Any], bool]  # columns, rows, and whether there were more


def within(rows: Iterable[Sequence[Any]], most_rows: int, most_size: int) -> tuple[list[Any], bool]:
    """The first rows, up to a count and about a size in bytes, and whether there were more."""
    kept: list[Any] = []
    size = 0
    for row in rows:
        size += sum(8 if isinstance(value, float | int) else len(str(value)) for value in row)
        if len(kept) == most_rows or size > most_size:
            return kept, True
        kept.append(row)
    return kept, False


def read(file: str, sql: str, limits: tuple[float, int, int] | None) -> Answer:
    """`limits` are seconds, rows and bytes. With them, no single value may be huge either."""
    deadline = time.monotonic() + (limits[0] if limits else float("inf"))
    with closing(sqlite3.connect(file, timeout=600, isolation_level=None)) as database:
        database.execute("PRAGMA query_only = ON")
        database.set_authorizer(_only_reading)
        # Without a limit too, as this is also where Ctrl-C is noticed.
        database.set_progress_handler(lambda: time.monotonic() > deadline, 2000)
        if limits:
            database.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, LARGEST_VALUE)
            database.setlimit(sqlite3.SQLITE_LIMIT_COLUMN, 200)
            database.setlimit(sqlite3.SQLITE_LIMIT_LIKE_PATTERN_LENGTH, 500)
        with closing(database.execute(sql)) as cursor:
            if cursor.description is None:
                raise sqlite3.DatabaseError("not authorized")
            rows, more = within(cursor, *limits[1:]) if limits else (cursor.fetchall(), False)
            return [column[0] for column in cursor.description], rows, more


def _only_reading(action: int, _table: str | None, function: str | None, *_: object) -> int:
    harmless_call = action == sqlite3.SQLITE_FUNCTION and function not in _UNSAFE
    return sqlite3.SQLITE_OK if action in _READING or harmless_call else sqlite3.SQLITE_DENY


def _main() -> None:
    """Takes `read`'s arguments, and gives its answer or an error's text."""
    file, sql, limits = marshal.load(sys.stdin.buffer)
    alarm = threading.Timer(limits[0], os._exit, [TOO_SLOW_STATUS])
    alarm.start()
    answer: Answer | str
    try:
        sqlite3.connect(":memory:").execute(f"PRAGMA hard_heap_limit = {_MOST_MEMORY}")
        answer = read(file, sql, limits)
    except (sqlite3.Error, MemoryError) as error:
        answer = str(error) or "out of memory"
    finally:
        alarm.cancel()
    sys.stdout.buffer.write(marshal.dumps(answer))


if __name__ == "__main__":
    _main()
