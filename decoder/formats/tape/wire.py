"""Paper tape as a wire format, on a line or in a saved file."""

import codecs
import re
from collections.abc import Callable, Mapping

import numpy as np

from decoder.formats.base import WireFormat
from decoder.formats.tape.blocks import ETB, ETX, FILL, SEVEN_BITS
from decoder.formats.tape.message import MESSAGE_DIGITS
from decoder.formats.tape.tapes import MAX_NOISE_CHARS, STRAY_TEXT, TapeReader
from decoder.gathering import Gathered, gather
from decoder.profile import Profile

_MESSAGE = re.compile(rb"(?<![0-9])[0-9]{%d}" % MESSAGE_DIGITS)

# A parity tape opened as Windows-1252 text has these characters in place of its bytes 0x80 to 0x9F.
_WINDOWS_1252 = {
    ord(character): code
    for code in range(0x80, 0xA0)
    for character in bytes([code]).decode("cp1252", "ignore")
}
_PARITY_STX_IN_UTF8 = (b"\x17\xc2\x82", b"\x17\xe2\x80\x9a")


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
        line, in_file = _line_bytes(data)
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
        line, _ = _line_bytes(data)
        return any(end + mark in line for end in (b"\n", b"\r", b"\x8d") for mark in (ETB, ETX))

    def may_end(self, data: bytes) -> bool:
        return ETX in data.translate(SEVEN_BITS)

    def readable(self, data: bytes) -> str:
        return data.translate(SEVEN_BITS, b"\0\x80").decode()

    def trailer_bytes(self, leader: bytes) -> int:
        """Nothing marks where a trailer meets the next leader, so it is taken to be as long as its own."""
        return len(leader) - len(leader.rstrip(b"\0"))


def _line_bytes(data: bytes) -> tuple[bytes, Callable[[int], int]]:
    """The line's bytes from a file that may have been saved as text, and a map to the file's offsets."""
    # In UTF-16, most ETBs have a NUL on each side.
    if (at := data.find(b"\0\x17\0")) >= 0 and 2 * data.count(b"\0\x17\0") > data.count(b"\x17"):
        encoding = "utf-16-le" if at % 2 else "utf-16-be"
    elif any(mark in data for mark in _PARITY_STX_IN_UTF8):
        encoding = "utf-8"
    else:
        return data, lambda offset: offset
    mark = "\ufeff".encode(encoding)
    skip = len(mark) if data.startswith(mark) else 0
    errors = "surrogateescape" if encoding == "utf-8" else "surrogatepass"
    text = codecs.getincrementaldecoder(encoding)(errors).decode(data[skip:])
    line = text.translate(_WINDOWS_1252).encode("latin-1", "replace")
    points = np.frombuffer(text.encode("utf-32-le", "surrogatepass"), dtype="<u4")
    if encoding == "utf-8":
        escaped = (points >= 0xDC80) & (points <= 0xDCFF)
        sizes = np.where(escaped, 1, 1 + np.searchsorted([0x80, 0x800, 0x10000], points, side="right"))
    else:
        sizes = 2 + 2 * (points > 0xFFFF)
    starts = np.concatenate([[skip], skip + np.cumsum(sizes)])
    return line, lambda offset: int(starts[min(offset, len(line))])
