"""The log of what people did, beyond the commands' own."""

from sqlalchemy import Connection

from decoder.records import Record
from store import events


class Action(Record):
    action: str
    subject: str
    actor: str
    note: str | None


def log(
    db: Connection, actor: str, action: str, subject: str, note: str | None, code: int | None = None
) -> None:
    events.emit(db, "action", Action(action=action, subject=subject, actor=actor, note=note), code)
