"""Many rows of numbers, at the driver's speed."""

from __future__ import annotations

import io
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Select, Table

from foulwatch.db.database import Connection

Columns = Mapping[str, NDArray[Any]]

_VALUES_PER_STATEMENT = 8000  # SQLite allows 32,766
_FEW_ROWS = 32  # for the rest: a statement of a size that recurs is prepared only once
_ROWS_AT_ONCE = 100_000


def insert_numbers(connection: Connection, table: Table, columns: Columns, **same: int) -> None:
    """Add a row per element. Columns in `same` have one value throughout; NaN becomes null."""
    given = {name: np.asarray(values) for name, values in columns.items()}
    count = len(next(iter(given.values())))
    for name, values in list(given.items()):
        if values.dtype.kind == "f" and not (finite := np.isfinite(values)).all():
            given[name] = np.where(finite, values, np.nan)
            if not finite.any():
                del given[name]
    write = _insert_values if connection.dialect.name == "sqlite" else _copy
    for start in range(0, count, _ROWS_AT_ONCE):
        part = {name: values[start : start + _ROWS_AT_ONCE] for name, values in given.items()}
        write(connection.connection.driver_connection, table.name, part, same)


def select_numbers(connection: Connection, statement: Select[Any]) -> dict[str, NDArray[Any]]:
    """A column per array: instants as integers, the rest as floats with NaN for null."""
    result = connection.execute(statement)
    names = list(result.keys())
    matrix = np.array(result.cursor.fetchall(), dtype=float).reshape(-1, len(names))
    result.close()
    return {
        name: matrix[:, index].astype(np.int64 if name.endswith("_us") else float)
        for index, name in enumerate(names)
    }


def _insert_values(driver: Any, table: str, columns: Columns, same: Mapping[str, int]) -> None:
    # Floats hold microseconds exactly, SQLite stores NaN as null, and long statements are
    # several times quicker than a statement per row.
    matrix = np.column_stack([values.astype(float, copy=False) for values in columns.values()])
    names = ", ".join(f'"{name}"' for name in (*same, *columns))
    row = f"({', '.join([*(str(int(v)) for v in same.values()), *'?' * len(columns)])})"
    for each in (_VALUES_PER_STATEMENT // len(columns), _FEW_ROWS, 1):
        rows, matrix = np.split(matrix, [len(matrix) - len(matrix) % each])
        if len(rows):
            # OR FAIL spares each statement its own journal. A failure undoes the transaction.
            statement = f"INSERT OR FAIL INTO {table} ({names}) VALUES {', '.join([row] * each)}"
            batches = rows.reshape(-1, each * len(columns))
            driver.executemany(statement, (batch.data for batch in batches))


def _copy(driver: Any, table: str, columns: Columns, same: Mapping[str, int]) -> None:
    import pyarrow
    from pyarrow import csv

    count = len(next(iter(columns.values())))
    every = {**{name: np.full(count, value) for name, value in same.items()}, **columns}
    arrays = {name: pyarrow.array(values, from_pandas=True) for name, values in every.items()}
    text = io.BytesIO()
    csv.write_csv(pyarrow.table(arrays), text, csv.WriteOptions(include_header=False))
    names = ", ".join(f'"{name}"' for name in every)
    with driver.cursor().copy(f"COPY {table} ({names}) FROM STDIN (FORMAT csv)") as copy:
        copy.write(text.getbuffer())
