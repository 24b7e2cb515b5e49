"""Knowing the head of a tape, even when the line has damaged it."""

import re

from decoder.blocks import Block, Damage, Token
from decoder.characters import EVEN_PARITY
from decoder.errors import InputError
from decoder.message import MESSAGE_DIGITS, Message, format_message, parse_message

# Losing its message costs a whole tape, so one whose STX or ETB alone was hit is still read.
_UNFRAMED = re.compile(rb"\D?(\d{%d})([\r\n]+)\D?" % MESSAGE_DIGITS)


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
    text = token.text
    # Unused slots are 99s, and data never has more than two 9s together.
    if b"999999" in text:
        return True
    if current is None:
        return False
    digits = re.sub(rb"\D", b"", text)
    known = format_message(current)
    same_selection = len(current.selected_words) > 4 and (known[27:39] in digits or known[47:59] in digits)
    same_start = digits[:2] == known[:2] or digits[22:27] == known[22:27]
    return same_selection or (abs(len(digits) - MESSAGE_DIGITS) <= 2 and same_start)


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
