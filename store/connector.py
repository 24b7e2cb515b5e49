"""Opening a connection that behaves the same whatever the server's own settings are."""

import hashlib
from typing import Any

import psycopg
from psycopg.adapt import AdaptersMap
from psycopg.conninfo import make_conninfo

from decoder.errors import InputError
from store import conninfo
from store.watchdog import Watchdog

# What our SQL, our locks and a backup's text depend on.
_FIXED = {
    "DateStyle": "ISO, YMD",
    "IntervalStyle": "postgres",
    "TimeZone": "UTC",
    "extra_float_digits": "3",
    "bytea_output": "hex",
    "standard_conforming_strings": "on",
    # A transaction that has waited for an advisory lock must see what the holder wrote.
    "default_transaction_isolation": "read committed",
}
# These give way to the URL's `options`.
_PREFERRED = {
    # By the server's defaults, a host that died would keep its locks for two hours.
    "tcp_keepalives_idle": "10",
    "tcp_keepalives_interval": "5",
    "tcp_keepalives_count": "3",
    "tcp_user_timeout": "25000",
    # A migration, a backup or a fit that holds its claim takes as long as it takes.
    "statement_timeout": "0",
    "lock_timeout": "0",
    "transaction_timeout": "0",
    "idle_session_timeout": "0",
    "idle_in_transaction_session_timeout": "0",
}
_WANTED = ", ".join(
    f"('{name}', '{value}', {name in _FIXED})" for name, value in (_FIXED | _PREFERRED).items()
)
# The join leaves out what an older server lacks. With synchronous_commit off, a crash could forget that a
# command had begun to go out; its other values all keep that.
_SET_UP = f"""
    SELECT current_setting('transaction_read_only')::boolean, count(set_config(name, wanted, false))
    FROM (VALUES {_WANTED}, ('synchronous_commit', 'on', true)) AS ours (name, wanted, fixed)
    JOIN pg_settings USING (name)
    WHERE (fixed OR source <> 'client') AND (name <> 'synchronous_commit' OR setting = 'off')
""".encode()


class Connector:
    def __init__(self, url: str, *, must_write: bool) -> None:
        parameters = conninfo.parameters(url)
        self.conninfo = make_conninfo(**parameters)
        self.digest = hashlib.sha256(make_conninfo(self.conninfo, password="").encode()).hexdigest()[:16]
        self.pooled: bool | None = None  # whether a pooler stands between; known from the first connection
        self._must_write = must_write
        self._watchdog = Watchdog(self.conninfo, limit_s=int(parameters["tcp_user_timeout"]) / 1000)

    def connect(self, adapters: AdaptersMap | None = None) -> psycopg.Connection[Any]:
        connection = self._open(adapters)
        try:
            if self.pooled is None:
                self.pooled = self._find_pooler(connection)
            self._accept(connection.execute(_SET_UP).fetchall())
        except BaseException:
            connection.close()
            raise
        connection.autocommit = False
        return connection

    async def set_up_async(self, connection: psycopg.AsyncConnection[Any]) -> None:
        """The `configure` of a pool that was given `conninfo`."""
        self._watchdog.watch(connection)
        found = await (await connection.execute(_SET_UP)).fetchall()
        await connection.commit()
        self._accept(found)

    def _open(self, adapters: AdaptersMap | None = None) -> psycopg.Connection[Any]:
        connection = psycopg.connect(self.conninfo, autocommit=True, context=adapters)
        self._watchdog.watch(connection)
        return connection

    def _accept(self, found: list[tuple[bool, int]]) -> None:
        ((read_only, _),) = found
        if read_only and self._must_write:
            raise psycopg.OperationalError("the database is read-only, as a standby is until it takes over")

    def _find_pooler(self, connection: psycopg.Connection[Any]) -> bool:
        """A pooler gives its clients a pid of its own making. One that shares out sessions is refused."""
        if _backend(connection) == connection.info.backend_pid:
            return False
        with self._open() as other:
            # A pooler that takes its newest server shows both the same; one that takes turns shows several.
            ours, theirs = ({_backend(one) for _ in range(3)} for one in (connection, other))
            if len(ours | {_backend(connection)}) == len(theirs) == 1 and ours != theirs:
                return True
        raise InputError(
            "the database is behind a pooler in transaction or statement mode, where the station's locks, "
            "settings and notifications would not last. Set PgBouncer's pool_mode = session for this "
            "database, or connect to PostgreSQL itself"
        )


def _backend(connection: psycopg.Connection[Any]) -> int:
    return int(connection.execute("SELECT pg_backend_pid()", prepare=False).fetchall()[0][0])
