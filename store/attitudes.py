"""Solved attitudes. The final ones that were replaced are kept.

A revolution has one current attitude, which is served, and one of its own, from its data alone. They are the
same until a fit across revolutions gives it a better one.
"""

from datetime import datetime, timedelta
from functools import lru_cache
from typing import Any

from pydantic import Field
from pydantic_core import from_json
from sqlalchemy import ARRAY, Connection, Text, bindparam, literal, select, union_all

from decoder.records import Record, Time
from solver.records import Direction, Solution, Summary
from store import events, rows
from store.paging import Page, Window, page
from store.quick import QuickReader
from store.revolutions import Guidance, RevolutionRow
from store.tables import STATION_NOW, Moment, attitudes


class JointInputs(Record):
    revolution_ids: list[int] = Field(description="Those that the fit read.")
    command_ids: list[int] = Field(description="The sent commands whose steps it flew.")
    sha256: str = Field(description="Of all those revolutions' inputs.")


class Announced(Direction):
    """A joint attitude as its event gave it."""

    sigma_deg: float


class Inputs(Record):
    frame_count: int
    orbit_id: int
    profile_sha256: str
    guidance: Guidance
    version: str
    joint: JointInputs | None = Field(default=None, exclude_if=lambda joint: joint is None)


class Attitude(Solution):
    id: int
    rev: int
    revolution_id: int
    provisional: bool = Field(description="Its tape is still arriving.")
    current: bool = Field(description="False once a later solve, or a joint fit, has replaced it.")
    own: bool = Field(description="It is the revolution's latest solution from its own data.")
    ahead_of_clock: bool = Field(
        description="It is dated over a day past the station's clock, and not trusted."
    )
    inputs: Inputs
    solved_at: Time


OwnAndCurrent = tuple[Attitude | None, Attitude | None]

