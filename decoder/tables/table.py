"""A CSV table with named columns, as people and spreadsheets save it."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping

from decoder.errors import InputError
from decoder.tables.cells import Cell
from decoder.tables.time_column import Count, time_heading

_Row = tuple[int, list[str]]

_DELIMITERS = ",;\t|"
# Limits that have a file of another kind refused quickly.
_LINES_ABOVE_HEADER = 100
_LONGEST_HEADER = 10_000
_MOST_LINES_IN_A_CELL = 5
_ALIASES = {"revolution": "rev", "date": "date", "dateutc": "date"}


class Table:
    """Finds the columns of the given names, and a `date` column, which may hold the day of a time.

    `time` goes by many headings. `counts` says what a bare number is, in the columns whose headings tell.
    """

    def __init__(self, text: str, names: Iterable[str]) -> None:
        self.known = {letters(name): name for name in names} | _ALIASES
        self._rows = _rows(text, self.known)
        self.header_line, self.header = next(self._rows)
        self.places: dict[str, int] = {}
        self.counts: dict[str, Count | None] = {}
        for place, heading in enumerate(self.header):
            if (name := self.known.get(letters(heading))) in self.places:
                raise InputError(f"line {self.header_line}: there are two {name} columns")
            if name:
                self.places[name] = place
        self._find_times()

    def _find_times(self) -> None:
        others = [place for place in range(len(self.header)) if place not in self.places.values()]
        found = [(kind, place) for place in others if (kind := time_heading(self.header[place]))]
        for kind, place in sorted(found, key=lambda one: one[0].rank):
            name = "start" if "start" in self.known and "start" in letters(self.header[place]) else "time"
            if name not in self.places:
                self.places[name], self.counts[name] = place, kind.count
        if "date" in self.places and not self.places.keys() & {"time", "epoch", "start"}:
            self.places["time"] = self.places.pop("date")

    @property
    def unknown(self) -> list[str]:
        """The headings of the columns that are not read."""
        used = set(self.places.values())
        return [heading for place, heading in enumerate(self.header) if heading and place not in used]

    def read(self, warn: Callable[[str], None], short_rows: bool = False) -> dict[str, list[Cell]]:
        """The cells of each column found. With `short_rows`, a row may leave out its last cells."""
        header, headings = self.header, list(map(letters, self.header))
        width = max(place for place, heading in enumerate(header) if heading) + 1
        cells: dict[str, list[Cell]] = {name: [] for name in self.places}
        for line, row in self._rows:
            filled = [cell for cell in row if cell]
            if not filled or filled[0].startswith("#") or list(map(letters, row)) == headings:
                continue
            if not any(map(str.isdigit, "".join(row))):
                warn(f"ignored line {line}, which holds no numbers")
                continue
            if any(row[len(header) :]):
                raise InputError(
                    f"line {line} has {len(row)} cells under {len(header)} headings; "
                    "a number with a comma in it needs quotes, or semicolons between the cells"
                )
            if len(row) < width and not short_rows:
                raise InputError(
                    f"line {line} has only {len(row)} of the {width} cells that the header names"
                )
            for name, place in self.places.items():
                cells[name].append(Cell(line, name, row[place] if place < len(row) else ""))
        if not any(cells.values()):
            raise InputError(f"there are no rows below the header on line {self.header_line}")
        return cells


def letters(heading: str) -> str:
    """A heading without the case, spaces and punctuation, which do not matter."""
    return re.sub(r"[\W_]", "", heading.lower())


def _rows(text: str, known: Mapping[str, str]) -> Iterator[_Row]:
    """The header and every row below it, with their line numbers."""
    lines = unicodedata.normalize("NFKC", re.sub("[\u200b\ufeff]", "", text)).split("\n")
    start, delimiter = _find_header(lines, known)
    below = [line.strip(" ") for line in lines[start + 1 :]]
    body = "\n".join([lines[start].lstrip("# ").rstrip(" "), *below])
    reader = csv.reader(io.StringIO(body), delimiter=delimiter, skipinitialspace=True)
    line = start + 1
    try:
        for row in reader:
            if any(cell.count("\n") > _MOST_LINES_IN_A_CELL for cell in row):
                raise csv.Error("a quotation mark is never closed")
            yield line, [cell.strip().removeprefix("'").replace("\u2212", "-") for cell in row]
            line = start + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {line} is not CSV: {error}") from None


def _find_header(lines: list[str], known: Mapping[str, str]) -> tuple[int, str]:
    """The line that names the most known columns, and its delimiter."""
    best, found = 0.0, None
    for number, line in enumerate(lines[:_LINES_ABOVE_HEADER]):
        for delimiter in _DELIMITERS + " " if len(line) < _LONGEST_HEADER else "":
            cells = line.split(delimiter)
            names = {known.get(letters(cell)) or (time_heading(cell) and "time") for cell in cells} - {None}
            # A title may have the word "time" in it.
            score = len(names) - 1.5 * (delimiter == " ")
            if score > best:
                best, found = score, (number, delimiter)
    if found is None:
        expected = ", ".join(name for key, name in known.items() if key not in _ALIASES)
        raise InputError(f"no line names the columns, which may be {expected}")
    return found
