"""Frames of stored data (modes 3 and 4), whose times follow from their places on the tape."""

from collections.abc import Sequence

import numpy as np

from decoder.formats.tape.alignment import Alignment
from decoder.formats.tape.blocks import Damage, Interruption
from decoder.formats.tape.layout import DataBlock, Item, Layout
from decoder.formats.tape.losses import NO_LOSS, DamageTally, Loss
from decoder.formats.tape.message import DAY_MS, without_leap_second
from decoder.formats.tape.output import Output
from decoder.formats.tape.places import Kind, Place, Received, Settled
from decoder.formats.tape.scanning import Run, leading_alike

_DROPPED = {
    Kind.GARBLED: "frame counter is out of step with the blocks round it",
    Kind.REPEAT: "block repeats an earlier one",
    Kind.EXTRA: "block has no place in the run of the frame counter",
}
_IN_DOUBT = "the place of this block on the tape is in doubt"
_HALF_IN_DOUBT = ", so it may be half of another frame"
_FRAMES_LOST_IN_LEADER = 8  # another tape's counter falls this near by chance about one time in 30
_BLOCKS_REMEMBERED = 32  # a repeat is a short stretch sent again, far less than a cycle of the counter
# A counter of 8 bits that skips nothing. A loss as long as its cycle takes minutes, so a gap is trusted.
FULL_CYCLE_FRAMES = 256
_SHORT_CYCLE_FRAMES = 64  # one outage in this many, or more, would leave the count unbroken


class Stored:
    """A slot is one data block's place. With no frame counter, blocks are counted, the damaged ones too."""

    def __init__(self, layout: Layout, output: Output) -> None:
        self.layout, self._output = layout, output
        self._end, self._next_slot = layout.start, 0
        self._damage = DamageTally()
        self._spliced = False
        self._first_half: tuple[int, bytes] | None = None
        self._timed = True
        self._paused = self._doubted = False

    def add(self, item: Item | Interruption) -> None:
        if isinstance(item, Damage):
            self._damage.add(item)
            self._spliced = False
        elif isinstance(item, Interruption):
            self._interrupt(item)
        elif isinstance(item, DataBlock) and self._timed:
            self._add_data(item, self._damage.loss(self.layout, item.offset - self._end))
            self._end, self._damage, self._spliced = item.end, DamageTally(), False

    def _interrupt(self, silence: Interruption) -> None:
        if silence.brief:
            self._paused = True
        else:
            self._damage.unseen_chars += silence.max_lost_chars

    def _add_data(self, data: DataBlock, loss: Loss) -> None:
        if self._paused:
            self._paused = False
            self._doubt_times(data.offset, "the line paused, and no frame counter shows what was lost")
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
        loss = self._damage.loss(self.layout, run.offset - self._end)
        if not loss.certain:
            return 0
        self._put(self._next_slot + loss.blocks, run.values)
        self._next_slot += loss.blocks + run.units
        self._end, self._damage = run.offset + run.units * run.unit_chars, DamageTally()
        return run.units

    def steady(self) -> bool:
        return self._timed and not (self._paused or self._damage.unseen_chars)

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
            start_ms, step_ms = message.time_of_day_ms, message.step_ms
            first_ms = start_ms + slot // halves * step_ms
            day_ms = np.arange(first_ms, first_ms + count * step_ms, step_ms)
            self._output.frames(without_leap_second(day_ms) if start_ms >= DAY_MS else day_ms, values)
        return values

    def _lose_time(self, offset: int, cause: str) -> None:
        self._timed = False
        self._output.fault(offset, f"{cause}, so the rest of the tape cannot be timed", always=True)

    def _doubt_times(self, offset: int, cause: str) -> None:
        """Said once, since it holds to the tape's end."""
        if not self._doubted:
            self._doubted = True
            self._output.fault(
                offset, f"the times of the frames from here on may be wrong: {cause}", always=True
            )


