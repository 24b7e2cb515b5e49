"""What the console draws on the sky and on the map."""

import numpy as np
from pydantic import Field
from sqlalchemy import Connection

from decoder.records import Record, Time
from decoder.times import to_datetime
from operations import orbits as orbit_rules
from operations import solving
from solver import sky
from solver.environment.frames import direction_deg
from solver.orbits.ground_track import Place, Subpoint, circle_of_view, subpoints
from solver.orbits.orbit import stale_warnings
from solver.records import Direction
from store import attitudes, frames, orbits, revolutions, settings, spacecraft

_TRACK_STEP_S, _MOST_TRACK_STEPS = 30.0, 2000  # two degrees of a low orbit; and a bound on the answer
_LOW_ORBIT_MINUTES = 128


class NeighbourAxis(Direction):
    """What a nearby revolution shows by itself."""

    rev: int | None
    epoch: Time
    sigma_deg: float
    alternate: Direction | None


class Sky(Record):
    revolution_id: int
    rev: int
    attitude_id: int | None
    epoch: Time
    normal: Direction
    cones: list[sky.Cone]
    branches: list[sky.ArguedBranch] = Field(description="The chosen one first. None with no attitude.")
    neighbours: list[NeighbourAxis] = Field(description="The nearest in time first.")


class Site(Place):
    name: str
    mask_deg: float
    circle: list[Place] = Field(description="The spacecraft is in view within it, at its height at `at`.")


class GroundTrack(Record):
    orbit_id: int
    points: list[Subpoint] = Field(description="The first is at `at`. Longitudes are east, from -180 to 180.")
    station: Site | None
    warnings: list[str]


def sky_of(db: Connection, revolution_id: int) -> Sky:
    revolution, attitude = revolutions.get(db, revolution_id), attitudes.current(db, revolution_id)
    profile = spacecraft.profile_of(db, revolution.spacecraft)
    middle = revolution.first_time + (revolution.last_time - revolution.first_time) / 2
    epoch_s = (attitude.epoch if attitude else middle).timestamp()
    if attitude:
        orbit = orbits.get(db, attitude.inputs.orbit_id).elements()
    else:
        orbit = orbit_rules.require(db, profile.code, epoch_s, 0)
    guidance = solving.for_solver(attitude.inputs.guidance if attitude else revolution.guidance)
    normal = Direction.at(*direction_deg(orbit.normal(epoch_s)[0]))
    near = solving.neighbours_near(db, revolution, epoch_s)
    return Sky(
        revolution_id=revolution_id,
        rev=revolution.rev,
        attitude_id=attitude.id if attitude else None,
        epoch=to_datetime(epoch_s),
        normal=normal,
        cones=sky.cones(frames.of_revolution(db, revolution).measurements(profile), orbit, profile, guidance),
        branches=sky.argued(attitude, normal, guidance, near, profile) if attitude else [],
        neighbours=[
            NeighbourAxis.at(
                one.ra_deg,
                one.dec_deg,
                rev=one.rev,
                epoch=to_datetime(one.epoch_s),
                sigma_deg=one.sigma_deg,
                alternate=one.alternate and Direction.at(*one.alternate),
            )
            for one in near
        ],
    )


def ground_track(db: Connection, code: int, at_s: float | None, minutes: float | None) -> GroundTrack:
    """From now, and for one orbit, unless told otherwise."""
    profile, start_s = spacecraft.profile_of(db, code), settings.now_s(db) if at_s is None else at_s
    stored = orbit_rules.nearest(db, code, start_s, (minutes or _LOW_ORBIT_MINUTES) / 1440)
    orbit, site = stored.elements(), None
    span_s = orbit.period_s if minutes is None else 60 * minutes
    steps = min(int(np.ceil(span_s / _TRACK_STEP_S)), _MOST_TRACK_STEPS)
    points = subpoints(orbit, np.linspace(start_s, start_s + span_s, steps + 1))
    if profile.station.given:
        circle = circle_of_view(profile.station, points[0].height_km)
        site = Site.model_validate(dict(profile.station) | {"circle": circle})
    stale = stale_warnings(orbit, start_s, profile.limits.orbit_age_days)
    return GroundTrack(orbit_id=stored.id, points=points, station=site, warnings=stale)
