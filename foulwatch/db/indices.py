"""The answers of a batch run's bench tests."""

from __future__ import annotations

from collections.abc import Sequence

from sqlalchemy import select

from foulwatch.db import tables
from foulwatch.db.database import Connection
from foulwatch.db.runs import replace_rows
from foulwatch.modeling.physical.bench.index import Index


def replace_indices(connection: Connection, run_id: int, indices: Sequence[Index]) -> None:
    replace_rows(connection, tables.bench_index, [vars(index) for index in indices], run_id=run_id)


def load_indices(connection: Connection, run_id: int) -> dict[str, Index]:
    rows = connection.execute(select(tables.bench_index).filter_by(run_id=run_id)).mappings()
    return {row["name"]: Index(**{k: v for k, v in row.items() if k != "run_id"}) for row in rows}
