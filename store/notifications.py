"""The queue of notifications, and the names of the targets that they go to. Times here are real."""

from collections.abc import Mapping
from datetime import timedelta
from typing import Literal

from pydantic import Field
from sqlalchemy import Connection, exists, func, select
from sqlalchemy.dialects.postgresql import insert

from decoder.profile.parameters import Severity
from decoder.records import Record, Time
from store import rows
from store.alarms import Alarm
from store.paging import Page, Window, page
from store.tables import CONFIGURED_SINCE, alarms, notification_targets, notifications

State = Literal["waiting", "sent", "failed", "dropped"]
_n, _target = notifications.c, notification_targets.c
_WAITING = _n.state == "waiting"


class Target(Record):
    name: str = Field(description="The kind of service, numbered if there are several. Never its URL.")
    severity: Severity = Field(description="The least that it is sent.")


class Notification(Record):
    id: int
    alarm_id: int | None = Field(description="Null for a test.")
    target: str
    severity: Severity
    title: str
    body: str
    state: State = Field(description="`failed` is given up. `dropped`: its alarm was shelved meanwhile.")
    attempts: int
    error: str | None = Field(description="Why the last attempt failed.")
    created_at: Time
    next_try_at: Time | None
    sent_at: Time | None


def report_targets(db: Connection, severities: Mapping[str, Severity]) -> None:
    for name, severity in severities.items():
        add = insert(notification_targets).values(name=name, severity=severity, seen_at=func.now())
        db.execute(add.on_conflict_do_update(index_elements=["name"], set_=dict(add.excluded)))


def any_target_ever(db: Connection) -> bool:
    return bool(db.scalar(select(exists().select_from(notification_targets))))


def targets(db: Connection) -> list[Target]:
    """Those that a running worker has."""
    query = select(notification_targets).where(_target.seen_at > CONFIGURED_SINCE)
    return rows.every(db, Target, query.order_by(_target.name))


def add(
    db: Connection, target: str, alarm_id: int | None, severity: Severity, title: str, body: str
) -> Notification:
    new = notifications.insert().values(
        target=target, alarm_id=alarm_id, severity=severity, title=title, body=body
    )
    return rows.one(db, Notification, new.returning(notifications))


def told_of_like(db: Connection, alarm: Alarm, within: timedelta) -> bool:
    """Whether another alarm of this condition, as severe and not acknowledged, was notified so lately."""
    other = alarms.c
    like = (other.kind == alarm.kind, other.subject == alarm.subject, other.id != alarm.id)
    told = (
        _n.alarm_id == other.id,
        _n.state.in_(["waiting", "sent"]),
        _n.severity.in_(["critical", alarm.severity]),
        _n.created_at > func.now() - within,
    )
    return bool(db.scalar(select(exists().where(*like, other.acknowledged_at.is_(None), *told))))


def claim(db: Connection, target: str, lease_s: float) -> Notification | None:
    """The oldest that is due. If its sender dies, it is due again when the lease ends."""
    due = select(_n.id).where(_WAITING, _n.target == target, _n.next_try_at <= func.now())
    oldest = due.order_by(_n.id).limit(1).with_for_update(skip_locked=True).correlate(None)
    change = notifications.update().where(_n.id == oldest.scalar_subquery())
    change = change.values(attempts=_n.attempts + 1, next_try_at=func.now() + timedelta(seconds=lease_s))
    return rows.first(db, Notification, change.returning(notifications))


def mark_sent(db: Connection, notification_id: int) -> None:
    change = notifications.update().where(_n.id == notification_id)
    db.execute(change.values(state="sent", error=None, sent_at=func.now(), next_try_at=None))


def mark_failed(db: Connection, notification_id: int, error: str, retry_in_s: float | None) -> None:
    """With no `retry_in_s` it is given up."""
    change = notifications.update().where(_n.id == notification_id, _WAITING).values(error=error)
    if retry_in_s is None:
        db.execute(change.values(state="failed", next_try_at=None))
    else:
        db.execute(change.values(next_try_at=func.now() + timedelta(seconds=retry_in_s)))


def give_up(db: Connection, older_than: timedelta) -> None:
    change = notifications.update().where(_WAITING, _n.created_at < func.now() - older_than)
    error = func.coalesce(_n.error, "no running worker had this target")
    db.execute(change.values(state="failed", next_try_at=None, error=error))


def drop(db: Connection, alarm_id: int) -> None:
    change = notifications.update().where(_WAITING, _n.alarm_id == alarm_id)
    db.execute(change.values(state="dropped", next_try_at=None))


def count_failing(db: Connection) -> int:
    """Those being retried, and those given up on a present target that has taken nothing since."""
    later = notifications.alias()
    mended = exists().where(later.c.state == "sent", later.c.target == _n.target, later.c.id > _n.id)
    present = exists().where(_target.name == _n.target, _target.seen_at > CONFIGURED_SINCE)
    failing = (_WAITING & _n.error.is_not(None)) | ((_n.state == "failed") & present & ~mended)
    return db.scalars(select(func.count()).select_from(notifications).where(failing)).one()


def listing(db: Connection, window: Window, state: State | None = None) -> Page[Notification]:
    query = rows.matching(select(notifications), _n, state=state)
    return page(db, Notification.model_validate, query, window, _n.id)
