"""One tape being read, from its message block to its end."""

import math

from decoder.formats.tape.assembler import Assembler
from decoder.formats.tape.blocks import Block, Damage, Interruption
from decoder.formats.tape.characters import SEVEN_BITS
from decoder.formats.tape.layout import Clock, Data, Layout
from decoder.formats.tape.message import BLOCK_WORDS, Message
from decoder.formats.tape.output import Output
from decoder.formats.tape.realtime import RealTime
from decoder.formats.tape.stored import StoredByCounter, StoredByPlace
from decoder.profile.telemetry import Telemetry

_DAMAGED_TAIL_CHARS = 512
_SHORTEST_SCAN, _LONGEST_SCAN = 64, 16_384
_SHORTEST_CYCLE = 4


class OpenTape:
    """With no telemetry layout, for an unknown satellite, it only follows where the blocks end."""

    def __init__(self, message: Message, head: Block, telemetry: Telemetry | None, output: Output) -> None:
        self.message = message
        self.end = self.sound_end = head.end
        self._line_end = head.line_end.translate(SEVEN_BITS)
        self._output = output
        self._assembler = _assembler(message, head, telemetry, output) if telemetry else None
        self._scan_units = _SHORTEST_SCAN

    def add(self, token: Block | Damage | Interruption) -> None:
        item = self._read(token) if isinstance(token, Block) else token
        if isinstance(item, Damage):
            if item.offset - self.sound_end < _DAMAGED_TAIL_CHARS or item.last:
                self.end = item.end
        elif isinstance(token, Block):
            self.end = self.sound_end = token.end
        if self._assembler and item:
            self._assembler.add(item)
            if isinstance(item, Damage):
                self._output.fault(item.offset, item.reason)

    def add_run(self, data: bytes, position: int, base: int) -> int:
        """Take at once as many sound blocks as lie at `position`, and give the position after them."""
        while self._assembler and self._assembler.steady and base + position == self.sound_end:
            run = self._assembler.layout.scan(data, position, base, self._scan_units)
            taken = self._assembler.add_run(run) if run else 0
            if run and taken:
                position += taken * run.unit_chars
                self.end = self.sound_end = base + position
            if taken < self._scan_units - 2:
                # Looking far ahead on a noisy tape would be work thrown away.
                self._scan_units = max(2 * taken, _SHORTEST_SCAN)
                break
            self._scan_units = min(32 * self._scan_units, _LONGEST_SCAN)
        return position

    def ends_lines_like(self, block: Block) -> bool:
        return block.line_end.translate(SEVEN_BITS) == self._line_end

    def continued_by(self, tokens: list[Block | Damage], after_leader: bool) -> bool:
        if self._assembler is None:
            return after_leader
        layout = self._assembler.layout
        items = [layout.read(token) if isinstance(token, Block) else token for token in tokens]
        return self._assembler.continues(items, after_leader)

    def finish(self, complete: bool) -> None:
        if self._assembler:
            self._assembler.finish(complete)

    def _read(self, block: Block) -> Data | Clock | Damage | None:
        return self._assembler.layout.read(block) if self._assembler else None


def _assembler(message: Message, head: Block, telemetry: Telemetry, output: Output) -> Assembler:
    layout = Layout(message, telemetry, head)
    if message.real_time:
        return RealTime(layout, output, telemetry.real_time_delay_ms)
    if layout.modulus // math.gcd(message.skip, layout.modulus) < _SHORTEST_CYCLE:
        return StoredByPlace(layout, output, head.end)
    both_halves_matter = (
        layout.halves == 2 and len({word // BLOCK_WORDS for word in telemetry.words_used}) == 2
    )
    return StoredByCounter(layout, output, head.end, both_halves_matter)
