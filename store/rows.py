"""From statements to typed records.

Statements that run for every tape are built once, at import: building one costs as much as running it.
"""

from collections.abc import Iterable
from datetime import datetime
from typing import Any, TypeVar

from sqlalchemy import (
    ARRAY,
    Column,
    ColumnElement,
    Connection,
    Executable,
    Integer,
    Select,
    any_,
    bindparam,
    func,
    literal,
    select,
)

from decoder.records import Record
from store.errors import NotFound

Query = Select[*tuple[Any, ...]]
Condition = ColumnElement[bool]
Model = TypeVar("Model", bound=Record)
Found = TypeVar("Found")


def every(db: Connection, model: type[Model], statement: Executable, /, **values: object) -> list[Model]:
    return [model.model_validate(row._asdict()) for row in db.execute(statement, values)]


def first(db: Connection, model: type[Model], statement: Executable, /, **values: object) -> Model | None:
    row = db.execute(statement, values).first()
    return None if row is None else model.model_validate(row._asdict())


def one(db: Connection, model: type[Model], statement: Executable, /, **values: object) -> Model:
    return model.model_validate(db.execute(statement, values).one()._asdict())


def required(found: Found | None, what: str) -> Found:
    if found is None:
        raise NotFound(f"there is no {what}")
    return found


def matching(query: Query, table_columns: Any, /, **wanted: object) -> Query:
    """Keep the rows whose columns have these values. None is no filter, so that the planner sees none."""
    return query.where(*(table_columns[name] == value for name, value in wanted.items() if value is not None))


def among(column: Column[int], ids: Iterable[int]) -> Condition:
    """As one array, since IN takes a parameter for each, and a statement may have only 65,535."""
    return column == any_(literal(list(ids), ARRAY(Integer)))


def among_given(column: Column[int], name: str = "ids") -> Condition:
    """As `among`, for a statement that is built once and given the array under this name."""
    return column == any_(bindparam(name, type_=ARRAY(Integer)))


def within(column: Column[datetime], start: datetime | None, end: datetime | None) -> list[Condition]:
    """From `start` up to, and not including, `end`."""
    return [*([column >= start] if start else []), *([column < end] if end else [])]


def counts(db: Connection, column: Column[str], *conditions: Condition) -> dict[str, int]:
    """How many rows have each value."""
    query = select(column, func.count()).where(*conditions).group_by(column).order_by(column)
    return {value: count for value, count in db.execute(query)}  # noqa: C416 (dict() would call keys())
