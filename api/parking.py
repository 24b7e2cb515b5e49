"""Large bodies wait in temporary files, so that slow clients and long queues cost no memory."""

from contextlib import suppress
from tempfile import SpooledTemporaryFile

from starlette.types import Message, Send

from api.work.helper import Busy

PIECE_BYTES = 2**16  # the most of one body that stays in memory
MAX_PARKED_BYTES = 2**30  # in all: the spool may be on the same disk


class Parked:
    _total = 0

    def __init__(self) -> None:
        self.size, self._file = 0, SpooledTemporaryFile(PIECE_BYTES)  # noqa: SIM115 (`close` does)

    def add(self, data: bytes) -> None:
        self.size += len(data)
        Parked._total += len(data)
        if self.size > PIECE_BYTES and Parked._total > MAX_PARKED_BYTES:
            raise Busy("too many large bodies are waiting to be sent or stored; ask again later")
        try:
            self._file.write(data)
            self._file.flush()
        except OSError as error:
            raise Busy(f"the temporary folder cannot hold this body: {error.strerror}") from None

    def read(self, start: int = 0, most: int = -1) -> bytes:
        self._file.seek(start)
        return self._file.read(most)

    def close(self) -> None:
        Parked._total -= self.size
        self.size = 0
        with suppress(OSError):
            self._file.close()


class Outbox:
    """Takes a whole answer off the route's hands at once. `deliver` then sends it at the client's pace.

    A stream passes straight through. `started` says that the client has been sent part of an answer.
    """

    def __init__(self, send: Send) -> None:
        self.started, self._send = False, send
        self._held: list[Message] = []
        self._parked: Parked | None = None

    async def send(self, message: Message) -> None:
        body, is_stream = message.get("body", b""), message.get("more_body", False)
        if len(body) > PIECE_BYTES and not is_stream:
            self._parked = Parked()
            with suppress(Busy):
                return self._parked.add(body)
            # A full disk must not stop queries. This one keeps its turn until it has been sent.
            self.close()
            await self.send({**message, "more_body": True})
            message, is_stream = {"type": "http.response.body"}, True
        self._held.append(message)
        return await self.deliver() if is_stream else None

    async def deliver(self) -> None:
        self.started = True
        while self._held:
            await self._send(self._held.pop(0))
        if parked := self._parked:
            for start in range(0, parked.size, PIECE_BYTES):
                piece, more = parked.read(start, PIECE_BYTES), start + PIECE_BYTES < parked.size
                await self._send({"type": "http.response.body", "body": piece, "more_body": more})

    def close(self) -> None:
        if self._parked:
            self._parked.close()
            self._parked = None
