"""Frames of real-time data (modes 1 and 2): a time block and the data blocks that follow it."""

from collections.abc import Sequence

from decoder.formats.tape.blocks import Damage, Interruption
from decoder.formats.tape.layout import DataBlock, Item, Layout, TimeBlock
from decoder.formats.tape.losses import DamageTally
from decoder.formats.tape.output import Output
from decoder.formats.tape.scanning import Run
from decoder.formats.tape.timeline import LONGEST_PASS_MS, Frame, Timeline


class RealTime:
    def __init__(self, layout: Layout, output: Output) -> None:
        self.layout, self._output = layout, output
        self.timeline = Timeline(layout, output)
        self._time_block: TimeBlock | None = None
        self._blocks: list[DataBlock] = []
        self._suspect = False
        self._reported = False  # a fault since the last time block accounts for stray data blocks

    def add(self, item: Item | Interruption) -> None:
        if isinstance(item, TimeBlock):
            self._close_frame(item.time_of_day_ms)
            self._time_block, self._suspect, self._reported = item, False, False
        elif isinstance(item, DataBlock):
            self._add_data(item)
        elif isinstance(item, Damage):
            self._add_damage(item)
        elif len(self._blocks) < self.layout.halves and item.max_lost_chars >= self.layout.block_chars:
            self._suspect = True

    def finish(self, complete: bool) -> None:
        self._close_frame(None)
        self.timeline.settle(final=True)

    def continues(self, items: Sequence[Item], after_leader: bool) -> bool:
        item = items[-1]
        if not isinstance(item, TimeBlock):
            return False
        elapsed = self.timeline.elapsed_ms(self.timeline.last.time_ms, item.time_of_day_ms)
        return 0 < elapsed <= LONGEST_PASS_MS + self.layout.message.step_ms

    def steady(self) -> bool:
        return not self.timeline.held and not self._wants_data()

    def add_run(self, run: Run) -> int:
        layout = self.layout
        self._close_frame(int(run.time_of_day_ms[0]))
        # Of two halves, only the next time block shows that no more follow. So the last frame is left.
        frames, width = run.units - (layout.halves - 1), layout.halves * layout.block_words
        if self.timeline.held or not frames:
            return 0
        values = run.values[: frames * width]
        counts = values[layout.counter_place :: width].translate(layout.counts)
        if not self.timeline.add_run(run.time_of_day_ms[:frames], counts, values):
            return 0
        self._reported = False
        return frames

    def _wants_data(self) -> bool:
        return self._time_block is not None and len(self._blocks) < self.layout.halves

    def _add_data(self, data: DataBlock) -> None:
        if self._time_block is None:
            self._report(data.offset, "data block has no time block before it")
            return
        self._blocks.append(data)
        # Of two halves, only the next time block shows that no more follow. Four blocks are two frames.
        if self.layout.halves == 1 or len(self._blocks) == 4:
            self._close_frame(None)

    def _add_damage(self, damage: Damage) -> None:
        self._reported = True
        if self._wants_data():
            tally = DamageTally()
            tally.add(damage)
            if not tally.loss(self.layout).blocks:
                self._suspect = True
                return
        self._close_frame(None)

    def _close_frame(self, next_time_ms: int | None) -> None:
        time_block, blocks, halves = self._time_block, self._blocks, self.layout.halves
        self._time_block, self._blocks = None, []
        if time_block is None:
            return
        if len(blocks) < halves:
            self._report(time_block.offset, "frame lacks a data block")
        elif len(blocks) == halves + 1 and self._second_begins_a_frame(time_block, blocks, next_time_ms):
            self._report(time_block.offset, "blocks are missing in the middle of this frame")
        else:
            values = b"".join(block.values for block in blocks[:halves])
            count = blocks[self.layout.counter_half].count
            # NULs inside a frame carry nothing, unless they took the place of whole frames.
            stretched = blocks[halves - 1].end - time_block.offset >= 2 * self.layout.frame_chars
            suspect = self._suspect or stretched
            time_ms = time_block.time_of_day_ms
            before_gap = (
                len(blocks) == 2 and next_time_ms is not None and self.timeline.is_gap(time_ms, next_time_ms)
            )
            self.timeline.settle(Frame(time_block.offset, time_ms, count, values, suspect, before_gap))
            if len(blocks) > halves:
                self._report(blocks[halves].offset, "data block has no time block before it")

    def _second_begins_a_frame(
        self, time_block: TimeBlock, blocks: list[DataBlock], next_time_ms: int | None
    ) -> bool:
        """Of three data blocks between time blocks, either the first two make a frame or the last two do."""
        layout, message = self.layout, self.layout.message
        if layout.counter is None or layout.counter_half:
            return True
        advance = message.skip
        if next_time_ms is not None:
            elapsed = self.timeline.elapsed_ms(time_block.time_of_day_ms, next_time_ms)
            advance = round(elapsed / message.frame_period_ms) - message.skip
        return (blocks[1].count - blocks[0].count - advance) % layout.modulus == 0

    def _report(self, offset: int, reason: str) -> None:
        if not self._reported:
            self._output.fault(offset, reason)
        self._reported = True
