"""How many blocks went missing between two sound ones, as far as what lay between them tells."""

import math
from functools import lru_cache
from typing import NamedTuple

from decoder.formats.tape.blocks import ETB, NOT_DIGITS, STX, Damage
from decoder.formats.tape.layout import Layout

_LONGEST_TIMED_BLOCKS = 600  # over two cycles of a full counter, and eleven minutes at 200 baud


class Loss(NamedTuple):
    """`blocks` were seen damaged, a count that is `certain` unless noise may have overwritten others.

    `room` is how many blocks would fit in the bytes received, and `unseen` how many may have gone by while
    the line was down.
    """

    damaged: bool = False
    blocks: int = 0
    certain: bool = True
    room: int = 0
    unseen: int = 0

    def plus(self, other: "Loss") -> "Loss":
        if self is NO_LOSS:
            return other
        return Loss(
            self.damaged or other.damaged,
            self.blocks + other.blocks,
            self.certain and other.certain,
            self.room + other.room,
            self.unseen + other.unseen,
        )

    def wraps(self, gap: int, cycle: int) -> int | None:
        """How often a counter of `cycle` blocks wrapped, if it shows `gap` missing. None if unknown."""
        # The count of damaged blocks can be out by one.
        turns = round((self.blocks - gap) / cycle)
        if self.certain and self.blocks and turns >= 0 and abs(gap + turns * cycle - self.blocks) <= 1:
            return turns
        # Noise only roughly keeps the length of what it replaces: an eighth of a cycle is allowed.
        tolerance = cycle // 8
        if self.unseen + self.room + (tolerance if self.room else 0) < gap + cycle:
            return 0
        # Noise either overwrote blocks, so that its length is the gap's, or was added and cost at most one.
        turns = round((self.room - gap) / cycle)
        misfit = abs(gap + turns * cycle - self.room)
        if gap <= (self.damaged and not self.unseen):
            return None if turns > 0 and misfit <= 1 else 0
        return turns if not self.unseen and misfit <= tolerance else None

    def silence_may_hide_a_wrap(self, gap: int, cycle: int, *, short_cycle: bool) -> bool:
        """A count that carries on proves little if its cycle is short, or as long as the silence."""
        spare = self.unseen + max(self.blocks, self.room) - gap
        # A silence is timed to within a block or two, and the line's rate is known to about 2 in 100.
        slack = min(3 + cycle // 50, cycle // 4)
        # In a long silence the rate's error blurs which lengths are whole cycles. A stopped tape is likelier.
        whole_cycles = spare < _LONGEST_TIMED_BLOCKS and (spare + slack) % cycle <= 2 * slack
        return bool(self.unseen) and spare >= cycle - slack and (short_cycle or whole_cycles)

    def accounts_for(self, gap: int) -> bool:
        """Whether the damaged blocks, or else the length of the noise or silence, show this gap's size."""
        if self.certain and self.damaged and not self.unseen:
            return gap == self.blocks
        length = self.room + self.unseen
        return gap == 0 or (length > 0 and gap <= length + 1)


NO_LOSS = Loss()


class DamageTally:
    """The characters, digits and framing marks in the damage since the last sound block."""

    def __init__(self) -> None:
        self.chars = self.digits = self.starts = self.line_ends = self.ends = self.unseen_chars = 0

    def add(self, damage: Damage) -> None:
        text = damage.text
        self.chars += len(text)
        self.digits += len(text.translate(None, NOT_DIGITS))
        self.starts += text.count(STX)
        self.line_ends += text.count(b"\n") or text.count(b"\r")
        self.ends += text.count(ETB)

    def loss(self, layout: Layout, span_chars: int = 0) -> Loss:
        if not (self.chars or self.unseen_chars or span_chars):
            return NO_LOSS
        # One fault can add or remove one framing mark, so the middle of the three counts holds.
        marks = sorted((self.starts, self.line_ends, self.ends))[1]
        return _loss(
            self.chars,
            self.digits,
            marks,
            span_chars,
            self.unseen_chars,
            layout.block_words,
            layout.block_chars,
        )


@lru_cache(maxsize=1024)
def _loss(
    chars: int, digits: int, marks: int, span_chars: int, unseen_chars: int, words: int, block_chars: int
) -> Loss:
    width = 3 * words
    # Not every digit is a block's: two a block may be doubled ones, and a burst of noise brings some too.
    junk = max(chars - digits - 4 * marks, 0)
    spare_digits = 2 * max(marks, 1) + min(2 * junk, width // 2 * marks + chars // 5)
    blocks = max(marks, math.ceil((digits - spare_digits) / width))
    # The count is certain unless the characters left over could hide a block for each one marked.
    certain = chars - blocks * block_chars < max(block_chars - 2, 12) * max(marks, 1)
    return Loss(chars > 0, blocks, certain, round(span_chars / block_chars), unseen_chars // block_chars)
