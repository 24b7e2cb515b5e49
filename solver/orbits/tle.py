"""Two-line element sets, with or without name lines."""

import re
from calendar import isleap
from collections.abc import Iterator

from sgp4.api import WGS72, Satrec

from decoder.errors import InputError
from solver.environment.frames import DAY_S, POSIX_EPOCH_JD
from solver.orbits.catalogue import Damaged, Entry
from solver.orbits.models import Sgp4, check_angle, check_shape, kepler_axis_km
from solver.orbits.orbit import Orbit

ELEMENT_LINE = re.compile(r"^[^\S\n]*[12][^\S\n]+[0-9A-Z]?\d{1,4}[A-Z]?[^\S\n].{20,}$", re.MULTILINE)
# The epoch or the mean motion, which show a line whose start is damaged to be no name.
_REMAINS = re.compile(r"\d\.\d{8}")

_Line = tuple[int, str]

_CATALOGUE = r"[A-HJ-NP-Z]\d{4}| *\d+"
_ANGLE = r" *\d+\.\d{4}"
_EXPONENT = r"[ +-][ \d]{4}\d[ +-]\d"

# The library reads a damaged field as zero or as its first digits, and the checksum ignores letters.
# Name, first column, last column, pattern.
_FIELDS = {
    "1": [
        ("catalogue number", 3, 7, _CATALOGUE),
        ("epoch", 19, 32, r"\d\d *\d+\.\d{8}"),
        ("rate of mean motion", 34, 43, r"[ +\-0]\.\d{8}"),
        ("second rate of mean motion", 45, 52, _EXPONENT + "| {8}"),
        ("drag term", 54, 61, _EXPONENT),
    ],
    "2": [
        ("catalogue number", 3, 7, _CATALOGUE),
        ("inclination", 9, 16, _ANGLE),
        ("node", 18, 25, _ANGLE),
        ("eccentricity", 27, 33, r"\d{7}"),
        ("argument of perigee", 35, 42, _ANGLE),
        ("mean anomaly", 44, 51, _ANGLE),
        ("mean motion", 53, 63, r" *\d+\.\d{8}"),
        ("revolution number", 64, 68, r" *\d*"),
    ],
}
_GAPS = {"1": (2, 9, 18, 33, 44, 53, 62, 64), "2": (2, 8, 17, 26, 34, 43, 52)}


def read_tles(text: str) -> Iterator[Entry]:
    name: str | None = None
    first: _Line | None = None
    for number, raw in enumerate(text.split("\n"), 1):
        line = raw.replace("\N{NO-BREAK SPACE}", " ").strip()
        if not line:
            continue
        kind = line[0] if ELEMENT_LINE.match(line) else None
        if first and kind == "2":
            yield _entry(name, first, (number, line))
            name = first = None
            continue
        if lone := first:
            yield _entry(name, lone, None)
            name = first = None
        if kind == "1":
            first = number, line
        elif kind == "2":
            yield _entry(name, None, (number, line))
            name = None
        elif line.startswith("#"):
            name = None
        elif not _REMAINS.search(line):
            name = clean_name(line.removeprefix("0 "))
        else:
            name = None
            if not lone:
                yield Damaged(f"line {number}: a TLE's line must start with 1 or 2, then its number", line)
    if first:
        yield _entry(name, first, None)


def _entry(name: str | None, first: _Line | None, second: _Line | None) -> Entry:
    lines = [line for line in (first, second) if line]
    number = 0
    try:
        for number, line in lines:  # noqa: B007 (an error names the line that was reached)
            _check_line(line)
        if first is None:
            raise InputError("a TLE's line 2 has no line 1 before it")
        if second is None:
            raise InputError("a TLE's line 1 has no whole line 2 after it")
        return _orbit(name, first[1], second[1])
    except InputError as error:
        return Damaged(f"line {number}: {error}", " ".join(line[:8] for _, line in lines))


def clean_name(name: str) -> str | None:
    """One short printable line, whatever the file held."""
    words = "".join(character if character.isprintable() else " " for character in name[:200]).split()
    return " ".join(words)[:80].strip() or None


def _check_line(line: str) -> None:
    kind = line[0]
    if len(line) != 69 or not line.isascii() or not line.isprintable():
        raise InputError(
            f"a TLE line is 69 ASCII characters in fixed columns, ending in a checksum; this has {len(line)}"
        )
    total = sum(int(character) if character.isdigit() else character == "-" for character in line[:68])
    if line[68] != str(total % 10):
        raise InputError(f"bad TLE checksum: the line ends in {line[68]} but adds up to {total % 10}")
    for name, first, last, pattern in _FIELDS[kind]:
        if not re.fullmatch(pattern, line[first - 1 : last]):
            raise InputError(
                f"the TLE's {name} in columns {first} to {last} reads {line[first - 1 : last]!r}"
            )
    for column in _GAPS[kind]:
        if line[column - 1] != " ":
            raise InputError(f"column {column} of a TLE's line {kind} must be blank")
    if kind == "1" and line[62] == "4":
        raise InputError("this TLE is for SGP4-XP (ephemeris type 4); only SGP4 elements can be used")


def _orbit(name: str | None, line1: str, line2: str) -> Orbit:
    if line1[2:7].lstrip(" 0") != line2[2:7].lstrip(" 0"):
        raise InputError(f"the TLE's lines are for different satellites, {line1[2:7]} and {line2[2:7]}")
    year, day = 1957 + (int(line1[18:20]) - 57) % 100, float(line1[20:32])
    # Round the new year, catalogues count on into the next by a day, or call the last of December day 0.
    if not day < 367 + isleap(year):
        raise InputError(f"impossible epoch: {year} has no day {day:g}")
    check_shape(kepler_axis_km(float(line2[52:63])), float("." + line2[26:33]), float(line2[8:16]))
    for angle, start in ("node", 17), ("argument of perigee", 34), ("mean anomaly", 43):
        check_angle(angle, float(line2[start : start + 8]))
    satellite = Satrec.twoline2rv(line1, line2, WGS72)
    return Orbit(
        kind="tle",
        epoch_s=(satellite.jdsatepoch - POSIX_EPOCH_JD) * DAY_S + satellite.jdsatepochF * DAY_S,
        norad_id=satellite.satnum or None,
        name=name,
        text=(f"0 {name}\n" if name else "") + f"{line1}\n{line2}\n",
        # Programs that keep no count write 0.
        revolution_at_epoch=int(line2[63:68].strip() or 0) or None,
        propagator=Sgp4(satellite),
    )
