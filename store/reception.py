"""Tapes by the time at which they reached the station."""

from datetime import datetime

from sqlalchemy import Connection, exists, func, select

from decoder.records import Record, Time
from store import rows
from store.tables import tapes

_t = tapes.c


class Received(Record):
    received_at: Time
    frame_count: int


def first(db: Connection, code: int) -> datetime | None:
    found: datetime | None = db.scalar(select(func.min(_t.received_at)).where(_t.spacecraft == code))
    return found


def any_between(db: Connection, code: int, start: datetime, end: datetime) -> bool:
    """A tape that is still arriving counts, whenever it began."""
    began = exists().where(_t.spacecraft == code, _t.received_at.between(start, end))
    return bool(db.scalar(select(began | exists().where(_t.spacecraft == code, _t.arriving))))


def between(db: Connection, code: int, start: datetime, end: datetime) -> list[Received]:
    query = select(_t.received_at, _t.frame_count).where(_t.spacecraft == code)
    return rows.every(db, Received, query.where(*rows.within(_t.received_at, start, end)))
