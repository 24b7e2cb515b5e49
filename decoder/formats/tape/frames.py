"""Turning the blocks of one tape into frames."""

from decoder.formats.tape.blocks import SEVEN_BITS, Block, Damage, Interruption
from decoder.formats.tape.layout import Layout
from decoder.formats.tape.message import Message
from decoder.formats.tape.output import Output
from decoder.formats.tape.realtime import RealTime
from decoder.formats.tape.stored import Stored, StoredByCounter
from decoder.profile.telemetry import Telemetry

# Damage this near the last sound block (twice MAX_BLOCK_CHARS) is the tape's own, and not an idle line's.
_DAMAGED_TAIL_CHARS = 512
# Blocks or frames looked at in one go. These bound the memory, and the work wasted at a fault.
_SHORTEST_SCAN, _LONGEST_SCAN = 64, 16_384
# A counter that repeats sooner, as it can when frames are skipped, says too little about a gap.
_SHORTEST_CYCLE_FRAMES = 4


class OpenTape:
    """A tape from its message block on. For an unknown spacecraft, it only follows where the blocks end."""

    def __init__(self, message: Message, block: Block, telemetry: Telemetry | None, output: Output) -> None:
        self.message = message
        self.end = self.sound_end = block.end
        self.line_end = block.line_end.translate(SEVEN_BITS)
        self._output = output
        self._scan_units = _SHORTEST_SCAN
        self.assembler: RealTime | Stored | None = None
        if telemetry:
            layout = Layout(message, block, telemetry)
            stored = Stored if layout.cycle_frames < _SHORTEST_CYCLE_FRAMES else StoredByCounter
            self.assembler = RealTime(layout, output) if message.real_time else stored(layout, output)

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
        while self.assembler and base + position == self.sound_end and self.assembler.steady():
            run = self.assembler.layout.scan(data, position, base, self._scan_units)
            taken = self.assembler.add_run(run) if run else 0
            if run and taken:
                position += taken * run.unit_chars
                self.end = self.sound_end = base + position
            # An assembler may leave the last two units of a sound run, to be confirmed by the next.
            if taken < self._scan_units - 2:
                self._scan_units = max(2 * taken, _SHORTEST_SCAN)
                break
            self._scan_units = min(32 * self._scan_units, _LONGEST_SCAN)
        return position

    def continued_by(self, tokens: list[Block | Damage], after_leader: bool) -> bool:
        """Whether blocks beyond what looked like the tape's end still belong to it.

        Blank tape is a weaker sign of the end than ETX or a dummy block, so less is asked `after_leader`.
        """
        if self.assembler is None:
            return after_leader
        layout = self.assembler.layout
        items = [layout.read(token) if isinstance(token, Block) else token for token in tokens]
        return self.assembler.continues(items, after_leader)
