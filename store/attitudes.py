"""Solved attitudes. A revolution has one current attitude; the final ones that it replaced are kept."""

from datetime import datetime

from sqlalchemy import Connection

from decoder.times import format_time
from store import events
from store.database import Json
from store.errors import NotFound
from store.paging import Window, page
from store.quick import QuickReader
from store.sql import Query, Record, first, jsonb, listed, run, where

_LATEST = "spacecraft = :code AND current ORDER BY epoch DESC, id DESC LIMIT 1"


def _shape(row: Record) -> Json:
    return {
        **row.solution,
        "id": row.id,
        "revolution_id": row.revolution_id,
        "provisional": row.provisional,
        "current": row.current,
        "inputs": row.inputs,
        "solved_at": format_time(row.solved_at),
    }


def _one(db: Connection, condition: str, **values: object) -> Json | None:
    row = first(db, f"SELECT * FROM attitudes WHERE {condition}", **values)
    return _shape(row) if row else None


def current(db: Connection, revolution_id: int) -> Json | None:
    return _one(db, "revolution_id = :id AND current", id=revolution_id)


def latest(db: Connection, code: int) -> Json | None:
    return _one(db, _LATEST, code=code)


async def latest_quickly(reader: QuickReader, code: int) -> Json | None:
    found = await reader.rows(Query(f"SELECT * FROM attitudes WHERE {_LATEST}", {"code": code}))
    return _shape(found[0]) if found else None


def get(db: Connection, attitude_id: int) -> Json:
    if (found := _one(db, "id = :id", id=attitude_id)) is None:
        raise NotFound(f"there is no attitude {attitude_id}; a provisional one lasts only until the next")
    return found


def withdraw(db: Connection, revolution_id: int) -> None:
    run(db, "DELETE FROM attitudes WHERE revolution_id = :id AND provisional", id=revolution_id)
    run(db, "UPDATE attitudes SET current = false WHERE revolution_id = :id AND current", id=revolution_id)


def save(db: Connection, revolution: Record, solution: Json, inputs: Json, provisional: bool) -> Json:
    withdraw(db, revolution.id)
    row = run(
        db,
        """INSERT INTO attitudes (revolution_id, spacecraft, rev, epoch, provisional, solution, inputs)
           VALUES (:id, :code, :rev, :epoch, :provisional, :solution, :inputs) RETURNING *""",
        id=revolution.id,
        code=revolution.spacecraft,
        rev=revolution.rev,
        epoch=solution["epoch"],
        provisional=provisional,
        solution=jsonb(solution),
        inputs=jsonb(inputs),
    ).one()
    attitude = _shape(row)
    events.emit(db, "attitude", attitude, revolution.spacecraft)
    return attitude


def around(db: Connection, revolution: Record, each_side: int = 6) -> list[Json]:
    """The final attitudes of the revolutions just before and after, within a day."""
    side = """(SELECT * FROM attitudes WHERE spacecraft = :code AND current AND NOT provisional
               AND revolution_id <> :id AND {} LIMIT :count)"""
    before = side.format("epoch <= :time AND epoch > :time - interval '24 hours' ORDER BY epoch DESC")
    after = side.format("epoch > :time AND epoch < :time + interval '24 hours' ORDER BY epoch")
    values = {"code": revolution.spacecraft, "id": revolution.id, "time": revolution.first_time}
    return listed(db, f"{before} UNION ALL {after} ORDER BY epoch", _shape, **values, count=each_side)


def listing(
    db: Connection,
    code: int,
    window: Window,
    rev: int | None = None,
    start: datetime | None = None,
    end: datetime | None = None,
    superseded: bool = False,
) -> Json:
    values = {"code": code, "rev": rev, "start": start, "end": end}
    condition = where(
        values, code="spacecraft = :code", rev="rev = :rev", start="epoch >= :start", end="epoch < :end"
    )
    query = f"SELECT * FROM attitudes WHERE {condition}{'' if superseded else ' AND current'}"
    return page(db, query, window, values, time_column="epoch", shape=_shape)


def series(db: Connection, code: int, start: datetime | None, end: datetime | None, most: int) -> list[Json]:
    """The newest `most` current attitudes of a span, in time order and without their bulky detail."""
    values = {"code": code, "start": start, "end": end}
    condition = where(values, code="spacecraft = :code", start="epoch >= :start", end="epoch < :end")
    sql = f"""SELECT provisional,
                     solution - '{{track,pairs,biases,residuals,rejected,final}}'::text[] AS solution
              FROM attitudes WHERE {condition} AND current ORDER BY epoch DESC LIMIT :most"""
    found = listed(db, sql, lambda row: row.solution | {"provisional": row.provisional}, **values, most=most)
    return found[::-1]
