"""Connections, transactions and advisory locks."""

from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum
from functools import partial
from typing import Any

import psycopg
from pydantic_core import to_json
from sqlalchemy import URL, Connection, create_engine, event, exc, func, make_url, select

from decoder.errors import InputError
from store import tables

# What a database that is down, restarting or out of disk raises. Callers wait and try again.
UNAVAILABLE = (exc.OperationalError, exc.InterfaceError, exc.TimeoutError, psycopg.OperationalError)

# Keepalives, so that a host that vanished is noticed and its locks are freed.
_CONNECTION_DEFAULTS = {
    "connect_timeout": "5",
    "keepalives_idle": "10",
    "keepalives_interval": "5",
    "keepalives_count": "3",
    "application_name": "taiyo",
    "client_encoding": "utf8",
}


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
    def __init__(self, url: str) -> None:
        self.url = _parse(url)
        engine = partial(
            create_engine, self.url, pool_pre_ping=True, pool_size=8, max_overflow=8, json_serializer=to_json
        )
        self.engine, self._reader = engine(), engine(isolation_level="AUTOCOMMIT")
        for pool in (self.engine, self._reader):
            event.listen(pool, "connect", _set_up)

    @contextmanager
    def begin(self, *, abandon_after_s: int | None = None) -> Iterator[Connection]:
        """A transaction. The events emitted in it are written last, and only if it commits.

        With `abandon_after_s`, the server ends it if this process falls silent in it for so long.
        """
        with self.engine.begin() as db:
            if abandon_after_s:
                db.exec_driver_sql(f"SET LOCAL idle_in_transaction_session_timeout = '{abandon_after_s:d}s'")
            pending = db.info["events"] = []
            yield db
            if pending:
                # Held to the commit, so that ids appear in order and a reader's cursor skips none.
                lock(db, Lock.EVENTS)
                db.execute(tables.events.insert(), pending)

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
        except UNAVAILABLE:
            return False
        return True

    @property
    def conninfo(self) -> str:
        return self.url.set(drivername="postgresql").render_as_string(hide_password=False)

    def close(self) -> None:
        self.engine.dispose()
        self._reader.dispose()


def _set_up(connection: psycopg.Connection[Any], _record: object) -> None:
    """The server's own keepalives: by its defaults, a host that died would keep its locks for two hours."""
    connection.execute(
        "SET tcp_keepalives_idle = 10; SET tcp_keepalives_interval = 5; SET tcp_keepalives_count = 3"
    )
    connection.commit()


def _parse(url: str) -> URL:
    try:
        parsed = make_url(url)
    except (exc.ArgumentError, ValueError):
        raise InputError("the database URL must look like postgresql://user:password@host/name") from None
    if parsed.get_backend_name() not in ("postgresql", "postgres"):
        raise InputError(f"the store must be PostgreSQL, not {parsed.get_backend_name()}")
    return parsed.set(drivername="postgresql+psycopg", query={**_CONNECTION_DEFAULTS, **parsed.query})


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
