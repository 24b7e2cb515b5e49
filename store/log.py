"""The log of who did what. It only grows."""

from datetime import datetime

from pydantic import Field
from sqlalchemy import Connection, func, select

from decoder.records import Record, Time
from store import events, rows
from store.paging import Page, Window, page
from store.tables import log


class Entry(Record):
    id: int
    time: Time
    spacecraft: int | None
    actor: str | None = Field(description="Null for the station itself, or its command line.")
    action: str = Field(examples=["approve", "note"])
    subject: str = Field(examples=["command 12"])
    note: str | None


def add(
    db: Connection, actor: str | None, action: str, subject: str, note: str | None, code: int | None = None
) -> Entry:
    new = log.insert().values(actor=actor, action=action, subject=subject, note=note, spacecraft=code)
    entry = rows.one(db, Entry, new.returning(log))
    events.emit(db, "action", entry, code)
    return entry


def listing(
    db: Connection,
    window: Window,
    start: datetime | None = None,
    end: datetime | None = None,
    code: int | None = None,
    person: str | None = None,
    action: str | None = None,
) -> Page[Entry]:
    """In the order written. A spacecraft's entries include the whole station's, such as a hold."""
    query = rows.matching(select(log), log.c, action=action).where(*rows.within(log.c.time, start, end))
    if code is not None:
        query = query.where((log.c.spacecraft == code) | log.c.spacecraft.is_(None))
    if person is not None:
        query = query.where(func.folded(log.c.actor) == func.folded(person))
    return page(db, Entry.model_validate, query, window, log.c.id)
