"""Bringing a store up to this release's format."""

from __future__ import annotations

import sqlite3
from contextlib import closing
from pathlib import Path

from sqlalchemy import Connection, inspect, text

from foulwatch import migrations
from foulwatch.common.atomic_files import replacing
from foulwatch.db.connections import Connections, hold_lock
from foulwatch.db.remedies import USE_UTF8
from foulwatch.errors import FoulwatchError

# The first schema on the search path that holds a store. Other programs use Alembic too.
_SCHEMA_OF_THE_STORE = """
    SELECT quote_ident(name) FROM unnest(current_schemas(false)) WITH ORDINALITY path (name, place)
    WHERE to_regclass(quote_ident(name) || '.flux_point') IS NOT NULL
        AND to_regclass(quote_ident(name) || '.alembic_version') IS NOT NULL
    ORDER BY place LIMIT 1"""
_GRANTS_ON_VIEWS = """
    SELECT relname, CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END
    FROM pg_class, aclexplode(relacl)
    WHERE relkind = 'v' AND relnamespace = quote_ident(current_schema())::regnamespace
        AND privilege_type = 'SELECT' AND grantee <> relowner"""


def ensure_current(database: Connections, create: bool) -> None:
    with database.reading() as connection:
        revision = stored_revision(connection)
        if revision is None and create and not database.file:
            _refuse_unfit(database, connection)
    if revision == migrations.REVISIONS[-1]:
        return
    if revision is None and not create:
        raise FoulwatchError(f"{database} holds no foulwatch data yet.\nRun `foulwatch run` first.")
    if revision is not None and revision not in migrations.REVISIONS:
        raise FoulwatchError(
            f"{database} was written by a newer foulwatch (format {revision}), and was left "
            "untouched.\nUpgrade foulwatch to open it."
        )
    if database.file:
        with database.explaining_faults(), database.engine.connect() as connection:
            connection.exec_driver_sql("PRAGMA page_size = 16384")  # fewer, larger writes
            connection.exec_driver_sql("PRAGMA journal_mode = WAL")
    with database.writing() as connection:
        hold_lock(connection, "schema")
        if (revision := stored_revision(connection)) != migrations.REVISIONS[-1]:
            if revision and (file := database.file):
                kept = file.with_name(f"{file.name}.format-{revision}.bak")
                with replacing(kept, "upgrade") as partial:
                    copy_sqlite(file, partial)
            _upgrade(connection, is_new=revision is None)


def copy_sqlite(source: Path, target: Path) -> None:
    """A consistent copy, also while the source is being written."""
    with closing(sqlite3.connect(source)) as old, closing(sqlite3.connect(target)) as new:
        new.execute("PRAGMA journal_mode = OFF")  # a copy that fails is thrown away
        old.backup(new)


def stored_revision(connection: Connection) -> str | None:
    """None where there is no store."""
    table = "alembic_version"
    if connection.dialect.name == "postgresql":
        if (schema := connection.scalar(text(_SCHEMA_OF_THE_STORE))) is None:
            return None
        table = f"{schema}.{table}"
        if not connection.scalar(text("SELECT has_table_privilege(:t, 'SELECT')"), {"t": table}):
            return migrations.REVISIONS[-1]  # it may read only the views, and those as they are
    elif not inspect(connection).has_table(table):
        return None
    revision: str | None = connection.scalar(text(f"SELECT version_num FROM {table}"))
    return revision


def _refuse_unfit(database: Connections, connection: Connection) -> None:
    encoding = connection.scalar(text("SHOW server_encoding"))
    if encoding not in ("UTF8", "SQL_ASCII"):  # the latter keeps whatever it is given
        raise FoulwatchError(f"The database {database} is encoded in {encoding}.\n{USE_UTF8}")
    own_table = "SELECT to_regclass(quote_ident(current_schema()) || '.alembic_version')"
    if connection.scalar(text(own_table)):
        raise FoulwatchError(
            f"{database} holds another program's tables, and was left untouched.\n"
            "Give foulwatch an empty database, or a schema of its own, first on its search_path."
        )


def _upgrade(connection: Connection, is_new: bool) -> None:
    """Views are dropped before and made anew after. Whoever could read them still can."""
    from alembic import command
    from alembic.config import Config

    from foulwatch.db.views import definitions

    config = Config(attributes={"connection": connection})
    folder = str(Path(migrations.__file__).parent)
    config.set_main_option("script_location", folder.replace("%", "%%"))
    views, grants = definitions(connection.dialect.name), []
    if connection.dialect.name == "postgresql":
        # With one schema in sight, no statement can reach another's view of the same name.
        schema = f"coalesce(({_SCHEMA_OF_THE_STORE}), quote_ident(current_schema()), '')"
        connection.execute(text(f"SELECT set_config('search_path', {schema}, true)"))
        grants = [row for row in connection.execute(text(_GRANTS_ON_VIEWS)) if row[0] in views]
    for name in () if is_new else views:
        connection.execute(text(f"DROP VIEW IF EXISTS {name}"))
    command.upgrade(config, "head")
    for name, query in views.items():
        connection.execute(text(f"CREATE VIEW {name} AS {query}"))
    for name, role in grants:
        connection.execute(text(f"GRANT SELECT ON {name} TO {role}".replace(":", r"\:")))
