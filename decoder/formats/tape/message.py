"""The message block: the 61 digits at the start of a tape that say what follows."""

import calendar
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from decoder.calibration import Counts
from decoder.errors import InputError
from decoder.events import Header
from decoder.formats.tape import dates
from decoder.formats.tape.blocks import EVEN_PARITY, Block, Damage
from decoder.profile.telemetry import WORDS
from decoder.times import check_year, to_datetime

MESSAGE_DIGITS = 61
# One burst of noise is taken to cost at most a third of the digits, or to add a quarter.
FEWEST_MESSAGE_DIGITS, _MOST_MESSAGE_DIGITS = 40, 75
BLOCK_WORDS = 16
DAY_MS = 86_400_000
LEAP_DAY_MS = DAY_MS + 1000
SQUEEZED_MS = 10  # a leap second's ten tenths are given the day's last ten milliseconds
# 30 June and 31 December, in common years and leap years. No other day has ever ended in a leap second.
LEAP_SECOND_DAYS = (181, 182, 365, 366)

_UNFRAMED = re.compile(rb"\D?(\d{%d})([\r\n]{1,8})\D?" % MESSAGE_DIGITS)


@dataclass(frozen=True)
class Message(Header):
    """It gives no year. `selected_words` is empty on a tape that carries all words.

    In a leap second, `time_of_day_ms` is DAY_MS or more.
    """

    day_of_year: int
    time_of_day_ms: int
    frame_period_ms: int
    skip: int
    selected_words: tuple[int, ...]
    first_subframe: int = 0
    first_frame: int = 0
    end_mark = "ETX"

    @property
    def words(self) -> tuple[int, ...]:
        """The words that each frame carries, in the order punched."""
        return self.selected_words or tuple(range(WORDS))

    @property
    def word_mask(self) -> int:
        return sum(1 << word for word in self.words)

    @property
    def step_ms(self) -> int:
        """From one punched frame to the next."""
        return self.frame_period_ms * self.skip

    def origin_ms(self, year: int) -> int:
        check_year(year)
        if not self._falls_in(year):
            raise InputError(f"the tape of rev {self.rev} is dated day 366, but {year} is not a leap year")
        return self._midnight_ms(year)

    def start_ms(self, year: int) -> int:
        return self.origin_ms(year) + min(self.time_of_day_ms, DAY_MS - 1)

    def nearest_year(self, time_s: float) -> int:
        about = to_datetime(time_s).year
        # Leap years can be eight years apart, as round 1900.
        years = filter(self._falls_in, range(max(about - 4, 1), min(about + 5, 10_000)))
        return min(years, key=lambda year: abs(self._midnight_ms(year) + self.time_of_day_ms - time_s * 1000))

    @property
    def dated(self) -> dates.Dated:
        return dates.Dated(
            self.spacecraft, self.rev, self.day_of_year + min(self.time_of_day_ms, DAY_MS - 1) / DAY_MS
        )

    @classmethod
    def years_in_file(cls, headers: Sequence["Message"], first_year: int) -> list[int]:
        return dates.years([header.dated for header in headers], first_year)

    def _falls_in(self, year: int) -> bool:
        return self.day_of_year <= 365 or calendar.isleap(year)

    def _midnight_ms(self, year: int) -> int:
        return ((date(year, 1, 1) - date(1970, 1, 1)).days + self.day_of_year - 1) * DAY_MS


def read_message(token: Block | Damage) -> tuple[Message, Block] | Block | Damage:
    """The message and its block. Anything else is handed back: as damage, if it is an impossible message."""
    block = token if isinstance(token, Block) else _reframed(token)
    if block is None or len(block.text) != MESSAGE_DIGITS or not block.text.isdigit():
        return token
    try:
        return _parse_message(block.text), block
    except InputError as error:
        return block.damaged(str(error))


