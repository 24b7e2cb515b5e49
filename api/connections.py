"""Limits on a connection, which hold before any token is seen. Uvicorn's parser has none of its own."""

import asyncio
import fcntl
import termios
from contextlib import suppress
from http import HTTPStatus

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from api.problems import MEDIA_TYPE, problem

MAX_URL_BYTES = 16 * 2**10  # an export may name 100 parameters of 100 characters
MAX_HEAD_BYTES = 32 * 2**10  # with the URL. It is what nginx passes on by default
MAX_CONNECTIONS = 900  # within the usual limit of 1,024 open files
HEAD_TIME_S = 20.0  # a head is a packet or two
UNREAD_TIME_S = 60.0  # an answer of which nothing is taken for so long has no reader
_MOST_PIPELINED = 100  # each is parsed and held at once
_LOOK_EVERY_S = 1.0
_LINGER_S = 2.0


class LimitedProtocol(HttpToolsProtocol):
    _unparsed_bytes = 0  # of a head, or of a chunked body's trailer, which the parser holds until it ends
    _refused = _in_head = False
    _head_due_s: float | None = None
    _unsent: tuple[int, bytes] | None = None
    _moved_at_s = 0.0

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._opened_at_s = self.loop.time()
        self._head_due_s = self._opened_at_s + HEAD_TIME_S
        self._watch = self.loop.call_later(_LOOK_EVERY_S, self._look)
        if len(self.connections) > MAX_CONNECTIONS:
            # So that idle connections cannot keep an operator out. At worst it is this one.
            ours = (one for one in self.connections if isinstance(one, LimitedProtocol))
            oldest = min((one for one in ours if not one._answering), key=lambda one: one._opened_at_s)
            self.connections.discard(oldest)
            oldest.transport.abort()

    def connection_lost(self, exc: Exception | None) -> None:
        self._watch.cancel()
        super().connection_lost(exc)

    @property
    def _answering(self) -> bool:
        return self.cycle is not None and not self.cycle.response_complete

    def data_received(self, data: bytes) -> None:
        if self._head_due_s is None and not self._answering:
            self._head_due_s = self.loop.time() + HEAD_TIME_S
        while data and not self._refused:
            room = MAX_HEAD_BYTES - self._unparsed_bytes
            if room == 0:
                self._refuse(431, f"a request's URL and headers may hold at most {MAX_HEAD_BYTES} bytes")
                return
            piece, data = data[:room], data[room:]
            self._unparsed_bytes += len(piece)
            super().data_received(piece)
            if len(self.pipeline) > _MOST_PIPELINED:
                self._refuse(429, f"at most {_MOST_PIPELINED} requests may be pipelined")

    def on_message_begin(self) -> None:
        super().on_message_begin()
        self._in_head, self._head_due_s = True, self.loop.time() + HEAD_TIME_S

    def on_url(self, url: bytes) -> None:
        super().on_url(url)
        if len(self.url) > MAX_URL_BYTES:
            self._refuse(414, f"a URL may hold at most {MAX_URL_BYTES} bytes")

    def on_headers_complete(self) -> None:
        self._in_head, self._head_due_s, self._unparsed_bytes = False, None, 0
        if not self._refused:
            super().on_headers_complete()

    def on_body(self, body: bytes) -> None:
        self._unparsed_bytes = 0
        if not self._refused:
            super().on_body(body)

    def on_message_complete(self) -> None:
        self._unparsed_bytes = 0
        if not self._refused:
            super().on_message_complete()

    def send_400_response(self, msg: str) -> None:
        self._refuse(400, "this is not a valid HTTP request")

    def _refuse(self, status: int, detail: str) -> None:
        if self._refused:
            return
        self._refused = True
        if self._answering:
            # A refusal now would be taken for the answer to the request in hand.
            self.transport.abort()
            return
        body = bytes(problem(status, detail).body)
        head = (
            f"HTTP/1.1 {status} {HTTPStatus(status).phrase}\r\ncontent-type: {MEDIA_TYPE}\r\n"
            f"content-length: {len(body)}\r\nconnection: close\r\n\r\n"
        )
        self.transport.write(head.encode() + body)
        # Closing while the client still sends would reset the connection, and it would not see why.
        with suppress(OSError):
            self.transport.write_eof()
        self.loop.call_later(_LINGER_S, self.transport.abort)

    def _look(self) -> None:
        now_s = self.loop.time()
        self._watch = self.loop.call_later(_LOOK_EVERY_S, self._look)
        if (unsent := self._still_to_send()) is None or unsent != self._unsent:
            self._unsent, self._moved_at_s = unsent, now_s
        if now_s - self._moved_at_s > UNREAD_TIME_S:
            self.transport.abort()
        elif self._head_due_s is not None and now_s > self._head_due_s and not self._answering:
            if self._in_head:
                self._refuse(408, f"the request's headers did not arrive within {HEAD_TIME_S:g} s")
            else:
                self.transport.close()

    def resume_writing(self) -> None:
        self._unsent = None
        super().resume_writing()

    def _still_to_send(self) -> tuple[int, bytes] | None:
        """With what the kernel holds, which may be megabytes: a slow reader shows only there for minutes."""
        if not (size := self.transport.get_write_buffer_size()):
            return None
        try:
            return size, fcntl.ioctl(self.transport.get_extra_info("socket"), termios.TIOCOUTQ, bytes(4))
        except OSError:
            return size, b""
