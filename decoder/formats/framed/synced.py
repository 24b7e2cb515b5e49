"""Frames that start with a known pattern, and whose length is known from their start.

With no checksum, a frame that lost bytes shows only because the next one starts inside it. So a frame with
the pattern inside it is believed only if another frame, or a pause, follows it exactly.
"""

import re
from abc import abstractmethod
from collections.abc import Iterable, Sequence

from decoder.events import Fault
from decoder.formats.framed.splitting import Frame, Piece, Splitter

# The value and the mask of each byte.
Pattern = Sequence[tuple[int, int]]
# Endless noise is reported in stretches of this length.
_LONGEST_SKIP_BYTES = 2**20


def sync_expression(patterns: Iterable[Pattern]) -> re.Pattern[bytes]:
    """It matches any of the patterns, and also the start of one that the end of the data cuts off."""

    def byte_class(value: int, mask: int) -> bytes:
        if not mask:
            return b"."
        return b"[%s]" % b"".join(b"\\x%02x" % byte for byte in range(256) if byte & mask == value & mask)

    options = [
        byte_class(*first) + b"".join(b"(?:%s|\\Z)" % byte_class(*byte) for byte in rest)
        for first, *rest in patterns
    ]
    return re.compile(b"|".join(options) or b"(?!)", re.DOTALL)


class SyncedSplitter(Splitter):
    """`sync` finds the start of a frame. `rival` finds one that casts doubt on the frame around it."""

    noun = "frame"

    def __init__(self, sync: re.Pattern[bytes], rival: re.Pattern[bytes], sync_bytes: int) -> None:
        super().__init__()
        self._sync, self._rival, self._sync_bytes = sync, rival, sync_bytes
        self._holding = False
        self._blamed = False  # the bytes since `in_step_at` belong to a frame that was reported
        self.in_step_at = 0  # where the last frame ended

    @abstractmethod
    def length_at(self, at: int) -> int: ...

    @abstractmethod
    def why_skipped(self, end_offset: int) -> str | None:
        """The fault in the bytes from `in_step_at` up to this offset, unless the format expects them."""

    def damage(self, frame: bytes) -> str | None:
        return None

    def passed(self, at: int) -> None:
        """No frame starts before this place in the buffer, and the bytes before it may now be dropped."""

    def is_doubtful(self, at: int) -> bool:
        """The pattern here could well be chance, so it is no frame unless another follows it."""
        return False

    @property
    def holds_a_frame(self) -> bool:
        return self._holding

    def split(self, pieces: list[Piece], paused: bool, closed: bool) -> int:
        data, at = self.buffer, 0
        self._holding = False
        while found := self._sync.search(data, at):
            start = found.start()
            self._skip_to(start, pieces)
            if found.end() - start < self._sync_bytes:
                if closed:
                    break
                return start
            end, doubtful = start + self.length_at(start), self.is_doubtful(start)
            if (believed := self._believe(start, end, doubtful, paused, closed)) is None:
                self._holding = end == len(data)
                return start
            if doubtful and not believed:
                at = start + 1
                continue
            if believed:
                damage = self.damage(data[start:end])
            else:
                damage = (
                    "is cut off by the end of the data" if end > len(data) else "is cut short, or is noise"
                )
            self._end_skip(self.offset + start, pieces)
            if damage:
                pieces.append(Fault(self.offset + start, f"the {self.noun} {damage}"))
                at, self._blamed = start + 1, True
            else:
                pieces.append(Frame(self.offset + start, self.offset + end, data[start:end]))
                at, self.in_step_at = end, self.offset + end
        self._skip_to(len(data), pieces)
        if closed:
            self._end_skip(self.offset + len(data), pieces)
        return len(data)

    def _believe(self, start: int, end: int, doubtful: bool, paused: bool, closed: bool) -> bool | None:
        """None if that depends on bytes that are yet to come."""
        data, size = self.buffer, self._sync_bytes
        if doubtful and self._has_rival(start, end):
            return False
        if end > len(data):
            return False if closed else None
        following = self._sync.match(data, end)
        if (following and following.end() - end == size) or (paused and end == len(data)):
            return True
        if not doubtful and not (rival := self._has_rival(start, end)):
            return None if rival is None and not closed else True
        return None if not closed and (following or end == len(data)) else False

    def _has_rival(self, start: int, end: int) -> bool | None:
        """None if the data end in what may be the start of one."""
        rival = self._rival.search(self.buffer, start + 1, end + self._sync_bytes)
        if rival is None or rival.start() >= end:
            return False
        return rival.end() - rival.start() == self._sync_bytes or None

    def _skip_to(self, at: int, pieces: list[Piece]) -> None:
        while self.offset + at - self.in_step_at > _LONGEST_SKIP_BYTES:
            self.passed(self.in_step_at + _LONGEST_SKIP_BYTES - self.offset)
            self._end_skip(self.in_step_at + _LONGEST_SKIP_BYTES, pieces)
        self.passed(at)

    def _end_skip(self, offset: int, pieces: list[Piece]) -> None:
        reason = self.why_skipped(offset) if offset > self.in_step_at else None
        if reason and not self._blamed:
            pieces.append(Fault(self.in_step_at, reason))
        self.in_step_at, self._blamed = offset, False
