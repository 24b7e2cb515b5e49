"""Alarms. One is active for as long as its condition holds, and is raised only once in that time."""

from datetime import datetime
from typing import Literal

from pydantic import Field
from sqlalchemy import Connection, bindparam, select
from sqlalchemy.dialects.postgresql import insert

from decoder.profile.parameters import Severity
from decoder.records import Record, Time
from store import events, rows
from store.paging import Page, Window, page
from store.tables import STATION_NOW, alarms

Kind = Literal[
    "axis", "spin", "sensor", "stale_orbit", "noisy_line", "lost_line", "silent_line", "spool", "command",
    "plan", "job", "limit", "sender", "clock",
    "stale_attitude", "missed_pass", "orbit_source", "line_settings", "mqtt", "database",
]  # fmt: skip
# Bytes or a command may be lost unless someone acts now. The other kinds leave time to think.
URGENT: tuple[Kind, ...] = ("lost_line", "line_settings", "spool", "command", "sender", "database")
_ACTIVE = alarms.c.cleared_at.is_(None)
_FIND_ACTIVE = select(alarms.c.id, alarms.c.severity).where(
    _ACTIVE, alarms.c.kind == bindparam("kind"), alarms.c.subject == bindparam("subject")
)
_ACTIVE_SUBJECTS = select(alarms.c.subject).where(_ACTIVE, alarms.c.kind == bindparam("kind"))
_FIND_SHELF = select(*(column for column in alarms.c if column.name.startswith("shelved_"))).where(
    alarms.c.shelved_until > STATION_NOW,
    alarms.c.kind == bindparam("kind"),
    alarms.c.subject == bindparam("subject"),
)


class Alarm(Record):
    id: int
    kind: Kind
    severity: Severity
    subject: str
    spacecraft: int | None
    message: str
    raised_at: Time
    cleared_at: Time | None
    acknowledged_at: Time | None
    acknowledged_by: str | None
    note: str | None
    shelved_until: Time | None = Field(description="While this is set, it neither sounds nor notifies.")
    shelved_by: str | None
    shelved_reason: str | None


def update(
    db: Connection,
    kind: Kind,
    subject: str,
    message: str | None,
    spacecraft: int | None = None,
    severity: Severity | None = None,
) -> None:
    """Raise the alarm with `message`, or clear it when that is None. `severity` defaults to its kind's.

    An active warning that turns critical takes the new message, and must be acknowledged again.
    """
    severity = severity or ("critical" if kind in URGENT else "warning")
    active = db.execute(_FIND_ACTIVE, {"kind": kind, "subject": subject}).first()
    if active is None:
        if message is not None:
            add = insert(alarms).values(
                kind=kind, subject=subject, spacecraft=spacecraft, message=message, severity=severity
            )
            if shelf := db.execute(_FIND_SHELF, {"kind": kind, "subject": subject}).first():
                add = add.values(shelf._asdict())
            _announce(db, rows.first(db, Alarm, add.on_conflict_do_nothing().returning(alarms)))
        return
    change = alarms.update().where(alarms.c.id == active.id, _ACTIVE).returning(alarms)
    if message is None:
        _announce(db, rows.first(db, Alarm, change.values(cleared_at=STATION_NOW)))
    elif (active.severity, severity) == ("warning", "critical"):
        change = change.values(severity=severity, message=message, acknowledged_at=None, acknowledged_by=None)
        _announce(db, rows.first(db, Alarm, change))


def acknowledge(db: Connection, alarm_id: int, person: str, note: str | None) -> Alarm:
    change = alarms.update().where(alarms.c.id == alarm_id, alarms.c.acknowledged_at.is_(None))
    change = change.values(acknowledged_at=STATION_NOW, acknowledged_by=person, note=note)
    _announce(db, rows.first(db, Alarm, change.returning(alarms)))
    return get(db, alarm_id)


def get(db: Connection, alarm_id: int) -> Alarm:
    found = rows.first(db, Alarm, select(alarms).where(alarms.c.id == alarm_id))
    return rows.required(found, f"alarm {alarm_id}")


def active(db: Connection) -> list[Alarm]:
    return rows.every(db, Alarm, select(alarms).where(_ACTIVE))


def active_subjects(db: Connection, kind: Kind) -> set[str]:
    return set(db.scalars(_ACTIVE_SUBJECTS, {"kind": kind}))


def listing(db: Connection, window: Window, is_open: bool | None = None) -> Page[Alarm]:
    """An alarm is open until it has both cleared and been acknowledged."""
    query, still_open = select(alarms), _ACTIVE | alarms.c.acknowledged_at.is_(None)
    if is_open is not None:
        query = query.where(still_open if is_open else ~still_open)
    return page(db, Alarm.model_validate, query, window, alarms.c.id)


def during(db: Connection, window: Window, code: int, start: datetime, end: datetime) -> Page[Alarm]:
    """The spacecraft's and the whole station's, if they were active at any time in the span."""
    ours = (alarms.c.spacecraft == code) | alarms.c.spacecraft.is_(None)
    query = select(alarms).where(ours, alarms.c.raised_at < end, _ACTIVE | (alarms.c.cleared_at >= start))
    return page(db, Alarm.model_validate, query, window, alarms.c.id)


def _announce(db: Connection, alarm: Alarm | None) -> None:
    if alarm is not None:
        events.emit(db, "alarm", alarm, alarm.spacecraft)
