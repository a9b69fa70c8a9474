"""A run's account of hours and permeate, by day and by the rule that used or left them out."""

from __future__ import annotations

from datetime import date

import pandas as pd
from sqlalchemy import delete, insert, select

from foulwatch.db import tables
from foulwatch.db.database import Connection
from foulwatch.db.runs import without_nan
from foulwatch.modeling.measured.results import ACCOUNT_COLUMNS


def replace_accounts(connection: Connection, run_id: int, accounts: pd.DataFrame) -> None:
    """Put the account of some consecutive days in the place of what is stored for them."""
    if len(days := accounts["day"]):
        inside = tables.account.c.day.between(days.min(), days.max())
        connection.execute(delete(tables.account).filter_by(run_id=run_id).where(inside))
        add_accounts(connection, run_id, accounts)


def add_accounts(connection: Connection, run_id: int, accounts: pd.DataFrame) -> None:
    if rows := [{**without_nan(row), "run_id": run_id} for row in accounts.to_dict("records")]:
        connection.execute(insert(tables.account), rows)


def keep_only(connection: Connection, run_id: int, first: date, last: date) -> None:
    """Drop the days that a run no longer spans, as when a log was corrected."""
    outside = ~tables.account.c.day.between(first, last)
    connection.execute(delete(tables.account).filter_by(run_id=run_id).where(outside))


def has_accounts(connection: Connection, run_id: int) -> bool:
    statement = select(tables.account.c.day).filter_by(run_id=run_id).limit(1)
    return connection.execute(statement).first() is not None


def load_accounts(connection: Connection, run_id: int) -> pd.DataFrame:
    """A Measurement's `accounts`. A run that release 0.1.0 stored has none until `rebuild`."""
    columns = [tables.account.c[name] for name in ACCOUNT_COLUMNS]
    statement = select(*columns).filter_by(run_id=run_id).order_by(*columns[:3])
    frame = pd.DataFrame(connection.execute(statement).all(), columns=ACCOUNT_COLUMNS)
    return frame.astype(dict.fromkeys(ACCOUNT_COLUMNS[3:], float))
