"""The line's characters: 7-bit ASCII, with bit 7 either clear or even parity."""

import codecs
from collections.abc import Callable

import numpy as np

STX, ETX, ETB = b"\x02", b"\x03", b"\x17"
LINE_END = b"\r\n"
FILL = b"\0\x7f\xff"  # NUL and DEL, which carry nothing

# Tables for `bytes.translate`.
SEVEN_BITS = bytes(code & 0x7F for code in range(256))
EVEN_PARITY = bytes(code | (code.bit_count() & 1) << 7 for code in SEVEN_BITS)
NOT_DIGITS = bytes(code for code in range(256) if code not in b"0123456789")

# A parity tape opened as Windows-1252 text has these characters in place of its bytes 0x80 to 0x9F.
_WINDOWS_1252 = {
    ord(character): code
    for code in range(0x80, 0xA0)
    for character in bytes([code]).decode("cp1252", "ignore")
}
_PARITY_STX_IN_UTF8 = (b"\x17\xc2\x82", b"\x17\xe2\x80\x9a")


def line_bytes(data: bytes) -> tuple[bytes, Callable[[int], int]]:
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
