"""Knowing the head of a tape, even when the line has damaged it."""

import re

from decoder.errors import InputError
from decoder.formats.tape.blocks import Block, Damage, Token
from decoder.formats.tape.characters import EVEN_PARITY, NOT_DIGITS
from decoder.formats.tape.message import MESSAGE_DIGITS, Message, format_message, parse_message

# Losing its message costs a whole tape, so one whose STX or ETB alone was hit is still read.
_UNFRAMED = re.compile(rb"\D?(\d{%d})([\r\n]{1,8})\D?" % MESSAGE_DIGITS)


def is_dummy(token: Token) -> bool:
    return isinstance(token, Block) and not token.text


def read_head(token: Block | Damage) -> tuple[Message, Block] | Damage | None:
    """The message in a token, with its block. Damage if it was a message block but cannot be read."""
    block = token if isinstance(token, Block) else _reframed(token)
    if block is None or len(block.text) != MESSAGE_DIGITS or not block.text.isdigit():
        return None
    try:
        return parse_message(block.text), block
    except InputError as error:
        return block.damaged(str(error))


def resembles_message(token: Block | Damage, current: Message | None) -> bool:
    """Whether this is the wreck of a message block rather than of data blocks."""
    digits = token.text.translate(None, NOT_DIGITS)
    # Unused slots are 99s, and data never has more than two 9s together.
    padded = b"999999" in digits[20:]
    if not 40 <= len(digits) <= 75:
        return False
    if current is None:
        return padded
    known = format_message(current)
    same_head = digits[:2] == known[:2] or known[22:27] in digits[17:36]
    return same_head and (padded or abs(len(digits) - MESSAGE_DIGITS) <= 2)


def _reframed(damage: Damage) -> Block | None:
    text = damage.text
    match = _UNFRAMED.fullmatch(text)
    if match is None:
        return None
    body = slice(match.start(1), match.end(2))
    parity = not damage.raw[body].isascii()
    if parity and damage.raw[body] != text[body].translate(EVEN_PARITY):
        return None
    return Block(damage.offset, damage.end, match[1], damage.raw[match.start(2) : body.stop], parity, False)
