"""A stored tape's slots, which are places for one data block each, and the blocks that are put in them."""

from enum import Enum, auto
from typing import NamedTuple

from decoder.formats.tape.layout import DataBlock, Layout
from decoder.formats.tape.losses import Loss


class Kind(Enum):
    """What a block is taken for: one with the right counter, the half that has none, or a fault."""

    COUNTED = auto()
    UNCOUNTED = auto()
    GARBLED = auto()
    REPEAT = auto()
    EXTRA = auto()


class Received(NamedTuple):
    """A sound block, and the loss before it. A `suspect` one is good only if nothing near it was lost."""

    data: DataBlock
    loss: Loss
    suspect: bool
    repeat: bool


class Place(NamedTuple):
    """`gap` slots were passed over to reach `slot`. A REPEAT or EXTRA block has the slot before it."""

    slot: int
    gap: int
    kind: Kind
    sure: bool = True


Settled = list[tuple[Received, Place]]


class Slots:
    """What the counter should show in each slot, counted from the tape's first. It repeats in a `cycle`."""

    def __init__(self, layout: Layout) -> None:
        self._halves, self._counter_half = layout.halves, layout.counter_half
        self.cycle = layout.cycle_frames * layout.halves
        steps = range(0, layout.cycle_frames * layout.message.skip, layout.message.skip)
        self._counts = bytes([(layout.first_count + step) % layout.modulus for step in steps])

    def is_counted(self, slot: int) -> bool:
        return slot % self._halves == self._counter_half

    def count_at(self, slot: int) -> int:
        return self._counts[slot % self.cycle // self._halves]

    def counts_from(self, slot: int, frames: int) -> bytes:
        """The counts of this many frames, starting with the one that holds `slot`."""
        first = slot % self.cycle // self._halves
        return (self._counts * ((first + frames) // len(self._counts) + 1))[first : first + frames]

    def gap_to(self, count: int, slot: int) -> int | None:
        """How far it is from `slot` to the next one with this count, if any has it."""
        frame = self._counts.find(count)
        return None if frame < 0 else (frame * self._halves + self._counter_half - slot) % self.cycle
