"""A reader's events, gathered by tape."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby

import numpy as np

from decoder.events import Event, Fault, Frames, Header, TapeEnd, TapeStart
from decoder.frames import FrameArrays
from decoder.profile.telemetry import WORDS


@dataclass
class TapePart:
    """What one stretch of a capture says about one tape. The two counts run from the tape's start."""

    start: TapeStart
    frame_count: int = 0
    fault_count: int = 0
    frames: list[Frames] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)
    end: TapeEnd | None = None

    def arrays(self, origin_ms: int) -> FrameArrays:
        batches = self.frames or [Frames(np.empty(0, np.int64), np.empty((0, WORDS), np.uint8), 0)]
        # Each fault starts a batch, so a damaged tape has many that are alike but for their frames.
        alike = groupby(batches, lambda batch: (batch.word_mask, batch.timing, batch.words.shape[1]))
        return FrameArrays.join([_joined(list(group), origin_ms) for _, group in alike])


def _joined(batches: Sequence[Frames], origin_ms: int) -> FrameArrays:
    first = batches[0]
    time_ms = np.concatenate([batch.day_ms for batch in batches]) + origin_ms
    words = np.concatenate([batch.words for batch in batches]) if len(batches) > 1 else first.words
    lengths = None
    if any(batch.lengths is not None for batch in batches):
        lengths = np.concatenate(
            [
                np.full(len(one.words), words.shape[1]) if one.lengths is None else one.lengths
                for one in batches
            ]
        )
    word_mask, timing = (np.full(len(time_ms), value, np.int64) for value in (first.word_mask, first.timing))
    return FrameArrays(time_ms, words, word_mask, lengths, timing)


@dataclass
class Gathered:
    """`strays` are the faults outside every tape. `diagnosis` is the format's own account of having none."""

    parts: list[TapePart]
    strays: list[Fault]
    diagnosis: str | None = None

    def why_no_tape(self) -> str:
        return self.diagnosis or (self.strays[0].describe() if self.strays else "it has no frames")


def gather(events: Iterable[Event], place: Callable[[int], int], carried: TapePart | None = None) -> Gathered:
    """`place` turns the reader's offsets into the capture's. `carried` is the tape that was under way."""
    current = TapePart(carried.start, carried.frame_count, carried.fault_count) if carried else None
    gathered = Gathered([current] if current else [], [])
    for event in events:
        if isinstance(event, TapeStart):
            current = TapePart(replace(event, offset=place(event.offset)))
            gathered.parts.append(current)
        elif current and isinstance(event, Fault):
            current.faults.append(Fault(place(event.offset), event.reason))
            current.fault_count += 1
        elif isinstance(event, Fault):
            gathered.strays.append(Fault(place(event.offset), event.reason))
        elif current and isinstance(event, Frames):
            current.frames.append(event)
            current.frame_count += len(event.day_ms)
        elif current and isinstance(event, TapeEnd):
            current.end, current = TapeEnd(place(event.offset), event.complete), None
    return gathered


def years_of(headers: Sequence[Header], first_year: int) -> list[int]:
    """The year of each tape of one file, given that of the first."""
    return headers[0].years_in_file(headers, first_year) if headers else []
