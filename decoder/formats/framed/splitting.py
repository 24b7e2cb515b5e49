"""What every splitter does: cut a stream into frames and faults, holding back only an unfinished frame."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from decoder.events import Fault


class Frame(NamedTuple):
    """It lies from `offset` up to `end` in the stream. `logged_ms` is when a file says it was received."""

    offset: int
    end: int
    data: bytes
    logged_ms: int | None = None


Piece = Frame | Fault


class Splitter(ABC):
    """`buffer` is what is held back, and `offset` the place of its first byte in the stream."""

    def __init__(self) -> None:
        self.buffer, self.offset = b"", 0

    def feed(self, data: bytes, *, paused: bool = False, closed: bool = False) -> list[Piece]:
        """After `data`, the line has `paused` or there is no more."""
        self.buffer += data
        pieces: list[Piece] = []
        used = self.split(pieces, paused or closed, closed)
        self.buffer, self.offset = self.buffer[used:], self.offset + used
        return pieces

    @abstractmethod
    def split(self, pieces: list[Piece], paused: bool, closed: bool) -> int:
        """Add what the buffer holds to `pieces`. Returns how many of its bytes are done with."""

    @property
    def holds_a_frame(self) -> bool:
        """A whole frame waits for the bytes after it, and a pause would let it go."""
        return False
