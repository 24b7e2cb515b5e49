"""Keyset paging: a cursor is the sort key of the last row seen, so a page costs the same at any depth."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Generic

from pydantic import Field
from sqlalchemy import BigInteger, Column, Connection, Row, literal, tuple_

from decoder.errors import InputError
from decoder.records import Record
from decoder.times import to_datetime
from store.rows import Model, Query

MAX_PAGE = 5000  # bounds the memory and time of one answer
CURSOR_PATTERN = r"^(-?[0-9]{1,13}_)?[0-9]{1,18}$"


class Page(Record, Generic[Model]):
    items: list[Model]
    next: str | None = Field(default=None, description="The `cursor` of the next page, or null on the last.")


@dataclass(frozen=True)
class Window:
    limit: int = 100
    cursor: str | None = None
    newest_first: bool = False

    def after(self, *, timed: bool) -> tuple[datetime | int, ...]:
        """The sort key that the cursor stands for: an id, after a time if the list is in time order."""
        if self.cursor is None:
            return ()
        *time_ms, row_id = self.cursor.split("_")
        if not re.fullmatch(CURSOR_PATTERN, self.cursor) or bool(time_ms) != timed:
            raise InputError("the cursor is not one that this list gave out")
        return (*(to_datetime(int(ms) / 1000) for ms in time_ms), int(row_id))


def cursor_at(row_id: int, time_ms: int | None = None) -> str:
    return str(row_id) if time_ms is None else f"{time_ms}_{row_id}"


def page(
    db: Connection,
    read: Callable[[Row[*tuple[Any, ...]]], Model],
    query: Query,
    window: Window,
    *keys: Column[Any],
) -> Page[Model]:
    """`keys` is the id's column, after a time's if the list is in time order."""
    if after := window.after(timed=len(keys) == 2):
        last_seen = tuple_(*map(literal, after[:-1]), literal(after[-1], BigInteger))
        query = query.where(tuple_(*keys) < last_seen if window.newest_first else tuple_(*keys) > last_seen)
    order = (key.desc() if window.newest_first else key for key in keys)
    # A row beyond the window shows that there is more.
    found, cursor = db.execute(query.order_by(*order).limit(window.limit + 1)).all(), None
    if len(found) > window.limit:
        *time, row_id = (found[window.limit - 1]._mapping[key] for key in keys)
        cursor = cursor_at(row_id, round(time[0].timestamp() * 1000) if time else None)
    return Page(items=[read(row) for row in found[: window.limit]], next=cursor)
