"""Collecting the reader's events: frames into arrays, and floods of faults into a few."""

from collections.abc import Sequence

import numpy as np

from decoder.calibration import Counts
from decoder.events import Event, Fault, Frames, TapeStart
from decoder.profile.telemetry import WORDS

MAX_FAULTS_IN_A_ROW = 16  # enough to show what is wrong; the rest of a burst of noise adds nothing


class Output:
    def __init__(self) -> None:
        self._events: list[Event] = []
        self._columns: list[int] = []
        self._word_mask = 0
        # Frames wait here, and the events that came between them with the number of frames before each.
        self._between: list[tuple[int, Event]] = []
        self._times: list[Counts] = []
        self._values = bytearray()
        self._faults_in_a_row = 0

    def add(self, event: Event) -> None:
        self._between.append((len(self._values) // (len(self._columns) or 1), event))

    def start_tape(self, start: TapeStart, words: Sequence[int]) -> None:
        self.add(start)
        self._flush()
        self._columns, self._word_mask, self._faults_in_a_row = list(words), start.message.word_mask, 0

    def fault(self, offset: int, reason: str, *, always: bool = False) -> None:
        """A fault inside a tape."""
        self._faults_in_a_row += 1
        if always or self._faults_in_a_row < MAX_FAULTS_IN_A_ROW:
            self.add(Fault(offset, reason))
        elif self._faults_in_a_row == MAX_FAULTS_IN_A_ROW:
            self.add(Fault(offset, f"{reason}; no more faults are listed until the next sound frame"))

    def frames(self, day_ms: Counts, values: bytes) -> None:
        """`values` are the punched words of one frame or more."""
        self._times.append(day_ms)
        self._values += values
        self._faults_in_a_row = 0

    def drain(self) -> list[Event]:
        self._flush()
        events, self._events = self._events, []
        return events

    def _flush(self) -> None:
        between, self._between = self._between, []
        if not self._times:
            self._events += [event for _, event in between]
            return
        words = values = np.frombuffer(self._values, dtype=np.uint8).reshape(-1, len(self._columns))
        if len(self._columns) < WORDS:
            words = np.zeros((len(values), WORDS), dtype=np.uint8)
            words[:, self._columns] = values
        times, start = np.concatenate(self._times), 0
        for stop, event in [*between, (len(times), None)]:
            if stop > start:
                self._events.append(Frames(times[start:stop], words[start:stop], self._word_mask))
            if event:
                self._events.append(event)
            start = stop
        self._times, self._values = [], bytearray()
