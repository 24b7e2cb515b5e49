"""Ending connections to a server that has stopped answering, though its TCP still does.

The kernel's timeouts notice a host that has vanished. They do not notice a server that is frozen, or a host
that has vanished behind a proxy. A time limit on queries would, but it would also end a long migration. So
while a query waits, the server is asked for a new connection, and is given up only if it ignores those too.
"""

import contextlib
import os
import socket
import threading
import time
import weakref
from typing import Any, NamedTuple

import psycopg
from psycopg.pq import TransactionStatus

_Connection = psycopg.BaseConnection[Any]
_LOOKS = 5  # in each span of the limit


class _Server(NamedTuple):
    host: str
    hostaddr: str
    port: int


class Watchdog:
    def __init__(self, conninfo: str, limit_s: float) -> None:
        """A `limit_s` of 0 means none."""
        self._conninfo, self._limit_s = conninfo, limit_s
        self._servers: weakref.WeakKeyDictionary[_Connection, _Server] = weakref.WeakKeyDictionary()
        self._mutex = threading.Lock()
        self._running = False

    def watch(self, connection: _Connection) -> None:
        info = connection.info
        with self._mutex:
            self._servers[connection] = _Server(info.host, info.hostaddr, info.port)
            if self._limit_s > 0 and not self._running:
                self._running = True
                threading.Thread(target=self._run, daemon=True).start()

    def _open_connections(self) -> dict[_Connection, _Server]:
        """With none, the thread ends. The next connection starts another."""
        with self._mutex:
            found = {one: server for one, server in self._servers.items() if not one.closed}
            self._running = bool(found)
        return found

    def _run(self) -> None:
        silent_since_s: dict[_Server, float] = {}
        busy: set[_Connection] = set()
        while connections := self._open_connections():
            time.sleep(self._limit_s / _LOOKS)
            before, busy = busy, set(filter(_is_busy, connections))
            asked_s = time.monotonic()
            silent = filter(self._ignores_us, {connections[one] for one in busy & before})
            silent_since_s = {server: silent_since_s.get(server, asked_s) for server in silent}
            for connection, server in connections.items():
                # Two silences at least, since this process may itself have been frozen during one.
                since_s = silent_since_s.get(server, asked_s)
                if since_s < asked_s and time.monotonic() - since_s >= self._limit_s / 2:
                    _cut(connection)

    def _ignores_us(self, server: _Server) -> bool:
        try:
            psycopg.connect(self._conninfo, **server._asdict()).close()
        except psycopg.Error as error:
            # A refusal is an answer, as from a server that is full.
            return isinstance(error, psycopg.errors.ConnectionTimeout)
        return False


def _is_busy(connection: _Connection) -> bool:
    return connection.pgconn.transaction_status == TransactionStatus.ACTIVE


def _cut(connection: _Connection) -> None:
    """Whoever waits on it then wakes, as if the server had closed it."""
    with contextlib.suppress(OSError, psycopg.Error):
        number = connection.fileno()
        with socket.socket(fileno=os.dup(number)) as twin:
            # Had it been closed meanwhile, that number might have been some other file's.
            if connection.fileno() == number:
                twin.shutdown(socket.SHUT_RDWR)
