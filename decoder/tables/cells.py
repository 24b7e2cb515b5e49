"""Times and numbers as spreadsheets and people write them. What could mean two things is refused."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from decoder.errors import InputError

_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_BLANKS = frozenset({"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "\u2013", "\u2014"})
_ZONE_HOURS = {"z": 0, "ut": 0, "utc": 0, "gmt": 0, "jst": 9}

_CLOCK = re.compile(
    r"(?P<date>.+?)(?:,?\s+|t|_)(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r"\s*(?P<half>[ap]\.?m\.?)?\s*(?P<zone>z|utc?|gmt|jst)?\s*(?P<offset>[+-]\d\d?(?::?\d\d)?)?"
)
_COMPACT_CLOCK = re.compile(r"(?<=^\d{8})(t\d\d)(\d\d)(\d\d)")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
_PLAIN_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?")
_LARGE = re.compile(r"[de]\+?0*[23]\d$|.{31}", re.IGNORECASE)
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_SPACED_THOUSANDS = re.compile("(?<=\\d)[ '\u2019](?=\\d{3}(?!\\d))")


class Cell(NamedTuple):
    line: int
    column: str
    text: str

    def error(self, problem: str) -> InputError:
        return InputError(f"line {self.line}: {self.column} {self.text!r:.50} {problem}")


class Moment(NamedTuple):
    """A time written with second 60 is given as the second after, since POSIX time has no other."""

    time_s: float
    in_second_60: bool = False


def is_blank(text: str) -> bool:
    return text.lower() in _BLANKS


def is_fill(text: str) -> bool:
    """Whether this is -1e31, which space physics archives write for a missing value."""
    if not (text.startswith("-") and _LARGE.search(text)):
        return False
    plain = text.lower().replace("d", "e")  # Fortran's exponent
    for spelling in (
        plain.replace(",", "."),
        re.sub(r"[ ,']", "", plain),
        plain.replace(".", "").replace(",", "."),
    ):
        if _PLAIN_NUMBER.fullmatch(spelling):
            # It has often been through single precision.
            return math.isclose(float(spelling), -1e31, rel_tol=1e-6)
    return False


def read_numbers(cells: Mapping[str, Sequence[Cell]], large: Collection[str] = ()) -> dict[str, list[float]]:
    """Each column's numbers, with NaN for none. `large` names the columns whose values can reach thousands.

    A column that does not show its decimal mark takes that of the others, if they agree.
    """
    cells = {
        name: [cell._replace(text="") if is_fill(cell.text) else cell for cell in column]
        for name, column in cells.items()
    }
    marks = {name: _decimal_mark(column, name in large) for name, column in cells.items()}
    proven = set(marks.values()) - {None}
    usual = proven.pop() if len(proven) == 1 else None
    return {name: [_number(cell, marks[name] or usual) for cell in column] for name, column in cells.items()}


def _decimal_mark(cells: Sequence[Cell], reaches_thousands: bool) -> str | None:
    """The decimal mark that the cells prove, if any. Of a large quantity, 1,234 and 1.234 prove nothing."""
    proofs: dict[str, Cell] = {}
    for cell in cells:
        at = max(cell.text.rfind("."), cell.text.rfind(","))
        if at >= 0 and cell.text[at] not in proofs and not (reaches_thousands and _is_grouped(cell.text)):
            proofs[cell.text[at]] = cell
    if len(proofs) == 2:
        raise proofs[","].error(f"has a decimal comma, but line {proofs['.'].line} has a decimal point")
    return next(iter(proofs), None)


def _number(cell: Cell, mark: str | None) -> float:
    """NaN for a blank cell. `mark` is the decimal mark, if that is known."""
    if is_blank(cell.text):
        return math.nan
    if mark is None and _is_grouped(cell.text):
        raise cell.error("may have a decimal mark or a thousands separator; write it as 1234 or 1.2340")
    text = cell.text.lower()
    if mark == "," or not _PLAIN_NUMBER.fullmatch(text):
        text = _SPACED_THOUSANDS.sub("", text)
        decimal, grouping = (",", ".") if mark == "," else (".", ",")
        whole, point, fraction = text.partition(decimal)
        if _GROUPED[grouping].fullmatch(whole):
            whole = whole.replace(grouping, "")
        text = f"{whole}.{fraction}" if point else whole
        if not _PLAIN_NUMBER.fullmatch(text):
            raise cell.error("is not a number")
    if not math.isfinite(value := float(text)):
        raise cell.error("is too large")
    return value


def with_dates(times: Sequence[Cell], dates: Sequence[Cell] | None) -> list[Cell]:
    """Each bare time of day joined to its date, where a table has the two in separate columns."""
    return [
        time._replace(text=f"{date.text} {time.text}") if dates and re.match(r"\d\d?:", time.text) else time
        for time, date in zip(times, dates or times, strict=True)
    ]


def read_times(cells: Sequence[Cell]) -> list[float]:
    """In POSIX seconds."""
    return [moment.time_s for moment in read_moments(cells)]


def read_moments(cells: Sequence[Cell]) -> list[Moment]:
    """A time with no zone is UTC. One date such as 13/02/1975 settles the order of all."""
    parsed = [_iso_time(cell.text) or _split_time(cell) for cell in cells]
    open_dates = [item for item in parsed if isinstance(item, _Written) and not item.settled]
    day_first = next((item for item in open_dates if item.month > 12), None)
    month_first = next((item for item in open_dates if item.day > 12), None)
    if day_first and month_first:
        raise month_first.cell.error(f"has the month first, but line {day_first.cell.line} has the day first")
    if not (day_first or month_first):
        for item in open_dates:
            if item.month != item.day:
                raise item.cell.error("may be day/month or month/day; write dates as 1975-02-01")
    return [
        Moment(item.timestamp())
        if isinstance(item, datetime)
        else Moment(item.moment(bool(day_first)).timestamp(), item.in_second_60)
        for item in parsed
    ]


def _is_grouped(text: str) -> bool:
    return any(pattern.fullmatch(text) for pattern in _GROUPED.values())


class _Written(NamedTuple):
    """Unless `settled`, `month` and `day` are merely the first number and the second."""

    cell: Cell
    year: int
    month: int
    day: int
    settled: bool
    since_midnight: timedelta
    in_second_60: bool = False

    def moment(self, day_first: bool) -> datetime:
        month, day = (self.day, self.month) if day_first and not self.settled else (self.month, self.day)
        try:
            return datetime(self.year, month, day, tzinfo=UTC) + self.since_midnight
        except (ValueError, OverflowError):
            raise self.cell.error("is not a date in the calendar") from None


def _iso_time(text: str) -> datetime | None:
    if not re.match(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d|\d{8}T\d{4}", text):
        return None
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        return None
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)


def _split_time(cell: Cell) -> _Written:
    match = _CLOCK.fullmatch(_COMPACT_CLOCK.sub(r"\1:\2:\3", cell.text.lower()))
    if match is None:
        raise cell.error("is not a date with a time of day; write it as 1975-06-01T21:30:00Z")
    hour, minute = int(match["hour"]), int(match["minute"])
    second = float((match["second"] or "0").replace(",", "."))
    if hour > (12 if match["half"] else 23) or minute > 59 or second >= 61:
        raise cell.error("is not a time of day")
    if match["half"]:
        hour = hour % 12 + 12 * match["half"].startswith("p")
    ahead = timedelta(hours=_ZONE_HOURS[match["zone"] or "z"])
    if match["offset"]:
        digits = match["offset"][1:].replace(":", "")
        hours, minutes = (int(digits[:-2]), int(digits[-2:])) if len(digits) > 2 else (int(digits), 0)
        ahead = timedelta(hours=hours, minutes=minutes) * (-1 if match["offset"][0] == "-" else 1)
    clock = timedelta(hours=hour, minutes=minute, seconds=second) - ahead
    return _with_date(cell, match["date"], clock)._replace(in_second_60=second >= 60)


def _with_date(cell: Cell, text: str, clock: timedelta) -> _Written:
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", _WEEKDAY.sub("", text))
    parts = re.findall(r"[0-9]+|[a-z]+", text)
    if len(parts) == 1 and len(parts[0]) == 8:
        parts = [parts[0][:4], parts[0][4:6], parts[0][6:]]
    numbers = [part for part in parts if part.isdigit()]
    words = [part for part in parts if len(part) > 2]
    named = [at for word in words for at, month in enumerate(_MONTHS, start=1) if month.startswith(word)]
    sizes = [len(number) if len(number) > 2 else 2 for number in numbers]
    values = [int(number[:4]) for number in numbers]
    if len(parts) == 2 and sizes == [4, 3]:
        if not 1 <= values[1] <= 365 + (values[0] % 4 == 0):
            raise cell.error("is not a date in the calendar")
        return _Written(cell, values[0], 1, 1, True, clock + timedelta(days=values[1] - 1))
    if len(parts) == 3 and named and sorted(sizes) == [2, 4]:
        return _Written(cell, values[sizes.index(4)], named[0], values[sizes.index(2)], True, clock)
    if len(parts) == 3 and sizes == [4, 2, 2]:
        return _Written(cell, values[0], values[1], values[2], True, clock)
    if len(parts) == 3 and sizes == [2, 2, 4]:
        # Only day-first countries write dates with points.
        if "." in text:
            return _Written(cell, values[2], values[1], values[0], True, clock)
        return _Written(cell, values[2], values[0], values[1], False, clock)
    if len(parts) == 3 and set(sizes) == {2}:
        raise cell.error("has a two-digit year; write dates as 1975-06-01")
    raise cell.error("is not a date with a time of day; write it as 1975-06-01T21:30:00Z")
