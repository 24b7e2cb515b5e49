"""Cutting the line's bytes into blocks, and into the damage between them."""

import re
from dataclasses import dataclass

STX, ETX, ETB = b"\x02", b"\x03", b"\x17"
LINE_END = b"\r\n"
FILL = b"\0\x7f\xff"  # NUL and DEL, which carry nothing

# Tables for `bytes.translate`. The line carries 7-bit ASCII, with bit 7 either clear or even parity.
SEVEN_BITS = bytes(code & 0x7F for code in range(256))
EVEN_PARITY = bytes(code | (code.bit_count() & 1) << 7 for code in SEVEN_BITS)
NOT_DIGITS = bytes(code for code in range(256) if code not in b"0123456789")

MAX_BLOCK_CHARS = 256  # four times the longest sound block, the message
LEADER_CHARS = 10  # an inch of blank tape; fewer NULs are a teletype's padding

_MARK = re.compile(rb"[\x02\x82\x03\x17]|[\0\x7f\xff]+")
# The usual case, which needs no second look: no mark or blank comes between the first character and an ETB.
_WHOLE = re.compile(rb"[\x02\x82]?[^\x02\x82\x03\x17\0\x7f\xff]{0,%d}+\x17" % (MAX_BLOCK_CHARS - 2))
_BLOCK = re.compile(rb"\x02(\d*@?)([ \t]{0,8}[\r\n][ \t\r\n]{0,8})[\x17\x03]")
_LAST_LINE_END = re.compile(rb"(\r.?|\n[ \t]*)\x03\Z", re.DOTALL)
_BLANK = b" \t\r\n\x8d\x1a"


@dataclass(slots=True)
class Block:
    """A well-formed block. `text` has bit 7 cleared; `line_end` is as it came. `last` means ETX."""

    offset: int
    end: int
    text: bytes
    line_end: bytes
    parity: bool
    last: bool

    @property
    def ends_tape(self) -> bool:
        """No tape ends on a time block or a dummy block."""
        return self.last and self.text[-1:].isdigit()

    def damaged(self, reason: str) -> "Damage":
        raw = STX + self.text + self.line_end + (ETX if self.last else ETB)
        return Damage(
            self.offset, self.end, raw.translate(EVEN_PARITY) if self.parity else raw, reason, self.last
        )


@dataclass(slots=True)
class Damage:
    """Characters that make no sound block."""

    offset: int
    end: int
    raw: bytes
    reason: str
    last: bool = False

    @property
    def text(self) -> bytes:
        return self.raw.translate(SEVEN_BITS)

    @property
    def digits(self) -> bytes:
        return self.text.translate(None, NOT_DIGITS)

    @property
    def ends_tape(self) -> bool:
        """An ETX is believed after what is left of a data block: two digits or more, in a third of it."""
        return self.last and b"@\r" not in self.text and 3 * len(self.digits) >= max(len(self.raw), 6)


@dataclass(frozen=True, slots=True)
class Leader:
    """A stretch of blank tape, as lies between one tape and the next."""


@dataclass(frozen=True, slots=True)
class Interruption:
    """A time in which characters may have gone by unseen. A `brief` one may as well be a mere delay."""

    max_lost_chars: int
    inside_block: bool
    brief: bool = False


Token = Block | Damage | Leader | Interruption


class Splitter:
    """Holds at most MAX_BLOCK_CHARS, and gives the same tokens however the bytes are cut up."""

    def __init__(self) -> None:
        self._held = b""
        self._start = self._end = 0
        self._blanks = 0

    @property
    def inside_block(self) -> bool:
        return bool(self._held)

    @property
    def idle(self) -> bool:
        """Nothing has been read since the last block or damage, not even blank tape."""
        return not (self._held or self._blanks)

    def step(self, data: bytes, position: int, base: int) -> tuple[int, Block | Damage | Leader | None]:
        """Read on from `position` to the end of a token or of the data. `base` is the offset of `data[0]`."""
        if not self._held and (whole := _WHOLE.match(data, position)):
            self._hold(whole[0], base + position)
            return whole.end(), self._finish()
        while position < len(data):
            limit = min(position + MAX_BLOCK_CHARS - len(self._held), len(data))
            mark = _MARK.search(data, position, limit)
            stop = mark.start() if mark else limit
            self._hold(data[position:stop], base + position)
            position = stop
            if mark and data[stop] in FILL:
                position = mark.end()
                before, self._blanks = self._blanks, self._blanks + position - stop
                if before < LEADER_CHARS <= self._blanks:
                    return position, Leader()
            elif mark and data[stop] & 0x7F == STX[0] and self._held:
                return position, self.release("block has no ETB")
            elif mark:
                self._hold(mark[0], base + stop)
                position += 1
                # Elsewhere than after a line end, an ETX is a garbled character and ends nothing.
                if mark[0] == ETB or (
                    mark[0] == ETX and _LAST_LINE_END.search(self._held.translate(SEVEN_BITS))
                ):
                    return position, self._finish()
            if len(self._held) == MAX_BLOCK_CHARS:
                return position, self.release(f"no end of block within {MAX_BLOCK_CHARS} characters")
        return position, None

    def _hold(self, characters: bytes, offset: int) -> None:
        if characters:
            if not self._held:
                self._start = offset
            self._held += characters
            self._end = offset + len(characters)
            self._blanks = 0

    def release(self, reason: str) -> Damage | None:
        """Give up on the characters held."""
        raw, self._held = self._held, b""
        if not raw.strip(_BLANK):
            return None
        if raw[0] & 0x7F != STX[0]:
            reason = "stray characters between blocks"
        return Damage(self._start, self._end, raw, reason)

    def _finish(self) -> Block | Damage:
        raw, self._held = self._held, b""
        text = raw.translate(SEVEN_BITS)
        # STX has odd weight, so its bit 7 tells which kind of line this is.
        parity, last = raw[0] > 0x7F, raw.endswith(ETX)
        expected = text.translate(EVEN_PARITY) if parity else text
        match = _BLOCK.fullmatch(text)
        if match and raw[: match.end(1)] == expected[: match.end(1)]:
            return Block(self._start, self._end, match[1], raw[match.end(1) : -1], parity, last)
        if not text.startswith(STX):
            reason = "block has no STX"
        elif raw != expected:
            reason = "parity error"
        elif re.search(rb"[^\d@]", text[1:-1].rstrip()):
            reason = "block holds a character that is not a digit"
        else:
            reason = "block has no line end" if text[-2:-1] not in b"\r\n" else "block is malformed"
        return Damage(self._start, self._end, raw, reason, last)
