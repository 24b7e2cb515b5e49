"""A line that comes over TCP, as plain bytes or from an RFC 2217 terminal server."""

import contextlib
import select
import socket
import threading
import time
from urllib.parse import urlsplit

from ingest import rfc2217
from ingest.ports import WRITE_TIMEOUT_S, LineSpec, Port

_READ_BYTES = 2**16
_ANSWER_LIMIT_S = 5.0  # for a terminal server to confirm its settings, which takes two round trips


class Connection(Port):
    """It peeks at what has come, and takes that from the system only once it has been handed over."""

    def __init__(self, spec: LineSpec) -> None:
        url = urlsplit(spec.url)
        try:
            self._socket = socket.create_connection((url.hostname, url.port or 0), WRITE_TIMEOUT_S)
        except OSError as error:
            raise OSError(f"could not open {spec.url}: {error}") from None
        _keep_alive(self._socket)
        self._spec, self._opened_s = spec, time.monotonic()
        self._telnet = rfc2217.Client(spec) if url.scheme == "rfc2217" else None
        self._sending = threading.Lock()
        self._peeked_bytes, self._data = 0, b""

    def fileno(self) -> int:
        return self._socket.fileno()

    def waiting(self, wait_s: float) -> int:
        self._answer()
        if not self._data and select.select([self], [], [], wait_s)[0]:
            if not (peeked := self._socket.recv(_READ_BYTES, socket.MSG_PEEK)):
                raise ConnectionError("the peer closed the connection")
            self._peeked_bytes = len(peeked)
            self._data = self._telnet.feed(peeked) if self._telnet else peeked
            self._let_go()
        return len(self._data)

    def read_into(self, buffer: memoryview) -> int:
        count = min(len(buffer), len(self._data))
        buffer[:count], self._data = self._data[:count], self._data[count:]
        self._let_go()
        return count

    def _let_go(self) -> None:
        # If the connection has failed, the next peek says so, after these bytes have been kept.
        with contextlib.suppress(OSError):
            while not self._data and self._peeked_bytes and (taken := self._socket.recv(self._peeked_bytes)):
                self._peeked_bytes -= len(taken)

    def _answer(self) -> None:
        if self._telnet and self._telnet.outgoing:
            # A server that has gone may have left bytes that are still to be read.
            with self._sending, contextlib.suppress(OSError):
                self._socket.sendall(self._telnet.outgoing)
            self._telnet.outgoing.clear()

    def write(self, data: bytes) -> None:
        with self._sending:
            self._socket.sendall(rfc2217.escape(data) if self._telnet else data)

    @property
    def configured(self) -> bool:
        answered = self._telnet is None or self._telnet.settings is not None
        return answered or time.monotonic() - self._opened_s > _ANSWER_LIMIT_S

    def mismatch(self) -> str | None:
        if self._telnet is None:
            return None
        if settings := self._telnet.settings:
            return self._spec.mismatch(*settings)
        return "its server has not confirmed the speed and framing; turn on RFC 2217 there, or use socket://"

    def close(self) -> None:
        self._socket.close()


def _keep_alive(connection: socket.socket) -> None:
    """A pulled cable sends no FIN, and without these the line would look silent for ever."""
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    options = {
        "TCP_NODELAY": 1,
        "TCP_KEEPIDLE": 10,
        "TCP_KEEPINTVL": 5,
        "TCP_KEEPCNT": 3,
        "TCP_USER_TIMEOUT": 25_000,
    }
    for name, value in options.items():
        if hasattr(socket, name):
            connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)
