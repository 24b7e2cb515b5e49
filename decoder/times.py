"""UTC times as text, as datetimes and as POSIX seconds (`time_s`, which counts no leap seconds)."""

from datetime import UTC, datetime, timedelta

from decoder.errors import InputError

# A year outside these is a slip, such as 75 for 1975.
FIRST_YEAR, LAST_YEAR = 1900, 2999

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def check_year(year: int) -> None:
    if not FIRST_YEAR <= year <= LAST_YEAR:
        raise InputError(f"year {year} is not within {FIRST_YEAR} to {LAST_YEAR}; give all four digits")


def to_datetime(time_s: float) -> datetime:
    """Rounded to the millisecond, the finest time that a tape holds."""
    return _EPOCH + timedelta(milliseconds=round(time_s * 1000))


def format_time(time: float | datetime) -> str:
    """ISO 8601 UTC with milliseconds and `Z`."""
    moment = time.astimezone(UTC) if isinstance(time, datetime) else to_datetime(time)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def parse_time(text: str) -> float:
    """POSIX seconds of an ISO 8601 time. One with no zone is UTC."""
    try:
        moment = datetime.fromisoformat(text.strip())
    except ValueError:
        raise InputError(f"{text[:60]!r} is not a time; write it as 1975-06-01T21:30:00Z") from None
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
