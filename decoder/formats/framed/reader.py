"""Dating frames, and gathering them into tapes.

A tape ends at a gap in time, at a new revolution number, or when it is full. Nothing but its frames and
their times of reception decides that, so a restart and a reprocessing cut the tapes alike.
"""

import bisect
import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import groupby
from typing import NamedTuple

import numpy as np

from decoder.events import Event, Fault, Frames, PassHeader, TapeEnd, TapeStart
from decoder.formats.base import Reader
from decoder.formats.framed.splitting import Frame, Piece, Splitter
from decoder.frames import EVERY_WORD, LONGEST_PASS_S, Timing
from decoder.parameters import Readings
from decoder.profile import Profile
from decoder.times import FIRST_YEAR, parse_time

# After a crash the open tape is read again, so it is kept to a fraction of a second's work.
MAX_TAPE_BYTES, MAX_TAPE_FRAMES = 2**20, 8192
MAX_FAULTS_IN_A_ROW = 16  # enough to show what is wrong
_LAST_YEAR = 2199  # the last that the API can be asked for
_EARLIEST_MS, _LATEST_MS = (parse_time(f"{year}-01-01") * 1000 for year in (FIRST_YEAR, _LAST_YEAR + 1))
_MAX_REV = 2**31 - 1


class _Dated(NamedTuple):
    data: bytes
    time_ms: int
    timing: Timing


class _Contents(NamedTuple):
    """What a frame says of itself. NaN where it does not say."""

    damage: str | None
    time_ms: float
    rev: float


@dataclass
class _Tape:
    offset: int
    rev: int | None
    end: int = 0
    count: int = 0
    widest: int = 0
    heard_ms: int | None = None
    # The first time and the last by each clock, since the spacecraft's need not agree with the station's.
    spans_ms: dict[Timing, tuple[int, int]] = field(default_factory=dict)

    def takes(self, frame: Frame, dated: _Dated, rev: int | None, gap_s: float) -> bool:
        first_ms, last_ms = self.spans_ms.get(dated.timing, (dated.time_ms, dated.time_ms))
        padded_bytes = (self.count + 1) * max(self.widest, len(frame.data))
        return (
            rev in (None, self.rev)
            and abs(dated.time_ms - last_ms) <= gap_s * 1000
            and abs(dated.time_ms - first_ms) < LONGEST_PASS_S * 1000
            and self.count < MAX_TAPE_FRAMES
            and max(padded_bytes, frame.end - self.offset) <= MAX_TAPE_BYTES
        )


