"""Keyset paging: a cursor is the sort key of the last row seen, so a page costs the same at any depth."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection

from decoder.errors import InputError
from decoder.times import to_datetime
from store.database import Json
from store.sql import Record, as_json, rows

CURSOR_PATTERN = r"^(-?[0-9]{1,13}_)?[0-9]{1,18}$"


@dataclass(frozen=True)
class Window:
    limit: int = 100
    cursor: str | None = None
    newest_first: bool = False


def window_rows(
    db: Connection,
    query: str,
    window: Window,
    values: Json,
    *,
    id_column: str,
    time_column: str | None = None,
) -> tuple[list[Record], str | None]:
    """A page of `query`, which must end in a WHERE clause and select its key columns, and the next cursor."""
    keys = [time_column, id_column] if time_column else [id_column]
    sign, direction = ("<", "DESC") if window.newest_first else (">", "ASC")
    after: dict[str, Any] = {}
    if window.cursor is not None:
        parts = window.cursor.split("_")
        if not re.fullmatch(CURSOR_PATTERN, window.cursor) or len(parts) != len(keys):
            raise InputError("the cursor is not one that this list gave out")
        if time_column:
            after["after_time"] = to_datetime(int(parts[0]) / 1000)
        after["after_id"] = int(parts[-1])
        query += f" AND ({', '.join(keys)}) {sign} ({', '.join(':' + name for name in after)})"
    order = ", ".join(f"{key} {direction}" for key in keys)
    found = list(
        rows(db, f"{query} ORDER BY {order} LIMIT :limit", **values, **after, limit=window.limit + 1)
    )
    if len(found) <= window.limit:
        return found, None
    *time, last_id = (getattr(found[window.limit - 1], key.rpartition(".")[2]) for key in keys)
    return found[:-1], f"{round(time[0].timestamp() * 1000)}_{last_id}" if time else str(last_id)


def page(
    db: Connection,
    query: str,
    window: Window,
    values: Json,
    *,
    id_column: str = "id",
    time_column: str | None = None,
    shape: Callable[[Record], Json] = as_json,
) -> Json:
    found, cursor = window_rows(db, query, window, values, id_column=id_column, time_column=time_column)
    return {"items": [shape(row) for row in found], "next": cursor}
