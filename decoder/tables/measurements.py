"""Measurements as CSV: written plainly, and read as people and spreadsheets save them."""

import difflib
import math
import unicodedata
from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import NDArray

from decoder.errors import InputError
from decoder.measurements import CHANNELS, COLUMNS, COUNTS, Column, Floats, Measurements
from decoder.tables.cells import Cell, is_blank, read_numbers, read_times, with_dates
from decoder.tables.table import Table, letters
from decoder.text import decode_text
from decoder.times import FIRST_YEAR, LAST_YEAR, format_time, parse_time

Group = tuple[int | None, Measurements]

_EARLIEST_S, _LATEST_S = parse_time(f"{FIRST_YEAR}-01-01"), parse_time(f"{LAST_YEAR + 1}-01-01")
_REV = Column("rev", "Revolution", "", 0, 1e9, 0)
_MISSPELT = 0.75  # likeness of headings: b_axial_uT is b_axial_nt gone wrong, and battery_v is not


def read_measurements_csv(data: bytes, warn: Callable[[str], None] = lambda _: None) -> list[Group]:
    """The rows of each revolution in time order, earliest revolution first. `warn` hears what was ignored."""
    table = Table(decode_text(data, "the CSV file"), ("time", "rev", *COLUMNS))
    _check_header(table, warn)
    cells = table.read(warn)
    time_cells = with_dates(cells.pop("time"), cells.pop("date", None))
    time_s = checked_times(time_cells)
    columns = _numbers(cells)
    revs = np.nan_to_num(columns.pop("rev", np.full(len(time_s), np.nan)), nan=-1.0)  # -1 where there is none
    if len(broken := np.flatnonzero(revs % 1 > 0)):
        raise cells["rev"][broken[0]].error("is not a whole number")
    rows = Measurements.of(time_s, **columns)
    groups = [
        (int(rev) if rev >= 0 else None, _in_order(rows, np.flatnonzero(revs == rev), time_cells))
        for rev in np.unique(revs)
    ]
    return sorted(groups, key=lambda group: group[1].time_s[0])


def write_measurements_csv(groups: Iterable[Group]) -> str:
    """`rev`, counts and further sensors have columns only if some group has them. No reading is empty."""
    groups = list(groups)
    with_rev = any(rev is not None for rev, _ in groups)
    read = {name for name in COLUMNS if any(np.isfinite(rows.column(name)).any() for _, rows in groups)}
    wanted = read | set(COUNTS if read & set(COUNTS) else ()) | (set(CHANNELS) - set(COUNTS))
    written = {name: column for name, column in COLUMNS.items() if name in wanted}
    lines = [",".join(("time", "rev", *written) if with_rev else ("time", *written))]
    for rev, measurements in groups:
        rev_cell = ["" if rev is None else str(rev)] if with_rev else []
        columns = (measurements.column(name).tolist() for name in written)
        for time_s, *values in zip(measurements.time_s.tolist(), *columns, strict=True):
            cells = map(_written, written.values(), values)
            lines.append(",".join([format_time(time_s), *rev_cell, *cells]))
    return "\n".join(lines) + "\n"


def spreadsheet_safe(text: str) -> str:
    """Text for a CSV cell, which a spreadsheet will not take for a formula."""
    # NFKC, because Japanese spreadsheets accept full-width signs too.
    first = unicodedata.normalize("NFKC", text).lstrip()[:1]
    return f"'{text}" if first in ("=", "+", "-", "@") or text[:1] in ("\t", "\r", "\n") else text


def _written(column: Column, value: float) -> str:
    text = "" if math.isnan(value) else repr(value).removesuffix(".0")
    # 123.456 could be read back as thousands; 123.4560 cannot.
    return text + "0" if _reaches_thousands(column) and text[-4:-3] == "." and "e" not in text else text


def _reaches_thousands(column: Column) -> bool:
    """A spinner's periods are a few seconds, whatever their range allows."""
    return column.highest >= 1000 and column.unit != "s"


def _check_header(table: Table, warn: Callable[[str], None]) -> None:
    line = table.header_line
    unknown = [heading for heading in table.header if heading and letters(heading) not in table.known]
    absent = {key: name for key, name in table.known.items() if name not in (*table.places, "date")}
    for heading in unknown:
        if near := difflib.get_close_matches(letters(heading), absent, n=1, cutoff=_MISSPELT):
            raise InputError(f"line {line}: unknown column {heading!r:.50} (did you mean {absent[near[0]]}?)")
    if "time" not in table.places:
        raise InputError(f"line {line}: there is no time column")
    if not table.places.keys() & COLUMNS.keys():
        raise InputError(f"line {line}: no column holds measurements; expected any of {', '.join(COLUMNS)}")
    if unknown:
        names = ", ".join(f"{heading!r:.50}" for heading in unknown[:10])
        warn(f"ignored the column{'s' * (len(unknown) > 1)} {names}")


def checked_times(cells: list[Cell]) -> Floats:
    if blank := next((cell for cell in cells if is_blank(cell.text)), None):
        raise InputError(f"line {blank.line} has no time")
    time_s = np.array(read_times(cells))
    if len(outside := np.flatnonzero((time_s < _EARLIEST_S) | (time_s >= _LATEST_S))):
        raise cells[outside[0]].error(f"is not within the years {FIRST_YEAR} to {LAST_YEAR}")
    return time_s


def _numbers(cells: dict[str, list[Cell]]) -> dict[str, Floats]:
    known = COLUMNS | {"rev": _REV}
    large = [name for name, column in known.items() if _reaches_thousands(column)]
    columns = {name: np.array(values) for name, values in read_numbers(cells, large).items()}
    for name, values in columns.items():
        low, high = known[name].lowest, known[name].highest
        if len(outside := np.flatnonzero((values < low) | (values > high))):
            raise cells[name][outside[0]].error(
                f"is not within {low:.10g} to {high:.10g}; leave a missing reading empty"
            )
    return columns


def _in_order(table: Measurements, rows: NDArray[np.intp], time_cells: list[Cell]) -> Measurements:
    """Rows with one time become one row, provided that they do not contradict each other."""
    rows = rows[np.argsort(table.time_s[rows], kind="stable")]
    time_s, firsts, slots = np.unique(table.time_s[rows], return_index=True, return_inverse=True)
    columns = {}
    for name, values in table.select(rows).columns().items():
        columns[name] = np.fmax.reduceat(values, firsts)
        if len(clashes := np.flatnonzero(np.fmin.reduceat(values, firsts) < columns[name])):
            first, second = (time_cells[row] for row in rows[slots == clashes[0]][:2])
            raise second.error(
                f"is also on line {first.line}, with another {name}; were the seconds cut off?"
            )
    return Measurements.of(time_s, **columns)
