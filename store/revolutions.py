"""A revolution gathers the frames of every tape that carries its number at about one time."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from datetime import datetime, timedelta
from typing import Literal, NamedTuple

from pydantic import Field
from sqlalchemy import (
    ColumnElement,
    Connection,
    Interval,
    any_,
    bindparam,
    case,
    exists,
    func,
    select,
)

from decoder.frames import SAME_REVOLUTION_S
from decoder.records import Record, Time
from solver.records import Direction, Span
from store import rows
from store.paging import Page, Window, page
from store.tables import STATION_NOW, Moment, attitudes, orbits, revolutions, spacecraft, tapes

SolveState = Literal["pending", "solved", "waiting", "unsolvable", "failed", "recorded"]


def _absent(value: object) -> bool:
    return value is None or value == []


class Guidance(Record):
    """What an operator asked of the solver. It holds only what they gave."""

    method: str = Field(default="fit", exclude_if=lambda method: method == "fit")
    prior: Direction | None = Field(default=None, exclude_if=_absent)
    prior_sigma_deg: float | None = Field(default=None, exclude_if=_absent)
    branch: Direction | None = Field(default=None, exclude_if=_absent)
    exclude: list[Span] = Field(default=[], exclude_if=_absent)
    note: str | None = Field(default=None, exclude_if=_absent)
    by: str | None = Field(default=None, exclude_if=_absent)


class _Shared(Record):
    id: int
    spacecraft: int
    rev: int
    first_time: Time
    last_time: Time
    frame_count: int
    state: SolveState
    reason: str | None
    guidance: Guidance
    ahead_of_clock: bool = Field(
        description="It is dated over a day past the station's clock, and not trusted."
    )


class Revolution(_Shared):
    attitude_id: int | None


class RevolutionRow(_Shared):
    """Each request to solve it raises `version`. A `quiet` solve is of old data, and raises no alarm."""

    version: int
    solved_version: int
    failures: int
    quiet: bool


class New(NamedTuple):
    spacecraft: int
    rev: int
    frame_count: int
    first_time: datetime
    last_time: datetime


_r = revolutions.c
_this, _first, _last = (
    _r.id == bindparam("this"),
    bindparam("first", type_=Moment),
    bindparam("last", type_=Moment),
)
_reach = timedelta(seconds=SAME_REVOLUTION_S)
_GET, _UPDATE = select(revolutions).where(_this), revolutions.update().where(_this)
_GET_ALL = select(revolutions).where(rows.among_given(_r.id)).order_by(_r.id)
_NEAR = select(revolutions).where(_r.spacecraft == bindparam("code"), _r.rev == bindparam("number"))
_NEAR = _NEAR.where(_first.between(_r.first_time - _reach, _r.last_time + _reach)).order_by(_r.id).limit(1)
# A rehearsal's tape may run some hours ahead of its clock, and a wrong time zone up to fourteen.
_TRUSTED_UNTIL = select(STATION_NOW + timedelta(hours=24)).scalar_subquery()
_near = _NEAR.cte()
_new: rows.Query = select(
    bindparam("code", 0), bindparam("number", 0), _first, _first, _first > _TRUSTED_UNTIL
)
_added = revolutions.insert().from_select(
    ["spacecraft", "rev", "first_time", "last_time", "ahead_of_clock"], _new.where(~exists(_near.select()))
)
_FIND_OR_ADD = _near.select().union_all(_added.returning(revolutions).cte().select())
_ADD_MANY = revolutions.insert().returning(revolutions, sort_by_parameter_order=True)
# Every spacecraft is named, so that the index on both columns serves.
_SPANS = select(_r.spacecraft, _r.rev, _r.first_time, _r.last_time).where(
    _r.spacecraft == any_(func.array(select(spacecraft.c.code).scalar_subquery())),
    rows.among_given(_r.rev, "revs"),
)
_SOLVED = _UPDATE.values(joint_due_at=func.clock_timestamp())
_GROW = _UPDATE.values(
    frame_count=_r.frame_count + bindparam("count"),
    first_time=case((_r.frame_count == 0, _first), else_=func.least(_r.first_time, _first)),
    last_time=case((_r.frame_count == 0, _last), else_=func.greatest(_r.last_time, _last)),
)
_DESCRIBED = select(revolutions, attitudes.c.id.label("attitude_id")).outerjoin(
    attitudes, (attitudes.c.revolution_id == _r.id) & attitudes.c.current
)


def find_or_add(db: Connection, code: int, rev: int, time: datetime) -> RevolutionRow:
    """The number wraps, so it names a revolution only near the time of its data."""
    return rows.one(db, RevolutionRow, _FIND_OR_ADD, code=code, number=rev, first=time)


def add(db: Connection, code: int, rev: int, time: datetime) -> RevolutionRow:
    new = revolutions.insert().values(spacecraft=code, rev=rev, first_time=time, last_time=time)
    new = new.values(ahead_of_clock=time > _TRUSTED_UNTIL)
    return rows.one(db, RevolutionRow, new.returning(revolutions))


def add_all(db: Connection, new: Sequence[New]) -> list[RevolutionRow]:
    until = db.scalars(select(_TRUSTED_UNTIL)).one()
    columns = [{**one._asdict(), "ahead_of_clock": one.first_time > until} for one in new]
    return [RevolutionRow.model_validate(row._asdict()) for row in db.execute(_ADD_MANY, columns)]


def spans(db: Connection, revs: Collection[int]) -> dict[tuple[int, int], list[tuple[datetime, datetime]]]:
    """The first and last times of those that have these numbers, by spacecraft and number."""
    found = defaultdict(list)
    for code, rev, first, last in db.execute(_SPANS, {"revs": list(revs)}):
        found[code, rev].append((first, last))
    return found


def overlapping(db: Connection, code: int, rev: int, start: datetime, end: datetime) -> list[RevolutionRow]:
    query = select(revolutions).where(_r.spacecraft == code, _r.rev == rev)
    query = query.where(_r.first_time <= end, _r.last_time >= start)
    return rows.every(db, RevolutionRow, query.order_by(_r.id))


def last_time(db: Connection, code: int, until: datetime) -> datetime | None:
    """That of the spacecraft's newest frame, leaving out revolutions that end after `until`."""
    held = _r.spacecraft == code, _r.frame_count > 0, _r.last_time <= until, ~_r.ahead_of_clock
    found: datetime | None = db.scalar(select(func.max(_r.last_time)).where(*held))
    return found


