"""CelesTrak's GP data as CSV: the keys of an OMM as headings, and an element set in each row."""

import csv
import io
import re
from collections.abc import Iterator

from decoder.errors import InputError
from solver.orbits.omm import Pairs, orbits_from
from solver.orbits.orbit import Orbit

# Matched at the start of the text. The group is the delimiter, which a spreadsheet may have changed.
HEADER = re.compile(r'(?=[^\n=]*\bRA_OF_ASC_NODE\b)"?\w+"? *([,;\t])', re.IGNORECASE)


def read_csv(text: str, delimiter: str) -> Iterator[Orbit]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    messages: list[Pairs] = []
    try:
        keys = [heading.strip().upper() for heading in next(reader)]
        for row in reader:
            cells = [cell.strip() for cell in row]
            # Files that were joined repeat their headings.
            if not any(cells) or [cell.upper() for cell in cells] == keys:
                continue
            if len(cells) != len(keys):
                raise csv.Error(f"it has {len(cells)} cells under {len(keys)} headings")
            messages.append(list(zip(keys, cells, strict=True)))
    except csv.Error as error:
        raise InputError(f"line {reader.line_num} of the orbit file is not a row of CSV: {error}") from None
    return orbits_from(messages)
