"""Options and output that the subcommands share."""

import contextlib
import json
import sys
import time
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated

from typer import Option

from decoder.errors import InputError
from decoder.times import parse_time
from station.printing import lines, one_line

ProfileOption = Annotated[str, Option("--profile", help="A bundled profile's name, or a TOML file.")]
OrbitOption = Annotated[
    Path, Option("--orbit", help="A TLE, an OMM, an OEM, a CDF, or mean elements in TOML.")
]
JsonOption = Annotated[bool, Option("--json", help="Print JSON and nothing else.")]


def parse_at(text: str) -> float:
    """A time, or `now` by this computer's clock."""
    return float(int(time.time())) if text.strip().lower() == "now" else parse_time(text)


def parse_direction(text: str, option: str) -> tuple[float, float]:
    """Right ascension and declination in degrees, from `RA,DEC`."""
    try:
        ra_deg, dec_deg = (float(part) for part in text.split(","))
    except ValueError:
        raise InputError(f"{option} takes RA,DEC in degrees, such as 115,10; not {text!r}") from None
    if not (-360 <= ra_deg <= 360 and -90 <= dec_deg <= 90):
        raise InputError(f"{option} {text}: RA must lie within 360 degrees of 0, and Dec within 90")
    return ra_deg % 360, dec_deg


def print_json(value: object) -> None:
    print(json.dumps(value, allow_nan=False))


def print_table(columns: Iterable[str], rows: Iterable[Iterable[object]], title: str | None = None) -> None:
    # Here, so that the roles and the commands that print JSON do not load it.
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, title=Text(lines(title)) if title else None, title_justify="left")
    for column in columns:
        table.add_column(Text(lines(column)), overflow="fold")
    for row in rows:
        # Text, so that brackets in a user's words are not read as markup.
        table.add_row(*(Text("" if cell is None else lines(str(cell))) for cell in row))
    Console(width=None if sys.stdout.isatty() else 200, highlight=False).print(table)


def tally(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{count} {state}" for state, count in counts.items()) or "none"


def warn(*messages: str) -> None:
    for message in messages:
        # Standard error may be a file on a full disk, which is no reason for a station not to start.
        with contextlib.suppress(OSError):
            print(one_line(f"taiyo: {message}"), file=sys.stderr)
