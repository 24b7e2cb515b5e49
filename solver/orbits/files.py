"""Orbit files: a TLE, an OMM, mean elements in TOML, an OEM or a CDF, told apart by their content."""

import re
from collections.abc import Iterable

from decoder.errors import InputError
from decoder.formats.guessing import guess
from decoder.profile.cdf import CdfVariables
from decoder.tables.cdf import is_cdf
from decoder.text import decode_text, marked_encoding
from solver.orbits import gp_csv, oem, omm_forms
from solver.orbits.catalogue import Catalogue, Damaged, Entry
from solver.orbits.cdf import read_positions
from solver.orbits.mean import read_mean_elements
from solver.orbits.orbit import Orbit
from solver.orbits.tle import ELEMENT_LINE, read_tles

_JSON = re.compile(r'\{\s*["}]|\[\s*[{\]]')
_KVN = re.compile(r"^[ \t]*(CCSDS_OMM_VERS|RA_OF_ASC_NODE)[ \t]*=", re.MULTILINE | re.IGNORECASE)
_TOML = re.compile(r"""^[ \t]*["']?\w+["']?[ \t]*=""", re.MULTILINE)
_SEEN_CHARACTERS = 20_000
_MOST_DAMAGED = 5000  # so that a file of another kind is refused quickly


def read_orbits(data: bytes, cdf: CdfVariables | None = None) -> list[Orbit]:
    """Every element set in a file, in the file's order, or its ephemeris. One bad set refuses the whole file.

    `cdf` is the profile's, and names the variables of a CDF.
    """
    found = read_catalogue(data, cdf)
    if found.damaged:
        raise InputError(found.damaged[0].reason)
    return found.orbits


def read_catalogue(data: bytes, cdf: CdfVariables | None = None) -> Catalogue:
    """As `read_orbits`, but damaged entries are set aside, provided that some set is sound."""
    if is_cdf(data):
        return Catalogue([read_positions(data, cdf or CdfVariables())], [])
    orbits, damaged = list[Orbit](), list[Damaged]()
    for entry in _read(_text(data)):
        if isinstance(entry, Orbit):
            orbits.append(entry)
        elif len(damaged) < _MOST_DAMAGED:
            damaged.append(entry)
        else:
            raise InputError(f"{damaged[0].reason}; and {_MOST_DAMAGED:,} more entries are damaged")
    if not orbits:
        raise InputError(damaged[0].reason if damaged else "the orbit file holds no element set")
    return Catalogue(orbits, damaged)


def _text(data: bytes) -> str:
    try:
        return decode_text(data, "the orbit file")
    except InputError:
        # Bytes that are not text spoil only the entries that they fall in.
        text = data.decode(marked_encoding(data)[0] or "utf-8", "replace").replace("\0", "\ufffd")
        if not (ELEMENT_LINE.search(text) or "RA_OF_ASC_NODE" in text):
            raise
        return decode_text(text.encode(), "the orbit file")


def _read(text: str) -> Iterable[Entry]:
    start = text.lstrip()
    if not start:
        raise InputError("the orbit file is empty")
    if _JSON.match(start) or (start[0] in "[{" and '"RA_OF_ASC_NODE"' in text):
        return omm_forms.read_json(text)
    if oem.MARK.search(text):
        return [oem.read_oem(text)]
    if ELEMENT_LINE.search(text):
        return read_tles(text)
    if start.startswith("<") and not _KVN.search(text):
        return omm_forms.read_xml(text)
    if header := gp_csv.HEADER.search(text[:_SEEN_CHARACTERS]):
        return gp_csv.read_csv(text, header)
    if _KVN.search(text):
        return omm_forms.read_kvn(text)
    if _TOML.search(text):
        return [read_mean_elements(text)]
    if (seen := guess(text[:_SEEN_CHARACTERS].encode())) and seen.format:
        raise InputError(f"the orbit file looks like {seen.looks_like}, not a TLE or another orbit")
    raise InputError(
        "the orbit file is not a TLE, an OMM (KVN, XML, JSON or CSV) or mean elements in TOML, "
        "nor an OEM or a CDF"
    )
