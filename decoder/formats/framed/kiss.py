"""KISS, as a TNC sends it (Chepponis and Karn, 1987), with the time stamps that gr-satellites adds."""

import re

from decoder.events import Fault
from decoder.formats.framed.ax25 import Options
from decoder.formats.framed.splitting import Frame, Piece, Splitter
from decoder.formats.framed.wire import FramedFormat
from decoder.profile import Profile

FEND = b"\xc0"
# Sixteen times AX.25's usual longest frame, with every byte escaped.
MAX_ESCAPED_BYTES = 8192
_BAD_ESCAPE = re.compile(rb"\xdb(?![\xdc\xdd])")
_TIME_STAMP, _TIME_STAMP_BYTES = 0x09, 9  # the command, then POSIX milliseconds
_FENDS = re.compile(FEND + b"+")


class KissSplitter(Splitter):
    """Between frames, the buffer starts with the FEND that will open the next."""

    def __init__(self, options: Options) -> None:
        super().__init__()
        self._options = options
        self._skipping = False
        self._stamp: tuple[int, int] | None = None  # its offset and its time

    def split(self, pieces: list[Piece], paused: bool, closed: bool) -> int:
        data, at = self.buffer, 0
        while at < len(data):
            if not (opening := _FENDS.match(data, at)):
                if not self._skipping:
                    pieces.append(Fault(self.offset + at, "bytes outside any KISS frame"))
                self._skipping = True
                if (at := data.find(FEND, at)) < 0:
                    break
                continue
            self._skipping, at = False, opening.end() - 1
            end = data.find(FEND, at + 1, at + MAX_ESCAPED_BYTES + 2)
            if end >= 0:
                pieces += self._read(self.offset + at, self.offset + end + 1, data[at + 1 : end])
                at = end
            elif len(data) - at - 1 > MAX_ESCAPED_BYTES:
                pieces.append(Fault(self.offset + at, f"the frame has no end in {MAX_ESCAPED_BYTES} bytes"))
                self._skipping, self._stamp, at = True, None, at + 1
            elif closed and data[at + 1 :].strip(b"\r\n\x1a"):
                pieces.append(Fault(self.offset + at, "the frame is cut off by the end of the data"))
                break
            else:
                return at
        return len(data)

    def _read(self, offset: int, end: int, escaped: bytes) -> list[Piece]:
        stamp, self._stamp = self._stamp, None
        if _BAD_ESCAPE.search(escaped):
            return [Fault(offset, "the frame has a broken KISS escape")]
        body = escaped.replace(b"\xdb\xdc", FEND).replace(b"\xdb\xdd", b"\xdb")
        if body[0] == _TIME_STAMP and len(body) == _TIME_STAMP_BYTES:
            self._stamp = (offset, int.from_bytes(body[1:]))
            return []
        # The high half of the first byte is the TNC's port.
        if body[0] & 0x0F:
            return [Fault(offset, "the frame is not KISS data")]
        if reason := self._options.refusal(body[1:]):
            return [Fault(offset, reason)]
        return [Frame(stamp[0], end, body[1:], stamp[1]) if stamp else Frame(offset, end, body[1:])]


class KissFormat(FramedFormat):
    description, options = "KISS frames", Options

    def splitter(self, profile: Profile) -> KissSplitter:
        return KissSplitter(self.options_of(profile, Options))

    def may_end(self, data: bytes) -> bool:
        return FEND in data
