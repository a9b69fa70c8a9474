"""The daily tables of a train's stages: as measured, and as normalised to the baseline."""

from __future__ import annotations

from datetime import date

import numpy as np
import pandas as pd
from sqlalchemy import Table, delete, insert, select

from foulwatch.db import tables
from foulwatch.db.database import Connection
from foulwatch.db.runs import without_nan


def replace_stage_days(
    connection: Connection, run_id: int, stages: pd.DataFrame, first: date, last: date
) -> None:
    table = tables.stage_day
    inside = table.c.day.between(first, last)
    connection.execute(delete(table).filter_by(run_id=run_id).where(inside))
    _insert(connection, table, run_id, stages)


def load_stage_days(connection: Connection, run_id: int) -> pd.DataFrame:
    """A Measurement's `stages`, in SI."""
    return _load(connection, tables.stage_day, run_id).reset_index()


def load_normalised(connection: Connection, run_id: int) -> pd.DataFrame:
    """In SI, indexed by stage and day."""
    return _load(connection, tables.normalised, run_id)


def replace_normalised(connection: Connection, run_id: int, normalised: pd.DataFrame) -> None:
    """Only from the first day that differs: as a rule a pass changes just the last."""
    old, new = load_normalised(connection, run_id).align(normalised)
    same = np.isclose(old.to_numpy(), new.to_numpy(), rtol=1e-12, atol=0, equal_nan=True)
    if same.all():
        return
    table, first = tables.normalised, old.index.get_level_values("day")[~same.all(axis=1)].min()
    connection.execute(delete(table).filter_by(run_id=run_id).where(table.c.day >= first.date()))
    rows = normalised[normalised.index.get_level_values("day") >= first].reset_index()
    _insert(connection, table, run_id, rows.assign(day=rows["day"].dt.date))


def _insert(connection: Connection, table: Table, run_id: int, frame: pd.DataFrame) -> None:
    if rows := [{**without_nan(row), "run_id": run_id} for row in frame.to_dict("records")]:
        connection.execute(insert(table), rows)


def _load(connection: Connection, table: Table, run_id: int) -> pd.DataFrame:
    values = [column for column in table.c if not column.primary_key]
    keys = table.c.stage, table.c.day
    rows = connection.execute(select(*keys, *values).filter_by(run_id=run_id).order_by(*keys)).all()
    stages, days = np.array([row[0] for row in rows], int), [row[1] for row in rows]
    index = pd.MultiIndex.from_arrays([stages, pd.DatetimeIndex(days)], names=["stage", "day"])
    figures = np.array([row[2:] for row in rows], float).reshape(-1, len(values))
    return pd.DataFrame(figures, index, [column.name for column in values])
