"""Collecting the reader's events: frames into arrays, and floods of faults into a few."""

import numpy as np

from decoder.calibration import Counts, Words
from decoder.events import Event, Fault, Frames, TapeStart
from decoder.profile.telemetry import WORDS

MAX_FAULTS_IN_A_ROW = 16


class Output:
    def __init__(self) -> None:
        self._events: list[Event] = []
        self._columns: list[int] = []
        self._word_mask = 0
        self._times: list[Counts] = []
        self._values: list[Words] = []
        self._faults_in_a_row = 0

    def add(self, event: Event) -> None:
        self._flush()
        self._events.append(event)
        if isinstance(event, TapeStart):
            self._word_mask = event.message.word_mask
            self._columns = [word for word in range(WORDS) if self._word_mask >> word & 1]
            self._faults_in_a_row = 0

    def fault(self, offset: int, reason: str, *, always: bool = False) -> None:
        """A fault inside a tape."""
        self._faults_in_a_row += 1
        if always or self._faults_in_a_row < MAX_FAULTS_IN_A_ROW:
            self.add(Fault(offset, reason))
        elif self._faults_in_a_row == MAX_FAULTS_IN_A_ROW:
            self.add(Fault(offset, f"{reason}; no more faults are listed until the next sound frame"))

    def frame(self, day_ms: int, values: bytes) -> None:
        self.frames(np.array([day_ms], dtype=np.int64), np.frombuffer(values, dtype=np.uint8)[None])

    def frames(self, day_ms: Counts, values: Words) -> None:
        """`values` has a column for each punched word."""
        if len(day_ms):
            self._times.append(day_ms)
            self._values.append(values)
            self._faults_in_a_row = 0

    def drain(self) -> list[Event]:
        self._flush()
        events, self._events = self._events, []
        return events

    def _flush(self) -> None:
        if not self._times:
            return
        words = values = np.concatenate(self._values)
        if len(self._columns) < WORDS:
            words = np.zeros((len(values), WORDS), dtype=np.uint8)
            words[:, self._columns] = values
        self._events.append(Frames(np.concatenate(self._times), words, self._word_mask))
        self._times, self._values = [], []
