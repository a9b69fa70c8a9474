"""Reading the public views."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from sqlalchemy import Executable, column, func, literal_column, select, table

from foulwatch.db import tables
from foulwatch.db.database import Connection
from foulwatch.db.results import Rows

if TYPE_CHECKING:
    import pandas as pd

_ORDER = {
    "runs": ("started_at", "run"),
    "conditions": ("run", "name"),
    "indices": ("run", "name"),
    "replicates": ("campaign", "runs", "figure"),
    "files": ("run", "file"),
    "rejected_rows": ("run", "file", "line"),
    "flags": ("run", "started_at", "channel"),
    "accounts": ("run", "day", "use"),
    "notes": ("run", "kind", "message"),
    "flux": ("run", "elapsed_s"),
    "phases": ("run", "position"),
    "cycles": ("run", "cycle"),
    "periods": ("run", "period"),
    "fits": ("campaign", "run", "part", "rank"),
    "parameters": ("fit_id",),
    "predictions": ("run", "model", "predicted_at", "elapsed_s"),
    "scores": ("run", "rmse_lmh", "rmse_bar"),
    **dict.fromkeys(("daily", "forecasts"), ("run", "day")),
    **dict.fromkeys(("readings", "components", "cleanings", "alerts"), ("run", "time")),
}


def rows_of(connection: Connection, statement: Executable) -> Rows:
    result = connection.execute(statement)
    return Rows.typed(list(result.keys()), result.fetchall())


def view_rows(connection: Connection, view_name: str, /, **equal: Any) -> Rows:
    """A view's rows in their natural order, where each named column has the given value."""
    statement: Executable = (
        select(literal_column("*"))
        .select_from(table(view_name))
        .where(*(column(name) == value for name, value in equal.items()))
        .order_by(*(column(name).nulls_first() for name in _ORDER.get(view_name, ("run",))))
    )
    return rows_of(connection, statement)


def view(connection: Connection, view_name: str, /, **equal: Any) -> pd.DataFrame:
    return view_rows(connection, view_name, **equal).frame()


def flag_totals(connection: Connection, run_id: int) -> list[tuple[str, str, int, int, int]]:
    """By channel and reason: the number of stretches and of readings, and the first instant."""
    flag = tables.flag.c
    totals = (func.count(), func.sum(flag.readings), func.min(flag.start_us))
    statement = select(flag.channel, flag.reason, *totals).filter_by(run_id=run_id)
    return sorted(
        (*row,) for row in connection.execute(statement.group_by(flag.channel, flag.reason))
    )
