"""Measurements as CSV: written plainly, and read as people and spreadsheets save them."""

import difflib
import math
import unicodedata
from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import NDArray

from decoder.errors import InputError
from decoder.leap_seconds import follows_leap_second
from decoder.measurements import CHANNELS, COLUMNS, COUNTS, Column, Floats, Measurements
from decoder.tables.cells import Cell, read_numbers, with_dates
from decoder.tables.row_times import leave_out, leave_out_strays, row_times
from decoder.tables.table import Table, letters
from decoder.text import decode_text
from decoder.times import format_time

Group = tuple[int | None, Measurements]

_REV = Column("rev", "Revolution", "", 0, 1e9, 0)
_MISSPELT = 0.75  # likeness of headings: b_axial_uT is b_axial_nt gone wrong, and battery_v is not


def read_measurements_csv(data: bytes, warn: Callable[[str], None] = lambda _: None) -> list[Group]:
    """The rows of each revolution in time order, earliest revolution first. `warn` hears what was ignored."""
    table = Table(decode_text(data, "the CSV file"), ("time", "rev", *COLUMNS))
    _check_header(table, warn)
    cells = table.read(warn)
    time_cells = with_dates(cells.pop("time"), cells.pop("date", None))
    time_s = row_times(time_cells, table.counts.get("time"), warn)
    columns = _numbers(cells)
    revs = np.nan_to_num(columns.pop("rev", np.full(len(time_s), np.nan)), nan=-1.0)  # -1 where there is none
    if len(broken := np.flatnonzero(revs % 1 > 0)):
        raise cells["rev"][broken[0]].error("is not a whole number")
    arcs = {rev: np.flatnonzero(revs == rev) for rev in np.unique(revs)}
    leave_out(time_s, _repeated_second(time_s), time_cells, "a leap second repeats this time", warn)
    for arc in arcs.values():
        leave_out_strays(time_s, arc, time_cells, warn)
    rows = Measurements.of(time_s, **columns)
    groups = [
        (int(rev) if rev >= 0 else None, _in_order(rows, timed, time_cells))
        for rev, arc in arcs.items()
        if len(timed := arc[np.isfinite(time_s[arc])])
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
    unknown = table.unknown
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


def _repeated_second(time_s: Floats) -> NDArray[np.intp]:
    """The rows of a leap second, from a clock that numbers it as the second before or the second after."""
    order = np.argsort(time_s, kind="stable")
    pairs = np.flatnonzero(np.diff(time_s[order]) == 0)
    earlier, later = order[pairs], order[pairs + 1]
    second_s = np.floor(time_s[later])
    return np.concatenate([later[follows_leap_second(second_s + 1)], earlier[follows_leap_second(second_s)]])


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
