"""Measurements as CSV: written plainly, and read as people and spreadsheets save them."""

import csv
import difflib
import io
import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from decoder.errors import InputError
from decoder.measurements import CHANNELS, Floats, Measurements
from decoder.tables.cells import Cell, decimal_mark, is_blank, read_number, read_times
from decoder.text import decode_text
from decoder.times import FIRST_YEAR, LAST_YEAR, format_time, parse_time

Group = tuple[int | None, Measurements]
_Row = tuple[int, list[str]]

COLUMNS = ("time", "rev", *CHANNELS)

_DELIMITERS = ",;\t|"
_LINES_ABOVE_HEADER = 100
_EARLIEST_S, _LATEST_S = parse_time(f"{FIRST_YEAR}-01-01"), parse_time(f"{LAST_YEAR + 1}-01-01")
_BY_LETTERS = {name.replace("_", ""): name for name in (*COLUMNS, "date")} | {
    "timeutc": "time",
    "revolution": "rev",
}
# Wide enough for any spinner in Earth orbit: these catch wrong units and fill values, not bad readings.
_RANGES = {
    "rev": (0, 1e9),
    "sun_angle_deg": (0, 180),
    "b_axial_nt": (-1e6, 1e6),
    "b_transverse_nt": (-1e4, 1e6),
    "dihedral_deg": (-360, 360),
    "mac_setting": (-1, 1),
    "msc_setting": (-1, 1),
    "kp_level": (-999, 999),
} | {name: (0, 1e5) for name in CHANNELS if name.endswith("_s")}


def read_measurements_csv(data: bytes, warn: Callable[[str], None] = lambda _: None) -> list[Group]:
    """The rows of each revolution in time order, earliest revolution first. `warn` hears what was ignored."""
    rows = _rows(decode_text(data, "the CSV file"))
    header_line, header = next(rows)
    places = _places(header_line, header, warn)
    cells: dict[str, list[Cell]] = {name: [] for name in places}
    for line, row in _data_rows(rows, header, places, warn):
        for name, place in places.items():
            cells[name].append(Cell(line, name, row[place]))
    time_cells = cells.pop("time")
    if not time_cells:
        raise InputError(f"there are no rows below the header on line {header_line}")
    time_s = _times(time_cells, cells.pop("date", []))
    columns = _numbers(cells)
    revs = _revs(columns.pop("rev"), cells["rev"]) if "rev" in columns else np.full(len(time_s), -1.0)
    table = Measurements.of(time_s, **columns)
    groups = [
        (int(rev) if rev >= 0 else None, _in_order(table, np.flatnonzero(revs == rev), time_cells))
        for rev in np.unique(revs)
    ]
    return sorted(groups, key=lambda group: group[1].time_s[0])


def write_measurements_csv(groups: Iterable[Group]) -> str:
    """Every channel has a column, and so has `rev` if any group has one. No reading is an empty cell."""
    groups = list(groups)
    with_rev = any(rev is not None for rev, _ in groups)
    lines = [",".join(name for name in COLUMNS if with_rev or name != "rev")]
    for rev, measurements in groups:
        rev_cell = ["" if rev is None else str(rev)] if with_rev else []
        columns = (getattr(measurements, name).tolist() for name in CHANNELS)
        for time_s, *values in zip(measurements.time_s.tolist(), *columns, strict=True):
            cells = map(_written, CHANNELS, values)
            lines.append(",".join([format_time(time_s), *rev_cell, *cells]))
    return "\n".join(lines) + "\n"


def spreadsheet_safe(text: str) -> str:
    """Text for a CSV cell, which a spreadsheet will not take for a formula."""
    # NFKC, because Japanese spreadsheets accept full-width signs too.
    first = unicodedata.normalize("NFKC", text).lstrip()[:1]
    return f"'{text}" if first in ("=", "+", "-", "@") or text[:1] in ("\t", "\r", "\n") else text


def _written(name: str, value: float) -> str:
    text = "" if math.isnan(value) else repr(value).removesuffix(".0")
    # 123.456 could be read back as thousands; 123.4560 cannot.
    return text + "0" if _reaches_thousands(name) and text[-4:-3] == "." and "e" not in text else text


def _reaches_thousands(name: str) -> bool:
    return name == "rev" or name.endswith("_nt")


def _rows(text: str) -> Iterator[_Row]:
    """The header and every row below it, with their line numbers."""
    lines = unicodedata.normalize("NFKC", re.sub("[\u200b\ufeff]", "", text)).split("\n")
    start, delimiter = _find_header(lines)
    body = "\n".join(
        [lines[start].lstrip("# ").rstrip(" "), *(line.strip(" ") for line in lines[start + 1 :])]
    )
    reader = csv.reader(io.StringIO(body), delimiter=delimiter, skipinitialspace=True)
    line = start + 1
    try:
        for row in reader:
            if any(cell.count("\n") > 5 for cell in row):
                raise csv.Error("a quotation mark is never closed")
            yield line, [cell.strip().removeprefix("'").replace("\u2212", "-") for cell in row]
            line = start + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {line} is not CSV: {error}") from None


