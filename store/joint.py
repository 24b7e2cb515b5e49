"""The revolutions that wait for a fit across revolutions.

As for a solve, the row is the truth: `joint_due_at` is set from a change until a fit has seen it.
"""

from collections.abc import Sequence
from datetime import datetime, timedelta

from sqlalchemy import Connection, exists, func, select, tuple_

from store import rows, settings
from store.revolutions import RevolutionRow
from store.tables import attitudes, revolutions, tapes


class Entry(RevolutionRow):
    arriving: bool
    has_own_attitude: bool
    joint_due_at: datetime | None
    joint_failures: int


_r = revolutions.c
_arriving = exists().where(tapes.c.revolution_id == _r.id, tapes.c.arriving)
_has_own = exists().where(attitudes.c.revolution_id == _r.id, attitudes.c.own)
_ENTRIES = select(revolutions, _arriving.label("arriving"), _has_own.label("has_own_attitude"))
_due = _r.joint_due_at.is_not(None) & ~_arriving
NOW = func.clock_timestamp()


def is_on(db: Connection) -> bool:
    return not settings.get(db, "no_joint")


def pending_count(db: Connection) -> int:
    return db.scalars(select(func.count()).where(_due)).one() if is_on(db) else 0


def request_beside(db: Connection, code: int, time: datetime) -> None:
    """For a change that is no revolution's own: fit again those just before and after it."""
    ours = select(_r.id).where(_r.spacecraft == code).limit(1)
    before = ours.where(_r.first_time < time).order_by(_r.first_time.desc()).scalar_subquery()
    after = ours.where(_r.first_time > time).order_by(_r.first_time).scalar_subquery()
    db.execute(revolutions.update().where(_r.id.in_([before, after])).values(joint_due_at=NOW))


def request_dependants(db: Connection, revolution: RevolutionRow) -> list[int]:
    """Fit again the revolutions whose served attitudes rest on this one. Returns their ids."""
    a, read = attitudes.c, {"joint": {"revolution_ids": [revolution.id]}}
    resting = select(a.revolution_id).where(
        a.spacecraft == revolution.spacecraft, a.current, ~a.own, a.inputs.contains(read)
    )
    change = revolutions.update().where(_r.id.in_(resting), _r.id != revolution.id).values(joint_due_at=NOW)
    return list(db.scalars(change.returning(_r.id)))


def ready(db: Connection, still_s: float) -> list[int]:
    """The spacecraft that have revolutions due, and have had none fall due for so long."""
    query = select(_r.spacecraft).where(_due).group_by(_r.spacecraft).order_by(func.min(_r.joint_due_at))
    return list(db.scalars(query.having(func.max(_r.joint_due_at) < NOW - timedelta(seconds=still_s))))


def due(db: Connection, code: int, most: int) -> list[Entry]:
    """Newest first."""
    query = _ENTRIES.where(_r.spacecraft == code, _due).order_by(_r.first_time.desc(), _r.id.desc())
    return rows.every(db, Entry, query.limit(most))


def around(db: Connection, entry: Entry, each_side: int) -> list[Entry]:
    """It, and so many of its spacecraft's revolutions before and after it, in time order."""
    ours = _ENTRIES.where(_r.spacecraft == entry.spacecraft).limit(each_side)
    # By id too, as `due` is: otherwise those already fitted would lie between the due ones of one time.
    place, own = tuple_(_r.first_time, _r.id), (entry.first_time, entry.id)
    before = ours.where(place < own).order_by(_r.first_time.desc(), _r.id.desc())
    after = ours.where(place > own).order_by(_r.first_time, _r.id)
    return [*rows.every(db, Entry, before)[::-1], entry, *rows.every(db, Entry, after)]


def between(db: Connection, code: int, first: datetime, last: datetime) -> list[Entry]:
    return rows.every(db, Entry, _ENTRIES.where(_r.spacecraft == code, _r.first_time.between(first, last)))


def get(db: Connection, revolution_id: int) -> Entry:
    found = rows.first(db, Entry, _ENTRIES.where(_r.id == revolution_id))
    return rows.required(found, f"revolution with the id {revolution_id}")


def begin_attempt(db: Connection, revolution_ids: Sequence[int]) -> None:
    """It counts as a failure until it ends, so that one which kills its worker is counted too."""
    _update(db, revolution_ids, joint_failures=_r.joint_failures + 1)


def end_attempt(db: Connection, revolution_ids: Sequence[int]) -> None:
    _update(db, revolution_ids, joint_failures=0)


def mark_done(db: Connection, revolution_ids: Sequence[int]) -> None:
    _update(db, revolution_ids, joint_failures=0, joint_due_at=None)


def _update(db: Connection, revolution_ids: Sequence[int], **columns: object) -> None:
    if revolution_ids:
        db.execute(revolutions.update().where(_r.id.in_(revolution_ids)).values(**columns))
