"""A plant train's daily table, and what is concluded from it."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd
from sqlalchemy import Table, bindparam, select, update

from foulwatch.channels import PHASE_KINDS
from foulwatch.db import tables
from foulwatch.db.database import Connection
from foulwatch.db.runs import replace_rows, without_nan
from foulwatch.modeling.trains.advice import Advice
from foulwatch.modeling.trains.cleanings import Cleaning
from foulwatch.modeling.trains.damage import Diagnosis
from foulwatch.modeling.trains.periods import Period

_ADVISED_DAYS = ("day", "earliest", "latest")


def load_days(connection: Connection, run_id: int) -> pd.DataFrame:
    """The daily table in SI, indexed by day."""
    return _by_day(connection, tables.day, run_id)


def load_forecast(connection: Connection, run_id: int) -> pd.DataFrame:
    return _by_day(connection, tables.forecast, run_id)


def _by_day(connection: Connection, table: Table, run_id: int) -> pd.DataFrame:
    values = [column for column in table.c if not column.primary_key]
    statement = select(table.c.day, *values).filter_by(run_id=run_id).order_by(table.c.day)
    rows = connection.execute(statement).all()
    index = pd.DatetimeIndex([row[0] for row in rows], name="day")
    return pd.DataFrame([row[1:] for row in rows], index, [c.name for c in values], dtype=float)


def cleaning_phases(connection: Connection, run_id: int) -> list[tuple[int, int]]:
    """The start and end of each logged cleaning phase."""
    phase = tables.phase
    statement = select(phase.c.start_us, phase.c.end_us).filter_by(
        run_id=run_id, kind=PHASE_KINDS.index("clean")
    )
    return [(start, end) for start, end in connection.execute(statement)]


def latest_cycles(connection: Connection, run_id: int, most: int) -> pd.DataFrame:
    """Up to `most` of the last cycles: start_us, end_us, flux, rt_start and rt_end."""
    phase = tables.phase
    names = ["start_us", "end_us", "continued", "flux", "rt_start", "rt_end"]
    statement = (
        select(*(phase.c[name] for name in names))
        .filter_by(run_id=run_id, kind=PHASE_KINDS.index("feed"))
        .where(phase.c.points > 0)
        .order_by(phase.c.start_us.desc())
        .limit(most)
    )
    pieces = pd.DataFrame(connection.execute(statement).all()[::-1], columns=names, dtype=float)
    joined = (pieces["continued"] > 0) & (pieces["start_us"] == pieces["end_us"].shift())
    ends = {"start_us": "min", "end_us": "max", "rt_start": "first", "rt_end": "last"}
    return pieces.groupby((~joined).cumsum()).agg({**ends, "flux": "mean"})


def update_days(connection: Connection, run_id: int, columns: pd.DataFrame) -> None:
    """Set these columns on the days that index them."""
    rows = [
        {"of_day": day, **without_nan(row)}
        for day, row in zip(columns.index.date, columns.to_dict("records"), strict=True)
    ]
    if rows:
        statement = update(tables.day).filter_by(run_id=run_id, day=bindparam("of_day"))
        connection.execute(statement, rows)


def replace_cleanings(connection: Connection, run_id: int, cleanings: Sequence[Cleaning]) -> None:
    names = ("time_us", "source", "kind", "note", "gain", "recipe")
    rows = [{name: getattr(cleaning, name) for name in names} for cleaning in cleanings]
    replace_rows(connection, tables.cleaning, rows, run_id=run_id)


def replace_diagnoses(connection: Connection, run_id: int, found: Sequence[Diagnosis]) -> None:
    rows = [
        {"first_day": d.since.date(), "last_day": d.until.date()}
        | {name: getattr(d, name) for name in ("stage", "cause", "evidence", "open")}
        for d in found
    ]
    replace_rows(connection, tables.diagnosis, rows, run_id=run_id)


def replace_advice(connection: Connection, run_id: int, advice: Sequence[Advice]) -> None:
    rows = [
        {"action": a.action, "basis": a.basis, "note": a.note}
        | {name: day.date() if (day := getattr(a, name)) else None for name in _ADVISED_DAYS}
        for a in advice
    ]
    replace_rows(connection, tables.advice, rows, run_id=run_id)


def replace_periods(connection: Connection, run_id: int, periods: Sequence[Period]) -> None:
    rows = [
        {
            "position": position,
            "first_day": period.permeability.index[0].date(),
            "last_day": period.permeability.index[-1].date(),
            "days": len(period.permeability),
            "start_permeability": period.rate and period.rate.start,
            "rate": period.rate and period.rate.value,
            "rate_low": period.rate and period.rate.low,
            "rate_high": period.rate and period.rate.high,
            "fouling_index": period.fouling_index,
            "note": period.note,
        }
        for position, period in enumerate(periods, 1)
    ]
    replace_rows(connection, tables.period, rows, run_id=run_id)


def replace_forecast(
    connection: Connection, run_id: int, forecast: pd.DataFrame | None, corrected: bool
) -> None:
    by_day = {} if forecast is None else forecast.to_dict("index")
    rows = [{"day": day.date(), "corrected": corrected, **row} for day, row in by_day.items()]
    replace_rows(connection, tables.forecast, rows, run_id=run_id)
