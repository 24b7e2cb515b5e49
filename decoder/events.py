"""What the tape reader reports. Offsets count from the first byte that it was fed."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from decoder.formats.tape.message import Message
from decoder.profile import Profile

__all__ = ["Event", "Fault", "Frames", "Message", "TapeEnd", "TapeStart"]


@dataclass(frozen=True)
class TapeStart:
    """`offset` is that of the tape's first STX. With no profile for its satellite code, no frames follow."""

    offset: int
    message: Message
    profile: Profile | None


@dataclass(frozen=True, eq=False)
class Frames:
    """Sound frames, in time order.

    `day_ms` is the measurement time from 00:00 UTC of the message's day, and may pass 24 hours. Bit k of
    `word_mask` says that word k was punched; the other columns of `words` are 0.
    """

    day_ms: NDArray[np.int64]
    words: NDArray[np.uint8]
    word_mask: int


@dataclass(frozen=True)
class Fault:
    offset: int
    reason: str


@dataclass(frozen=True)
class TapeEnd:
    """`offset` is just past the tape's last block. A tape is complete if that block ended in ETX."""

    offset: int
    complete: bool


Event = TapeStart | Frames | Fault | TapeEnd
