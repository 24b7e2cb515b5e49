"""The state of each line, as its ingest process last reported it."""

from collections.abc import Sequence
from datetime import timedelta
from typing import Literal

from pydantic import Field
from sqlalchemy import Connection, func, select
from sqlalchemy.dialects.postgresql import insert

from decoder.records import Record
from store import rows
from store.tables import lines

# Five of ingest's reports have been missed.
_UNATTENDED = (lines.c.state == "up") & (lines.c.seen_at < func.now() - timedelta(seconds=15))
_DOWN = {"state": "down", "detail": "its ingest process is not reporting"}
_add = insert(lines).values(seen_at=func.now())
_PUT = _add.on_conflict_do_update(index_elements=["name"], set_=dict(_add.excluded))


class Line(Record):
    name: str
    state: Literal["up", "down"]
    detail: str | None
    teletype: bool
    spooled_bytes: int
    held_bytes: int = Field(description="Waiting in the spool's reserve, because its disk is full.")


def as_reported(db: Connection) -> dict[str, Line]:
    return {line.name: line for line in rows.every(db, Line, select(lines))}


def put(db: Connection, line: Line, owner: str, run_id: str) -> None:
    db.execute(_PUT, dict(line, owner=owner, run=run_id))


def mark_unattended(db: Connection) -> list[Line]:
    return rows.every(db, Line, lines.update().where(_UNATTENDED).values(_DOWN).returning(lines))


def keep_only(db: Connection, owner: str, names: Sequence[str]) -> None:
    db.execute(lines.delete().where(lines.c.owner == owner, lines.c.name.not_in(names)))


def count_tried(db: Connection, run_id: str) -> int:
    return db.scalars(select(func.count()).where(lines.c.run == run_id)).one()


def list_all(db: Connection) -> list[Line]:
    # With the whole station stopped, nothing has marked its lines.
    found = db.execute(select(lines, _UNATTENDED.label("unattended")).order_by(lines.c.name))
    return [Line.model_validate(row._asdict() | (_DOWN if row.unattended else {})) for row in found]
