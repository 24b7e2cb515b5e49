"""Frames of stored data (modes 3 and 4), whose times follow from their places on the tape."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from decoder.calibration import Words
from decoder.formats.tape.alignment import Alignment, Arrival, Kind, Place, Settled
from decoder.formats.tape.assembler import Assembler
from decoder.formats.tape.blocks import Damage, Interruption
from decoder.formats.tape.layout import Clock, Data, Layout, Run, leading
from decoder.formats.tape.likeness import Likeness
from decoder.formats.tape.losses import NO_LOSS, Debris, Loss
from decoder.formats.tape.output import Output

_DROPPED = {
    Kind.GARBLED: "frame counter is out of step with the blocks round it",
    Kind.REPEAT: "block repeats an earlier one",
    Kind.EXTRA: "block has no place in the run of the frame counter",
}
_FRAMES_LOST_IN_LEADER = 8


class _Stored(Assembler):
    def __init__(self, layout: Layout, output: Output, offset: int) -> None:
        super().__init__(layout, output)
        self._end = offset
        self._debris = Debris()
        self._spliced = False
        self._first_half: tuple[int, bytes] | None = None
        self._timed = True
        self._likeness = Likeness(layout.counter_column)

    def add(self, item: Data | Clock | Damage | Interruption) -> None:
        if isinstance(item, Damage):
            self._debris.add(item)
            self._spliced = False
        elif isinstance(item, Interruption):
            self._debris.unseen_chars += item.max_lost_chars
            # The head of one block and the tail of a later one can make a block that looks sound.
            self._spliced |= item.inside_block and item.max_lost_chars >= self.layout.block_chars
        elif isinstance(item, Data) and self._timed:
            self._add_data(item, self._debris.loss(self.layout, item.offset - self._end))
            self._end, self._debris, self._spliced = item.end, Debris(), False

    @abstractmethod
    def _add_data(self, data: Data, loss: Loss) -> None: ...

    def _undisturbed(self) -> bool:
        return self._timed and not (self._debris.chars or self._debris.unseen_chars)

    def _put(self, slot: int, values: bytes) -> None:
        frame, half = divmod(slot, self.layout.halves)
        first, self._first_half = self._first_half, None
        if half == 0 and self.layout.halves == 2:
            self._first_half = slot, values
        elif half == 0:
            self._give(frame, _one_row(values))
        elif first and first[0] == slot - 1:
            self._give(frame, _one_row(first[1] + values))

    def _give(self, first_frame: int, values: Words) -> None:
        message = self.layout.message
        frames = np.arange(first_frame, first_frame + len(values))
        self.output.frames(message.time_of_day_ms + frames * message.step_ms, values)
        if self.layout.halves == 2:
            self._likeness.remember(values.tobytes())

    def _put_run(self, slot: int, values: Words) -> None:
        halves = self.layout.halves
        head = -slot % halves
        frames = (len(values) - head) // halves
        tail = head + frames * halves
        if head:
            self._put(slot, values[0].tobytes())
        self._give((slot + head) // halves, values[head:tail].reshape(frames, halves * values.shape[1]))
        if tail < len(values):
            self._put(slot + tail, values[tail].tobytes())

    def _lose_time(self, offset: int, cause: str) -> None:
        self._timed = False
        self.output.fault(offset, f"{cause}, so the rest of the tape cannot be timed", always=True)


class StoredByPlace(_Stored):
    """With no frame counter on the tape, blocks are counted, the damaged ones too."""

    _next_slot = 0

    def _add_data(self, data: Data, loss: Loss) -> None:
        if loss.unseen or not loss.certain:
            self._lose_time(data.offset, "blocks may be missing and the tape has no frame counter")
            return
        self._put(self._next_slot + loss.blocks, data.values)
        self._next_slot += loss.blocks + 1

    def finish(self, complete: bool) -> None:
        """Nothing is held back but half a frame."""

    def continues(self, items: Sequence[Data | Clock | Damage], after_leader: bool) -> bool:
        return after_leader and isinstance(items[-1], Data)

    @property
    def steady(self) -> bool:
        return self._undisturbed()

    def add_run(self, run: Run) -> int:
        self._put_run(self._next_slot, run.values)
        self._next_slot += len(run.values)
        self._end = run.offset + len(run.values) * run.unit_chars
        return len(run.values)


class StoredByCounter(_Stored):
    def __init__(self, layout: Layout, output: Output, offset: int, both_halves_matter: bool) -> None:
        super().__init__(layout, output, offset)
        self._alignment = Alignment(layout, self._likeness, both_halves_matter)
        self._wrapped_slots = 0
        self._gap, self._loss = 0, NO_LOSS  # since the last block with a good counter
        self._recent = b""
        self._recent_bytes = max(min(self._alignment.cycle // 8, 32), 1) * layout.block_words

    def _add_data(self, data: Data, loss: Loss) -> None:
        # The halves of a frame are not joined across noise or a silence on trust.
        mid_frame = self._alignment.likeliest_next_slot % self.layout.halves == 1
        parted = mid_frame and not loss.blocks and (loss.damaged or loss.unseen + loss.room > 0)
        # NULs inside a block carry nothing, unless they took the place of whole blocks.
        suspect = parted or self._spliced or data.end - data.offset >= 2 * self.layout.block_chars
        width = len(data.values)
        repeat = any(self._recent.startswith(data.values, at) for at in range(0, len(self._recent), width))
        self._recent = (self._recent + data.values)[-self._recent_bytes :]
        self._take(self._alignment.add(Arrival(data, loss, suspect, repeat)))

    def finish(self, complete: bool) -> None:
        self._take(self._alignment.finish(at_last_block=complete and not self._debris.chars))
        if complete and self._first_half and self._timed and not self._debris.chars:
            self.output.fault(self._end, "the last frame has no second half")

    def continues(self, items: Sequence[Data | Clock | Damage], after_leader: bool) -> bool:
        halves = self.layout.halves
        gaps = [self._alignment.gap_before(item) if isinstance(item, Data) else None for item in items]
        if (gap := gaps[-1]) is None:
            return False
        seen = self._debris.loss(self.layout).blocks + len(items) - 1
        if after_leader and gap == seen:
            return True
        room = (items[-1].offset - self._end) / self.layout.block_chars % self._alignment.cycle
        near = gap <= seen + (_FRAMES_LOST_IN_LEADER * halves if after_leader else 0)
        return gap - halves in gaps[:-1] and (near or (after_leader and abs(gap - room) <= 1))

    @property
    def steady(self) -> bool:
        alignment = self._alignment
        after_counter = alignment.is_counted(alignment.next_slot - 1) and (self._gap, self._loss) == (
            0,
            NO_LOSS,
        )
        return self._undisturbed() and not alignment.pending and after_counter

    def add_run(self, run: Run) -> int:
        layout, alignment = self.layout, self._alignment
        steps = len(run.values) // layout.halves
        counts = layout.counts[run.values[: steps * layout.halves, layout.counter_column]].reshape(
            steps, layout.halves
        )
        first_due = alignment.count_at(alignment.next_slot + layout.halves - 1)
        due = (first_due + np.arange(steps) * layout.message.skip) % layout.modulus
        steps = leading(counts[:, -1] == due)
        if layout.halves == 2:
            # A block that looks like the next counter's waits for a plain frame after it, as in `Alignment`.
            plain = counts[:steps, 0] != due[:steps]
            steps = leading(plain | np.append(plain[1:], False))
        values = run.values[: steps * layout.halves]
        if len(values):
            self._put_run(alignment.next_slot + self._wrapped_slots, values)
            alignment.advance(len(values))
            self._recent = (self._recent + values.tobytes())[-self._recent_bytes :]
            self._end = run.offset + len(values) * run.unit_chars
        return len(values)

    def _take(self, settled: Settled) -> None:
        for arrival, place in settled:
            if self._timed:
                self._take_one(arrival, place)

    def _take_one(self, arrival: Arrival, place: Place) -> None:
        offset = arrival.data.offset
        self._gap += place.gap
        self._loss += arrival.loss
        if place.kind is Kind.COUNTED:
            wraps = self._loss.wraps(self._gap, self._alignment.cycle)
            if wraps is None:
                self._lose_time(offset, "the frame counter may have wrapped in a gap")
                return
            self._wrapped_slots += wraps * self._alignment.cycle
            self._gap, self._loss = 0, NO_LOSS
        if place.sure and place.gap > arrival.loss.blocks:
            self.output.fault(offset, self._missing(place.gap - arrival.loss.blocks, place))
        if place.kind in _DROPPED:
            self.output.fault(offset, _DROPPED[place.kind])
        elif not place.sure:
            self.output.fault(offset, "the place of this block on the tape is in doubt")
        else:
            self._put(place.slot + self._wrapped_slots, arrival.data.values)

    def _missing(self, blocks: int, place: Place) -> str:
        reason = f"{blocks} block{'s' * (blocks > 1)} missing"
        if self.layout.halves == 2 and blocks == place.gap and blocks % 2 == 0 and place.slot % 2 == 0:
            reason += "; W16 to W31 of the frame before may be those of a lost one"
        return reason


def _one_row(values: bytes) -> Words:
    return np.frombuffer(values, dtype=np.uint8)[None]
