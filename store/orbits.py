"""Element sets."""

from functools import lru_cache
from typing import Literal

from sqlalchemy import Connection, bindparam, func, select

from decoder.records import Record, Time
from decoder.times import to_datetime
from solver.orbit_files import read_orbits
from solver.orbits.orbit import Orbit as Elements
from store import rows
from store.paging import Page, Window, page
from store.tables import Moment, orbits


class Orbit(Record):
    id: int
    spacecraft: int
    epoch: Time
    kind: Literal["tle", "omm", "mean"]
    norad_id: int | None
    text: str
    added_at: Time

    def elements(self) -> Elements:
        return _parsed(self.text)


_o, _time = orbits.c, bindparam("time", type_=Moment)
_ours = select(orbits).where(_o.spacecraft == bindparam("code"))
_either_side = [
    _ours.with_only_columns(extreme(_o.epoch)).where(side).correlate(None).scalar_subquery()
    for extreme, side in ((func.max, _o.epoch <= _time), (func.min, _o.epoch > _time))
]
_distance = func.greatest(_o.epoch - _time, _time - _o.epoch)
_NEAREST = _ours.where(_o.epoch.in_(_either_side)).order_by(_distance, _o.id.desc()).limit(1)
_LAST_ADDED, _LATEST = (_ours.order_by(key.desc()).limit(1) for key in (_o.id, _o.epoch))
_AT_EPOCH = _LAST_ADDED.where(_o.epoch == _time)


@lru_cache(maxsize=256)
def _parsed(text: str) -> Elements:
    return read_orbits(text.encode())[0]


def add(db: Connection, code: int, elements: Elements) -> tuple[Orbit, bool]:
    """The stored set, and whether it is new."""
    epoch = to_datetime(elements.epoch_s)
    if (same := rows.first(db, Orbit, _AT_EPOCH, code=code, time=epoch)) and same.text == elements.text:
        return same, False
    values = {"spacecraft": code, "kind": elements.kind, "norad_id": elements.norad_id, "text": elements.text}
    return rows.one(db, Orbit, orbits.insert().returning(orbits), epoch=epoch, **values), True


def get(db: Connection, orbit_id: int) -> Orbit:
    return rows.required(rows.first(db, Orbit, select(orbits).where(_o.id == orbit_id)), f"orbit {orbit_id}")


def nearest(db: Connection, code: int, time_s: float) -> Orbit | None:
    """Of two with one epoch, the later to arrive."""
    return rows.first(db, Orbit, _NEAREST, code=code, time=to_datetime(time_s))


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
