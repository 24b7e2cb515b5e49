"""Shelving alarms, and finding those that people have yet to be told of.

A shelf belongs to a condition, which is a kind and a subject, so every alarm of that condition shares it.
"""

from datetime import timedelta

from sqlalchemy import Connection, case, select

from store import events, rows
from store.alarms import Alarm
from store.rows import Condition
from store.tables import STATION_NOW, alarms

_a = alarms.c
_SHELVED = _a.shelved_until.is_not(None)
_UNTOLD = _a.notified_as.is_distinct_from(_a.severity)


def _same_condition(alarm: Alarm) -> Condition:
    return (_a.kind == alarm.kind) & (_a.subject == alarm.subject)


def _change(db: Connection, chosen: Condition, **values: object) -> list[Alarm]:
    changed = rows.every(db, Alarm, alarms.update().where(chosen).values(values).returning(alarms))
    for alarm in changed:
        events.emit(db, "alarm", alarm, alarm.spacecraft)
    return changed


def shelve(db: Connection, alarm: Alarm, span: timedelta, person: str, reason: str) -> list[Alarm]:
    chosen = _same_condition(alarm) & ((_a.id == alarm.id) | _a.cleared_at.is_(None) | _SHELVED)
    now = db.scalars(select(STATION_NOW)).one()
    return _change(
        db, chosen, shelved_at=now, shelved_until=now + span, shelved_by=person, shelved_reason=reason
    )


def _bring_back(db: Connection, chosen: Condition) -> list[Alarm]:
    """One that is still active and unacknowledged is told of anew."""
    settled = _a.cleared_at.is_not(None) | _a.acknowledged_at.is_not(None)
    empty = dict.fromkeys(["shelved_at", "shelved_until", "shelved_by", "shelved_reason"])
    return _change(db, _SHELVED & chosen, notified_as=case((settled, _a.severity)), **empty)


def unshelve(db: Connection, alarm: Alarm) -> list[Alarm]:
    return _bring_back(db, _same_condition(alarm))


def end_due(db: Connection) -> None:
    """Also when the clock is set back, which would otherwise lengthen the shelf by as much."""
    set_back = _a.shelved_at - timedelta(minutes=1) > STATION_NOW
    _bring_back(db, (_a.shelved_until <= STATION_NOW) | set_back)


def take_untold(db: Connection) -> list[Alarm]:
    """Those raised, escalated or brought back since the last call."""
    # Never waiting for a row, so that this cannot deadlock with ingest.
    free = select(_a.id).where(_UNTOLD, ~_SHELVED).with_for_update(skip_locked=True).correlate(None)
    change = alarms.update().where(_a.id.in_(free)).values(notified_as=_a.severity)
    return sorted(rows.every(db, Alarm, change.returning(alarms)), key=lambda alarm: alarm.id)


def leave_untold(db: Connection, alarm: Alarm) -> None:
    db.execute(alarms.update().where(_a.id == alarm.id).values(notified_as=None))


def skip_cleared(db: Connection) -> None:
    db.execute(alarms.update().where(_UNTOLD, _a.cleared_at.is_not(None)).values(notified_as=_a.severity))
