"""Spacecraft, their orbits, and what follows from an orbit."""

from typing import Annotated

import numpy as np
from fastapi import APIRouter, Query

from api import responses as r
from api.context import MAX_PAGE, Code, Operator, Paging, Station
from api.files import TAKES_FILE, FileBody
from api.requests import TimeText
from decoder.errors import InputError
from decoder.profile import Profile
from decoder.times import parse_time
from solver.orbits.orbit import stale_warnings
from solver.passes import MAX_DAYS, find_passes
from solver.sensors import predict
from store import captures, orbits, revolutions, settings, spacecraft
from store.database import Json
from store.errors import NotFound
from store.frame_pages import measurement_items

router = APIRouter(prefix="/spacecraft", tags=["spacecraft"])

At = Annotated[TimeText | None, Query(description="Default: now, by the station's clock.")]


def _described(profile: Profile) -> Json:
    return {"code": profile.code, "name": profile.name, "profile": profile.model_dump(mode="json")}


@router.get("", response_model=r.Page[r.Spacecraft])
def list_spacecraft(station: Station) -> Json:
    with station.store.read() as db:
        return {"items": [_described(profile) for profile in spacecraft.profiles(db).values()], "next": None}


@router.get("/{code}", response_model=r.Spacecraft)
def read_spacecraft(station: Station, code: Code) -> Json:
    with station.store.read() as db:
        return _described(spacecraft.profile_of(db, code))


@router.post("/{code}/orbits", response_model=r.AddedOrbits, status_code=201, openapi_extra=TAKES_FILE)
def add_orbits(
    station: Station,
    person: Operator,
    code: Code,
    data: FileBody,
    other_satellite: Annotated[bool, Query(description="Accept a new catalogue number.")] = False,
) -> Json:
    """The body is a TLE, an OMM or mean elements in TOML. A refused file is kept as a capture."""
    try:
        with station.heavy, station.store.begin() as db:
            return orbits.add(db, code, data, other_satellite=other_satellite)
    except InputError as error:
        if not data or isinstance(error, NotFound):
            raise
        with station.store.begin() as db:
            kept = captures.find_file(db, "orbit", data) or captures.add_file(db, "orbit", person.name, data)
        error.args = (f"{error} (the file is kept as capture {kept})",)
        raise


@router.get("/{code}/orbits", response_model=r.Page[r.Orbit])
def list_orbits(station: Station, code: Code, window: Paging) -> Json:
    with station.store.read() as db:
        spacecraft.profile_of(db, code)
        return orbits.listing(db, code, window)


@router.get("/{code}/passes", response_model=r.Passes)
def list_passes(
    station: Station, code: Code, at: At = None, days: Annotated[float, Query(gt=0, le=MAX_DAYS)] = 1
) -> Json:
    """The passes over the profile's station that rise after `at` (the paper's EVISBL)."""
    with station.store.read() as db:
        profile, at_s = spacecraft.profile_of(db, code), parse_time(at) if at else settings.now_s(db)
        orbit, rev_at = orbits.require(db, code, at_s), revolutions.count_near(db, code, at_s)
    with station.heavy:
        passes = find_passes(orbit, profile.station, at_s, days, rev_at)
    stale = stale_warnings(orbit, at_s, profile.limits.orbit_age_days)
    return {"items": [one.to_json() for one in passes], "next": None, "warnings": stale}


@router.get("/{code}/predictions", response_model=r.Page[r.Measurement])
def predict_sensors(
    station: Station,
    code: Code,
    ra_deg: Annotated[float, Query(ge=-360, le=360)],
    dec_deg: Annotated[float, Query(ge=-90, le=90)],
    spin_rpm: Annotated[float | None, Query(ge=0.01, le=1000, description="Default: the profile's.")] = None,
    at: At = None,
    step_s: Annotated[float, Query(ge=0.1, le=3600)] = 60,
    count: Annotated[int, Query(ge=1, le=MAX_PAGE)] = 120,
) -> Json:
    """What the sensors would read for an assumed attitude (the paper's DSENSP)."""
    with station.store.read() as db:
        profile, at_s = spacecraft.profile_of(db, code), parse_time(at) if at else settings.now_s(db)
        orbit = orbits.require(db, code, at_s)
    time_s = at_s + step_s * np.arange(count)
    readings = predict(orbit, profile, ra_deg, dec_deg, spin_rpm or profile.body.spin_rpm, time_s)
    return {"items": measurement_items(readings, [None] * count), "next": None}
