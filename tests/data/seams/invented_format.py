"""An invented wire format: binary frames, each with a whole date, a revolution number and 40 data bytes.

A tape is a run of frames of one revolution in time order. A flag marks its last frame.
"""

import struct
from binascii import crc_hqx
from collections.abc import Iterable, Mapping

import numpy as np
from pydantic import Field

from decoder.events import EVERY_WORD, DatedHeader, Event, Fault, Frames, TapeEnd, TapeStart
from decoder.formats.base import Reader, WireFormat
from decoder.profile import Profile
from decoder.profile.base import Section

DATA_BYTES = 40
SYNC = "1ACFFC1D"

# Sync word, last-frame flag, revolution, POSIX milliseconds and data. A 16-bit CRC of these follows.
_BODY = struct.Struct(f">4s?Hq{DATA_BYTES}s")
_FRAME_BYTES = _BODY.size + 2


class Options(Section):
    sync: str = Field(default=SYNC, pattern="^[0-9A-Fa-f]{8}$")


class InventedReader(Reader):
    def __init__(self, profiles: Mapping[int, Profile], code: int) -> None:
        self._profiles, self._code = profiles, code
        self._sync = bytes.fromhex(profiles[code].telemetry.options.read_as(Options).sync)
        self._buffer, self._offset, self._in_noise = b"", 0, False
        self._rev: int | None = None
        self._time_ms = self._end = 0

    def feed(self, data: bytes) -> list[Event]:
        events: list[Event] = []
        data, at = self._buffer + data, 0
        while len(frame := data[at : at + _FRAME_BYTES]) == _FRAME_BYTES:
            sound = frame.startswith(self._sync) and crc_hqx(frame, 0xFFFF) == 0
            if sound:
                events += self._take(frame, self._offset + at)
            elif not self._in_noise:
                events.append(Fault(self._offset + at, "no sound frame starts here"))
            self._in_noise = not sound
            at += _FRAME_BYTES if sound else 1
        self._buffer, self._offset = data[at:], self._offset + at
        return events

    def close(self) -> list[Event]:
        cut_off = [Fault(self._offset, "frame is cut off")] if self._buffer and not self._in_noise else []
        return [*cut_off, *self._end_tape(complete=False)]

    def _take(self, frame: bytes, offset: int) -> list[Event]:
        _, last, rev, time_ms, data = _BODY.unpack_from(frame)
        events: list[Event] = []
        if rev != self._rev or time_ms <= self._time_ms:
            header = DatedHeader(self._code, mode=3, rev=rev, time_ms=time_ms)
            events += [*self._end_tape(complete=False), TapeStart(offset, header, self._profiles[self._code])]
        self._rev, self._time_ms, self._end = rev, time_ms, offset + _FRAME_BYTES
        events.append(Frames(np.array([time_ms]), np.frombuffer(data, np.uint8)[None], EVERY_WORD))
        return events + self._end_tape(complete=True) if last else events

    def _end_tape(self, complete: bool) -> list[Event]:
        was_open, self._rev = self._rev is not None, None
        return [TapeEnd(self._end, complete)] if was_open else []


class InventedFormat(WireFormat):
    options = Options

    def reader(self, profiles: Mapping[int, Profile], code: int | None) -> Reader:
        assert code is not None
        return InventedReader(profiles, code)


def write_frames(rev: int, time_ms: Iterable[int], words: Iterable[bytes], sync: str = SYNC) -> bytes:
    """One whole tape. A row of `words` that is shorter than the data field is padded with zeros."""
    rows = list(zip(time_ms, words, strict=True))
    bodies = (
        _BODY.pack(bytes.fromhex(sync), number == len(rows), rev, time, bytes(row))
        for number, (time, row) in enumerate(rows, 1)
    )
    return b"".join(body + crc_hqx(body, 0xFFFF).to_bytes(2) for body in bodies)