_a = attitudes.c
_of_revolution = _a.revolution_id == bindparam("revolution")
_current = select(attitudes).where(_a.spacecraft == bindparam("code"), _a.current)
_CURRENT_OF_REVOLUTION = select(attitudes).where(_of_revolution, _a.current)
_trusted = _current.where(~_a.ahead_of_clock)
_LATEST = _trusted.order_by(_a.epoch.desc(), _a.id.desc()).limit(1)
_DROP_PROVISIONAL = attitudes.delete().where(_of_revolution, _a.provisional)
_SUPERSEDE = attitudes.update().where(_of_revolution, _a.current | _a.own).values(current=False, own=False)
_STOP_SERVING = attitudes.update().where(_of_revolution, _a.current).values(current=False)
_DISOWN = attitudes.update().where(_of_revolution, _a.own).values(own=False)
_OF_REVOLUTIONS = select(attitudes).where(rows.among_given(_a.revolution_id), _a.current | _a.own)
_own = select(attitudes).where(_a.spacecraft == bindparam("code"), _a.own)
_ADD = attitudes.insert().returning(*(column for column in _a if column.name not in ("solution", "inputs")))
_others = _own.where(~_a.ahead_of_clock, ~_a.provisional, ~_of_revolution).limit(bindparam("each_side"))
_time = bindparam("time", type_=Moment)
_AROUND = union_all(
    _others.where(_a.epoch <= _time, _a.epoch > bindparam("start")).order_by(_a.epoch.desc()),
    _others.where(_a.epoch > _time, _a.epoch < bindparam("end")).order_by(_a.epoch),
).order_by("epoch")
_UNDECIDED = _own.with_only_columns(_a.revolution_id, _a.epoch).where(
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


def own_and_current(db: Connection, revolution_id: int) -> OwnAndCurrent:
    return own_and_current_of(db, [revolution_id])[revolution_id]


def own_and_current_of(db: Connection, revolution_ids: list[int]) -> dict[int, OwnAndCurrent]:
    found = [_read(row) for row in db.execute(_OF_REVOLUTIONS, {"ids": revolution_ids})]
    own = {one.revolution_id: one for one in found if one.own}
    served = {one.revolution_id: one for one in found if one.current}
    return {each: (own.get(each), served.get(each)) for each in revolution_ids}


def announced(db: Connection, attitude_id: int) -> Announced:
    return Announced.model_validate(db.scalar(select(_a.announced).where(_a.id == attitude_id)))


def latest(db: Connection, code: int) -> Attitude | None:
    return _first(db, _LATEST, code=code)


def recent(db: Connection, code: int, count: int) -> list[Attitude]:
    """The trusted ones, newest first."""
    return [_read(row) for row in db.execute(_LATEST.limit(count), {"code": code})]


def latest_id(db: Connection, code: int) -> int | None:
    return db.scalars(_LATEST_ID, {"code": code}).first()


def is_latest(db: Connection, attitude: Attitude) -> bool:
    return latest_id(db, attitude.spacecraft) == attitude.id


async def latest_quickly(reader: QuickReader, code: int) -> bytes | None:
    """As the JSON that is served."""
    sql = """SELECT row_to_json(latest)::text AS stored
             FROM (SELECT * FROM attitudes WHERE spacecraft = %(code)s AND current AND NOT ahead_of_clock
                   ORDER BY epoch DESC, id DESC LIMIT 1) latest"""
    return next((_served(row.stored) for row in await reader.shared_rows(sql, code=code)), None)


@lru_cache(maxsize=100)  # one for each spacecraft
def _served(stored: str) -> bytes:
    """Checking and writing out an attitude takes longer than fetching it."""
    row = from_json(stored)
    return Attitude.model_validate(row | row["solution"]).model_dump_json().encode()


def get(db: Connection, attitude_id: int) -> Attitude:
    found = _first(db, select(attitudes).where(_a.id == attitude_id))
    return rows.required(found, f"attitude {attitude_id}; a provisional one lasts only until the next")


def retire(db: Connection, revolution_id: int) -> None:
    """Leave the revolution with no attitude."""
    for statement in (_DROP_PROVISIONAL, _SUPERSEDE):
        db.execute(statement, {"revolution": revolution_id})


def save(
    db: Connection, revolution: RevolutionRow, solution: Solution, inputs: Inputs, provisional: bool
) -> Attitude:
    """The revolution's own solution, served until a joint fit has seen it. Any earlier must be retired."""
    return _announce(db, _add(db, revolution, solution, inputs, provisional=provisional, own=True))


def save_unserved(db: Connection, revolution: RevolutionRow, solution: Solution, inputs: Inputs) -> Attitude:
    """The revolution's own solution, behind a joint attitude that still holds."""
    db.execute(_DISOWN, {"revolution": revolution.id})
    return _add(db, revolution, solution, inputs, provisional=False, own=True, current=False)


def save_joint(db: Connection, revolution: RevolutionRow, solution: Solution, inputs: Inputs) -> Attitude:
    db.execute(_STOP_SERVING, {"revolution": revolution.id})
    told = Announced.model_validate(solution)
    return _announce(db, _add(db, revolution, solution, inputs, provisional=False, announced=told))


def refine(db: Connection, attitude: Attitude, solution: Solution, inputs: Inputs) -> Attitude:
    """Change a joint attitude in place, by too little to announce."""
    if inputs == attitude.inputs and solution.to_json().items() <= attitude.to_json().items():
        return attitude
    change = attitudes.update().values(solution=solution, inputs=inputs, solved_at=STATION_NOW)
    return _read(db.execute(change.where(_a.id == attitude.id).returning(attitudes)).one())


def serve_own(db: Connection, revolution_id: int) -> Attitude | None:
    """Stop serving a joint attitude. Returns the revolution's own, if it has one."""
    db.execute(_STOP_SERVING, {"revolution": revolution_id})
    change = attitudes.update().where(_of_revolution, _a.own).values(current=True).returning(attitudes)
    own = _first(db, change, revolution=revolution_id)
    return own and _announce(db, own)


def _add(
    db: Connection, revolution: RevolutionRow, solution: Solution, inputs: Inputs, **columns: object
) -> Attitude:
    whose = {"revolution_id": revolution.id, "spacecraft": revolution.spacecraft, "rev": revolution.rev}
    what = {"epoch": solution.epoch, "solution": solution, "inputs": inputs}
    row = db.execute(_ADD, {**whose, **what, "ahead_of_clock": revolution.ahead_of_clock, **columns}).one()
    return Attitude.model_validate(vars(solution) | what | row._asdict())


def _announce(db: Connection, attitude: Attitude) -> Attitude:
    events.emit(db, "attitude", attitude, attitude.spacecraft)
    return attitude


def around(
    db: Connection, revolution: RevolutionRow, time: datetime, reach: timedelta, each_side: int
) -> list[Attitude]:
    """The own final attitudes of the other revolutions just before and after this time."""
    span = {"time": time, "start": time - reach, "end": time + reach, "each_side": each_side}
    found = db.execute(_AROUND, span | {"code": revolution.spacecraft, "revolution": revolution.id})
    return [_read(row) for row in found]


def undecided(db: Connection, code: int, start: datetime, end: datetime) -> dict[int, datetime]:
    """The epochs of the revolutions that are ambiguous, or were until neighbours settled them, by id."""
    found = db.execute(_UNDECIDED, {"code": code, "start": start, "end": end})
    return {row.revolution_id: row.epoch for row in found}


def listing(
    db: Connection,
    code: int,
    window: Window,
    rev: int | None = None,
    start: datetime | None = None,
    end: datetime | None = None,
    superseded: bool = False,
    own: bool = False,
) -> Page[Attitude]:
    query = rows.matching(
        select(attitudes), _a, spacecraft=code, rev=rev, current=None if superseded or own else True
    )
    if own:
        query = query.where(_a.announced.is_(None) if superseded else _a.own)
    return page(db, _read, query.where(*rows.within(_a.epoch, start, end)), window, _a.epoch, _a.id)


def series(
    db: Connection, code: int, start: datetime | None, end: datetime | None, most: int
) -> list[Summary]:
    """The newest `most` trusted attitudes of a span, in time order."""
    bulky = literal(sorted(Solution.model_fields.keys() - Summary.model_fields.keys()), ARRAY(Text))
    # As text, parsed a row at a time: 30,000 rows parsed at once would take 100 MB.
    query = _trusted.with_only_columns(_a.solution.op("-")(bulky).cast(Text), _a.provisional)
    query = query.where(*rows.within(_a.epoch, start, end)).order_by(_a.epoch.desc()).limit(most)
    found = [
        Summary.model_validate(from_json(summary) | {"provisional": provisional})
        for summary, provisional in db.execute(query, {"code": code})
    ]
    return found[::-1]
