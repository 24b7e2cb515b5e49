"""How many blocks went missing between two sound ones, as far as what lay between them tells."""

import math
from dataclasses import dataclass

from decoder.formats.tape.blocks import ETB, STX, Damage
from decoder.formats.tape.layout import Layout


@dataclass(frozen=True, slots=True)
class Loss:
    """`blocks` were seen damaged, a count that is `certain` unless noise may have overwritten others.

    `room` is how many blocks would fit in the bytes received, and `unseen` how many may have gone by while
    the line was down.
    """

    damaged: bool = False
    blocks: int = 0
    certain: bool = True
    room: int = 0
    unseen: int = 0

    def __add__(self, other: "Loss") -> "Loss":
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


NO_LOSS = Loss()


class DamageTally:
    """The characters, digits and framing marks in the damage since the last sound block."""

    def __init__(self) -> None:
        self.chars = self.digits = self.starts = self.line_ends = self.ends = self.unseen_chars = 0

    def add(self, damage: Damage) -> None:
        text = damage.text
        self.chars += len(text)
        self.digits += len(damage.digits)
        self.starts += text.count(STX)
        self.line_ends += text.count(b"\n") or text.count(b"\r")
        self.ends += text.count(ETB)

    def loss(self, layout: Layout, span_chars: int = 0) -> Loss:
        if not (self.chars or self.unseen_chars or span_chars):
            return NO_LOSS
        # One fault can add or remove one framing mark, so the middle of the three counts holds.
        by_marks = sorted((self.starts, self.line_ends, self.ends))[1]
        width = 3 * layout.block_words
        # Not every digit is a block's: two a block may be doubled ones, and a burst of noise brings some too.
        junk = max(self.chars - self.digits - 4 * by_marks, 0)
        spare_digits = 2 * max(by_marks, 1) + min(2 * junk, width // 2 * by_marks + self.chars // 5)
        blocks = max(by_marks, math.ceil((self.digits - spare_digits) / width))
        # The count is certain unless the characters left over could hide a block for each one marked.
        left_over = self.chars - blocks * layout.block_chars
        certain = left_over < max(layout.block_chars - 2, 12) * max(by_marks, 1)
        room = round(span_chars / layout.block_chars)
        return Loss(self.chars > 0, blocks, certain, room, self.unseen_chars // layout.block_chars)
