"""A whole store into an empty one, between SQLite and PostgreSQL either way."""

from __future__ import annotations

import numpy as np
from sqlalchemy import Double, Table, func, insert, select

from foulwatch.db import tables
from foulwatch.db.bulk import insert_numbers
from foulwatch.db.database import Connection, Database
from foulwatch.db.upgrade import stored_revision
from foulwatch.errors import FoulwatchError

_BULK = (tables.reading, tables.flux, tables.phase, tables.predicted_point)


def copy_store(source: Database, target: Database) -> int:
    """Copy in one transaction, and return the number of runs."""
    with source.reading() as old, target.writing() as new:
        _refuse_runs(target, new)
        for table in tables.metadata.sorted_tables:
            new.execute(table.delete())
            _copy_table(old, new, table)
            if _count(new, table) != _count(old, table):
                raise FoulwatchError(f"Not all of `{table.name}` arrived, so nothing was kept.")
            if "id" in table.c and not target.file:
                sequence = func.pg_get_serial_sequence(table.name, "id")
                following = func.coalesce(func.max(table.c.id), 0) + 1
                new.execute(select(func.setval(sequence, following, False)))
        new.execute(tables.problem.update().values(workspace=None))  # the new owner claims them
        return _count(new, tables.run)


def refuse_if_in_use(target: Database) -> None:
    """It need not be open, and is not upgraded."""
    if not target.file or target.file.exists():
        with target.reading() as connection:
            if stored_revision(connection):
                _refuse_runs(target, connection)


def _refuse_runs(target: Database, connection: Connection) -> None:
    if _count(connection, tables.run):
        raise FoulwatchError(f"{target} holds runs already, and was left as it is.")


def _count(connection: Connection, table: Table) -> int:
    return connection.execute(select(func.count()).select_from(table)).scalar_one()


def _copy_table(old: Connection, new: Connection, table: Table) -> None:
    in_parts = select(table).execution_options(yield_per=50_000 if table in _BULK else 200)
    for rows in old.execute(in_parts).partitions():
        if table not in _BULK:
            new.execute(insert(table), [row._asdict() for row in rows])
            continue
        columns = {
            column.name: np.array(values, float if isinstance(column.type, Double) else np.int64)
            for column, values in zip(table.c, zip(*rows, strict=True), strict=True)
        }
        insert_numbers(new, table, columns)
