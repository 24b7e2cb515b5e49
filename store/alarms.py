"""Alarms. One is active for as long as its condition holds, and is raised only once in that time."""

from typing import Literal

from sqlalchemy import Connection

from store import events
from store.database import Json
from store.errors import NotFound
from store.paging import Window, page
from store.sql import Record, as_json, first, where

Kind = Literal[
    "axis", "spin", "sensor", "stale_orbit", "noisy_line", "lost_line", "silent_line", "spool", "command",
    "plan", "job",
]  # fmt: skip

_NEEDS_ATTENTION = "(cleared_at IS NULL OR acknowledged_at IS NULL)"


def update(
    db: Connection, kind: Kind, subject: str, message: str | None, spacecraft: int | None = None
) -> None:
    """Raise the alarm with `message`, or clear it when that is None."""
    if message is None:
        sql = """UPDATE alarms SET cleared_at = station_now()
                 WHERE kind = :kind AND subject = :subject AND cleared_at IS NULL RETURNING *"""
    else:
        sql = """INSERT INTO alarms (kind, subject, spacecraft, message)
                 SELECT :kind, :subject, :spacecraft, :message WHERE NOT EXISTS (
                     SELECT FROM alarms WHERE kind = :kind AND subject = :subject AND cleared_at IS NULL)
                 ON CONFLICT DO NOTHING RETURNING *"""
    _announce(db, first(db, sql, kind=kind, subject=subject, spacecraft=spacecraft, message=message))


def acknowledge(db: Connection, alarm_id: int, person: str, note: str | None) -> Json:
    sql = """UPDATE alarms SET acknowledged_at = station_now(), acknowledged_by = :person, note = :note
             WHERE id = :id AND acknowledged_at IS NULL RETURNING *"""
    _announce(db, first(db, sql, id=alarm_id, person=person, note=note))
    row = first(db, "SELECT * FROM alarms WHERE id = :id", id=alarm_id)
    if row is None:
        raise NotFound(f"there is no alarm {alarm_id}")
    return as_json(row)


def listing(db: Connection, window: Window, is_open: bool | None = None) -> Json:
    """An alarm is open until it has both cleared and been acknowledged."""
    values = {"is_open": is_open}
    condition = where(values, is_open=f"{_NEEDS_ATTENTION} = :is_open")
    return page(db, f"SELECT * FROM alarms WHERE {condition}", window, values)


def _announce(db: Connection, row: Record | None) -> None:
    if row is not None:
        events.emit(db, "alarm", as_json(row), row.spacecraft)
