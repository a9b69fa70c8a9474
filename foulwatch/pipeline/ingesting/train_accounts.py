"""A train's account as a whole, once its stretches are stored."""

from __future__ import annotations

from foulwatch.db import accounts
from foulwatch.db.database import Connection
from foulwatch.db.runs import StoredRun, replace_notes
from foulwatch.modeling.measured.accounts import account_notes, unaccounted
from foulwatch.sheet.moments import from_us


def close_accounts(connection: Connection, run: StoredRun) -> None:
    """Enter the time that no stretch with readings covers, and check the whole."""
    span = run.start_us, run.end_us
    accounts.keep_only(connection, run.id, *(from_us(edge, run.zone).date() for edge in span))
    stored = accounts.load_accounts(connection, run.id)
    accounts.add_accounts(connection, run.id, unaccounted(stored, span, run.zone))
    replace_notes(connection, run.id, "accounts", account_notes(stored, run.sheet))
