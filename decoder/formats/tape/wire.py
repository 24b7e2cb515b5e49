"""Paper tape as a wire format, on a line or in a saved file."""

import re
from collections.abc import Mapping

from decoder.calibration import Counts
from decoder.events import DATE_IN_DOUBT, Fault, Header
from decoder.formats.base import WireFormat
from decoder.formats.tape import dates
from decoder.formats.tape.blocks import ETB, ETX, FILL, SEVEN_BITS
from decoder.formats.tape.cautions import cautions
from decoder.formats.tape.message import MESSAGE_DIGITS, Message
from decoder.formats.tape.saved import line_bytes
from decoder.formats.tape.tapes import MAX_NOISE_CHARS, STRAY_TEXT, TapeReader
from decoder.gathering import Gathered, TapePart, gather
from decoder.profile import Profile

_MESSAGE = re.compile(rb"(?<![0-9])[0-9]{%d}" % MESSAGE_DIGITS)


class TapeFormat(WireFormat):
    description = "paper tape"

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
        _mark_doubtful_dates(found.parts)
        # In a saved file, plain text between tapes is a terminal's banner and not damage.
        strays = [fault for fault in found.strays if fault.reason != STRAY_TEXT]
        causes = [fault for fault in strays if "message block" in fault.reason] or strays
        return Gathered(found.parts, strays, causes[0].describe() if causes else "it has no STX...ETB blocks")

    def cautions(self, header: Header, profile: Profile, year: int, time_ms: Counts) -> list[str]:
        assert isinstance(header, Message)
        return cautions(header, profile.telemetry, year, time_ms)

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


def _mark_doubtful_dates(parts: list[TapePart]) -> None:
    tapes = [message.dated for part in parts if isinstance(message := part.start.message, Message)]
    for index in dates.in_doubt(tapes):
        tape, part = tapes[index], parts[index]
        cause = f"day {int(tape.day)} and rev {tape.rev} do not fit those of the tapes round it"
        part.faults.insert(0, Fault(part.start.offset, f"{DATE_IN_DOUBT}: {cause}"))
        part.fault_count += 1
