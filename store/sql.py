"""Short forms for running SQL with named parameters."""

import json
from collections.abc import Callable, Sequence
from datetime import datetime
from functools import cache
from typing import Any, NamedTuple

from sqlalchemy import Connection, CursorResult, Row, TextClause, text

from decoder.times import format_time
from store.database import Json

Record = Row[*tuple[Any, ...]]


@cache
def _statement(sql: str) -> TextClause:
    return text(sql)


def run(db: Connection, sql: str, /, **values: Any) -> CursorResult[*tuple[Any, ...]]:
    """`sql` is always a literal of ours: what users typed travels only in `values`."""
    return db.execute(_statement(sql), values)


def rows(db: Connection, sql: str, /, **values: Any) -> Sequence[Record]:
    return run(db, sql, **values).all()


class Query(NamedTuple):
    """A query that `store.quick` can run as well."""

    sql: str
    values: Json

    def rows(self, db: Connection) -> Sequence[Record]:
        return rows(db, self.sql, **self.values)


def first(db: Connection, sql: str, /, **values: Any) -> Record | None:
    return run(db, sql, **values).first()


def scalar(db: Connection, sql: str, /, **values: Any) -> Any:
    return run(db, sql, **values).scalar()


def where(values: Json, **conditions: str) -> str:
    """The conditions whose value is given, joined. Leaving the others out lets the planner use an index."""
    return " AND ".join(sql for name, sql in conditions.items() if values[name] is not None) or "true"


def jsonb(value: object) -> str:
    return json.dumps(value, allow_nan=False)


def as_json(row: Record) -> Json:
    return {
        name: format_time(value) if isinstance(value, datetime) else value
        for name, value in zip(row._fields, row, strict=True)
    }


def listed(
    db: Connection, sql: str, /, shape: Callable[[Record], Json] = as_json, **values: Any
) -> list[Json]:
    return [shape(row) for row in run(db, sql, **values)]
