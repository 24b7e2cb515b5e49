"""The times of a table's measurements, and the rows that are left out for want of a usable one."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from decoder.errors import InputError
from decoder.leap_seconds import follows_leap_second
from decoder.measurements import Floats
from decoder.tables.cells import Cell, is_blank, is_fill
from decoder.tables.time_column import Count, read_time_column
from decoder.times import FIRST_YEAR, LAST_YEAR, parse_time

Warn = Callable[[str], None]
Rows = NDArray[np.intp]

_EARLIEST_S, _LATEST_S = parse_time(f"{FIRST_YEAR}-01-01"), parse_time(f"{LAST_YEAR + 1}-01-01")
_DAY_S = 86400
_APART_S = 16 * _DAY_S  # the longest arc that the solver takes
_MOST_STRAY_SHARE = 0.1  # more rows than this are data of another day, and no slip
# Where clocks start: .NET, Windows, MJD, spreadsheets, NTP, Macintosh, CCSDS, Unix, DOS, GPS, clock chips.
_CLOCK_STARTS_S = np.array(
    [
        parse_time(day)
        for day in (
            *("0001-01-01", "1601-01-01", "1858-11-17", "1899-12-30", "1900-01-01", "1904-01-01"),
            *("1958-01-01", "1970-01-01", "1980-01-01", "1980-01-06", "2000-01-01", "2001-01-01"),
        )
    ]
)
_LINES_NAMED = 5


def row_times(cells: Sequence[Cell], count: Count | None, warn: Warn) -> Floats:
    """POSIX seconds, or NaN for a row that is left out."""
    if blank := next((cell for cell in cells if is_blank(cell.text)), None):
        raise InputError(f"line {blank.line} has no time")
    time_s, in_leap = np.full(len(cells), np.nan), np.zeros(len(cells), dtype=bool)
    if given := [row for row, cell in enumerate(cells) if not is_fill(cell.text)]:
        time_s[given], in_leap[given] = zip(
            *read_time_column([cells[row] for row in given], count), strict=True
        )
    leave_out(time_s, np.flatnonzero(np.isnan(time_s)), cells, "the time is a fill value", warn)
    leave_out(time_s, _unset_clock(time_s), cells, "the time is that of a clock not yet set", warn)
    if len(outside := np.flatnonzero((time_s < _EARLIEST_S) | (time_s >= _LATEST_S))):
        raise cells[outside[0]].error(f"is not within the years {FIRST_YEAR} to {LAST_YEAR}")
    # Elsewhere a 60th second is 59.9 rounded up, and means the next minute.
    in_leap &= follows_leap_second(np.floor(time_s))
    leave_out(time_s, np.flatnonzero(in_leap), cells, "the time is within a leap second", warn)
    if np.isnan(time_s).all():
        raise cells[0].error("cannot be used, nor can the time of any other row")
    return time_s


def leave_out(time_s: Floats, rows: Rows, cells: Sequence[Cell], why: str, warn: Warn) -> None:
    if len(rows):
        time_s[rows] = np.nan
        lines = ", ".join(str(cells[row].line) for row in np.sort(rows)[:_LINES_NAMED])
        more = f" and {len(rows) - _LINES_NAMED:,} more" if len(rows) > _LINES_NAMED else ""
        warn(f"ignored line{'s' * (len(rows) > 1)} {lines}{more}: {why}")


def leave_out_strays(time_s: Floats, rows: Rows, cells: Sequence[Cell], warn: Warn) -> None:
    """Of the rows of one arc, a few that are too far from the rest to be solved with them."""
    runs = sorted(_runs(time_s, rows), key=len)
    if len(runs) < 2:
        return
    strays, days = np.concatenate(runs[:-1]), _APART_S // _DAY_S
    if len(strays) < len(runs[-1]) and len(strays) <= max(_MOST_STRAY_SHARE * len(rows), 1):
        leave_out(time_s, strays, cells, f"the time is over {days} days from the rest of its arc", warn)
    else:
        first, second = (cells[run[0]].line for run in runs[-2:])
        warn(f"line {first} and line {second} are in one arc, but over {days} days apart")


def _runs(time_s: Floats, rows: Rows) -> list[Rows]:
    """The rows that have a time, in time order, split wherever no arc could span the gap."""
    rows = rows[np.isfinite(time_s[rows])]
    rows = rows[np.argsort(time_s[rows], kind="stable")]
    return np.split(rows, np.flatnonzero(np.diff(time_s[rows]) > _APART_S) + 1) if len(rows) else []


def _unset_clock(time_s: Floats) -> Rows:
    """Rows of the first days of some clock's count, in a table whose other rows are over a year from them."""
    unset, others = list[Rows](), list[Rows]()
    for run in _runs(time_s, np.arange(len(time_s))):
        first_s, last_s = time_s[run[[0, -1]]]
        # A day early, for a time zone.
        near = (first_s >= _CLOCK_STARTS_S - _DAY_S) & (last_s < _CLOCK_STARTS_S + _APART_S)
        (unset if near.any() else others).append(run)
    set_s = time_s[np.concatenate(others)] if others else np.empty(0)
    far = [run for run in unset if len(set_s) and np.abs(set_s - time_s[run[0]]).min() > 366 * _DAY_S]
    return np.concatenate(far) if far else np.empty(0, np.intp)
