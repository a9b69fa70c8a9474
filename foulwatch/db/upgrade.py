"""Bringing a store up to this release's format."""

from __future__ import annotations

import sqlite3
from contextlib import closing
from pathlib import Path

from sqlalchemy import Connection, inspect, text

from foulwatch import migrations
from foulwatch.db.connections import Connections, hold_lock
from foulwatch.errors import FoulwatchError


def ensure_current(database: Connections, create: bool) -> None:
    with database.reading() as connection:
        revision = _revision(connection)
    if revision == migrations.REVISIONS[-1]:
        return
    if revision is None and not create:
        raise FoulwatchError(f"{database} holds no foulwatch data yet.\nRun `foulwatch run` first.")
    if revision is not None and revision not in migrations.REVISIONS:
        raise FoulwatchError(
            f"{database} was written by a newer foulwatch (format {revision}), and was left "
            "untouched.\nUpgrade foulwatch to open it."
        )
    if file := database.file:
        with database.explaining_faults(), database.engine.connect() as connection:
            connection.exec_driver_sql("PRAGMA page_size = 16384")  # fewer, larger writes
            connection.exec_driver_sql("PRAGMA journal_mode = WAL")
        if revision:
            copy_sqlite(file, file.with_name(f"{file.name}.format-{revision}.bak"))
    with database.writing() as connection:
        hold_lock(connection, "schema")
        if _revision(connection) != migrations.REVISIONS[-1]:
            _upgrade(connection)


def copy_sqlite(source: Path, target: Path) -> None:
    """A consistent copy, also while the source is being written."""
    with closing(sqlite3.connect(source)) as old, closing(sqlite3.connect(target)) as new:
        old.backup(new)


def _revision(connection: Connection) -> str | None:
    if not inspect(connection).has_table("alembic_version"):
        return None
    revision: str | None = connection.scalar(text("SELECT version_num FROM alembic_version"))
    return revision


def _upgrade(connection: Connection) -> None:
    from alembic import command
    from alembic.config import Config

    from foulwatch.db.views import definitions

    config = Config(attributes={"connection": connection})
    folder = str(Path(migrations.__file__).parent)
    config.set_main_option("script_location", folder.replace("%", "%%"))
    views = definitions(connection.dialect.name)
    for name in views:
        connection.execute(text(f"DROP VIEW IF EXISTS {name}"))
    command.upgrade(config, "head")
    for name, query in views.items():
        connection.execute(text(f"CREATE VIEW {name} AS {query}"))
