"""One CCSDS Orbit Mean-Elements Message, given as keys and values."""

import re
from collections.abc import Iterable
from datetime import UTC, date, datetime, timedelta
from difflib import get_close_matches
from math import isfinite, radians, tau

from sgp4.api import WGS72, Satrec

from decoder.errors import InputError
from solver.environment.frames import DAY_S
from solver.orbits.catalogue import Damaged, Entry
from solver.orbits.models import Sgp4, check_angle, check_shape, kepler_axis_km
from solver.orbits.orbit import YEARS_S, Orbit
from solver.orbits.tle import clean_name

Pairs = list[tuple[str, str]]

_SGP4_EPOCH_S = datetime(1949, 12, 31, tzinfo=UTC).timestamp()
_UNITS = {
    "MEAN_MOTION": "rev/day",
    "ECCENTRICITY": "",
    "INCLINATION": "deg",
    "RA_OF_ASC_NODE": "deg",
    "ARG_OF_PERICENTER": "deg",
    "MEAN_ANOMALY": "deg",
    "BSTAR": "1/er",
}
_CONVENTIONS = {
    "CENTER_NAME": ("EARTH",),
    "REF_FRAME": ("TEME", "TEME OF DATE"),
    "TIME_SYSTEM": ("UTC",),
    "MEAN_ELEMENT_THEORY": ("SGP4", "SGP/SGP4", "TLE"),
}
KEYS_READ = {"EPOCH", "OBJECT_NAME", "NORAD_CAT_ID", "REV_AT_EPOCH", "EPHEMERIS_TYPE", *_UNITS, *_CONVENTIONS}
_LOOK_ALIKES = {"MEAN_MOTION_DOT", "MEAN_MOTION_DDOT", "COV_REF_FRAME", "REF_FRAME_EPOCH"}


def entry_from(pairs: Pairs, place: str) -> Entry:
    """`place` says where the message is in its file."""
    try:
        return _orbit(_fields(pairs))
    except InputError as error:
        return Damaged(f"{place}: {error}", " ".join(value for key, value in pairs if key == "NORAD_CAT_ID"))


def _fields(pairs: Iterable[tuple[str, str]]) -> dict[str, str]:
    fields: dict[str, str] = {}
    others = set()
    for key, value in pairs:
        if key not in KEYS_READ:
            others.add(key[:40])
        elif fields.setdefault(key, value) != value:
            raise InputError(f"{key} is given twice, with different values")
    # Catalogues add keys of their own, so an unknown key is an error only where it resembles a missing one.
    for key in sorted(KEYS_READ - fields.keys()):
        if misspelt := get_close_matches(key, others - _LOOK_ALIKES, 1, 0.8):
            raise InputError(f"unknown key {misspelt[0]!r}; did you mean {key}?")
    return {key: value for key, value in fields.items() if value}


def _orbit(fields: dict[str, str]) -> Orbit:
    for key, allowed in _CONVENTIONS.items():
        if fields.get(key, allowed[0]).upper() not in allowed:
            raise InputError(f"{key} is {fields[key][:40]!r}; only {allowed[0]} can be used")
    if fields.get("EPHEMERIS_TYPE") == "4":
        raise InputError("EPHEMERIS_TYPE 4 is SGP4-XP; only SGP4 elements can be used")
    fields.setdefault("BSTAR", "0")
    if missing := [key for key in ("EPOCH", *_UNITS) if key not in fields]:
        raise InputError(f"missing {', '.join(missing)}")

    epoch = _epoch(fields["EPOCH"])
    values = {key: _number(key, fields[key]) for key in _UNITS}
    check_shape(kepler_axis_km(values["MEAN_MOTION"]), values["ECCENTRICITY"], values["INCLINATION"])
    for key in "RA_OF_ASC_NODE", "ARG_OF_PERICENTER", "MEAN_ANOMALY":
        check_angle(key, values[key])
    name = clean_name(fields.get("OBJECT_NAME", ""))
    norad_id, revolution = _count(fields, "NORAD_CAT_ID"), _count(fields, "REV_AT_EPOCH")

    satellite = Satrec()
    # SGP4 uses neither the catalogue number nor the rates of mean motion.
    satellite.sgp4init(
        WGS72,
        "i",
        0,
        (epoch.timestamp() - _SGP4_EPOCH_S) / DAY_S,
        values["BSTAR"],
        0.0,
        0.0,
        values["ECCENTRICITY"],
        radians(values["ARG_OF_PERICENTER"]),
        radians(values["INCLINATION"]),
        radians(values["MEAN_ANOMALY"]),
        values["MEAN_MOTION"] * tau / 1440,
        radians(values["RA_OF_ASC_NODE"]),
    )
    kept = {
        "CCSDS_OMM_VERS": "2.0",
        "OBJECT_NAME": name,
        **{key: allowed[0] for key, allowed in _CONVENTIONS.items()},
        "EPOCH": f"{epoch:%Y-%m-%dT%H:%M:%S.%f}",
        **values,
        "NORAD_CAT_ID": norad_id,
        "REV_AT_EPOCH": revolution,
    }
    text = "".join(f"{key} = {value}\n" for key, value in kept.items() if value is not None)
    return Orbit("omm", epoch.timestamp(), norad_id, name, text, revolution, Sgp4(satellite))


def _epoch(text: str) -> datetime:
    """A CCSDS time: by month and day, or by day of the year."""
    try:
        iso = text
        if ordinal := re.fullmatch(r"(\d{4})-(\d{3})(T.*)", text):
            day = date(int(ordinal[1]), 1, 1) + timedelta(int(ordinal[2]) - 1)
            iso = f"{day}{ordinal[3]}" if day.year == int(ordinal[1]) else ""
        moment = datetime.fromisoformat(iso)
        moment = moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        raise InputError(f"EPOCH {text[:40]!r} is not a time; write it as 1975-06-01T21:30:00") from None
    if not YEARS_S[0] <= moment.timestamp() < YEARS_S[1]:
        raise InputError(f"impossible EPOCH in the year {moment.year}")
    return moment


def _number(key: str, text: str) -> float:
    digits, _, units = text.partition("[")
    if units and units.rstrip("] ").strip().lower() != _UNITS[key]:
        raise InputError(f"{key} is in [{units[:20]}, where the standard has [{_UNITS[key]}]")
    try:
        if isfinite(value := float(digits)):
            return value
    except ValueError:
        pass
    raise InputError(f"{key} is {text[:40]!r}, which is not a number")


def _count(fields: dict[str, str], key: str) -> int | None:
    """None if absent or 0, which programs write when they have no value."""
    whole = re.fullmatch(r"\+?(\d{1,9})(\.0*)?", fields.get(key, "0"))
    if not whole:
        raise InputError(f"{key} is {fields[key][:40]!r}, which is not a whole number")
    return int(whole[1]) or None
