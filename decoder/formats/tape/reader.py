"""Paper tape as a wire format: bytes in, events out."""

import re
from collections.abc import Mapping

from decoder.events import Event
from decoder.formats.base import WireFormat
from decoder.formats.tape.blocks import Interruption, Splitter
from decoder.formats.tape.characters import ETB, ETX, FILL, SEVEN_BITS, line_bytes
from decoder.formats.tape.message import MESSAGE_DIGITS
from decoder.formats.tape.output import Output
from decoder.formats.tape.tapes import MAX_NOISE_CHARS, STRAY_TEXT, Tapes
from decoder.gathering import Gathered, gather
from decoder.profile import Profile

_MESSAGE = re.compile(rb"(?<![0-9])[0-9]{%d}" % MESSAGE_DIGITS)


class TapeReader:
    """A `patient` reader looks past an ETX before it believes it, since the line can make one of an ETB.

    It then reports the tape's end only at the trailer, the next block, `interrupt` or `close`.
    """

    def __init__(self, profiles: Mapping[int, Profile], *, patient: bool = False) -> None:
        self._offset = 0
        self._blocks = Splitter()
        self._output = Output()
        self._tapes = Tapes(profiles, patient, self._output)

    def feed(self, data: bytes) -> list[Event]:
        data, position = bytes(data), 0
        while position < len(data):
            if not self._blocks.inside_block:
                position = self._tapes.add_run(data, position, self._offset)
            position, token = self._blocks.step(data, position, self._offset)
            if token:
                self._tapes.add(token)
        self._offset += len(data)
        return self._output.drain()

    def interrupt(self, max_lost_chars: int) -> list[Event]:
        """The line was silent or down for a time in which up to this many characters may have gone by."""
        self._tapes.interrupt(Interruption(max_lost_chars, self._blocks.inside_block))
        return self._output.drain()

    def close(self) -> list[Event]:
        if damage := self._blocks.close():
            self._tapes.add(damage)
        self._tapes.end_tape()
        return self._output.drain()

    @property
    def ending(self) -> bool:
        """A patient reader has read an ETX, and no block has begun since."""
        return self._tapes.at_etx and not self._blocks.inside_block

    at_etx = ending


class TapeFormat(WireFormat):
    def reader(self, profiles: Mapping[int, Profile], code: int | None) -> TapeReader:
        return TapeReader(profiles, patient=True)

    def read_file(
        self,
        data: bytes,
        profiles: Mapping[int, Profile],
        code: int | None,
        start_offset: int = 0,
        *,
        every_fault: bool = False,
    ) -> Gathered:
        line, in_file = line_bytes(data)
        if not (every_fault or _MESSAGE.search(line.translate(SEVEN_BITS, FILL))):
            # There is no tape in it, and the start says why. Reading all of some noise takes many seconds.
            line = line[:MAX_NOISE_CHARS]
        reader = self.reader(profiles, code)
        found = gather(reader.feed(line) + reader.close(), lambda offset: start_offset + in_file(offset))
        # In a saved file, plain text between tapes is a terminal's banner and not damage.
        strays = [fault for fault in found.strays if fault.reason != STRAY_TEXT]
        causes = [fault for fault in strays if "message block" in fault.reason] or strays
        return Gathered(found.parts, strays, causes[0].describe() if causes else "it has no STX...ETB blocks")

    def recognises(self, data: bytes, profile: Profile) -> bool:
        """No text has the ends of blocks in it."""
        line, _ = line_bytes(data)
        return any(end + mark in line for end in (b"\n", b"\r", b"\x8d") for mark in (ETB, ETX))

    def may_end(self, data: bytes) -> bool:
        return ETX in data.translate(SEVEN_BITS)

    def readable(self, data: bytes) -> str:
        return data.translate(SEVEN_BITS, b"\0\x80").decode()

    def trailer_bytes(self, leader: bytes) -> int:
        """Nothing marks where a trailer meets the next leader, so it is taken to be as long as its own."""
        return len(leader) - len(leader.rstrip(b"\0"))
