"""Frames of real-time data (modes 1 and 2): a time block and the data blocks that follow it."""

from collections.abc import Sequence

from decoder.formats.tape.assembler import Assembler
from decoder.formats.tape.blocks import Damage, Interruption
from decoder.formats.tape.layout import Clock, Data, Layout, Run
from decoder.formats.tape.losses import Debris
from decoder.formats.tape.output import Output
from decoder.formats.tape.timeline import LONGEST_PASS_MS, Frame, Timeline, elapsed_ms


class RealTime(Assembler):
    def __init__(self, layout: Layout, output: Output, delay_ms: int) -> None:
        super().__init__(layout, output)
        self._timeline = Timeline(layout, output, delay_ms)
        self._clock: Clock | None = None
        self._blocks: list[Data] = []
        self._suspect = False
        self._reported = False  # a fault since the last time block accounts for stray data blocks

    def add(self, item: Data | Clock | Damage | Interruption) -> None:
        if isinstance(item, Clock):
            self._close_frame(item.time_of_day_ms)
            self._clock, self._suspect, self._reported = item, False, False
        elif isinstance(item, Data):
            self._add_data(item)
        elif isinstance(item, Damage):
            self._add_damage(item)
        elif len(self._blocks) < self.layout.halves and item.max_lost_chars >= self.layout.block_chars:
            self._suspect = True

    def finish(self, complete: bool) -> None:
        self._close_frame(None)
        self._timeline.settle(final=True)

    def continues(self, items: Sequence[Data | Clock | Damage], after_leader: bool) -> bool:
        item = items[-1]
        if not isinstance(item, Clock):
            return False
        elapsed = elapsed_ms(self._timeline.last.time_ms, item.time_of_day_ms)
        return 0 < elapsed <= LONGEST_PASS_MS + self.layout.message.step_ms

    @property
    def steady(self) -> bool:
        return not self._timeline.held and not self._wants_data()

    def add_run(self, run: Run) -> int:
        layout = self.layout
        if not len(run.values):
            return 0
        self._close_frame(int(run.time_of_day_ms[0]))
        if self._timeline.held:
            return 0
        # The last frame is left: only the next time block shows that a frame has no more data blocks.
        values = run.values[:-1]
        counts = layout.counts[values[:, layout.counter_half * layout.block_words + layout.counter_column]]
        return self._timeline.add_run(run.time_of_day_ms[:-1], counts, values)

    def _wants_data(self) -> bool:
        return self._clock is not None and len(self._blocks) < self.layout.halves

    def _add_data(self, data: Data) -> None:
        if self._clock is None:
            self._report(data.offset, "data block has no time block before it")
            return
        self._blocks.append(data)
        if self.layout.halves == 1 or len(self._blocks) == 4:
            self._close_frame(None)

    def _add_damage(self, damage: Damage) -> None:
        debris = Debris()
        debris.add(damage)
        self._reported = True
        if self._wants_data() and not debris.loss(self.layout).blocks:
            self._suspect = True
        else:
            self._close_frame(None)

    def _close_frame(self, next_time_ms: int | None) -> None:
        clock, blocks, halves = self._clock, self._blocks, self.layout.halves
        self._clock, self._blocks = None, []
        if clock is None:
            return
        if len(blocks) < halves:
            self._report(clock.offset, "frame lacks a data block")
        elif len(blocks) == halves + 1 and self._second_begins_a_frame(clock, blocks, next_time_ms):
            self._report(clock.offset, "blocks are missing in the middle of this frame")
        else:
            values = b"".join(block.values for block in blocks[:halves])
            count = blocks[self.layout.counter_half].count
            # NULs inside a frame carry nothing, unless they took the place of whole frames.
            stretched = blocks[halves - 1].end - clock.offset >= 2 * self.layout.frame_chars
            self._timeline.add(
                Frame(clock.offset, clock.time_of_day_ms, count, values, self._suspect or stretched)
            )
            if len(blocks) > halves:
                self._report(blocks[halves].offset, "data block has no time block before it")

    def _second_begins_a_frame(self, clock: Clock, blocks: list[Data], next_time_ms: int | None) -> bool:
        """Of three data blocks between time blocks, either the first two make a frame or the last two do."""
        layout, message = self.layout, self.layout.message
        if layout.counter is None or layout.counter_half:
            return True
        advance = message.skip
        if next_time_ms is not None:
            elapsed = elapsed_ms(clock.time_of_day_ms, next_time_ms)
            advance = round(elapsed / message.frame_period_ms) - message.skip
        return (blocks[1].count - blocks[0].count - advance) % layout.modulus == 0

    def _report(self, offset: int, reason: str) -> None:
        if not self._reported:
            self.output.fault(offset, reason)
        self._reported = True
