"""Reading many sound blocks at once, as arrays. What lies between them is left to be read block by block.

A unit is a data block on a stored tape, and a whole frame on a real-time one. An array operation costs about
as much for twenty units as for a thousand, so a stretch is decoded in one go, whatever damage is in it.
"""

from bisect import bisect
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from decoder.calibration import Counts, Words
from decoder.formats.tape.blocks import ETB, ETX, STX
from decoder.formats.tape.layout import CLOCK_TEXT, Layout
from decoder.formats.tape.message import DAY_MS

_CLOCK_WEIGHTS_MS = np.array([36_000_000, 3_600_000, 600_000, 60_000, 10_000, 1000, 100])
_FEWEST_UNITS = 4  # fewer are read sooner one by one
# Units looked at in one go. These bound the memory, and the work wasted past the end of a short tape.
_SHORTEST, _LONGEST, _GROWTH = 64, 16_384, 32

# Given the times and counts of real-time frames: whether each but the first follows on from the one before.
FollowOn = Callable[[Counts, Words], NDArray[np.bool_]]


class Run(NamedTuple):
    """Sound units that lie end to end. `values` are their words, and only real-time units have times.

    Each of those follows on from the one before. After a `whole` run comes something that is no sound unit.
    """

    offset: int
    units: int
    unit_chars: int
    values: bytes
    time_of_day_ms: Counts
    whole: bool


class Scanner:
    """Positions are those in the data being fed, so `forget` it before the next."""

    def __init__(self, layout: Layout, follow_on: FollowOn | None = None) -> None:
        self._layout, self._follow_on = layout, follow_on
        self._digits_to_zero = bytes.maketrans(layout.punched(b"123456789"), b"0" * 9)
        self._blocks_a_unit = layout.halves if layout.message.real_time else 1
        self._unit_words = self._blocks_a_unit * layout.block_words
        self._unit_chars = layout.frame_chars if layout.message.real_time else layout.block_chars
        self._scan_units = self._run_units = _SHORTEST
        self.forget()

    def forget(self) -> None:
        self._scanned_to = 0
        # Where each run starts, and which unit is its first. The last entry is the number of units.
        self._starts: list[int] = []
        self._firsts = [0]
        # Units with a word or a time that cannot be, and those before which a run must stop.
        self._impossible: set[int] = set()
        self._stops: list[int] = []
        self._values = b""
        self._times: Counts = np.empty(0, dtype=np.int64)

    def run_at(self, data: bytes, position: int, base: int) -> Run | None:
        """Units at `position` that `Layout.read` would take block by block. `base` is the data's offset."""
        if self._scanned_to < position + _FEWEST_UNITS * self._unit_chars <= len(data):
            self._scan(data, position)
        if (index := bisect(self._starts, position) - 1) < 0:
            return None
        passed, astray = divmod(position - self._starts[index], self._unit_chars)
        first = self._firsts[index] + passed
        end = self._firsts[index + 1]
        if astray or first >= end or first in self._impossible:
            return None
        stop = min(end, self._stops[bisect(self._stops, first)], first + self._run_units)
        values = self._values[first * self._unit_words : stop * self._unit_words]
        whole = stop == end < self._firsts[-1]
        return Run(base + position, stop - first, self._unit_chars, values, self._times[first:stop], whole)

    def note_taken(self, units: int) -> None:
        """The next run is sized by this one, since what is offered and not taken is work wasted."""
        nearly_all = units > self._run_units - _FEWEST_UNITS
        self._run_units = min(_GROWTH * units, _LONGEST) if nearly_all else max(2 * units, _SHORTEST)

    def _scan(self, data: bytes, position: int) -> None:
        layout = self._layout
        clock = [CLOCK_TEXT] if layout.message.real_time else []
        texts = clock + [b"000" * layout.block_words] * self._blocks_a_unit
        blocks = [layout.punched(STX + text) + layout.line_end + ETB for text in texts]
        unit = b"".join(blocks)
        self.forget()
        self._unit_chars = len(unit)
        stop = position + self._scan_units * len(unit)
        self._scan_units = min(_GROWTH * self._scan_units, _LONGEST)
        etx = data.find(ETX, position, stop)
        if etx >= 0 and data.endswith(layout.line_end, 0, etx):
            # Most likely the tape's end, so nothing near it is worth another scan.
            stop, self._scanned_to = etx, etx + _FEWEST_UNITS * len(unit)
        else:
            self._scanned_to = stop
        # With every digit made 0, sound units all look the same.
        spans = _repeats(data[position:stop].translate(self._digits_to_zero), unit)
        for start, end in spans:
            self._starts.append(position + start)
            self._firsts.append(self._firsts[-1] + (end - start) // len(unit))
        if spans:
            sound = b"".join(data[position + start : position + end] for start, end in spans)
            self._decode(sound, len(blocks[0]) if clock else 0)

    def _decode(self, sound: bytes, clock_chars: int) -> None:
        radix = self._layout.radix
        digits = (np.frombuffer(sound, dtype=np.uint8) & np.uint8(0x0F)).reshape(-1, self._unit_chars)
        units = len(digits)
        blocks = digits[:, clock_chars:].reshape(units, self._blocks_a_unit, -1)
        texts = blocks[:, :, 1 : 1 + 3 * self._layout.block_words]
        high, middle, low = texts.reshape(units, -1, 3).transpose(2, 0, 1)
        values = high.astype(np.uint16) * radix**2 + (middle * radix + low)
        wrong = values > 255
        if radix == 8:
            wrong |= (middle > 7) | (low > 7)
        words, breaks = values.astype(np.uint8), []
        if self._follow_on:
            self._times = digits[:, 1:8] @ _CLOCK_WEIGHTS_MS
            wrong[:, 0] |= (self._times >= DAY_MS) | (digits[:, 3] > 5) | (digits[:, 5] > 5)
            counts = np.frombuffer(self._layout.counts, np.uint8)[words[:, self._layout.counter_place]]
            breaks = (np.flatnonzero(~self._follow_on(self._times, counts)) + 1).tolist()
        self._impossible = set((np.flatnonzero(wrong) // self._unit_words).tolist())
        self._stops = sorted([*self._impossible, *breaks, units])
        self._values = words.tobytes()


def _repeats(text: bytes, unit: bytes) -> list[tuple[int, int]]:
    """The start and end of each stretch of `text` that is `unit` over and over."""
    multiples = [unit * count for count in (256, 16, 4, 1)]
    spans, end = [], 0
    while (start := text.find(unit, end)) >= 0:
        end = start
        for multiple in multiples:
            while text.startswith(multiple, end):
                end += len(multiple)
        spans.append((start, end))
    return spans


def leading_alike(one: bytes, other: bytes) -> int:
    """How many bytes at the start are the same in both, which are of one length."""
    difference = int.from_bytes(one) ^ int.from_bytes(other) if one != other else 0
    return len(one) - (difference.bit_length() + 7) // 8
