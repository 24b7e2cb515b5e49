"""The log of events that server-sent events and MQTT both read."""

from collections.abc import Sequence
from typing import Literal

from sqlalchemy import Connection

from store.database import Json
from store.paging import Window, page
from store.sql import jsonb, run, scalar, where

Kind = Literal["line", "tape", "measurements", "fault", "attitude", "alarm", "command"]

# Progress comes every second of a pass, and the tables hold all of it that lasts.
PROGRESS_KEPT_DAYS = 7


def emit(db: Connection, kind: Kind, data: Json, spacecraft: int | None = None) -> None:
    """Add an event to the transaction that `Store.begin` opened."""
    db.info["events"].append({"kind": kind, "spacecraft": spacecraft, "data": jsonb(data)})


def listing(db: Connection, window: Window, kinds: Sequence[str] | None = None) -> Json:
    values = {"kinds": list(kinds) if kinds else None}
    condition = where(values, kinds="kind = ANY(:kinds)")
    query = f"SELECT id, time, kind, spacecraft, data FROM events WHERE {condition}"
    return page(db, query, window, values)


def after(db: Connection, event_id: int, kinds: Sequence[str] | None = None) -> list[Json]:
    """The next batch."""
    batch: list[Json] = listing(db, Window(cursor=str(event_id)), kinds)["items"]
    return batch


def last_id(db: Connection) -> int:
    return int(scalar(db, "SELECT coalesce(max(id), 0) FROM events"))


def last_id_before(db: Connection, age_s: float) -> int:
    sql = "SELECT coalesce(max(id), 0) FROM events WHERE written_at < now() - make_interval(secs => :age_s)"
    return int(scalar(db, sql, age_s=age_s))


def prune(db: Connection) -> None:
    run(
        db,
        """DELETE FROM events WHERE written_at < now() - make_interval(days => :days)
           AND (kind IN ('tape', 'measurements', 'fault')
                OR kind = 'attitude' AND data -> 'provisional' = 'true')""",
        days=PROGRESS_KEPT_DAYS,
    )
