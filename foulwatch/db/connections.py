"""Connecting to SQLite or PostgreSQL, and transactions on either."""

from __future__ import annotations

import json
import logging
import math
import sqlite3
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import lru_cache
from pathlib import Path
from types import MappingProxyType
from typing import Any

from sqlalchemy import (
    URL,
    Connection,
    Engine,
    NullPool,
    create_engine,
    event,
    func,
    make_url,
    select,
    text,
)
from sqlalchemy.exc import ArgumentError, DBAPIError

from foulwatch.common.database_urls import with_password_quoted
from foulwatch.db.remedies import remedy_for
from foulwatch.errors import FoulwatchError, MissingExtra, Unavailable

_WAIT_FOR_WRITER_S = 600
# Set in each transaction, as PgBouncer refuses start-up options and shares sessions.
TRANSACTION_SETTINGS = "SET LOCAL timezone = 'UTC'; SET LOCAL jit = off"
# A lock lasts as long as its pass, but not for hours after its computer has lost power.
_LOCK_SETTINGS = """
    SELECT set_config(name, value, true) FROM pg_settings JOIN (VALUES
        ('statement_timeout', '0'), ('lock_timeout', '0'), ('transaction_timeout', '0'),
        ('idle_in_transaction_session_timeout', '0'),
        ('tcp_keepalives_idle', '60'), ('tcp_keepalives_interval', '10')
    ) AS wanted (name, value) USING (name)"""
_STILL_HELD = text(
    "SELECT count(*) FROM pg_locks "
    "WHERE locktype = 'advisory' AND granted AND pid = :pid AND objid::bigint = :key"
)
# The server's process that holds each turn which this thread has taken.
_turns: ContextVar[Mapping[URL, int | None]] = ContextVar("turns", default=MappingProxyType({}))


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
            self._insist_on_turn(connection)

    @contextmanager
    def taking_turn(self, on_wait: Callable[[], None]) -> Iterator[None]:
        """Keep other takers waiting. If the server ends the turn, nothing more is written in it."""
        with self.locked("turn", on_wait) as holder:
            token = _turns.set({**_turns.get(), self.url: holder})
            try:
                yield
            finally:
                _turns.reset(token)

    def _insist_on_turn(self, connection: Connection) -> None:
        holder = _turns.get().get(self.url)
        if holder and not connection.scalar(_STILL_HELD, {"pid": holder, "key": _key("turn")}):
            raise Unavailable(
                f"The connection that held this pass's lock on {self} was cut, so another "
                "computer may be writing there, and the pass was stopped.\n"
                "What was stored before is whole. Try again."
            )

    @contextmanager
    def locked(self, name: str, on_wait: Callable[[], None] = lambda: None) -> Iterator[int | None]:
        """Hold a server's lock against all computers. Gives the id of the process that has it."""
        if self.file:
            yield None
            return
        with self.explaining_faults():
            connection = self.engine.connect()
        try:
            with self.explaining_faults():
                connection.exec_driver_sql(_LOCK_SETTINGS)
                if not connection.scalar(select(func.pg_try_advisory_xact_lock(_key(name)))):
                    on_wait()
                    hold_lock(connection, name)
                holder = connection.scalar(select(func.pg_backend_pid()))
            yield holder
        finally:
            with suppress(DBAPIError):  # a lock that was cut off has ended too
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
            if remedy := remedy_for(getattr(cause, "sqlstate", None), said, self.url.username):
                raise Unavailable(f"The database {self} refuses: {said}.\n{remedy}") from None
            # PostgreSQL's time limits on a transaction end the session with an error of class 25.
            cut = getattr(error, "connection_invalidated", False)
            if cut or isinstance(cause, driver.OperationalError | driver.InterfaceError):
                raise Unavailable(
                    f"The database {self} cannot be used now: {said}.\n"
                    "What was stored before is whole. Try again when this is mended."
                ) from None
            if type(cause) is sqlite3.DatabaseError:
                raise FoulwatchError(f"{self} is damaged: {said}.\nRestore a backup.") from None
            raise

    def without_password(self, said: str) -> str:
        for secret in (self.url.password, self.url.query.get("password")):
            said = said.replace(str(secret), "***") if secret else said
        return said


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
        url = make_url(with_password_quoted(target))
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
    # Nothing is prepared, as behind PgBouncer the next transaction is in another session.
    arguments = {"connect_timeout": 10, "client_encoding": "utf8", "prepare_threshold": None}
    try:
        engine = create_engine(url, connect_args=arguments, **options)
    except ImportError:
        raise MissingExtra("PostgreSQL", "postgres") from None
    # Unheard, psycopg would print its own remark on a failed write above our message.
    logging.getLogger("psycopg").addHandler(logging.NullHandler())
    event.listen(engine, "begin", lambda connection: _begin(connection.connection))
    return engine


def _begin(connection: Any) -> None:
    connection.driver_connection.execute(TRANSACTION_SETTINGS)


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
