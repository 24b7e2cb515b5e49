"""The log of events that server-sent events and MQTT both read."""

from collections.abc import Mapping, Sequence
from datetime import timedelta
from typing import Literal

from sqlalchemy import BigInteger, Connection, func, select

from decoder.records import Json, Record, Time
from store.paging import Page, Window, page
from store.tables import events

Kind = Literal[
    "line", "tape", "measurements", "parameters", "fault", "attitude", "alarm", "command", "action"
]
# Progress comes every second of a pass, and the tables hold all of it that lasts.
PROGRESS_KEPT_DAYS = 7
_ID_GAP = 10**9  # years of events
_LAST_ID = select(func.coalesce(func.max(events.c.id), 0))


class Event(Record):
    id: int
    time: Time
    kind: Kind
    spacecraft: int | None
    data: Json


def emit(db: Connection, kind: Kind, data: Record | Mapping[str, object], code: int | None = None) -> None:
    """Add an event to the transaction that `Store.begin` opened."""
    db.info["events"].append({"kind": kind, "spacecraft": code, "data": data})


def listing(db: Connection, window: Window, kinds: Sequence[str] | None = None) -> Page[Event]:
    query = select(events).where(events.c.kind.in_(kinds)) if kinds else select(events)
    return page(db, Event.model_validate, query, window, events.c.id)


def after(db: Connection, event_id: int, kinds: Sequence[str] | None = None) -> list[Event]:
    """The next batch."""
    return listing(db, Window(cursor=str(event_id)), kinds).items


def last_id(db: Connection, older_than_s: float | None = None) -> int:
    if older_than_s is None:
        return int(db.scalars(_LAST_ID).one())
    return int(
        db.scalars(_LAST_ID.where(events.c.written_at < func.now() - timedelta(0, older_than_s))).one()
    )


def skip_ids(db: Connection) -> None:
    """Past any that a lost future gave out, since a console resumes from an event's id.

    The time in milliseconds keeps them apart when the same copy is gone back to twice.
    """
    now_ms = func.extract("epoch", func.clock_timestamp()) * 1000
    next_id = func.greatest(func.nextval("events_id_seq") + _ID_GAP, now_ms)
    db.execute(select(func.setval("events_id_seq", next_id.cast(BigInteger))))


def prune(db: Connection) -> None:
    provisional = (events.c.kind == "attitude") & events.c.data.contains({"provisional": True})
    progress = events.c.kind.in_(["tape", "measurements", "parameters", "fault"]) | provisional
    db.execute(
        events.delete().where(events.c.written_at < func.now() - timedelta(PROGRESS_KEPT_DAYS), progress)
    )
