"""What the console and the plots show of one revolution, and of many."""

from datetime import datetime

from sqlalchemy import Connection

from decoder.times import parse_time
from solver.review import review
from solver.trends import spin_series, summarise
from store import attitudes, frames, orbits, revolutions, spacecraft
from store.database import Json

MAX_TREND_ATTITUDES = 2000


def of_revolution(db: Connection, revolution_id: int) -> Json:
    """The current attitude, with each channel against its prediction and the point solutions."""
    revolution = revolutions.describe(db, revolution_id)
    if (attitude := attitudes.current(db, revolution_id)) is None:
        return {"revolution": revolution, "attitude": None, "channels": {}, "points": {}}
    profile = spacecraft.profile_of(db, revolution["spacecraft"])
    measurements = frames.of_revolution(db, revolutions.get(db, revolution_id)).measurements(profile)
    detail = review(measurements, orbits.get(db, attitude["inputs"]["orbit_id"]), profile, attitude)
    return {"revolution": revolution, "attitude": attitude, **detail}


def trend(db: Connection, code: int, start: datetime | None = None, end: datetime | None = None) -> Json:
    profile = spacecraft.profile_of(db, code)
    found = [
        one for one in attitudes.series(db, code, start, end, MAX_TREND_ATTITUDES) if not one["provisional"]
    ]
    # One set a day is enough to place the orbit's plane.
    days = {one["epoch"][:10]: parse_time(one["epoch"]) for one in found}
    sets = dict(near for time_s in days.values() if (near := orbits.nearest(db, code, time_s)))
    return summarise(found, list(sets.values()), profile) | {"spin": spin_series(found)}