def find(db: Connection, revolution_id: int) -> RevolutionRow | None:
    return rows.first(db, RevolutionRow, _GET, this=revolution_id)


def get(db: Connection, revolution_id: int) -> RevolutionRow:
    return rows.required(find(db, revolution_id), f"revolution with the id {revolution_id}")


def find_all(db: Connection, revolution_ids: Sequence[int]) -> list[RevolutionRow]:
    return rows.every(db, RevolutionRow, _GET_ALL, ids=list(revolution_ids))


def update(db: Connection, revolution_id: int, **columns: object) -> None:
    db.execute(_UPDATE, {"this": revolution_id, **columns})


def record_solve(db: Connection, revolution_id: int, **columns: object) -> None:
    """Whatever came of it, the fit across revolutions is now due."""
    db.execute(_SOLVED, {"this": revolution_id, **columns})


def count_frames(db: Connection, revolution_id: int, count: int, first: datetime, last: datetime) -> None:
    db.execute(_GROW, {"this": revolution_id, "count": count, "first": first, "last": last})


def delete(db: Connection, revolution_id: int) -> None:
    db.execute(revolutions.delete().where(_r.id == revolution_id))


def with_nearer_orbit(db: Connection, code: int, first_new_orbit_id: int) -> list[RevolutionRow]:
    """Those that are being solved, have no orbit, or were solved with one further off than a new one."""
    middle = _r.first_time + (_r.last_time - _r.first_time).op("/", precedence=8, return_type=Interval)(2)
    reach = func.greatest(_r.orbit_epoch - middle, middle - _r.orbit_epoch)
    new = orbits.c.spacecraft == code, orbits.c.id >= first_new_orbit_id
    nearer: ColumnElement[bool] = exists().where(*new, orbits.c.epoch.between(middle - reach, middle + reach))
    # An ephemeris goes before any element set, and what fell outside one may fall within any new orbit.
    nearer |= exists().where(*new, orbits.c.first_time <= _r.last_time, orbits.c.last_time >= _r.first_time)
    ephemerides = select(orbits.c.epoch).where(orbits.c.spacecraft == code, orbits.c.last_time.is_not(None))
    nearer |= (_r.state == "unsolvable") & _r.orbit_epoch.in_(ephemerides)
    query = select(revolutions).where(_r.spacecraft == code)
    return rows.every(
        db, RevolutionRow, query.where((_r.state == "pending") | _r.orbit_epoch.is_(None) | nearer)
    )


