"""When each source of orbits was last asked, and may be asked next. Times here are real."""

from collections.abc import Sequence
from datetime import timedelta
from typing import Literal

from pydantic import Field
from sqlalchemy import Connection, func, select
from sqlalchemy.dialects.postgresql import insert

from decoder.records import Record, Time
from store import rows
from store.tables import CONFIGURED_SINCE, orbit_sources

State = Literal["new", "ok", "failed", "stopped"]
_s = orbit_sources.c


class Source(Record):
    id: int
    host: str = Field(description="The rest of the URL is never served.")
    spacecraft: list[int] = Field(description="Empty for every spacecraft whose number is in the answer.")
    state: State = Field(description="`stopped`: it answered with an error, and waits to be resumed.")
    result: str | None = Field(description="What came of the last try.")
    tried_at: Time | None
    next_try_at: Time | None


def report(db: Connection, digest: bytes, host: str, codes: Sequence[int]) -> Source:
    """Say that a running worker has this source."""
    seen = {"host": host, "spacecraft": list(codes), "seen_at": func.now()}
    add = insert(orbit_sources).values(digest=digest, **seen)
    # An update first, since an insert that conflicts still uses up an id.
    known = orbit_sources.update().where(_s.digest == digest).values(seen).returning(orbit_sources)
    return rows.first(db, Source, known) or rows.one(
        db, Source, add.on_conflict_do_update(index_elements=["digest"], set_=seen).returning(orbit_sources)
    )


def claim(db: Connection, source_id: int, interval: timedelta) -> bool:
    """Whether it is due. Of several workers, only one is told so."""
    change = orbit_sources.update().where(_s.id == source_id, _s.next_try_at <= func.now())
    return bool(db.execute(change.values(tried_at=func.now(), next_try_at=func.now() + interval)).rowcount)


def record(db: Connection, source_id: int, state: State, result: str, after: timedelta | None) -> Source:
    """The next try comes `after` the last one, or never."""
    change = orbit_sources.update().where(_s.id == source_id)
    change = change.values(state=state, result=result, next_try_at=_s.tried_at + after if after else None)
    return rows.one(db, Source, change.returning(orbit_sources))


def get(db: Connection, source_id: int) -> Source:
    found = rows.first(db, Source, select(orbit_sources).where(_s.id == source_id))
    return rows.required(found, f"orbit source {source_id}")


def configured(db: Connection) -> list[Source]:
    """Those that a running worker has."""
    return rows.every(db, Source, select(orbit_sources).where(_s.seen_at > CONFIGURED_SINCE).order_by(_s.id))
