"""What the reader of any wire format reports. Offsets count from the first byte that it was fed.

A tape is one run of frames from one spacecraft, whatever carried them.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from decoder.frames import EVERY_WORD, Timing
from decoder.profile import Profile
from decoder.times import check_year

# How a fault begins that only the other tapes of a file can show. Reading one tape again cannot find it.
DATE_IN_DOUBT = "the tape's date is in doubt"


@dataclass(frozen=True)
class Header(ABC):
    """Whose tape this is, and when it starts. Modes 1 and 2 are real-time data, and 3 and 4 stored data."""

    spacecraft: int
    mode: int
    rev: int
    end_mark: ClassVar[str] = "end mark"  # what a tape that is not complete lacks

    @property
    def real_time(self) -> bool:
        return self.mode in (1, 2)

    @property
    def word_mask(self) -> int:
        """The words that the tape's frames carry, as in `Frames`."""
        return EVERY_WORD

    @property
    def year(self) -> int | None:
        """None if the format does not say."""
        return None

    @abstractmethod
    def origin_ms(self, year: int) -> int:
        """The POSIX time that `Frames.day_ms` counts from. InputError if the tape cannot be of this year."""

    @abstractmethod
    def start_ms(self, year: int) -> int:
        """The POSIX time of the first frame."""

    @abstractmethod
    def nearest_year(self, time_s: float) -> int:
        """The year that puts the first frame nearest this time."""

    @classmethod
    def years_in_file(cls, headers: Sequence[Self], first_year: int) -> list[int]:
        """The year of each tape of one file, given that of the first. A header's own year always holds."""
        return [header.year or first_year for header in headers]


@dataclass(frozen=True)
class DatedHeader(Header):
    """For formats whose frames carry whole dates: `time_ms`, and `Frames.day_ms` too, are POSIX times."""

    time_ms: int

    @property
    def year(self) -> int:
        # Unlike `datetime`, NumPy takes any time that a damaged frame may hold.
        return 1970 + int(np.datetime64(self.time_ms, "ms").astype("datetime64[Y]").astype(np.int64))

    def origin_ms(self, year: int) -> int:
        check_year(self.year)
        return 0

    def start_ms(self, year: int) -> int:
        return self.origin_ms(year) + self.time_ms

    def nearest_year(self, time_s: float) -> int:
        return self.year


@dataclass(frozen=True)
class PassHeader(DatedHeader):
    """For frames that stand alone. Unless they are `numbered`, `rev` is 0 and they are grouped by time."""

    numbered: bool


@dataclass(frozen=True)
class TapeStart:
    """`offset` is that of the tape's first block. With no profile for its spacecraft, no frames follow."""

    offset: int
    message: Header
    profile: Profile | None


@dataclass(frozen=True, eq=False)
class Frames:
    """Sound frames, as they came. A word is a byte. `lengths` is given only if the frames differ in length.

    `day_ms` is the measurement time from the header's `origin_ms`. On paper tape that is 00:00 UTC of the
    message's day, and the time may pass 24 hours. Bit k of `word_mask` says that word k is present; the other
    columns of `words` are 0.
    """

    day_ms: NDArray[np.int64]
    words: NDArray[np.uint8]
    word_mask: int
    timing: Timing = Timing.OWN
    lengths: NDArray[np.int64] | None = None


@dataclass(frozen=True)
class Fault:
    offset: int
    reason: str

    def describe(self) -> str:
        return f"{self.reason} (byte {self.offset})"


@dataclass(frozen=True)
class TapeEnd:
    """`offset` is just past the tape's last block. A paper tape is complete if that block ended in ETX."""

    offset: int
    complete: bool


Event = TapeStart | Frames | Fault | TapeEnd


def __getattr__(name: str) -> type[Header]:
    """Paper tape's header keeps its public name here. Its module needs this one, so it is imported late."""
    if name != "Message":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from decoder.formats.tape.message import Message

    return Message
