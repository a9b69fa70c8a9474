"""A store that is open, and in this release's format."""

from __future__ import annotations

from pathlib import Path

from sqlalchemy import Connection

from foulwatch.db.connections import Connections, hold_lock
from foulwatch.db.upgrade import ensure_current
from foulwatch.errors import FoulwatchError

__all__ = ["Connection", "Database", "hold_lock"]


class Database(Connections):
    @classmethod
    def open(cls, target: str | Path, create: bool = False) -> Database:
        """Open a store and bring it up to date."""
        database = cls(target)
        if database.file and not create and not database.file.exists():
            raise FoulwatchError(
                f"There is no workspace in {database.file.parent}.\n"
                "Name one with --workspace, or create one with `foulwatch run` or `foulwatch demo`."
            )
        ensure_current(database, create)
        return database
