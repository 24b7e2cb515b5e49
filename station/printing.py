"""Keeping outside text from steering a terminal, or from forging a line of a log.

File names, profiles, tapes and other hosts' answers all end up in messages. Their control characters are
shown as Python writes them, such as \\x1b.
"""

import io
import logging
import re
import sys
from typing import TextIO, cast

# The C0 and C1 controls but for tab and line ends; and Unicode's line breaks and overrides of direction.
_CONTROLS = "\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069"
_IN_A_LINE = re.compile(f"[{_CONTROLS}\r\n]")
_IN_A_TEXT = re.compile(f"[{_CONTROLS}]|\r(?!\n)")


def _escaped(found: re.Match[str]) -> str:
    return ascii(found[0])[1:-1]


def one_line(text: str) -> str:
    return _IN_A_LINE.sub(_escaped, text)


def lines(text: str) -> str:
    return _IN_A_TEXT.sub(_escaped, text)


class LogFormatter(logging.Formatter):
    """A message is one line. A traceback still follows it on lines of its own."""

    def formatMessage(self, record: logging.LogRecord) -> str:
        return one_line(super().formatMessage(record))


class _Guarded:
    def __init__(self, stream: TextIO) -> None:
        # Rich draws with control characters, and finds the bare stream under this name. So outside text
        # must be escaped before it is given to Rich, as `terminal.print_table` does.
        self.rich_proxied_file = stream

    def write(self, text: str) -> int:
        self.rich_proxied_file.write(lines(text))
        return len(text)

    def __getattr__(self, name: str) -> object:
        return getattr(self.rich_proxied_file, name)


def guard_streams() -> None:
    """From here on, whatever is printed or logged is escaped, by our code or by a library's."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    if sys.stdout and sys.stderr:
        sys.stdout, sys.stderr = cast(TextIO, _Guarded(sys.stdout)), cast(TextIO, _Guarded(sys.stderr))
