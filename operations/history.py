"""What the console and the plots show of one revolution, and of many."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np
from sqlalchemy import Connection

from decoder.measurements import Measurements
from decoder.records import Json
from solver import sensors
from solver.records import Trend
from solver.review import Detail, review, unsolved
from solver.trends import summarise
from store import attitudes, frames, orbits, revolutions, spacecraft
from store.attitudes import Attitude
from store.revolutions import Revolution

MAX_TREND_ATTITUDES = 2000


class Review(Detail):
    """`time_s` is POSIX seconds."""

    revolution: Revolution
    attitude: Attitude | None


def of_revolution(db: Connection, revolution_id: int, *, even_unsolved: bool = False) -> Review:
    """The current attitude, with each channel against its prediction and the point solutions."""
    revolution, attitude = revolutions.describe(db, revolution_id), attitudes.current(db, revolution_id)
    profile = spacecraft.profile_of(db, revolution.spacecraft)
    measurements = frames.of_revolution(db, revolutions.get(db, revolution_id)).measurements(profile)
    if attitude is None:
        detail = unsolved(measurements if even_unsolved else Measurements.of([]))
    else:
        detail = review(measurements, orbits.get(db, attitude.inputs.orbit_id).elements(), profile, attitude)
    return Review(revolution=revolution, attitude=attitude, **dict(detail))


def trend(db: Connection, code: int, start: datetime | None = None, end: datetime | None = None) -> Trend:
    profile = spacecraft.profile_of(db, code)
    found = [
        one for one in attitudes.series(db, code, start, end, MAX_TREND_ATTITUDES) if not one.provisional
    ]
    # One set a day is enough to place the orbit's plane.
    days = {one.epoch.date(): one.epoch.timestamp() for one in found}
    sets = {
        near.id: near.elements() for time_s in days.values() if (near := orbits.nearest(db, code, time_s))
    }
    return summarise(found, list(sets.values()), profile)


def time_texts(time_ms: np.typing.NDArray[np.int64]) -> list[str]:
    stamps: list[str] = np.datetime_as_string(time_ms.astype("datetime64[ms]"), timezone="UTC").tolist()
    return stamps


def measurement_rows(measurements: Measurements, revs: Sequence[int | None]) -> list[Json]:
    """Made as JSON at once: building a record for each row would take longer than fetching it."""
    names, times = (
        [column.name for column in sensors.columns()],
        time_texts(np.rint(measurements.time_s * 1000)),
    )
    table = np.column_stack([measurements.column(name) for name in names]).round(6)
    return [
        {"time": time, "rev": rev, **dict(zip(names, row, strict=True))}
        for time, rev, row in zip(
            times, revs, np.where(np.isnan(table), np.array(None), table).tolist(), strict=True
        )
    ]
