"""The year of a tape, whose message block gives only the day of the year."""

import calendar
from datetime import date

from decoder.errors import InputError
from decoder.formats.tape.message import DAY_MS, Message
from decoder.times import to_datetime

FIRST_YEAR, LAST_YEAR = 1900, 2999

_EPOCH_DAY = date(1970, 1, 1).toordinal()


def day_start_ms(year: int, message: Message) -> int:
    """POSIX milliseconds of 00:00 UTC on the message's day."""
    if not FIRST_YEAR <= year <= LAST_YEAR:
        raise InputError(f"year {year} is not within {FIRST_YEAR} to {LAST_YEAR}; give all four digits")
    if not _has_day(year, message):
        raise InputError(f"the tape of rev {message.rev} is dated day 366, but {year} is not a leap year")
    return _start_ms(year, message)


def nearest_year(message: Message, time_s: float) -> int:
    """The year that puts the tape's first frame nearest this time."""
    about = to_datetime(time_s).year
    # Leap years can be eight years apart, as round 1900.
    years = (year for year in range(max(about - 4, 1), min(about + 5, 10_000)) if _has_day(year, message))
    return min(years, key=lambda year: abs(_start_ms(year, message) + message.time_of_day_ms - time_s * 1000))


def _has_day(year: int, message: Message) -> bool:
    return message.day_of_year <= 365 or calendar.isleap(year)


def _start_ms(year: int, message: Message) -> int:
    return (date(year, 1, 1).toordinal() - _EPOCH_DAY + message.day_of_year - 1) * DAY_MS
