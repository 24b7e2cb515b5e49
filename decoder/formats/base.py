"""What a wire format provides. Only `WireFormat.reader` has no default."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar, Protocol

from decoder.calibration import Counts
from decoder.events import Event, Header
from decoder.gathering import Gathered, gather
from decoder.profile import Profile
from decoder.profile.base import Section
from decoder.text import marked_encoding


class Reader(Protocol):
    """Bytes in, events out, with no I/O and bounded memory. It must survive `copy.deepcopy`.

    The events do not depend on how the bytes are cut up. A new reader that starts at a tape's offset gives
    that tape again, which is how the station recovers from a crash.
    """

    def feed(self, data: bytes) -> list[Event]: ...

    def close(self) -> list[Event]:
        """There are no more bytes: give out what is held back, and end the open tape."""

    def interrupt(self, max_lost_chars: int) -> list[Event]:
        """The line was silent or down for a time in which up to this many bytes may have gone by."""
        return []

    def pause(self, max_lost_chars: int) -> list[Event]:
        """The line was silent for a few seconds, which is too short for `interrupt`."""
        return []

    def heard_at(self, time_ms: int) -> list[Event]:
        """The bytes that follow were received at this POSIX time. A file's reader is not told."""
        return []

    @property
    def ending(self) -> bool:
        """A tape or a frame seems to have ended, and `interrupt` would confirm it."""
        return False

    @property
    def look_back_bytes(self) -> int:
        """Between tapes, how far back a new reader must start, lest it miss the start of the next."""
        return 1024


class WireFormat(ABC):
    """`code` is the spacecraft that a line or a file is said to be from. Paper tape needs none."""

    name: str  # as registered
    description: ClassVar[str] = "the profile's format"
    # Its frames stand alone: they may share a time, and a tape of them has no end mark to wait for.
    framed: ClassVar[bool] = False
    # The keys that the profile may give under `[telemetry.options]`.
    options: ClassVar[type[Section]] = Section

    @abstractmethod
    def reader(self, profiles: Mapping[int, Profile], code: int | None) -> Reader:
        """`profiles` may change while a line is read, so the reader looks in it at each tape's start."""

    def check(self, profile: Profile) -> None:
        """Raise InputError if the format cannot be read with this profile."""
        profile.telemetry.options.read_as(self.options)

    def read_file(
        self,
        data: bytes,
        profiles: Mapping[int, Profile],
        code: int | None,
        start_offset: int = 0,
        *,
        every_fault: bool = False,
    ) -> Gathered:
        """Unless `every_fault` is wanted, a format may stop early in a file that plainly holds no tape."""
        reader = self.reader(profiles, code)
        return gather(reader.feed(data) + reader.close(), lambda offset: start_offset + offset)

    def cautions(self, header: Header, profile: Profile, year: int, time_ms: Counts) -> list[str]:
        """What may be wrong with a saved tape's times, though no fault can show it."""
        return []

    def recognises(self, data: bytes, profile: Profile) -> bool:
        """Whether a file is meant for this format, rather than being a table of measurements."""
        binary = b"\0" in data.rstrip(b"\0") and marked_encoding(data)[0] is None
        return binary or bool(self.read_file(data, {profile.code: profile}, profile.code).parts)

    def may_end(self, data: bytes) -> bool:
        """Whether these bytes may end a tape, so that the station should record them at once."""
        return False

    def readable(self, data: bytes) -> str:
        """The bytes as the console's live feed shows them."""
        return data.hex(" ") + "\n" if data else ""

    def trailer_bytes(self, leader: bytes) -> int:
        """How many bytes after a tape's end still belong to it, given those that came before its start."""
        return 0