def resembles_message(token: Block | Damage, current: Message | None) -> bool:
    """Whether this is a damaged message block rather than damaged data. `current` is the open tape's."""
    digits = token.digits if isinstance(token, Damage) else token.text
    if not FEWEST_MESSAGE_DIGITS <= len(digits) <= _MOST_MESSAGE_DIGITS:
        return False
    # Unused slots are 99s, and data never has more than two 9s together.
    padded = b"999999" in digits[20:]
    if current is None:
        return padded
    # The next tape is likely to have the same satellite code, or the same frame period in about its place.
    known = format_message(current)
    alike = digits[:2] == known[:2] or known[22:27] in digits[17:36]
    return alike and (padded or abs(len(digits) - MESSAGE_DIGITS) <= 2)


def _reframed(damage: Damage) -> Block | None:
    """Losing its message costs a whole tape, so one whose STX or ETB alone was hit is still read."""
    text = damage.text
    match = _UNFRAMED.fullmatch(text)
    if match is None:
        return None
    body = slice(match.start(1), match.end(2))
    parity = not damage.raw[body].isascii()
    if parity and damage.raw[body] != text[body].translate(EVEN_PARITY):
        return None
    return Block(damage.offset, damage.end, match[1], damage.raw[match.start(2) : body.stop], parity, False)


def _parse_message(digits: bytes) -> Message:
    mode, day, period_ms = int(digits[2:3]), int(digits[7:10]), int(digits[22:27])
    time_ms = parse_clock(digits[10:17], day)
    if not 1 <= mode <= 4:
        raise InputError(f"mode {mode} is not 1 to 4")
    if not 1 <= day <= 366:
        raise InputError(f"there is no day {day} in a year")
    if time_ms is None:
        raise InputError(f"{digits[10:17].decode()} is not a time of day")
    if period_ms == 0:
        raise InputError("the frame period is 0")
    return Message(
        spacecraft=int(digits[:2]),
        mode=mode,
        rev=int(digits[3:7]),
        day_of_year=day,
        time_of_day_ms=time_ms,
        frame_period_ms=period_ms,
        skip=int(digits[59:61]) or 1,
        selected_words=() if mode == 1 else _selection(digits[27:59]),
        first_subframe=int(digits[17:20]),
        first_frame=int(digits[20:22]),
    )


def format_message(message: Message) -> bytes:
    slots = "".join(f"{word:02d}" for word in message.selected_words).ljust(2 * BLOCK_WORDS, "9")
    return (
        f"{message.spacecraft:02d}{message.mode}{message.rev:04d}{message.day_of_year:03d}"
        f"{format_clock(message.time_of_day_ms)}{message.first_subframe:03d}{message.first_frame:02d}"
        f"{message.frame_period_ms:05d}{slots}{message.skip:02d}"
    ).encode()


def parse_clock(digits: bytes, day_of_year: int) -> int | None:
    """Milliseconds of the day from `HHMMSSs`, or None if that day can have no such time."""
    hour, minute, tenths = int(digits[:2]), int(digits[2:4]), int(digits[4:7])
    last_minute = (hour, minute) == (23, 59) and day_of_year in LEAP_SECOND_DAYS
    if hour < 24 and minute < 60 and tenths < (610 if last_minute else 600):
        return (hour * 60 + minute) * 60_000 + tenths * 100
    return None


def without_leap_second(day_ms: Counts) -> Counts:
    """From times that count the leap second at the day's end, to POSIX's, which has no place for it."""
    squeezed = np.minimum(DAY_MS - SQUEEZED_MS + (day_ms - DAY_MS) // 100, DAY_MS - 1)
    return np.where(day_ms < DAY_MS, day_ms, np.maximum(squeezed, day_ms - 1000))


def format_clock(time_ms: int) -> str:
    minutes, tenths = divmod(time_ms % DAY_MS // 100, 600)
    return f"{minutes // 60:02d}{minutes % 60:02d}{tenths:03d}"


def _selection(slots: bytes) -> tuple[int, ...]:
    if not slots.strip(b"0"):
        return ()
    words: list[int] = []
    for start in range(0, len(slots), 2):
        word = int(slots[start : start + 2])
        if word >= WORDS or (words and word <= words[-1]):
            break
        words.append(word)
    return tuple(words)
