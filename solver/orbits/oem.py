"""CCSDS Orbit Ephemeris Messages, as KVN or XML. Every ephemeris is kept as one, in J2000 and UTC."""

import re
from collections.abc import Sequence
from datetime import date, timedelta
from typing import TYPE_CHECKING

import numpy as np

from decoder.errors import InputError
from decoder.leap_seconds import GPS_MINUS_TAI_S, TT_MINUS_TAI_S, utc_from_tai
from decoder.measurements import Floats
from decoder.times import format_time, parse_time
from solver.orbits.ephemeris import States
from solver.orbits.orbit import Orbit
from solver.orbits.states import ephemeris_orbit, in_j2000, in_order, within
from solver.orbits.tle import clean_name

if TYPE_CHECKING:
    from ccsds_ndm import OemSegment  # type: ignore[import-untyped]

MARK = re.compile(r"^[ \t]*CCSDS_OEM_VERS[ \t]*=|<(\w{1,20}:)?oem[\s>]", re.MULTILINE)

# TDB is within 2 ms of TT.
_AHEAD_OF_TAI_S = {"TAI": 0.0, "TT": TT_MINUS_TAI_S, "TDB": TT_MINUS_TAI_S, "GPS": GPS_MINUS_TAI_S}
_MOST_CHARACTERS = 32 << 20  # bounds the parser's memory
_OTHER_UNITS = re.compile(r"""<[XYZ](?:_DOT)?\s+units\s*=\s*["'](?!km(?:/s)?["'])([^"']{0,20})""")


def read_oem(text: str) -> Orbit:
    stretches, name = _stretches(text)
    return as_orbit(stretches, name)


def as_orbit(stretches: Sequence[States], name: str | None) -> Orbit:
    """Made from the text that is kept, so that a file and the station's copy of it give the same result."""
    text = _written(in_order(stretches), name)
    return read_kept(text)


def read_kept(text: str) -> Orbit:
    """An ephemeris's own `text`, which has been checked and cut already."""
    segments = _segments(text)
    tables = [
        (_times_s(one.data.state_vector_epochs, "UTC"), one.data.state_vector_numpy) for one in segments
    ]
    name = segments[0].metadata.object_name
    stretches = [States(time_s, table[:, :3], table[:, 3:6]) for time_s, table in tables]
    return ephemeris_orbit(stretches, None if name == "UNKNOWN" else name, text)


def _segments(text: str) -> list["OemSegment"]:
    from ccsds_ndm import Oem  # only those who have an ephemeris wait for it to load

    try:
        return list(Oem.from_str(text, format="xml" if text.startswith("<") else "kvn").segments)
    except Exception as error:  # the library's errors have no common base
        raise InputError(f"the OEM cannot be read: {' '.join(str(error).split())[:300]}") from None


def _stretches(text: str) -> tuple[list[States], str | None]:
    if len(text) > _MOST_CHARACTERS:
        raise InputError(f"an OEM may have {_MOST_CHARACTERS >> 20} MiB at most; split it")
    if "<!DOCTYPE" in text.upper():
        raise InputError("an OEM in XML may not have a DOCTYPE or entities")
    if other := _OTHER_UNITS.search(text):
        raise InputError(f"the OEM has states in {other[1]!r}, where the standard has km and km/s")
    segments = _segments(text.strip() + "\n")
    if len({segment.metadata.object_id for segment in segments}) > 1:
        raise InputError("the OEM holds more than one object; give each its own file")
    stretches = []
    for number, segment in enumerate(segments, 1):
        try:
            stretches += _usable(segment)
        except InputError as error:
            raise InputError(f"OEM{f' segment {number}' * (len(segments) > 1)}: {error}") from None
    return stretches, clean_name(segments[0].metadata.object_name) if segments else None


def _usable(segment: "OemSegment") -> list[States]:
    about, data = segment.metadata, segment.data
    if about.center_name.upper() != "EARTH":
        raise InputError(f"CENTER_NAME is {about.center_name[:40]!r}; only EARTH can be used")
    if about.ref_frame_epoch and about.ref_frame.upper() in ("TEME", "TOD"):
        raise InputError(f"{about.ref_frame} can be used only of date, with no REF_FRAME_EPOCH")
    time_s, table = _times_s(data.state_vector_epochs, about.time_system), data.state_vector_numpy
    stretches = in_j2000(about.ref_frame, time_s, table[:, :3], table[:, 3:6])
    ends = about.useable_start_time or about.start_time, about.useable_stop_time or about.stop_time
    start_s, end_s = _times_s(ends, about.time_system).tolist()
    return within(stretches, np.nan_to_num(start_s, nan=-np.inf), np.nan_to_num(end_s, nan=np.inf))


def _times_s(texts: Sequence[str], system: str) -> Floats:
    if (system := system.upper()) not in ("UTC", *_AHEAD_OF_TAI_S):
        raise InputError(
            f"TIME_SYSTEM is {system[:40]!r}; only UTC, {', '.join(_AHEAD_OF_TAI_S)} can be used"
        )
    clock_s = np.array([_clock_s(text) for text in texts])
    return clock_s if system == "UTC" else utc_from_tai(clock_s - _AHEAD_OF_TAI_S[system])


def _clock_s(text: str) -> float:
    """A CCSDS time, by month and day or by day of the year. NaN within a leap second."""
    if "T23:59:60" in text:
        return np.nan
    if ordinal := re.fullmatch(r"([12]\d{3})-(\d{3})(T.*)", text):
        day = date(int(ordinal[1]), 1, 1) + timedelta(int(ordinal[2]) - 1)
        text = f"{day}{ordinal[3]}" if day.year == int(ordinal[1]) else text
    return parse_time(text[:60])


def _written(stretches: Sequence[States], name: str | None) -> str:
    def moment(time_s: float) -> str:
        return format_time(time_s).removesuffix("Z")

    name = (name or "").encode("ascii", "ignore").decode().strip() or "UNKNOWN"
    # The date is not the clock's, so that the same states always give the same text.
    lines = [
        "CCSDS_OEM_VERS = 2.0",
        f"CREATION_DATE = {moment(stretches[0].time_s[0])}",
        "ORIGINATOR = TAIYO",
    ]
    for states in stretches:
        states = states.between(np.unique(states.time_s.round(3)))  # to the times as they are written
        lines += ["META_START", f"OBJECT_NAME = {name}", "OBJECT_ID = UNKNOWN", "CENTER_NAME = EARTH"]
        lines += ["REF_FRAME = EME2000", "TIME_SYSTEM = UTC", f"START_TIME = {moment(states.time_s[0])}"]
        lines += [f"STOP_TIME = {moment(states.time_s[-1])}", "META_STOP"]
        for time_s, *row in np.column_stack(
            [states.time_s, states.position_km, states.velocity_km_s]
        ).tolist():
            lines.append("{} {:.4f} {:.4f} {:.4f} {:.7f} {:.7f} {:.7f}".format(moment(time_s), *row))
    return "\n".join(lines) + "\n"
