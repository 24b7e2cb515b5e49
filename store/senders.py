"""The senders that are alive. A row is a lease: once it is deleted, its sender can type no more."""

from datetime import timedelta

from sqlalchemy import Connection, exists, func, select
from sqlalchemy.dialects.postgresql import insert

from store.tables import senders

_s = senders.c
_add = insert(senders).values(seen_at=func.clock_timestamp())
_PUT = _add.on_conflict_do_update(index_elements=["id"], set_=dict(_add.excluded))


def report(db: Connection, sender_id: str, *, ready: bool, command_id: int | None = None) -> None:
    db.execute(_PUT, {"id": sender_id, "ready": ready, "command_id": command_id})


def renew(db: Connection, sender_id: str, command_id: int) -> bool:
    """False if the sender no longer holds that command."""
    ours = senders.update().where(_s.id == sender_id, _s.command_id == command_id)
    return bool(db.execute(ours.values(seen_at=func.clock_timestamp())).rowcount)


def drop_silent(db: Connection, silence_s: float) -> None:
    db.execute(senders.delete().where(_s.seen_at < func.clock_timestamp() - timedelta(seconds=silence_s)))


def is_typing(db: Connection, command_id: int) -> bool:
    return bool(db.scalar(select(exists().where(_s.command_id == command_id))))


def any_ready(db: Connection) -> bool:
    return bool(db.scalar(select(exists().where(_s.ready))))
