"""How one tape's frames lie in its blocks, and reading those blocks one at a time."""

import math
import re
from dataclasses import dataclass
from functools import cache

from decoder.calibration import counter_table
from decoder.formats.tape.blocks import ETB, EVEN_PARITY, LINE_END, SEVEN_BITS, STX, Block, Damage
from decoder.formats.tape.message import BLOCK_WORDS, Message, parse_clock
from decoder.profile.telemetry import Counter, Telemetry

_WORD = re.compile(rb"...")
CLOCK_TEXT = b"0000000@"
FRAMING_CHARS = len(STX + LINE_END + ETB)


@dataclass(slots=True)
class DataBlock:
    """A data block's words. `count` is what the frame counter shows if this is the block that carries it."""

    offset: int
    end: int
    values: bytes
    count: int


@dataclass(slots=True)
class TimeBlock:
    offset: int
    end: int
    time_of_day_ms: int


Item = DataBlock | TimeBlock | Damage


class Layout:
    """A frame of all 32 words lies in two data blocks, its halves. Any other frame has one."""

    def __init__(self, message: Message, message_block: Block, telemetry: Telemetry) -> None:
        self.message, self.telemetry = message, telemetry
        self.start = message_block.end
        self.radix = telemetry.radix
        self.parity = message_block.parity
        self.block_words = min(len(message.words), BLOCK_WORDS)
        self.halves = len(message.words) // self.block_words
        self.block_chars = 3 * self.block_words + FRAMING_CHARS
        clock_chars = len(CLOCK_TEXT) + FRAMING_CHARS if message.real_time else 0
        self.frame_chars = clock_chars + self.halves * self.block_chars
        counter = telemetry.counter
        self.counter = counter if counter and counter.word in message.words else None
        self.counter_place = message.words.index(self.counter.word) if self.counter else 0
        self.counter_half, self.counter_column = divmod(self.counter_place, self.block_words)
        # A table for `bytes.translate`: the count that each value of the counter's word shows.
        self.counts = counter_table(self.counter).astype("u1").tobytes() if self.counter else bytes(256)
        self.modulus = self.counter.modulus if self.counter else 1
        frames = self.counter.frames if self.counter else 0
        self.first_count = (message.first_subframe * frames + message.first_frame) % self.modulus
        self.counter_words = _counter_words(self.counter) if self.counter else b""
        self.cycle_frames = self.modulus // math.gcd(message.skip, self.modulus)
        self._first_line_end = self.line_end = message_block.line_end

    def read(self, block: Block) -> Item:
        # A program that rewrites line ends knows nothing of parity, but it treats every block alike.
        line_end_sound = block.line_end in (self._first_line_end, self.punched(block.line_end))
        if block.parity != self.parity or not line_end_sound:
            return block.damaged("parity error")
        self.line_end = block.line_end
        if block.text.endswith(b"@"):
            if not self.message.real_time:
                return block.damaged("time block on a tape of stored data")
            whole = len(block.text) == len(CLOCK_TEXT)
            if not whole or (time_ms := parse_clock(block.text, self.message.day_of_year)) is None:
                return block.damaged(f"time block {block.text.decode():.12} is not a time")
            return TimeBlock(block.offset, block.end, time_ms)
        if len(block.text) != 3 * self.block_words:
            return block.damaged(f"block has {len(block.text)} digits, not {3 * self.block_words}")
        if self.radix == 8 and block.text.strip(b"01234567"):
            return block.damaged("block holds a digit that is not octal")
        values = [int(word, self.radix) for word in _WORD.findall(block.text)]
        if (largest := max(values)) > 255:
            return block.damaged(f"a word reads {largest}, more than 8 bits hold")
        count = self.counts[values[self.counter_column]]
        return DataBlock(block.offset, block.end, bytes(values), count)

    def punched(self, text: bytes) -> bytes:
        return text.translate(EVEN_PARITY if self.parity else SEVEN_BITS)


@cache
def _counter_words(counter: Counter) -> bytes:
    """The word that shows each count."""
    return bytes(map(counter.word_for, range(counter.modulus)))
