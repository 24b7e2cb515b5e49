"""Element sets and ephemerides."""

from functools import lru_cache

from pydantic import Field
from sqlalchemy import Connection, bindparam, func, select

from decoder.records import Record, Time
from decoder.times import to_datetime
from solver.orbit_files import read_orbits
from solver.orbits.oem import read_kept
from solver.orbits.orbit import Kind
from solver.orbits.orbit import Orbit as Elements
from store import rows
from store.paging import Page, Window, page
from store.tables import STATION_NOW, Moment, orbits


class Orbit(Record):
    id: int
    spacecraft: int
    epoch: Time
    kind: Kind
    norad_id: int | None
    text: str
    added_at: Time
    first_time: Time | None = Field(description="Of an ephemeris, whose epoch is the middle of its span.")
    last_time: Time | None
    withdrawn_at: Time | None

    def elements(self) -> Elements:
        return (_parsed_ephemeris if self.kind == "ephemeris" else _parsed)(self.text)


_o, _time = orbits.c, bindparam("time", type_=Moment)
_ours = select(orbits).where(_o.spacecraft == bindparam("code"), _o.withdrawn_at.is_(None))
_sets = _ours.where(_o.last_time.is_(None))
_either_side = [
    _sets.with_only_columns(extreme(_o.epoch)).where(side).correlate(None).scalar_subquery()
    for extreme, side in ((func.max, _o.epoch <= _time), (func.min, _o.epoch > _time))
]
_distance = func.greatest(_o.epoch - _time, _time - _o.epoch)
_NEAREST_SET = _sets.where(_o.epoch.in_(_either_side)).order_by(_distance, _o.id.desc()).limit(1)
_SPANNING = (
    _ours.with_only_columns(_o.id).where(_time.between(_o.first_time, _o.last_time)).order_by(_o.id.desc())
)
# The usual case in one query.
_NEAREST_UNSPANNED = _NEAREST_SET.where(~_SPANNING.order_by(None).correlate(None).exists())
_beyond = func.greatest(_o.first_time - _time, _time - _o.last_time)
_NEAREST_EPHEMERIS = _ours.where(_o.last_time.is_not(None)).order_by(_beyond, _o.id.desc()).limit(1)
_LAST_ADDED, _LATEST = (_ours.order_by(key.desc()).limit(1) for key in (_o.id, _o.epoch))
_AT_EPOCH = _LAST_ADDED.where(_o.epoch == _time)


@lru_cache(maxsize=256)
def _parsed(text: str) -> Elements:
    return read_orbits(text.encode())[0]


_parsed_ephemeris = lru_cache(maxsize=8)(read_kept)  # each may take megabytes


def add(db: Connection, code: int, elements: Elements) -> tuple[Orbit, bool]:
    """The stored set, and whether it is new."""
    epoch = to_datetime(elements.epoch_s)
    if (same := rows.first(db, Orbit, _AT_EPOCH, code=code, time=epoch)) and same.text == elements.text:
        return same, False
    values = {"spacecraft": code, "kind": elements.kind, "norad_id": elements.norad_id, "text": elements.text}
    ends_s = {"first_time": elements.spans_s[0][0], "last_time": elements.spans_s[-1][1]}
    span = {name: to_datetime(time_s) for name, time_s in ends_s.items() if elements.kind == "ephemeris"}
    return rows.one(db, Orbit, orbits.insert().returning(orbits), epoch=epoch, **values, **span), True


def get(db: Connection, orbit_id: int) -> Orbit:
    return rows.required(rows.first(db, Orbit, select(orbits).where(_o.id == orbit_id)), f"orbit {orbit_id}")


def set_withdrawn(db: Connection, orbit_id: int, withdrawn: bool) -> Orbit:
    change = orbits.update().where(_o.id == orbit_id).values(withdrawn_at=STATION_NOW if withdrawn else None)
    return rows.one(db, Orbit, change.returning(orbits))


def nearest(db: Connection, code: int, time_s: float) -> Orbit | None:
    """For readings: an ephemeris that covers them, else the nearest element set, else any orbit."""
    return (
        rows.first(db, Orbit, _NEAREST_UNSPANNED, code=code, time=to_datetime(time_s))
        or covering(db, code, time_s, time_s)
        or nearest_set(db, code, time_s)
        or rows.first(db, Orbit, _NEAREST_EPHEMERIS, code=code, time=to_datetime(time_s))
    )


def nearest_set(db: Connection, code: int, time_s: float) -> Orbit | None:
    """Of two with one epoch, the later to arrive."""
    return rows.first(db, Orbit, _NEAREST_SET, code=code, time=to_datetime(time_s))


def covering(db: Connection, code: int, start_s: float, end_s: float) -> Orbit | None:
    """The last ephemeris to arrive that lacks nothing between two times."""
    spanning = db.scalars(_SPANNING, {"code": code, "time": to_datetime(start_s)}).all()
    found = (get(db, orbit_id) for orbit_id in spanning)
    return next((one for one in found if not one.elements().lack(start_s, end_s)), None)


def latest(db: Connection, code: int) -> Orbit | None:
    return rows.first(db, Orbit, _LATEST, code=code)


def last_added(db: Connection, code: int, *, numbered: bool = False) -> Orbit | None:
    return rows.first(
        db, Orbit, _LAST_ADDED.where(_o.norad_id.is_not(None)) if numbered else _LAST_ADDED, code=code
    )


def listing(db: Connection, code: int, window: Window) -> Page[Orbit]:
    return page(
        db, Orbit.model_validate, select(orbits).where(_o.spacecraft == code), window, _o.epoch, _o.id
    )