def _find_header(lines: list[str]) -> tuple[int, str]:
    """The line that names the most known columns, and its delimiter."""
    best, found = 0.0, None
    for number, line in enumerate(lines[:_LINES_ABOVE_HEADER]):
        for delimiter in _DELIMITERS + " " if len(line) < 10_000 else "":
            names = {_known(cell) for cell in line.split(delimiter)} - {None}
            # A title may have the word "time" in it.
            score = len(names) - 1.5 * (delimiter == " ")
            if score > best:
                best, found = score, (number, delimiter)
    if found is None:
        raise InputError(f"no line names the columns: expected time and any of {', '.join(COLUMNS[1:])}")
    return found


def _letters(heading: str) -> str:
    return re.sub(r"[\W_]", "", heading.lower())


def _known(heading: str) -> str | None:
    return _BY_LETTERS.get(_letters(heading))


def _places(line: int, header: list[str], warn: Callable[[str], None]) -> dict[str, int]:
    places: dict[str, int] = {}
    for place, heading in enumerate(header):
        if (name := _known(heading)) in places:
            raise InputError(f"line {line}: there are two {name} columns")
        if name:
            places[name] = place
    unknown = [heading for heading in header if heading and not _known(heading)]
    absent = {letters: name for letters, name in _BY_LETTERS.items() if name not in (*places, "date")}
    for heading in unknown:
        if near := difflib.get_close_matches(_letters(heading), absent, n=1, cutoff=0.75):
            raise InputError(f"line {line}: unknown column {heading!r:.50} (did you mean {absent[near[0]]}?)")
    if "time" not in places:
        raise InputError(f"line {line}: there is no time column")
    if not places.keys() & set(CHANNELS):
        raise InputError(f"line {line}: no column holds measurements; expected any of {', '.join(CHANNELS)}")
    if unknown:
        names = ", ".join(f"{heading!r:.50}" for heading in unknown[:10])
        warn(f"ignored the column{'s' * (len(unknown) > 1)} {names}")
    return places


def _data_rows(
    rows: Iterator[_Row], header: list[str], places: dict[str, int], warn: Callable[[str], None]
) -> Iterator[_Row]:
    width = max(place for place, heading in enumerate(header) if heading) + 1
    for line, row in rows:
        filled = [cell for cell in row if cell]
        if not filled or filled[0].startswith("#") or list(map(_letters, row)) == list(map(_letters, header)):
            continue
        if not any(map(str.isdigit, "".join(row))):
            warn(f"ignored line {line}, which holds no numbers")
        elif any(row[len(header) :]):
            raise InputError(
                f"line {line} has {len(row)} cells under {len(header)} headings; "
                "a number with a comma in it needs quotes, or semicolons between the cells"
            )
        elif len(row) < width:
            raise InputError(f"line {line} has only {len(row)} of the {width} cells that the header names")
        elif is_blank(row[places["time"]]):
            raise InputError(f"line {line} has no time")
        else:
            yield line, row


def _times(time_cells: list[Cell], date_cells: list[Cell]) -> Floats:
    if date_cells:
        time_cells = [
            cell._replace(text=f"{date.text} {cell.text}") if re.match(r"\d\d?:", cell.text) else cell
            for cell, date in zip(time_cells, date_cells, strict=True)
        ]
    time_s = np.array(read_times(time_cells))
    if len(outside := np.flatnonzero((time_s < _EARLIEST_S) | (time_s >= _LATEST_S))):
        raise time_cells[outside[0]].error(f"is not within the years {FIRST_YEAR} to {LAST_YEAR}")
    return time_s


def _numbers(cells: dict[str, list[Cell]]) -> dict[str, Floats]:
    marks = {name: decimal_mark(column, _reaches_thousands(name)) for name, column in cells.items()}
    proven = set(marks.values()) - {None}
    usual = proven.pop() if len(proven) == 1 else None
    columns = {}
    for name, column in cells.items():
        values = np.array([read_number(cell, marks[name] or usual) for cell in column])
        low, high = _RANGES[name]
        if len(outside := np.flatnonzero((values < low) | (values > high))):
            raise column[outside[0]].error(
                f"is not within {low:.0f} to {high:.0f}; leave a missing reading empty"
            )
        columns[name] = values
    return columns


def _revs(revs: Floats, cells: list[Cell]) -> Floats:
    """-1 where there is none."""
    if len(broken := np.flatnonzero(revs % 1 > 0)):
        raise cells[broken[0]].error("is not a whole number")
    return np.nan_to_num(revs, nan=-1.0)


def _in_order(table: Measurements, rows: NDArray[np.intp], time_cells: list[Cell]) -> Measurements:
    """Rows with one time become one row, provided that they do not contradict each other."""
    rows = rows[np.argsort(table.time_s[rows], kind="stable")]
    time_s, firsts, slots = np.unique(table.time_s[rows], return_index=True, return_inverse=True)
    columns = {}
    for name in CHANNELS:
        values = getattr(table, name)[rows]
        columns[name] = np.fmax.reduceat(values, firsts)
        if len(clashes := np.flatnonzero(np.fmin.reduceat(values, firsts) < columns[name])):
            first, second = (time_cells[row] for row in rows[slots == clashes[0]][:2])
            raise second.error(
                f"is also on line {first.line}, with another {name}; were the seconds cut off?"
            )
    return Measurements.of(time_s, **columns)
