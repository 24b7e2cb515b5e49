"""How one tape's frames lie in its blocks: reading the blocks one at a time, or many at once."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from decoder.calibration import Counts, Words, counter_table
from decoder.formats.tape.blocks import ETB, EVEN_PARITY, LINE_END, SEVEN_BITS, STX, Block, Damage
from decoder.formats.tape.message import BLOCK_WORDS, DAY_MS, Message, parse_clock
from decoder.profile.telemetry import Telemetry

_CLOCK_TEXT = b"0000000@"
_FRAMING_CHARS = len(STX + LINE_END + ETB)
_CLOCK_WEIGHTS_MS = np.array([36_000_000, 3_600_000, 600_000, 60_000, 10_000, 1000, 100])
_SHORTEST_RUN = 4  # fewer units are read sooner one by one than as arrays


@dataclass(frozen=True, slots=True)
class DataBlock:
    """A data block's words. `count` is what the frame counter shows if this is the block that carries it."""

    offset: int
    end: int
    values: bytes
    count: int


@dataclass(frozen=True, slots=True)
class TimeBlock:
    offset: int
    end: int
    time_of_day_ms: int


Item = DataBlock | TimeBlock | Damage


@dataclass(frozen=True)
class Run:
    """Sound units that lie end to end: data blocks on a stored tape, whole frames on a real-time one."""

    offset: int
    unit_chars: int
    values: Words
    time_of_day_ms: Counts


class Layout:
    """A frame of all 32 words lies in two data blocks, its halves. Any other frame has one."""

    def __init__(self, message: Message, message_block: Block, telemetry: Telemetry) -> None:
        self.message, self.telemetry = message, telemetry
        self.start = message_block.end
        self.radix = telemetry.radix
        self.parity = message_block.parity
        self.block_words = min(len(message.words), BLOCK_WORDS)
        self.halves = len(message.words) // self.block_words
        self.block_chars = 3 * self.block_words + _FRAMING_CHARS
        clock_chars = len(_CLOCK_TEXT) + _FRAMING_CHARS if message.real_time else 0
        self.frame_chars = clock_chars + self.halves * self.block_chars
        counter = telemetry.counter
        self.counter = counter if counter and counter.word in message.words else None
        place = message.words.index(self.counter.word) if self.counter else 0
        self.counter_half, self.counter_column = divmod(place, self.block_words)
        self.counts = counter_table(self.counter) if self.counter else np.zeros(256, dtype=np.int64)
        self.modulus = self.counter.modulus if self.counter else 1
        frames = self.counter.frames if self.counter else 0
        self.first_count = (message.first_subframe * frames + message.first_frame) % self.modulus
        self.cycle_frames = self.modulus // math.gcd(message.skip, self.modulus)
        self._first_line_end = self._line_end = message_block.line_end
        self._digits_to_zero = bytes.maketrans(self._punched(b"123456789"), b"0" * 9)

    def read(self, block: Block) -> Item:
        # A program that rewrites line ends knows nothing of parity, but it treats every block alike.
        line_end_sound = block.line_end in (self._first_line_end, self._punched(block.line_end))
        if block.parity != self.parity or not line_end_sound:
            return block.damaged("parity error")
        self._line_end = block.line_end
        if block.text.endswith(b"@"):
            if not self.message.real_time:
                return block.damaged("time block on a tape of stored data")
            if len(block.text) != len(_CLOCK_TEXT) or (time_ms := parse_clock(block.text)) is None:
                return block.damaged(f"time block {block.text.decode():.12} is not a time")
            return TimeBlock(block.offset, block.end, time_ms)
        if len(block.text) != 3 * self.block_words:
            return block.damaged(f"block has {len(block.text)} digits, not {3 * self.block_words}")
        if self.radix == 8 and block.text.strip(b"01234567"):
            return block.damaged("block holds a digit that is not octal")
        values = [int(block.text[start : start + 3], self.radix) for start in range(0, len(block.text), 3)]
        if (largest := max(values)) > 255:
            return block.damaged(f"a word reads {largest}, more than 8 bits hold")
        count = int(self.counts[values[self.counter_column]])
        return DataBlock(block.offset, block.end, bytes(values), count)

    def scan(self, data: bytes, position: int, base: int, max_units: int) -> Run | None:
        """The longest run at `position` that `read` would take block by block, if it is worth the set-up."""
        texts = [b"000" * self.block_words] * (self.halves if self.message.real_time else 1)
        clock = [_CLOCK_TEXT] if self.message.real_time else []
        blocks = [self._punched(STX + text) + self._line_end + ETB for text in clock + texts]
        unit = b"".join(blocks)
        units = min(max_units, (len(data) - position) // len(unit))
        if units < _SHORTEST_RUN:
            return None
        chunk = data[position : position + units * len(unit)]
        # With every digit made 0, sound units all look the same.
        shapes, pattern = chunk.translate(self._digits_to_zero), unit * units
        if shapes != pattern:
            units = leading(_array(shapes) == _array(pattern)) // len(unit)
        if units < _SHORTEST_RUN:
            return None
        digits = (_array(chunk)[: units * len(unit)] & np.uint8(0x0F)).reshape(units, len(unit))
        start = len(blocks[0]) if clock else 0
        halves = digits[:, start:].reshape(units, len(texts), len(blocks[-1]))[:, :, 1 : 1 + len(texts[0])]
        high, middle, low = halves.reshape(units, -1, 3).transpose(2, 0, 1)
        values = high.astype(np.uint16) * self.radix**2 + (middle * self.radix + low)
        possible = values < 256
        if self.radix == 8:
            possible &= (middle < 8) & (low < 8)
        sound = leading(possible.ravel()) // values.shape[1]
        times = np.empty(0, dtype=np.int64)
        if clock:
            times = digits[:, 1:8] @ _CLOCK_WEIGHTS_MS
            sound = min(sound, leading((times < DAY_MS) & (digits[:, 3] < 6) & (digits[:, 5] < 6)))
        words = values[:sound].astype(np.uint8)
        return Run(base + position, len(unit), words, times[:sound]) if sound else None

    def _punched(self, text: bytes) -> bytes:
        return text.translate(EVEN_PARITY if self.parity else SEVEN_BITS)


def leading(flags: NDArray[np.bool_]) -> int:
    """How many flags are true before the first false one."""
    return len(flags) if flags.all() else int(flags.argmin())


def _array(data: bytes) -> Words:
    return np.frombuffer(data, dtype=np.uint8)
