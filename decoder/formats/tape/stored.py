"""Frames of stored data (modes 3 and 4), whose times follow from their places on the tape."""

from collections.abc import Sequence

import numpy as np

from decoder.formats.tape.alignment import Alignment, Kind, Place, Received, Settled
from decoder.formats.tape.blocks import Damage, Interruption
from decoder.formats.tape.layout import DataBlock, Item, Layout, Run, leading
from decoder.formats.tape.losses import NO_LOSS, DamageTally, Loss
from decoder.formats.tape.output import Output

_DROPPED = {
    Kind.GARBLED: "frame counter is out of step with the blocks round it",
    Kind.REPEAT: "block repeats an earlier one",
    Kind.EXTRA: "block has no place in the run of the frame counter",
}
_FRAMES_LOST_IN_LEADER = 8  # another tape's counter falls this near by chance about one time in 30
_BLOCKS_REMEMBERED = 32  # a repeat is a short stretch sent again, far less than a cycle of the counter


class Stored:
    """A slot is one data block's place. With no frame counter, blocks are counted, the damaged ones too."""

    def __init__(self, layout: Layout, output: Output) -> None:
        self.layout, self._output = layout, output
        self._end, self._next_slot = layout.start, 0
        self._damage = DamageTally()
        self._spliced = False
        self._first_half: tuple[int, bytes] | None = None
        self._timed = True

    def add(self, item: Item | Interruption) -> None:
        if isinstance(item, Damage):
            self._damage.add(item)
            self._spliced = False
        elif isinstance(item, Interruption):
            self._damage.unseen_chars += item.max_lost_chars
            # The start of one block and the end of a later one can make a block that looks sound.
            self._spliced |= item.inside_block and item.max_lost_chars >= self.layout.block_chars
        elif isinstance(item, DataBlock) and self._timed:
            self._add_data(item, self._damage.loss(self.layout, item.offset - self._end))
            self._end, self._damage, self._spliced = item.end, DamageTally(), False

    def _add_data(self, data: DataBlock, loss: Loss) -> None:
        if loss.unseen or not loss.certain:
            self._lose_time(data.offset, "blocks may be missing and the tape has no frame counter")
            return
        self._put(self._next_slot + loss.blocks, data.values)
        self._next_slot += loss.blocks + 1

    def finish(self, complete: bool) -> None:
        """Nothing is held back but half a frame."""

    def continues(self, items: Sequence[Item], after_leader: bool) -> bool:
        return after_leader and isinstance(items[-1], DataBlock)

    def add_run(self, run: Run) -> int:
        self._put(self._next_slot, run.values.tobytes())
        self._next_slot += len(run.values)
        self._end = run.offset + len(run.values) * run.unit_chars
        return len(run.values)

    def steady(self) -> bool:
        return self._timed and not (self._damage.chars or self._damage.unseen_chars)

    def _put(self, slot: int, values: bytes) -> bytes:
        """Time and give out the whole frames in adjacent blocks, and return them. A first half waits."""
        message, halves, width = self.layout.message, self.layout.halves, self.layout.block_words
        waiting, self._first_half = self._first_half, None
        if slot % halves and waiting and waiting[0] == slot - 1:
            slot, values = slot - 1, waiting[1] + values
        elif slot % halves:
            slot, values = slot + 1, values[width:]
        count, spare = divmod(len(values), halves * width)
        if spare:
            self._first_half, values = (slot + count * halves, values[-spare:]), values[:-spare]
        if count:
            frames = np.arange(slot // halves, slot // halves + count)
            self._output.frames(message.time_of_day_ms + frames * message.step_ms, values)
        return values

    def _lose_time(self, offset: int, cause: str) -> None:
        self._timed = False
        self._output.fault(offset, f"{cause}, so the rest of the tape cannot be timed", always=True)


class StoredByCounter(Stored):
    """The slots are found by an `Alignment`, and not by counting."""

    def __init__(self, layout: Layout, output: Output) -> None:
        super().__init__(layout, output)
        self._alignment = Alignment(layout)
        self._wrapped_slots = 0
        self._gap, self._loss = 0, NO_LOSS  # since the last block with a good counter
        self._recent = b""
        self._recent_bytes = max(min(self._alignment.cycle // 8, _BLOCKS_REMEMBERED), 1) * layout.block_words

    def _add_data(self, data: DataBlock, loss: Loss) -> None:
        # The halves of a frame are not joined across noise or a silence on trust.
        mid_frame = self._alignment.likeliest_next_slot % self.layout.halves == 1
        parted = mid_frame and not loss.blocks and (loss.damaged or loss.unseen + loss.room > 0)
        # NULs inside a block carry nothing, unless they took the place of whole blocks.
        suspect = parted or self._spliced or data.end - data.offset >= 2 * self.layout.block_chars
        width = len(data.values)
        repeat = any(self._recent.startswith(data.values, at) for at in range(0, len(self._recent), width))
        self._recent = (self._recent + data.values)[-self._recent_bytes :]
        self._take(self._alignment.add(Received(data, loss, suspect, repeat)))

    def finish(self, complete: bool) -> None:
        self._take(self._alignment.finish(at_last_block=complete and not self._damage.chars))
        if complete and self._first_half and self._timed and not self._damage.chars:
            self._output.fault(self._end, "the last frame has no second half")

    def continues(self, items: Sequence[Item], after_leader: bool) -> bool:
        halves = self.layout.halves
        gaps = [self._alignment.gap_before(item) if isinstance(item, DataBlock) else None for item in items]
        if (gap := gaps[-1]) is None:
            return False
        seen = self._damage.loss(self.layout).blocks + len(items) - 1
        if after_leader and gap == seen:
            return True
        room = (items[-1].offset - self._end) / self.layout.block_chars % self._alignment.cycle
        # Two counters must agree with each other, and with the count so far or the length of the blank.
        near = gap <= seen + (_FRAMES_LOST_IN_LEADER * halves if after_leader else 0)
        return gap - halves in gaps[:-1] and (near or (after_leader and abs(gap - room) <= 1))

    def steady(self) -> bool:
        alignment = self._alignment
        after_counter = alignment.is_counted(alignment.next_slot - 1) and self._loss == NO_LOSS
        return super().steady() and after_counter and not (self._gap or alignment.pending)

    def add_run(self, run: Run) -> int:
        layout, alignment = self.layout, self._alignment
        steps = len(run.values) // layout.halves
        counter_words = run.values[: steps * layout.halves, layout.counter_column]
        counts = layout.counts[counter_words].reshape(steps, layout.halves)
        first_due = alignment.count_at(alignment.next_slot + layout.halves - 1)
        due = (first_due + np.arange(steps) * layout.message.skip) % layout.modulus
        steps = leading(counts[:, -1] == due)
        if layout.halves == 2:
            # A block that looks like the next counter's waits for a plain frame after it, as in `Alignment`.
            plain = counts[:steps, 0] != due[:steps]
            steps = leading(plain | np.append(plain[1:], False))
        blocks = steps * layout.halves
        if values := run.values[:blocks].tobytes():
            alignment.remember(self._put(alignment.next_slot + self._wrapped_slots, values))
            alignment.advance(blocks)
            self._recent = (self._recent + values)[-self._recent_bytes :]
            self._end = run.offset + blocks * run.unit_chars
        return blocks

    def _take(self, settled: Settled) -> None:
        for received, place in settled if self._timed else ():
            offset = received.data.offset
            self._gap += place.gap
            self._loss += received.loss
            if place.kind is Kind.COUNTED:
                wraps = self._loss.wraps(self._gap, self._alignment.cycle)
                if wraps is None:
                    self._lose_time(offset, "the frame counter may have wrapped in a gap")
                    return
                self._wrapped_slots += wraps * self._alignment.cycle
                self._gap, self._loss = 0, NO_LOSS
            if place.sure and place.gap > received.loss.blocks:
                self._output.fault(offset, self._missing(place.gap - received.loss.blocks, place))
            if place.kind in _DROPPED:
                self._output.fault(offset, _DROPPED[place.kind])
            elif not place.sure:
                self._output.fault(offset, "the place of this block on the tape is in doubt")
            else:
                self._alignment.remember(self._put(place.slot + self._wrapped_slots, received.data.values))

    def _missing(self, blocks: int, place: Place) -> str:
        reason = f"{blocks} block{'s' * (blocks > 1)} missing"
        if self.layout.halves == 2 and blocks == place.gap and blocks % 2 == 0 and place.slot % 2 == 0:
            reason += "; W16 to W31 of the frame before may be those of a lost one"
        return reason
