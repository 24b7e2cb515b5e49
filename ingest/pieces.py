"""The reader's events, gathered by tape."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from decoder.capture import normalise_capture
from decoder.events import Event, Fault, Frames, TapeEnd, TapeStart
from decoder.formats.tape.characters import SEVEN_BITS
from decoder.formats.tape.reader import MAX_NOISE_CHARS, STRAY_TEXT, TapeReader
from decoder.profile import Profile
from store.captures import Chunk
from store.frames import FrameArrays

_MESSAGE_DIGITS = re.compile(rb"(?<![0-9])[0-9]{61}")


@dataclass
class Piece:
    """What one stretch of a capture says about one tape. Offsets are the capture's."""

    start: TapeStart
    frame_count: int = 0  # these two count from the tape's start
    fault_count: int = 0
    frames: list[Frames] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)
    end: TapeEnd | None = None

    def arrays(self, day_start_ms: int) -> FrameArrays:
        if not self.frames:
            return FrameArrays(np.empty(0, np.int64), np.empty((0, 32), np.uint8), np.empty(0, np.uint32))
        time_ms = np.concatenate([batch.day_ms for batch in self.frames]) + day_start_ms
        words = np.concatenate([batch.words for batch in self.frames])
        return FrameArrays(time_ms, words, np.full(len(time_ms), self.frames[0].word_mask, np.uint32))


@dataclass
class Gathered:
    pieces: list[Piece]
    strays: list[Fault]  # faults between tapes


def gather(events: Iterable[Event], place: Callable[[int], int], carried: Piece | None = None) -> Gathered:
    """`place` turns the reader's offsets into the capture's. `carried` is the tape that was under way."""
    current = Piece(carried.start, carried.frame_count, carried.fault_count) if carried else None
    gathered = Gathered([current] if current else [], [])
    for event in events:
        if isinstance(event, TapeStart):
            current = Piece(replace(event, offset=place(event.offset)))
            gathered.pieces.append(current)
        elif current and isinstance(event, Fault):
            current.faults.append(replace(event, offset=place(event.offset)))
            current.fault_count += 1
        elif isinstance(event, Fault):
            gathered.strays.append(replace(event, offset=place(event.offset)))
        elif current and isinstance(event, Frames):
            current.frames.append(event)
            current.frame_count += len(event.day_ms)
        elif current and isinstance(event, TapeEnd):
            current.end, current = replace(event, offset=place(event.offset)), None
    return gathered


def feed(reader: TapeReader, chunk: Chunk) -> list[Event]:
    return (reader.interrupt(chunk.lost_chars) if chunk.lost_chars else []) + reader.feed(chunk.data)


def read_file(data: bytes, profiles: Mapping[int, Profile], start_offset: int = 0) -> Gathered:
    line_bytes, in_file = normalise_capture(data)
    if not _MESSAGE_DIGITS.search(line_bytes.translate(SEVEN_BITS, b"\0\x7f\xff")):
        # There is no tape in it, and the start says why. Reading all of some noise takes many seconds.
        line_bytes = line_bytes[:MAX_NOISE_CHARS]
    reader = TapeReader(profiles, patient=True)
    gathered = gather(reader.feed(line_bytes) + reader.close(), lambda offset: start_offset + in_file(offset))
    # In a saved file, plain text between tapes is a terminal's banner and not damage.
    return replace(gathered, strays=[fault for fault in gathered.strays if fault.reason != STRAY_TEXT])
