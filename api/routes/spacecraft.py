"""Spacecraft, their orbits, and what follows from an orbit."""

from typing import Annotated

import numpy as np
from fastapi import APIRouter, Query, Response

from api.context import IN_TURN, TAKES_FILE, Code, FileBody, Id, KnownCode, Noted, Operator, Paging, Station
from api.requests import TimeText
from api.routes.frames import Measurement, page_response
from api.work import uploads
from decoder.errors import InputError
from decoder.profile import Profile
from decoder.records import Json, Record
from decoder.times import parse_time
from operations import orbits as orbit_rules
from operations import passes, state
from operations.history import measurement_rows
from solver.orbits.orbit import stale_warnings
from solver.orbits.passes import MAX_DAYS, forecast
from solver.records import Pass
from solver.sensors import predict
from store import orbits, settings, spacecraft
from store.paging import MAX_PAGE, Page

router = APIRouter(tags=["spacecraft"])

At = Annotated[TimeText | None, Query(description="Default: now, by the station's clock.")]


class Spacecraft(Record):
    code: int
    name: str
    profile: Json


class Passes(Page[Pass]):
    warnings: list[str]


def _described(profile: Profile) -> Spacecraft:
    return Spacecraft(code=profile.code, name=profile.name, profile=profile.model_dump(mode="json"))


@router.get("/spacecraft")
def list_spacecraft(station: Station) -> Page[Spacecraft]:
    return Page(items=[_described(profile) for profile in station.read(spacecraft.profiles).values()])


@router.get("/spacecraft/{code}")
def read_spacecraft(station: Station, code: Code) -> Spacecraft:
    return _described(station.read(spacecraft.profile_of, code))


@router.post("/spacecraft/{code}/orbits", status_code=201, openapi_extra=TAKES_FILE)
async def add_orbits(
    station: Station,
    person: Operator,
    code: Code,
    data: FileBody,
    other_satellite: Annotated[bool, Query(description="Accept a new catalogue number.")] = False,
) -> orbit_rules.AddedOrbits:
    """The body is a TLE, an OMM, an OEM, a CDF or mean elements. A refused file is kept as a capture."""
    return await station.upload(uploads.add_orbits, data, person.name, code, other_satellite)


@router.get("/spacecraft/{code}/orbits")
def list_orbits(station: Station, code: KnownCode, window: Paging) -> orbit_rules.Page_Orbit_:
    return station.read(orbit_rules.listing, code, window)


@router.post("/orbits/{id}/withdraw")
def withdraw_orbit(station: Station, person: Operator, id: Id, note: Noted) -> orbits.Orbit:
    """Take an element set out of use. It stays stored, and what rested on it is solved and checked again."""
    return station.write(orbit_rules.set_withdrawn, id, True, person.name, note)


@router.post("/orbits/{id}/reinstate")
def reinstate_orbit(station: Station, person: Operator, id: Id, note: Noted) -> orbits.Orbit:
    return station.write(orbit_rules.set_withdrawn, id, False, person.name, note)


@router.get("/spacecraft/{code}/state", dependencies=IN_TURN)
def read_state(station: Station, code: Code, at: At = None) -> state.SpacecraftState:
    """The last trusted attitude, carried to `at` through every step that has gone out or is waiting to."""
    return station.read(state.describe, code, parse_time(at) if at else None)


@router.get("/spacecraft/{code}/passes", dependencies=IN_TURN)
def list_passes(
    station: Station, code: Code, at: At = None, days: Annotated[float, Query(gt=0, le=MAX_DAYS)] = 1
) -> Passes:
    """The passes over the profile's station that rise after `at` (the paper's EVISBL)."""
    with station.store.read() as db:
        profile, at_s = spacecraft.profile_of(db, code), parse_time(at) if at else settings.now_s(db)
        orbit, rev_at = orbit_rules.require(db, code, at_s, days), passes.rev_count(db, profile, at_s)
        found, cautions = forecast(orbit, profile.station, at_s, days, rev_at)
        found = passes.renumbered(db, profile, found)
    stale = stale_warnings(orbit, at_s, profile.limits.orbit_age_days)
    return Passes(items=[one.record() for one in found], warnings=[*stale, *cautions])


@router.get("/spacecraft/{code}/predictions", dependencies=IN_TURN, response_model=Page[Measurement])
def predict_sensors(
    station: Station,
    code: Code,
    ra_deg: Annotated[float | None, Query(ge=-360, le=360, description="Default: its state's.")] = None,
    dec_deg: Annotated[float | None, Query(ge=-90, le=90)] = None,
    spin_rpm: Annotated[float | None, Query(ge=0.01, le=1000, description="Default: the profile's.")] = None,
    at: At = None,
    step_s: Annotated[float, Query(ge=0.1, le=3600)] = 60,
    count: Annotated[int, Query(ge=1, le=MAX_PAGE)] = 120,
) -> Response:
    """What the sensors would read for an assumed attitude (the paper's DSENSP)."""
    with station.store.read() as db:
        profile, at_s = spacecraft.profile_of(db, code), parse_time(at) if at else settings.now_s(db)
        orbit = orbit_rules.require(db, code, at_s, step_s * (count - 1) / 86400)
        if ra_deg is None and dec_deg is None:
            spin = state.state_at(db, profile, at_s).spin
            ra_deg, dec_deg, spin_rpm = spin.ra_deg, spin.dec_deg, spin_rpm or spin.spin_rpm
    if ra_deg is None or dec_deg is None:
        raise InputError("give both ra_deg and dec_deg, or neither")
    time_s = at_s + step_s * np.arange(count)
    readings = predict(orbit, profile, ra_deg, dec_deg, spin_rpm or profile.body.spin_rpm, time_s)
    return page_response(measurement_rows(readings, [None] * count))
