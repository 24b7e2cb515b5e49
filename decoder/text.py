"""Text files as people save them: any common encoding, any line end."""

import re
from contextlib import suppress

from decoder.errors import InputError

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKED = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be", "utf-8")
# CR CR LF is one line end, but bare CRs are one each. Looking behind keeps a long run of them linear.
_LINE_END = re.compile("(?<!\r)\r+\n|[\r\x85\u2028\u2029]")
_SAMPLE_BYTES = 4096
MAX_DIGITS = 300  # a float holds any such number, and no file's name is as long
_TOO_MANY_DIGITS = re.compile(rf"(?<![\d_])[\d_]{{{MAX_DIGITS + 1}}}")


def marked_encoding(data: bytes) -> tuple[str | None, int]:
    """The encoding that a byte-order mark or the pattern of zero bytes shows, and the mark's length."""
    for encoding in _MARKED:
        if data.startswith(mark := "\ufeff".encode(encoding)):
            return encoding, len(mark)
    sample = data[:_SAMPLE_BYTES]
    pairs = len(sample) // 2
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    # Mostly-ASCII text in UTF-16 has a zero in one half of most byte pairs, and seldom in the other.
    if odd > pairs / 2 and even <= pairs / 8:
        return "utf-16-le", 0
    if even > pairs / 2 and odd <= pairs / 8:
        return "utf-16-be", 0
    return None, 0


def is_unicode(data: bytes) -> bool:
    """Whether `decode_text` can read this without guessing a code page."""
    return marked_encoding(data)[0] is not None or _decode(data, ["utf-8"]) is not None


def decode_text(data: bytes, what: str) -> str:
    """The text of a file, with LF line ends. `what` names the file in an error.

    Unmarked text is read as UTF-8, else as Shift-JIS, else as Windows-1252. All three agree on ASCII, in
    which every name and number that we read is written.
    """
    encoding, skip = marked_encoding(data)
    text = _decode(data[skip:], [encoding] if encoding else ["utf-8", "cp932", "cp1252"])
    if text is None and encoding:
        # DOS tools append Ctrl-Z, and shells a line end, as single bytes whatever the encoding.
        text = _decode(data[skip:-1], [encoding]) if data[-1:] in b"\x1a\n\0" else None
    if text is None:
        raise InputError(f"{what} is not valid {encoding.upper() if encoding else 'text'}; save it as UTF-8")
    text = text.lstrip("\ufeff")
    if (end := len(text.rstrip("\x1a\0\r\n"))) < len(text):
        text = text[:end] + text[end:].replace("\0", "").partition("\x1a")[0]
    if "\0" in text:
        raise InputError(f"{what} is not a text file; save it as plain text in UTF-8")
    return _LINE_END.sub("\n", text) if "\r" in text or not text.isascii() else text


def check_digits(text: str, what: str) -> None:
    """For short text that may be read as a number. Python cannot convert, or even print, the longest."""
    if _TOO_MANY_DIGITS.search(text):
        raise InputError(f"{what} has a number of more than {MAX_DIGITS} digits")


def _decode(data: bytes, encodings: list[str]) -> str | None:
    for encoding in encodings:
        with suppress(UnicodeDecodeError):
            return data.decode(encoding)
    return None