class StoredByCounter(Stored):
    """The slots are found by an `Alignment`, and not by counting."""

    def __init__(self, layout: Layout, output: Output) -> None:
        super().__init__(layout, output)
        self._alignment = Alignment(layout)
        self._slots = self._alignment.slots
        self._wrapped_slots = 0
        self._gap, self._loss = 0, NO_LOSS  # since the last block with a good counter
        self._recent = b""
        self._recent_bytes = max(min(self._slots.cycle // 8, _BLOCKS_REMEMBERED), 1) * layout.block_words

    def add(self, item: Item | Interruption) -> None:
        # A counter that came before a silence says nothing of it, so the next one must answer for it too.
        slot, unseen_chars = self._alignment.likeliest_next_slot, self._damage.unseen_chars
        unanswered = (
            self._spliced
            and isinstance(item, DataBlock)
            and self._slots.is_counted(slot)
            and item.count == self._slots.count_at(slot)
        )
        super().add(item)
        if unanswered:
            self._damage.unseen_chars = unseen_chars

    def _interrupt(self, silence: Interruption) -> None:
        self._damage.unseen_chars += silence.max_lost_chars
        # The start of one block and the end of a later one can make a block that looks sound.
        self._spliced |= silence.inside_block and silence.max_lost_chars >= self.layout.block_chars

    def _add_data(self, data: DataBlock, loss: Loss) -> None:
        # The halves of a frame are not joined across noise or a silence on trust.
        mid_frame = self._alignment.likeliest_next_slot % self.layout.halves == 1
        parted = mid_frame and not loss.blocks and (loss.damaged or loss.unseen + loss.room > 0)
        # NULs inside a block carry nothing, unless they took the place of whole blocks.
        suspect = parted or self._spliced or data.end - data.offset >= 2 * self.layout.block_chars
        width = len(data.values)
        starts = range(0, len(self._recent), width) if data.values in self._recent else ()
        repeat = any(self._recent.startswith(data.values, at) for at in starts)
        self._recent = (self._recent + data.values)[-self._recent_bytes :]
        self._take(self._alignment.add(Received(data, loss, suspect, repeat)))

    def finish(self, complete: bool) -> None:
        self._take(self._alignment.finish(at_last_block=complete and not self._damage.chars))
        if complete and self._first_half and self._timed and not self._damage.chars:
            self._output.fault(self._end, "the last frame has no second half")

    def continues(self, items: Sequence[Item], after_leader: bool) -> bool:
        halves, slot = self.layout.halves, self._alignment.likeliest_next_slot
        gaps = [
            self._slots.gap_to(item.count, slot) if isinstance(item, DataBlock) else None for item in items
        ]
        if (gap := gaps[-1]) is None:
            return False
        seen = self._damage.loss(self.layout).blocks + len(items) - 1
        if after_leader and gap == seen:
            return True
        room = (items[-1].offset - self._end) / self.layout.block_chars % self._slots.cycle
        # Two counters must agree with each other, and with the count so far or the length of the blank.
        near = gap <= seen + (_FRAMES_LOST_IN_LEADER * halves if after_leader else 0)
        return gap - halves in gaps[:-1] and (near or (after_leader and abs(gap - room) <= 1))

    def steady(self) -> bool:
        counted_up = self._loss is NO_LOSS and not self._gap
        return self._timed and counted_up and not self._damage.unseen_chars and self._alignment.in_step

    def add_run(self, run: Run) -> int:
        layout, alignment = self.layout, self._alignment
        loss = self._damage.loss(layout, run.offset - self._end)
        counts = run.values[layout.counter_column :: layout.block_words].translate(layout.counts)
        values, pending = run.values, len(alignment.pending)
        if layout.halves == 1:
            blocks = self._cross_gap(run, counts, loss)
        else:
            blocks = alignment.halves_in_step(counts) if loss is NO_LOSS else 0
            values = b"".join([*(received.data.values for received in alignment.pending), values])
        if (taken := blocks - pending) <= 0:
            return 0
        if self._timed:
            self._put_and_remember(alignment.next_slot, values[: blocks * layout.block_words])
            alignment.advance(blocks)
            self._recent = (self._recent + run.values[: taken * layout.block_words])[-self._recent_bytes :]
            self._end = run.offset + taken * run.unit_chars
        return taken

    def _cross_gap(self, run: Run, counts: bytes, loss: Loss) -> int:
        """If the run's counters leave no doubt of any gap before it, pass that and count those in step."""
        alignment, width = self._alignment, self.layout.block_words
        if (gap := self._slots.gap_to(counts[0], alignment.next_slot)) is None:
            return 0
        slot = alignment.next_slot + gap
        blocks = leading_alike(counts, self._slots.counts_from(slot, run.units))
        if gap or loss is not NO_LOSS:
            needed = alignment.blocks_to_confirm(gap, loss)
            if needed is None or blocks < needed:
                return 0
            for start in range(0, needed * width, width):
                if run.values[start : start + width] in self._recent:
                    return 0
            # Most often, the blocks missing are just those that were seen damaged.
            if not (loss.certain and gap == loss.blocks == loss.room):
                self._account_for(run.offset, loss, Place(slot, gap, Kind.COUNTED))
            alignment.next_slot, self._damage = slot, DamageTally()
        return blocks

    def _put_and_remember(self, slot: int, values: bytes) -> None:
        frames = self._put(slot + self._wrapped_slots, values)
        if self.layout.halves == 2:
            self._alignment.likeness.remember(frames)

    def _take(self, settled: Settled) -> None:
        for received, place in settled if self._timed else ():
            offset = received.data.offset
            self._account_for(offset, received.loss, place)
            if not self._timed:
                return
            if place.kind in _DROPPED:
                self._output.fault(offset, _DROPPED[place.kind])
            elif not place.sure or (
                received.suspect and self._silence_may_hide_a_wrap(received.loss, place.gap)
            ):
                self._output.fault(offset, _IN_DOUBT + _HALF_IN_DOUBT * (self.layout.halves == 2))
            else:
                self._put_and_remember(place.slot, received.data.values)

    def _account_for(self, offset: int, loss: Loss, place: Place) -> None:
        """Report the gap before a block. At a good counter, find how often it wrapped since the last."""
        self._gap += place.gap
        self._loss = self._loss.plus(loss)
        cycle, skipping = self._slots.cycle, self.layout.cycle_frames < FULL_CYCLE_FRAMES
        # A block that seems to be one too many is also what a loss of one short of a cycle leaves.
        doubtful = skipping and place.kind is Kind.EXTRA
        if place.kind is Kind.COUNTED and (self._gap or self._loss is not NO_LOSS):
            if (wraps := self._loss.wraps(self._gap, cycle)) is None:
                self._lose_time(offset, "the frame counter may have wrapped in a gap")
                return
            self._wrapped_slots += wraps * cycle
            gap = self._gap + wraps * cycle
            doubtful = self._silence_may_hide_a_wrap(self._loss, gap) or (
                skipping and not self._loss.accounts_for(gap)
            )
            self._gap, self._loss = 0, NO_LOSS
        if (place.sure or self.layout.halves == 2) and (missing := place.gap - loss.blocks) > 0:
            self._output.fault(offset, f"{missing} block{'s' * (missing > 1)} missing")
        if doubtful:
            repeats = (
                f"at skip rate {self.layout.message.skip} the frame counter repeats every {cycle} blocks"
            )
            self._doubt_times(offset, f"{repeats}, so it cannot tell how many were lost")

    def _silence_may_hide_a_wrap(self, loss: Loss, gap: int) -> bool:
        short_cycle = self.layout.cycle_frames <= _SHORT_CYCLE_FRAMES
        return loss.silence_may_hide_a_wrap(gap, self._slots.cycle, short_cycle=short_cycle)
