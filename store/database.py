"""Connections, transactions and advisory locks."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from enum import IntEnum
from typing import Any

import psycopg
from psycopg.adapt import AdaptersMap
from pydantic_core import to_json
from sqlalchemy import URL, Connection, Engine, create_engine, event, exc, func, select
from sqlalchemy.pool import ConnectionPoolEntry, QueuePool

from decoder.errors import InputError
from store import tables
from store.connector import Connector

# What a database that is down, restarting or out of disk raises. Callers wait and try again.
UNAVAILABLE = (exc.OperationalError, exc.InterfaceError, exc.TimeoutError, psycopg.OperationalError)


class Lock(IntEnum):
    """The first half of an advisory lock's key. The numbers are shared by every version: never reuse one."""

    SCHEMA = 1
    ARCHIVE = 2  # tapes, revolutions, frames and orbits
    EVENTS = 3
    PLANS = 4  # plans and commands
    HOUSEKEEPING = 7
    RELAY = 8
    JOINT = 12  # a revolution that a fit across revolutions has claimed


class Store:
    def __init__(self, url: str, *, must_write: bool = False) -> None:
        """With `must_write`, a standby counts as unavailable until it takes over."""
        self.connector = Connector(url, must_write=must_write)
        # Runs before a connection's first transaction, in one of its own: the server may be another by now.
        self.on_new_connection: Callable[[Connection], None] | None = None
        self.engine, self._reader = self._engine(), self._engine(isolation_level="AUTOCOMMIT")

    def _engine(self, **options: str) -> Engine:
        # The URL only tells one store from another. It holds nothing secret, and nothing connects by it.
        name = URL.create("postgresql+psycopg", database=self.connector.digest)
        engine = create_engine(
            name, pool_pre_ping=True, pool_size=8, max_overflow=8, json_serializer=to_json, **options
        )

        @event.listens_for(engine, "do_connect")
        def connect(_dialect: object, _entry: object, _args: object, named: dict[str, AdaptersMap]) -> object:
            return self.connector.connect(named["context"])

        @event.listens_for(engine, "checkin")
        def give_back(_connection: object, entry: ConnectionPoolEntry) -> None:
            # An idle connection keeps one of a pooler's few places from the other processes.
            if self.connector.pooled and isinstance(engine.pool, QueuePool) and engine.pool.checkedin():
                entry.close()

        return engine

    @contextmanager
    def begin(self, *, abandon_after_s: int | None = None) -> Iterator[Connection]:
        """A transaction. The events emitted in it are written last, and only if it commits.

        With `abandon_after_s`, the server ends it if this process falls silent in it for so long.
        """
        with self.engine.connect() as db:
            if (check := self.on_new_connection) and "checked" not in db.info:
                with _transaction(db, abandon_after_s):
                    check(db)
                db.info["checked"] = True
            with _transaction(db, abandon_after_s):
                yield db

    def read(self) -> Connection:
        """A connection with no transaction, for queries that stand alone."""
        return self._reader.connect()

    @contextmanager
    def session(self) -> Iterator[Connection]:
        """A connection that never returns to the pool, so that its session locks end with it."""
        with self.read() as db:
            try:
                yield db
            finally:
                db.invalidate()

    def is_up(self) -> bool:
        try:
            self.read().close()
        except (*UNAVAILABLE, InputError):
            return False
        return True

    @property
    def conninfo(self) -> str:
        return self.connector.conninfo

    def close(self) -> None:
        self.engine.dispose()
        self._reader.dispose()


@contextmanager
def _transaction(db: Connection, abandon_after_s: int | None) -> Iterator[None]:
    with db.begin():
        if abandon_after_s:
            db.exec_driver_sql(f"SET LOCAL idle_in_transaction_session_timeout = '{abandon_after_s:d}s'")
        pending = db.info["events"] = []
        yield
        if pending:
            # Held to the commit, so that ids appear in order and a reader's cursor skips none.
            lock(db, Lock.EVENTS)
            db.execute(tables.events.insert(), pending)


def lock(db: Connection, kind: Lock) -> None:
    """Wait for a lock that lasts to the end of the transaction."""
    db.exec_driver_sql(f"SELECT pg_advisory_xact_lock({kind.value}, 0)")


def try_session_lock(db: Connection, kind: Lock, name: str = "") -> bool:
    """Take a lock that lasts as long as the connection, if nobody holds it."""
    return bool(db.scalar(select(func.pg_try_advisory_lock(kind.value, func.hashtext(name)))))


def ping(db: Connection) -> None:
    """Raise if the connection has died, and its session locks with it."""
    db.exec_driver_sql("SELECT")


def driver(db: Connection) -> psycopg.Connection[Any]:
    """The psycopg connection underneath, for COPY."""
    connection = db.connection.driver_connection
    assert isinstance(connection, psycopg.Connection)
    return connection


def cause(error: BaseException) -> str:
    """A database error's first line, without the SQL."""
    return (str(getattr(error, "orig", None) or error).strip().splitlines() or [type(error).__name__])[0]
