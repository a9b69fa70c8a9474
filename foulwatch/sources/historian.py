"""A read-only connection to a historian's database, through SQLAlchemy."""

from __future__ import annotations

import re
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from sqlalchemy import URL, Connection, Engine, NullPool, create_engine, make_url
from sqlalchemy.exc import ArgumentError, NoSuchModuleError, SQLAlchemyError

from foulwatch.common.database_urls import with_password_quoted
from foulwatch.errors import FoulwatchError, MissingExtra, Unavailable
from foulwatch.sheet.source_tables import SqlSource
from foulwatch.sources.intake import Intake

_CONNECT_S = 10
_READ_ONLY = {
    # In UTC, a column with a zone is compared with the bounds as it is given back.
    "postgresql": (
        "SET TRANSACTION READ ONLY",
        "SET LOCAL timezone = 'UTC'",
        "SET LOCAL statement_timeout = '10min'",
    ),
    "mysql": ("START TRANSACTION READ ONLY",),
    "mariadb": ("START TRANSACTION READ ONLY",),
    "oracle": ("SET TRANSACTION READ ONLY",),
}


@contextmanager
def connected(spec: SqlSource, intake: Intake) -> Iterator[Connection]:
    engine = _engine(_url(spec, intake), intake)
    try:
        with engine.connect() as connection:
            yield connection
    except SQLAlchemyError as error:
        # The driver's first line: the rest quotes the statement.
        said = str(getattr(error, "orig", None) or error).strip().split("\n")[0].rstrip(".")
        if re.search(r"(int|integer|numeric|precision) [<>]=? timestamp", said):
            said += '.\nIf its times count from 1970, add time_unit = "s" or "ms"'
        raise Unavailable(f"The historian cannot be read: {said}.") from None


@contextmanager
def reading(connection: Connection) -> Iterator[None]:
    """A transaction that is never committed, and that cannot write where the server can say so."""
    try:
        for statement in _READ_ONLY.get(connection.dialect.name, ()):
            connection.exec_driver_sql(statement)
        yield
    finally:
        connection.rollback()


def _url(spec: SqlSource, intake: Intake) -> URL:
    try:
        url = make_url(with_password_quoted(spec.url or intake.secret(spec.url_env or "")))
    except (ArgumentError, ValueError):
        raise FoulwatchError(
            "Its address is not a database URL.\nWrite it as postgresql://user@host/database."
        ) from None
    return url.set(password=intake.secret(spec.password_env)) if spec.password_env else url


def _engine(url: URL, intake: Intake) -> Engine:
    options: dict[str, Any] = {"poolclass": NullPool}
    if url.get_backend_name() == "sqlite":
        # SQLite takes a Windows share's server as part of the path, and not as the URI's host.
        file = re.sub("^file://(?!/)", "file:////", intake.path(url.database or "").as_uri())
        file += "?mode=ro"
        options["creator"] = lambda: sqlite3.connect(file, uri=True, timeout=_CONNECT_S)
        url = URL.create("sqlite")
    elif url.drivername in ("postgres", "postgresql", "postgresql+psycopg"):
        url = url.set(drivername="postgresql+psycopg")
        options["connect_args"] = {
            "connect_timeout": _CONNECT_S,
            "keepalives_idle": 60,
            "client_encoding": "utf8",
            "prepare_threshold": None,
        }
    try:
        return create_engine(url, **options)
    except NoSuchModuleError:
        raise FoulwatchError(f'SQLAlchemy knows no database "{url.drivername}".') from None
    except ImportError as error:
        if url.get_driver_name() == "psycopg":
            raise MissingExtra("PostgreSQL", "postgres") from None
        raise FoulwatchError(f"Its driver is not installed: pip install {error.name}") from None
