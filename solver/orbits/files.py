"""Orbit files: a TLE, an OMM, mean elements in TOML, an OEM or a CDF, told apart by their content."""

import re
from collections.abc import Iterable, Sequence

from decoder.errors import InputError
from decoder.formats.guessing import guess
from decoder.profile.cdf import CdfVariables
from decoder.tables.cdf import is_cdf
from decoder.text import decode_text
from solver.orbits import gp_csv, oem, omm
from solver.orbits.cdf import read_positions
from solver.orbits.mean import read_mean_elements
from solver.orbits.orbit import Orbit
from solver.orbits.tle import ELEMENT_LINE, read_tles

_JSON = re.compile(r'\{\s*["}]|\[\s*[{\]]')
_KVN = re.compile(r"^[ \t]*(CCSDS_OMM_VERS|RA_OF_ASC_NODE)[ \t]*=", re.MULTILINE | re.IGNORECASE)
_TOML = re.compile(r"""^[ \t]*["']?\w+["']?[ \t]*=""", re.MULTILINE)
_SEEN_CHARACTERS = 20_000


def read_orbits(data: bytes, cdf: CdfVariables | None = None) -> list[Orbit]:
    """Every element set in a file, in the file's order, or its ephemeris. One bad set refuses the whole file.

    `cdf` is the profile's, and names the variables of a CDF.
    """
    if is_cdf(data):
        return [read_positions(data, cdf or CdfVariables())]
    orbits = list(_read(decode_text(data, "the orbit file")))
    if not orbits:
        raise InputError("the orbit file holds no element set")
    return orbits


def _read(text: str) -> Iterable[Orbit]:
    start = text.lstrip()
    if not start:
        raise InputError("the orbit file is empty")
    if _JSON.match(start):
        return omm.read_json(text)
    if oem.MARK.search(text):
        return [oem.read_oem(text)]
    if ELEMENT_LINE.search(text):
        return read_tles(text)
    if start.startswith("<"):
        return omm.read_xml(text)
    if header := gp_csv.HEADER.match(start):
        return gp_csv.read_csv(start, header[1])
    if _KVN.search(text):
        return omm.read_kvn(text)
    if _TOML.search(text):
        return [read_mean_elements(text)]
    if (seen := guess(text[:_SEEN_CHARACTERS].encode())) and seen.format:
        raise InputError(f"the orbit file looks like {seen.looks_like}, not a TLE or another orbit")
    raise InputError(
        "the orbit file is not a TLE, an OMM (KVN, XML, JSON or CSV) or mean elements in TOML, "
        "nor an OEM or a CDF"
    )


def orbits_for(orbits: Sequence[Orbit], norad_id: int | None) -> tuple[list[Orbit], list[str]]:
    """The sets of one satellite, and warnings.

    A file of one satellite is used whatever its number: new launches fly under provisional numbers, and
    a profile may be borrowed. A wrong number is then a warning.
    """
    numbers = {orbit.norad_id for orbit in orbits}
    if norad_id is not None and norad_id in numbers:
        return [orbit for orbit in orbits if orbit.norad_id == norad_id], []
    if len(numbers) > 1:
        lack = f"none is the profile's, NORAD {norad_id}" if norad_id else "the profile has no norad_id"
        raise InputError(f"the orbit file holds {len(numbers)} satellites, and {lack}")
    if norad_id is None or numbers <= {None}:
        return list(orbits), []
    warning = f"the orbit is for another satellite: NORAD {numbers.pop()}, where the profile has {norad_id}"
    return list(orbits), [warning]
