"""A capture as a terminal program or an editor saved it: in another encoding, or with its lines stamped."""

import codecs
import re
from bisect import bisect
from collections.abc import Callable

import numpy as np

# The line's bytes, and a map from an offset in them to the offset in what was saved.
Restored = tuple[bytes, Callable[[int], int]]

# A parity tape opened as Windows-1252 text has these characters in place of its bytes 0x80 to 0x9F.
_WINDOWS_1252 = {
    ord(character): code
    for code in range(0x80, 0xA0)
    for character in bytes([code]).decode("cp1252", "ignore")
}
_PARITY_STX_IN_UTF8 = (b"\x17\xc2\x82", b"\x17\xe2\x80\x9a")

# Anything in brackets at the start of a line; or, with no brackets, a time of day just before a block's end.
_STAMP = (
    rb"(?:\[[^\]\0-\x08\n-\x1f]{1,100}+\]{1,2}[ \t:]{0,4}"
    rb"|[\t -~]{0,40}\d:\d\d[\t -~]{0,40}(?=[\x17\x03]))"
)
_FIRST_STAMP = re.compile(_STAMP)
_LATER_STAMP = re.compile(rb"[\r\n\x8d](%b)" % _STAMP)
# The end of each kind, by a character that no sound tape has.
_STAMP_ENDS = {
    b"]": re.compile(rb"\][ \t:]{0,4}[\x17\x03\x02\x82]"),
    b":": re.compile(rb":\d\d[\t -~]{0,40}+[\x17\x03]"),
}


def line_bytes(data: bytes) -> Restored:
    text, in_file = _from_text(data)
    line, in_text = _without_stamps(text)
    return line, in_file if line is text else lambda offset: in_file(in_text(offset))


def _from_text(data: bytes) -> Restored:
    # In UTF-16, most ETBs have a NUL on each side.
    if (at := data.find(b"\0\x17\0")) >= 0 and 2 * data.count(b"\0\x17\0") > data.count(b"\x17"):
        encoding = "utf-16-le" if at % 2 else "utf-16-be"
    elif any(mark[1:2] in data and mark in data for mark in _PARITY_STX_IN_UTF8):  # one byte is found sooner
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


def _without_stamps(data: bytes) -> Restored:
    """A block's line end comes before its ETB, so a terminal's time stamp lands inside the block."""
    # Noise may look like one stamp, but hardly like two.
    ends = [end for sign, end in _STAMP_ENDS.items() if sign in data]
    if not any((first := end.search(data)) and end.search(data, first.end()) for end in ends):
        return data, lambda offset: offset
    spans = [stamp.span(1) for stamp in _LATER_STAMP.finditer(data)]
    if stamp := _FIRST_STAMP.match(data):
        spans.insert(0, stamp.span())
    line, cuts, removed, kept_from = bytearray(), [], [0], 0
    for start, end in spans:
        line += data[kept_from:start]
        cuts.append(len(line))
        removed.append(end - len(line))
        kept_from = end
    return bytes(line + data[kept_from:]), lambda offset: offset + removed[bisect(cuts, offset)]
