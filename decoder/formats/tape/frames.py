"""Turning the blocks of one tape into frames."""

from decoder.formats.tape.blocks import SEVEN_BITS, Block, Damage, Interruption
from decoder.formats.tape.layout import Layout
from decoder.formats.tape.message import Message
from decoder.formats.tape.output import Output
from decoder.formats.tape.realtime import RealTime
from decoder.formats.tape.scanning import Scanner
from decoder.formats.tape.stored import Stored, StoredByCounter
from decoder.profile.telemetry import Telemetry

# Damage this near the last sound block (twice MAX_BLOCK_CHARS) is the tape's own, and not an idle line's.
_DAMAGED_TAIL_CHARS = 512
# A counter that repeats sooner, as it can when frames are skipped, says too little about a gap.
_SHORTEST_CYCLE_FRAMES = 4


class OpenTape:
    """A tape from its message block on. For an unknown spacecraft, it only follows where the blocks end."""

    def __init__(self, message: Message, block: Block, telemetry: Telemetry | None, output: Output) -> None:
        self.message = message
        self.end = self.sound_end = block.end
        self.line_end = block.line_end.translate(SEVEN_BITS)
        self._output = output
        self._scanner: Scanner | None = None
        self.assembler: RealTime | Stored | None = None
        if telemetry:
            layout = Layout(message, block, telemetry)
            if message.real_time:
                self.assembler = RealTime(layout, output)
                self._scanner = Scanner(layout, self.assembler.timeline.follow_on)
            else:
                stored = Stored if layout.cycle_frames < _SHORTEST_CYCLE_FRAMES else StoredByCounter
                self.assembler, self._scanner = stored(layout, output), Scanner(layout)

    def add(self, token: Block | Damage | Interruption) -> None:
        damage = token if isinstance(token, Damage) else None
        if self.assembler:
            item = self.assembler.layout.read(token) if isinstance(token, Block) else token
            self.assembler.add(item)
            if isinstance(item, Damage):
                damage = item
                self._output.fault(item.offset, item.reason)
        if damage and (damage.offset - self.sound_end < _DAMAGED_TAIL_CHARS or damage.last):
            self.end = damage.end
        elif not damage and isinstance(token, Block):
            self.end = self.sound_end = token.end

    def add_run(self, data: bytes, position: int, base: int) -> int:
        """Take as arrays all the sound blocks that lie at `position`, and give the position after them.

        A `steady` assembler has nothing in doubt. It does for a run's leading units just what `add` would.
        """
        scanner, assembler = self._scanner, self.assembler
        while scanner and assembler and assembler.steady() and (run := scanner.run_at(data, position, base)):
            taken = assembler.add_run(run)
            scanner.note_taken(taken)
            if taken:
                position += taken * run.unit_chars
                self.end = self.sound_end = base + position
            if not taken or (taken == run.units and run.whole):
                break
        return position

    def end_runs(self) -> None:
        """The data given to `add_run` are used up."""
        if self._scanner:
            self._scanner.forget()

    def may_lose_a_block(self, silent_chars: int) -> bool:
        """A terminal server that sends a block at a time is silent for one block's length after each."""
        return self.assembler is not None and silent_chars >= 1.5 * self.assembler.layout.block_chars

    def continued_by(self, tokens: list[Block | Damage], after_leader: bool) -> bool:
        """Whether blocks beyond what looked like the tape's end still belong to it.

        Blank tape is a weaker sign of the end than ETX or a dummy block, so less is asked `after_leader`.
        """
        if self.assembler is None:
            return after_leader
        layout = self.assembler.layout
        items = [layout.read(token) if isinstance(token, Block) else token for token in tokens]
        return self.assembler.continues(items, after_leader)
