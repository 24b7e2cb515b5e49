"""CelesTrak's GP data as CSV: the keys of an OMM as headings, and an element set in each row."""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress

from decoder.errors import InputError
from decoder.tables.cells import Cell, read_times
from decoder.times import format_time
from solver.orbits.catalogue import Damaged, Entry
from solver.orbits.omm import entry_from

# The group is the delimiter, which a spreadsheet may have changed. A title may stand above the headings.
HEADER = re.compile(
    r'^(?=[^\n=]*\bRA_OF_ASC_NODE\b)[ #]*"? *\w+ *"? *([,;\t|])', re.IGNORECASE | re.MULTILINE
)
_DECIMAL_COMMA = re.compile(r"[+-]?\d*,\d+(e[+-]?\d+)?", re.IGNORECASE)
_RESPELT_TIME = re.compile(r"(?!\d{4}-).{6,30} \d\d?:\d\d:\d\d.{0,20}")


def read_csv(text: str, header: re.Match[str]) -> Iterator[Entry]:
    """Each line by itself, so that a stray quotation mark costs only its own row."""
    delimiter, keys = header[1], list[str]()
    lines = text[header.start() :].lstrip(" #").split("\n")
    for number, line in enumerate(lines, text.count("\n", 0, header.start()) + 1):
        try:
            (row,) = csv.reader([line], delimiter=delimiter, skipinitialspace=True)
            cells = [cell.strip() for cell in row]
            keys = keys or [cell.upper() for cell in cells]
            # Files that were joined repeat their headings.
            if not any(cells) or cells[0].startswith("#") or [cell.upper() for cell in cells] == keys:
                continue
            if len(cells) != len(keys):
                raise csv.Error(f"it has {len(cells)} cells under {len(keys)} headings")
        except csv.Error as error:
            yield Damaged(f"line {number} of the orbit file is not a row of CSV: {error}", line)
            continue
        pairs = [(key, _as_served(key, cell)) for key, cell in zip(keys, cells, strict=True)]
        yield entry_from(pairs, f"line {number}")


def _as_served(key: str, cell: str) -> str:
    """A value that a spreadsheet has respelt. An epoch that has lost its seconds is left to be refused."""
    if key == "EPOCH" and _RESPELT_TIME.fullmatch(cell):
        with suppress(InputError, OverflowError):
            return format_time(read_times([Cell(0, key, cell)])[0])
    return cell.replace(",", ".") if _DECIMAL_COMMA.fullmatch(cell) else cell