def judge_dates(db: Connection, revolution_id: int | None = None) -> set[int]:
    """Hold one revolution, or all, against the clock as it now is. Returns whose have changed."""
    ahead, chosen = _r.first_time > _TRUSTED_UNTIL, [] if revolution_id is None else [_r.id == revolution_id]
    change = (
        revolutions.update()
        .where(_r.ahead_of_clock != ahead, *chosen)
        .values(ahead_of_clock=ahead, joint_due_at=func.clock_timestamp())
    )
    if changed := db.execute(change.returning(_r.id, _r.spacecraft)).all():
        theirs = attitudes.c.revolution_id == _r.id, rows.among(_r.id, [row.id for row in changed])
        db.execute(attitudes.update().where(*theirs).values(ahead_of_clock=_r.ahead_of_clock))
    return {row.spacecraft for row in changed}


def ahead_of_clock(db: Connection) -> list[RevolutionRow]:
    """Those that have frames, and whose year is more than the clock's guess."""
    dated = exists().where(tapes.c.revolution_id == _r.id, tapes.c.year_source != "clock")
    return rows.every(
        db, RevolutionRow, select(revolutions).where(_r.ahead_of_clock, _r.frame_count > 0, dated)
    )


def since(db: Connection, code: int, time: datetime) -> list[RevolutionRow]:
    """The trusted ones that reach this time or later, oldest first."""
    query = select(revolutions).where(_r.spacecraft == code, ~_r.ahead_of_clock, _r.last_time >= time)
    return rows.every(db, RevolutionRow, query.order_by(_r.first_time.desc()).limit(100))[::-1]


def being_solved(db: Connection, code: int, since: datetime | None) -> list[int]:
    """The numbers of the trusted ones, from this time on, whose tapes have ended and whose answer is due."""
    arriving = exists().where(tapes.c.revolution_id == _r.id, tapes.c.arriving)
    query = select(_r.rev).where(_r.spacecraft == code, _r.state == "pending", ~_r.ahead_of_clock, ~arriving)
    return list(db.scalars(query.where(*rows.within(_r.last_time, since, None))))


def solved_with(db: Connection, code: int, orbit_epoch: datetime) -> list[RevolutionRow]:
    query = select(revolutions).where(
        _r.spacecraft == code, (_r.orbit_epoch == orbit_epoch) | (_r.state == "pending")
    )
    return rows.every(db, RevolutionRow, query)


def describe(db: Connection, revolution_id: int) -> Revolution:
    found = rows.first(db, Revolution, _DESCRIBED.where(_this), this=revolution_id)
    return rows.required(found, f"revolution with the id {revolution_id}")


def listing(
    db: Connection, window: Window, code: int | None = None, rev: int | None = None, state: str | None = None
) -> Page[Revolution]:
    query = rows.matching(_DESCRIBED, _r, spacecraft=code, rev=rev, state=state)
    return page(db, Revolution.model_validate, query, window, _r.first_time, _r.id)


def newest(db: Connection, code: int, rev: int | None = None) -> Revolution | None:
    return next(iter(listing(db, Window(1, newest_first=True), code, rev).items), None)


def counts(db: Connection) -> dict[str, int]:
    return rows.counts(db, _r.state)
