"""Lines of `time|hex`, as SatNOGS exports frames. A line may also have no time."""

import re

from decoder.errors import InputError
from decoder.events import Fault
from decoder.formats.framed.ax25 import Options
from decoder.formats.framed.blocks import BlockFormat, BlockSplitter
from decoder.formats.framed.splitting import Frame, Piece, Splitter
from decoder.formats.framed.wire import FramedFormat
from decoder.profile import Profile
from decoder.tables.cells import Cell, read_times

# A frame of 8,192 bytes in UTF-16, or of twice that in ASCII.
MAX_LINE_BYTES = 2**15
_LINE_END = re.compile(rb"[\r\n]")
# Every character that matters is ASCII. Without zeros and byte-order marks, it reads alike in any encoding.
_IGNORED = b"\0\xef\xbb\xbf\xfe\xff\x1a\"'"
_SEPARATOR = re.compile(r"[|,;\t]")
_SPREADSHEET_NUMBER = re.compile(r"\d[.,]\d+E\+\d+$")
_TO_THE_SECOND = re.compile(r"\d:\d\d:\d\d|T\d{6}")


class HexSplitter(Splitter):
    def __init__(self, judge: Options | BlockSplitter) -> None:
        super().__init__()
        self._judge = judge
        self._skipping = False

    def split(self, pieces: list[Piece], paused: bool, closed: bool) -> int:
        data, at = self.buffer, 0
        while at < len(data):
            found = _LINE_END.search(data, at)
            end = found.end() if found else len(data)
            if end - at > MAX_LINE_BYTES and not self._skipping:
                pieces.append(Fault(self.offset + at, f"the line is longer than {MAX_LINE_BYTES} bytes"))
                self._skipping = True
            if self._skipping:
                self._skipping = not found
            elif not (found or closed):
                break
            elif piece := self._read(self.offset + at, data[at:end]):
                pieces.append(piece)
            at = end
        return at

    def _read(self, offset: int, line: bytes) -> Piece | None:
        text = line.translate(None, _IGNORED).decode("latin-1").strip(" \t\r\n|,;")
        # Blank lines, comments and headings.
        if text.startswith("#") or (text.isascii() and not re.search(r"[0-9]|\b[A-Fa-f]+$|[\0-\x08]", text)):
            return None
        try:
            logged_ms, data = _fields(text)
        except InputError as error:
            return Fault(offset, str(error))
        if reason := self._judge.refusal(data):
            return Fault(offset, reason)
        return Frame(offset, offset + len(line), data, logged_ms)


def _fields(text: str) -> tuple[int | None, bytes]:
    if _SPREADSHEET_NUMBER.search(text):
        raise InputError("a spreadsheet turned the frame into a number; export the frames again")
    first, *others = (cell.strip() for cell in _SEPARATOR.split(text))
    try:
        data = bytes.fromhex(others[0] if others else first)
    except ValueError:
        raise InputError("the frame is not whole bytes in hexadecimal; a line should be time|hex") from None
    if not others:
        return None, data
    try:
        # No date is this long, and the patterns that read one are slow on long text.
        (time_s,) = read_times([Cell(0, "the time", first[:64])])
    except InputError as error:
        raise InputError(str(error).partition(": ")[2]) from None
    if not _TO_THE_SECOND.search(first):
        raise InputError(f"the time {first!r:.50} has no seconds; did a spreadsheet cut them off?")
    return round(time_s * 1000), data


class HexFormat(FramedFormat):
    description, options = "lines of time|hex", Options

    def splitter(self, profile: Profile) -> HexSplitter:
        if profile.telemetry.format == "blocks":
            return HexSplitter(BlockFormat().splitter(profile))
        radio = profile.telemetry.format in ("hex", "kiss")
        return HexSplitter(self.options_of(profile, Options) if radio else Options(ax25=False))

    def readable(self, data: bytes) -> str:
        return data.translate(None, _IGNORED).decode("ascii", "replace")
