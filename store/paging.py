"""Keyset paging: a cursor is the sort key of the last row seen, so a page costs the same at any depth."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from sqlalchemy import Connection

from decoder.errors import InputError
from decoder.times import to_datetime
from store.database import Json
from store.sql import Query, Record, as_json

CURSOR_PATTERN = r"^(-?[0-9]{1,13}_)?[0-9]{1,18}$"


@dataclass(frozen=True)
class Window:
    limit: int = 100
    cursor: str | None = None
    newest_first: bool = False

    def order(self, *keys: str) -> str:
        return "ORDER BY " + ", ".join(f"{key} DESC" if self.newest_first else key for key in keys)

    def of(self, query: Query, id_column: str, time_column: str | None = None) -> Query:
        """This window on a query that ends in a WHERE clause. A row beyond it shows that there is more."""
        keys = [time_column, id_column] if time_column else [id_column]
        sql, after = query.sql, Json()
        if self.cursor is not None:
            parts = self.cursor.split("_")
            if not re.fullmatch(CURSOR_PATTERN, self.cursor) or len(parts) != len(keys):
                raise InputError("the cursor is not one that this list gave out")
            if time_column:
                after["after_time"] = to_datetime(int(parts[0]) / 1000)
            after["after_id"] = int(parts[-1])
            sql += f" AND ({', '.join(keys)}) {'<' if self.newest_first else '>'} (:{', :'.join(after)})"
        return Query(
            f"{sql} {self.order(*keys)} LIMIT :limit", query.values | after | {"limit": self.limit + 1}
        )


def cursor_at(row_id: int, time_ms: int | None = None) -> str:
    return str(row_id) if time_ms is None else f"{time_ms}_{row_id}"


def page(
    db: Connection,
    sql: str,
    window: Window,
    values: Json,
    *,
    id_column: str = "id",
    time_column: str | None = None,
    shape: Callable[[Record], Json] = as_json,
) -> Json:
    found, cursor = window.of(Query(sql, values), id_column, time_column).rows(db), None
    if len(found) > window.limit:
        last = found[window.limit - 1]
        time = time_column and getattr(last, time_column.rpartition(".")[2])
        cursor = cursor_at(last.id, round(time.timestamp() * 1000) if time else None)
    return {"items": [shape(row) for row in found[: window.limit]], "next": cursor}