class FramedReader(Reader):
    def __init__(self, splitter: Splitter, profiles: Mapping[int, Profile], code: int) -> None:
        self._splitter, self._profile = splitter, profiles[code]
        self._tape: _Tape | None = None
        self._stamps: list[tuple[int, int]] = []  # from each offset on, the bytes were heard at that time
        self._faults_in_a_row = 0

    def feed(self, data: bytes) -> list[Event]:
        events = self._events(self._splitter.feed(data))
        if self._tape and self._splitter.offset - self._tape.offset > MAX_TAPE_BYTES:
            events += self._end_tape()
        del self._stamps[: max(self._stamp_before(self._splitter.offset + 1), 0)]
        return events

    def heard_at(self, time_ms: int) -> list[Event]:
        self._stamps.append((self._splitter.offset + len(self._splitter.buffer), time_ms))
        last_ms = self._tape.heard_ms if self._tape else None
        over = last_ms is not None and time_ms - last_ms > self._profile.telemetry.gap_s * 1000
        return self._end_tape() if over else []

    def interrupt(self, max_lost_chars: int) -> list[Event]:
        return self._events(self._splitter.feed(b"", paused=True))

    def close(self) -> list[Event]:
        return self._events(self._splitter.feed(b"", closed=True)) + self._end_tape()

    @property
    def ending(self) -> bool:
        return self._splitter.holds_a_frame

    @property
    def look_back_bytes(self) -> int:
        return len(self._splitter.buffer)

    def _stamp_before(self, offset: int) -> int:
        return bisect.bisect_left(self._stamps, (offset,)) - 1

    def _events(self, pieces: list[Piece]) -> list[Event]:
        contents = self._contents([piece.data for piece in pieces if isinstance(piece, Frame)])
        found: list[Event | _Dated] = []
        for piece in pieces:
            found += (
                self._take(piece, contents[piece.data]) if isinstance(piece, Frame) else self._fault(piece)
            )
        events: list[Event] = []
        for _, run in groupby(found, lambda one: isinstance(one, _Dated) and (len(one.data), one.timing)):
            items = list(run)
            frames = [item for item in items if isinstance(item, _Dated)]
            events += [_batch(frames)] if frames else [one for one in items if not isinstance(one, _Dated)]
        return events

    def _contents(self, frames: list[bytes]) -> dict[bytes, _Contents]:
        by_length = defaultdict(list)
        for frame in frames:
            by_length[len(frame)].append(frame)
        found: dict[bytes, _Contents] = {}
        for alike in by_length.values():
            found.update(zip(alike, _read_contents(self._profile, alike), strict=True))
        return found

    def _take(self, frame: Frame, contents: _Contents) -> list[Event | _Dated]:
        heard_ms = self._stamps[max(self._stamp_before(frame.end), 0)][1] if self._stamps else None
        if contents.damage:
            return [*self._fault(Fault(frame.offset, contents.damage))]
        if not math.isnan(contents.time_ms):
            dated = _Dated(frame.data, int(contents.time_ms), Timing.OWN)
        elif frame.logged_ms is not None:
            dated = _Dated(frame.data, frame.logged_ms, Timing.LOGGED)
        else:
            dated = _Dated(frame.data, heard_ms or 0, Timing.UNDATED if heard_ms is None else Timing.HEARD)
        if not _EARLIEST_MS <= dated.time_ms < _LATEST_MS:
            reason = f"the frame's time is not within the years {FIRST_YEAR} to {_LAST_YEAR}"
            return [*self._fault(Fault(frame.offset, reason))]
        rev = int(contents.rev) if 0 <= contents.rev <= _MAX_REV else None
        events: list[Event] = []
        if not (self._tape and self._tape.takes(frame, dated, rev, self._profile.telemetry.gap_s)):
            header = PassHeader(self._profile.code, 1, rev or 0, dated.time_ms, numbered=rev is not None)
            events = [*self._end_tape(), TapeStart(frame.offset, header, self._profile)]
            self._tape = _Tape(frame.offset, rev)
        tape, self._faults_in_a_row = self._tape, 0
        tape.end, tape.heard_ms = frame.end, heard_ms
        tape.count, tape.widest = tape.count + 1, max(tape.widest, len(frame.data))
        tape.spans_ms[dated.timing] = (tape.spans_ms.get(dated.timing, (dated.time_ms,))[0], dated.time_ms)
        return [*events, dated]

    def _fault(self, fault: Fault) -> list[Event]:
        full = self._tape and fault.offset - self._tape.offset > MAX_TAPE_BYTES
        events = self._end_tape() if full else []
        self._faults_in_a_row += 1
        if self._faults_in_a_row == MAX_FAULTS_IN_A_ROW:
            fault = Fault(
                fault.offset, f"{fault.reason}; no more faults are listed until the next sound frame"
            )
        return [*events, fault] if self._faults_in_a_row <= MAX_FAULTS_IN_A_ROW else events

    def _end_tape(self) -> list[Event]:
        tape, self._tape = self._tape, None
        return [TapeEnd(tape.end, complete=True)] if tape else []


def _words(frames: list[bytes]) -> np.typing.NDArray[np.uint8]:
    return np.frombuffer(b"".join(frames), np.uint8).reshape(len(frames), -1)


def _batch(frames: list[_Dated]) -> Frames:
    time_ms = np.array([frame.time_ms for frame in frames], np.int64)
    return Frames(time_ms, _words([frame.data for frame in frames]), EVERY_WORD, frames[0].timing)


def _read_contents(profile: Profile, frames: list[bytes]) -> list[_Contents]:
    """The frames are all of one length."""
    count, telemetry = len(frames), profile.telemetry
    readings = Readings(profile, _words(frames), np.full(count, EVERY_WORD), np.full(count, len(frames[0])))
    damage = np.full(count, None)
    time_ms = revs = np.full(count, np.nan)
    if time := readings.catalogue.time:
        timed = readings.holds(time.when)
        seconds = np.clip(readings.evaluate(time.seconds), -1e15, 1e15)
        time_ms = np.where(timed, np.rint((seconds + time.epoch.timestamp()) * 1000), np.nan)
        damage[timed & np.isnan(time_ms)] = "the frame's time cannot be read"
    if telemetry.revolution:
        revs = readings.evaluate(telemetry.revolution)
    damage[~readings.holds(telemetry.accept)] = "the frame fails the profile's test, telemetry.accept"
    if readings.catalogue.xtce:
        damage[~readings.packets.known] = "the packet fits no container of the XTCE file"
    return list(map(_Contents, damage.tolist(), time_ms.tolist(), revs.tolist()))
