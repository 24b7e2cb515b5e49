"""Solved attitudes. A revolution has one current attitude; the final ones that it replaced are kept."""

from datetime import datetime, timedelta
from typing import Any

from pydantic import Field
from sqlalchemy import ARRAY, Connection, Text, bindparam, literal, select, union_all

from decoder.records import Record, Time
from solver.records import Solution, Summary
from store import events, rows
from store.paging import Page, Window, page
from store.quick import QuickReader
from store.revolutions import Guidance, RevolutionRow
from store.tables import Moment, attitudes


class Inputs(Record):
    frame_count: int
    orbit_id: int
    profile_sha256: str
    guidance: Guidance
    version: str


class Attitude(Solution):
    id: int
    rev: int
    revolution_id: int
    provisional: bool = Field(description="Its tape is still arriving.")
    current: bool = Field(description="False once a later solve has replaced it.")
    ahead_of_clock: bool = Field(
        description="It is dated over a day past the station's clock, and not trusted."
    )
    inputs: Inputs
    solved_at: Time


_a = attitudes.c
_of_revolution = _a.revolution_id == bindparam("revolution")
_current = select(attitudes).where(_a.spacecraft == bindparam("code"), _a.current)
_CURRENT_OF_REVOLUTION = select(attitudes).where(_of_revolution, _a.current)
_trusted = _current.where(~_a.ahead_of_clock)
_LATEST = _trusted.order_by(_a.epoch.desc(), _a.id.desc()).limit(1)
_DROP_PROVISIONAL = attitudes.delete().where(_of_revolution, _a.provisional)
_SUPERSEDE = attitudes.update().where(_of_revolution, _a.current).values(current=False)
_ADD = attitudes.insert().returning(attitudes)
_others = _trusted.where(~_a.provisional, ~_of_revolution).limit(bindparam("each_side"))
_time = bindparam("time", type_=Moment)
_AROUND = union_all(
    _others.where(_a.epoch <= _time, _a.epoch > bindparam("start")).order_by(_a.epoch.desc()),
    _others.where(_a.epoch > _time, _a.epoch < bindparam("end")).order_by(_a.epoch),
).order_by("epoch")
_UNDECIDED = _current.with_only_columns(_a.revolution_id).where(
    ~_of_revolution,
    _a.epoch.between(bindparam("start"), bindparam("end")),
    _a.solution.contains({"quality": "ambiguous"}) | _a.solution.contains({"settled_by": "neighbours"}),
)
_LATEST_ID = _LATEST.with_only_columns(_a.id)


def _read(row: Any) -> Attitude:
    return Attitude.model_validate(row._asdict() | row.solution)


def _first(db: Connection, query: Any, **values: object) -> Attitude | None:
    row = db.execute(query, values).first()
    return None if row is None else _read(row)


def current(db: Connection, revolution_id: int) -> Attitude | None:
    return _first(db, _CURRENT_OF_REVOLUTION, revolution=revolution_id)


def latest(db: Connection, code: int) -> Attitude | None:
    return _first(db, _LATEST, code=code)


def recent(db: Connection, code: int, count: int) -> list[Attitude]:
    """The trusted ones, newest first."""
    return [_read(row) for row in db.execute(_LATEST.limit(count), {"code": code})]


def is_latest(db: Connection, attitude: Attitude) -> bool:
    return bool(db.scalar(_LATEST_ID, {"code": attitude.spacecraft}) == attitude.id)


async def latest_quickly(reader: QuickReader, code: int) -> Attitude | None:
    sql = """SELECT * FROM attitudes WHERE spacecraft = %(code)s AND current AND NOT ahead_of_clock
             ORDER BY epoch DESC, id DESC LIMIT 1"""
    return next(map(_read, await reader.rows(sql, code=code)), None)


def get(db: Connection, attitude_id: int) -> Attitude:
    found = _first(db, select(attitudes).where(_a.id == attitude_id))
    return rows.required(found, f"attitude {attitude_id}; a provisional one lasts only until the next")


def retire(db: Connection, revolution_id: int) -> None:
    """Leave the revolution with no current attitude."""
    for statement in (_DROP_PROVISIONAL, _SUPERSEDE):
        db.execute(statement, {"revolution": revolution_id})


def save(
    db: Connection, revolution: RevolutionRow, solution: Solution, inputs: Inputs, provisional: bool
) -> Attitude:
    retire(db, revolution.id)
    whose = {"revolution_id": revolution.id, "spacecraft": revolution.spacecraft, "rev": revolution.rev}
    whose["ahead_of_clock"] = revolution.ahead_of_clock
    what = {"epoch": solution.epoch, "provisional": provisional, "solution": solution, "inputs": inputs}
    attitude = _read(db.execute(_ADD, whose | what).one())
    events.emit(db, "attitude", attitude, revolution.spacecraft)
    return attitude


def around(
    db: Connection, revolution: RevolutionRow, time: datetime, reach: timedelta, each_side: int
) -> list[Attitude]:
    """The final attitudes of the other revolutions just before and after this time."""
    span = {"time": time, "start": time - reach, "end": time + reach, "each_side": each_side}
    found = db.execute(_AROUND, span | {"code": revolution.spacecraft, "revolution": revolution.id})
    return [_read(row) for row in found]


def undecided_near(db: Connection, revolution: RevolutionRow, time: datetime, reach: timedelta) -> list[int]:
    """The other revolutions near this time that are ambiguous, or were until neighbours settled them."""
    span = {"start": time - reach, "end": time + reach}
    return list(db.scalars(_UNDECIDED, span | {"code": revolution.spacecraft, "revolution": revolution.id}))


def listing(
    db: Connection,
    code: int,
    window: Window,
    rev: int | None = None,
    start: datetime | None = None,
    end: datetime | None = None,
    superseded: bool = False,
) -> Page[Attitude]:
    query = rows.matching(
        select(attitudes), _a, spacecraft=code, rev=rev, current=None if superseded else True
    )
    return page(db, _read, query.where(*rows.within(_a.epoch, start, end)), window, _a.epoch, _a.id)


def series(
    db: Connection, code: int, start: datetime | None, end: datetime | None, most: int
) -> list[Summary]:
    """The newest `most` trusted attitudes of a span, in time order."""
    bulky = literal(sorted(Solution.model_fields.keys() - Summary.model_fields.keys()), ARRAY(Text))
    query = _trusted.with_only_columns(_a.solution.op("-")(bulky), _a.provisional)
    query = query.where(*rows.within(_a.epoch, start, end)).order_by(_a.epoch.desc()).limit(most)
    found = db.execute(query, {"code": code})
    return [Summary.model_validate(summary | {"provisional": provisional}) for summary, provisional in found][
        ::-1
    ]
