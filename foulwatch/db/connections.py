"""Connecting to SQLite or PostgreSQL, and transactions on either."""

from __future__ import annotations

import json
import math
import sqlite3
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Engine, NullPool, create_engine, func, make_url, select
from sqlalchemy.exc import ArgumentError, DBAPIError

from foulwatch.errors import FoulwatchError, MissingExtra, Unavailable

_WAIT_FOR_WRITER_S = 600
# A turn lasts as long as its pass, but not for hours after its computer has lost power.
_TURN_SETTINGS = {
    "statement_timeout": 0,
    "lock_timeout": 0,
    "idle_in_transaction_session_timeout": 0,
    "tcp_keepalives_idle": 60,
    "tcp_keepalives_interval": 10,
}


class Connections:
    def __init__(self, target: str | Path) -> None:
        """`target` is a SQLite file or a URL. Nothing is opened yet."""
        self.url = _url(target)
        self.engine = _engine(self.url)

    @property
    def file(self) -> Path | None:
        return Path(self.url.database or "") if self.url.drivername == "sqlite" else None

    def __str__(self) -> str:
        """Safe to show: it holds no password."""
        bare = self.url.set(query={}).render_as_string(hide_password=True)
        return str(self.file or bare.replace("+psycopg", ""))

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """One consistent view of the store, whatever is being written meanwhile."""
        with self.explaining_faults(), self.engine.connect() as connection:
            snapshot = "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY"
            connection.exec_driver_sql("BEGIN" if self.file else snapshot)
            yield connection

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """A transaction: all of it is stored, or none."""
        with self.explaining_faults(), self.engine.begin() as connection:
            if self.file:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection

    @contextmanager
    def taking_turn(self, on_wait: Callable[[], None]) -> Iterator[None]:
        """Keep other takers of a server's turn waiting, on whichever computer they run."""
        if self.file:
            yield
            return
        with self.explaining_faults():
            connection = self.engine.connect()
        try:
            with self.explaining_faults():
                for name, value in _TURN_SETTINGS.items():
                    connection.exec_driver_sql(f"SET LOCAL {name} = {value}")
                if not connection.scalar(select(func.pg_try_advisory_xact_lock(_key("turn")))):
                    on_wait()
                    hold_lock(connection, "turn")
            yield
        finally:
            with suppress(DBAPIError):  # a turn that was cut off has ended too
                connection.close()

    @contextmanager
    def explaining_faults(self) -> Iterator[None]:
        """Turn a fault of the database, as against a bug in a statement, into a plain error."""
        driver = self.engine.dialect.loaded_dbapi
        try:
            yield
        except (DBAPIError, driver.Error) as error:
            cause = getattr(error, "orig", None) or error
            said = self.without_password(str(cause).strip().split("\n")[0])
            if isinstance(cause, driver.OperationalError | driver.InterfaceError):
                raise Unavailable(
                    f"The database {self} cannot be used now: {said}.\n"
                    "What was stored before is whole. Try again when this is mended."
                ) from None
            if type(cause) is sqlite3.DatabaseError:
                raise FoulwatchError(f"{self} is damaged: {said}.\nRestore a backup.") from None
            raise

    def without_password(self, text: str) -> str:
        for secret in (self.url.password, self.url.query.get("password")):
            text = text.replace(str(secret), "***") if secret else text
        return text


def hold_lock(connection: Connection, name: str) -> None:
    """Keep other writers of `name` waiting until the transaction ends. SQLite has one writer."""
    if connection.dialect.name == "postgresql":
        connection.execute(select(func.pg_advisory_xact_lock(_key(name))))


def _key(name: str) -> int:
    return zlib.crc32(name.encode())


def _url(target: str | Path) -> URL:
    if isinstance(target, Path):
        return URL.create("sqlite", database=str(target))
    try:
        url = make_url(target)
    except (ArgumentError, ValueError):
        url = URL.create("unknown")
    if url.get_backend_name() in ("postgresql", "postgres"):
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() == "sqlite" and url.database:
        return URL.create("sqlite", database=str(Path(url.database).resolve()))
    raise FoulwatchError(
        "The database URL is not one that foulwatch can use.\n"
        "Write it as postgresql://user:password@host:5432/database."
    )


@lru_cache(maxsize=8)
def _engine(url: URL) -> Engine:
    # No pool: nothing stays open between passes, and a dropped connection is not reused.
    options: dict[str, Any] = {"poolclass": NullPool, "json_serializer": _to_json}
    if url.drivername == "sqlite":
        return create_engine(url, creator=lambda: _connect_sqlite(url.database or ""), **options)
    session = f"{url.query.get('options', '')} -c timezone=UTC -c jit=off"
    arguments = {"options": session, "connect_timeout": 10, "client_encoding": "utf8"}
    try:
        return create_engine(url, connect_args=arguments, **options)
    except ImportError:
        raise MissingExtra("PostgreSQL", "postgres") from None


def _connect_sqlite(file: str) -> sqlite3.Connection:
    # Transactions are begun by hand, so that a writer takes its lock before it reads.
    connection = sqlite3.connect(
        file, timeout=_WAIT_FOR_WRITER_S, isolation_level=None, check_same_thread=False
    )
    connection.execute("PRAGMA foreign_keys = ON")
    connection.execute("PRAGMA journal_size_limit = 67108864")
    return connection


def _to_json(data: Any) -> str:
    try:
        return json.dumps(data, allow_nan=False, separators=(",", ":"))
    except (TypeError, ValueError):
        return json.dumps(_strict(data), separators=(",", ":"))


def _strict(data: Any) -> Any:
    """Without NumPy's types, and with null for NaN, which PostgreSQL refuses in JSON."""
    if hasattr(data, "tolist"):
        data = data.tolist()
    if isinstance(data, dict):
        return {key: _strict(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [_strict(value) for value in data]
    return None if isinstance(data, float) and not math.isfinite(data) else data
