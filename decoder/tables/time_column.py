"""A table's column of times: the headings that it goes by, and times given as a count of seconds or days."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from decoder.tables.cells import Cell, Moment, read_moments


class Count(NamedTuple):
    """A time as a number: so many units from an origin, which is in POSIX seconds."""

    unit_s: float
    origin_s: float = 0.0


@dataclass(frozen=True)
class TimeHeading:
    """With no `count`, the cells show their own form. Of several time columns, the lowest `rank` is used."""

    rank: int
    count: Count | None = None


_UNIX, _MJD, _JD = Count(1.0), Count(86400.0, -40_587 * 86400.0), Count(86400.0, -2_440_587.5 * 86400.0)
# 1973 to 2106. A smaller number may count days, or seconds from the start of a test, and a larger one may
# be a date with no separators.
_PLAINLY_UNIX_S = 1e8, 2.0**32
_PARTS_OF_SECOND = {
    **dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "usec", "micros", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nsec", "nanos", "nanoseconds"), 1e-9),
}
_TIME = "time|epoch|unix|posix|utc|gmt"
_TIME_HEADING = re.compile(
    rf"(?=.*(?:{_TIME}))(?:{_TIME}|date|and|stamp|iso|8601|ut|obs|sample|in)+"
    rf"(?:s|secs?|seconds|(?P<part>{'|'.join(_PARTS_OF_SECOND)}))?(?:utc)?"
)
# Days that are on another time scale, count from another origin, or are not the row's own time.
_OTHER_DAYS = re.compile(r"(?<![a-z])(tai|tt|tdb|tdt|gps|end|stop)(?![a-z])|2000|2k|1950")
_NUMBER = re.compile(r"[+-]?\d+([.,]\d*)?(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
# Thousands, where a second separator or a decimal mark shows that they are.
_GROUPED = re.compile(r"\d{1,3}([,. ])\d{3}(?=.)(\1\d{3})*((?!\1)[.,]\d+)?", re.ASCII)
_LONGEST_HEADING = 60


def time_heading(heading: str) -> TimeHeading | None:
    """What a heading says of its times, if it is that of a time column."""
    text = heading[:_LONGEST_HEADING].lower()
    bare = re.sub(r"[\W_]", "", text)
    if "mjd" in bare or "modifiedjulian" in bare:
        return None if _OTHER_DAYS.search(text) else TimeHeading(3, _MJD)
    # "Julian day" often means the day of the year, which gives no time in the years allowed.
    if re.fullmatch(r"(time|epoch|date)?(jd|juliandate|julianday)(utc)?", bare):
        return TimeHeading(3, _JD)
    if not (match := _TIME_HEADING.fullmatch(bare)):
        return None
    said_unix = "unix" in bare or "posix" in bare
    if match["part"] and (said_unix or "stamp" in bare or "epoch" in bare):
        return TimeHeading(2, Count(_PARTS_OF_SECOND[match["part"]]))
    if match["part"]:
        return None
    return TimeHeading(2, _UNIX) if said_unix else TimeHeading(0 if bare in ("time", "timeutc") else 1)


def read_time_column(cells: Sequence[Cell], count: Count | None) -> list[Moment]:
    """`count` is what the heading says that a bare number is. A date may stand in any column of times."""
    numbers = {row: number for row, cell in enumerate(cells) if (number := _number(cell.text)) is not None}
    low_s, high_s = _PLAINLY_UNIX_S
    if count is None and any(low_s <= number < high_s for number in numbers.values()):
        # The small numbers among them are those of a clock that was not yet set.
        count, numbers = _UNIX, {row: number for row, number in numbers.items() if 0 <= number < high_s}
    if count is None:
        return read_moments(cells)
    dates = iter(read_moments([cell for row, cell in enumerate(cells) if row not in numbers]))
    return [
        Moment(_time_s(numbers[row], count)) if row in numbers else next(dates) for row in range(len(cells))
    ]


def _number(text: str) -> float | None:
    if grouped := _GROUPED.fullmatch(text):
        text = text.replace(grouped[1], "")
    return float(text.replace(",", ".")) if _NUMBER.fullmatch(text) else None


def _time_s(number: float, count: Count) -> float:
    # A fraction of a day only comes near the time that was meant: with eight decimals, to 0.4 ms.
    return round(count.origin_s + number * count.unit_s, 3 if count.unit_s > 1 else 6)
