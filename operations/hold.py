"""A hold on all commanding. It is stored, so it outlasts a restart."""

from sqlalchemy import Connection

from decoder.records import Record, Time
from decoder.times import to_datetime
from store import log, settings
from store.database import Lock, lock


class Hold(Record):
    by: str
    since: Time
    note: str | None


class Commanding(Record):
    held: bool
    hold: Hold | None


def current(db: Connection) -> Hold | None:
    found = settings.get(db, "hold")
    return Hold.model_validate(found) if found else None


def describe(db: Connection) -> Commanding:
    hold = current(db)
    return Commanding(held=hold is not None, hold=hold)


def place(db: Connection, person: str, note: str | None) -> None:
    lock(db, Lock.PLANS)
    if current(db) is None:
        settings.put(db, "hold", Hold(by=person, since=to_datetime(settings.now_s(db)), note=note))
        log.add(db, person, "hold", "commanding", note)


def release(db: Connection, person: str, note: str | None) -> None:
    lock(db, Lock.PLANS)
    if current(db) is not None:
        settings.put(db, "hold", None)
        log.add(db, person, "release", "commanding", note)
