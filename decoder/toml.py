"""Reading a user's TOML. The standard library's parser has no limits of its own."""

import re
import tomllib
from typing import Any

from decoder.errors import InputError
from decoder.text import MAX_DIGITS

MAX_DEPTH = 32  # a profile needs six
# The parser's time and memory grow as the square of a dotted key's length.
_LONG_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){100}""")
_TOO_LARGE = 10**MAX_DIGITS


def parse_toml(text: str, what: str) -> dict[str, Any]:
    """`what` names the file in an error."""
    too_deep = InputError(f"{what} is nested too deeply: more than {MAX_DEPTH} levels")
    too_long = InputError(f"{what} has a number of more than {MAX_DIGITS} digits")
    if _LONG_KEY.search(text):
        raise too_deep
    try:
        table = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{what} is not valid TOML: {error!s:.300}") from None
    except RecursionError:
        raise too_deep from None
    except ValueError:
        raise too_long from None
    level: list[object] = [table]
    for _ in range(MAX_DEPTH + 1):
        # One in hexadecimal passes the parser at any length.
        if any(isinstance(value, int) and abs(value) >= _TOO_LARGE for value in level):
            raise too_long
        level = [inner for value in level for inner in _inside(value)]
    if level:
        raise too_deep
    return table


def _inside(value: object) -> list[object]:
    if isinstance(value, dict):
        return list(value.values())
    return value if isinstance(value, list) else []
