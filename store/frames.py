"""Frames, moved in and out of PostgreSQL as arrays."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np
from sqlalchemy import Connection, text

from decoder.frames import FrameArrays
from store.database import driver
from store.paging import Window, cursor_at
from store.quick import QuickReader
from store.revolutions import RevolutionRow
from store.tables import frames

_POSTGRES_EPOCH_MS = 946_684_800_000
_COPY_HEAD, _COPY_TAIL = b"PGCOPY\n\xff\r\n\0" + bytes(8), b"\xff\xff"
_TAGS = [("time", ">i8"), ("word_mask", ">i8"), ("revolution_id", ">i4"), ("tape_id", ">i4")]
# Many rows as one value, which NumPy reads in one step. Row by row would take ten times as long.
_PACKED = (
    "timestamptz_send(time) || int8send(word_mask) || int4send(revolution_id) || int4send(tape_id) || words"
)
_OF_REVOLUTION = text(
    f"""SELECT string_agg({_PACKED}, '' ORDER BY time), count(*) FROM frames
        WHERE spacecraft = :code AND time BETWEEN :start AND :end AND revolution_id = :id"""
)
_FILTERS = {
    "start": "time >= %(start)s",
    "end": "time < %(end)s",
    # The only index is on time, so the revolution's span is what finds its frames.
    "revolution": """revolution_id = %(revolution)s
                     AND time >= (SELECT first_time FROM revolutions WHERE id = %(revolution)s)
                     AND time <= (SELECT last_time FROM revolutions WHERE id = %(revolution)s)""",
}


@dataclass(frozen=True)
class FramePage:
    frames: FrameArrays
    revs: list[int]
    tape_ids: list[int]
    next: str | None


def insert(db: Connection, revolution: RevolutionRow, tape_id: int, new: FrameArrays) -> None:
    columns = [*_TAGS, ("spacecraft", ">i2"), ("words", f"({new.words.shape[1]},)u1")]
    # A row of binary COPY is a count of fields, then each field after its length.
    fields = [field for name, kind in columns for field in ((f"#{name}", ">i4"), (name, kind))]
    table = np.empty(len(new), [("count", ">i2"), *fields])
    table["count"] = len(columns)
    time_us = (new.time_ms - _POSTGRES_EPOCH_MS) * 1000
    values = (time_us, new.word_mask, revolution.id, tape_id, revolution.spacecraft, new.words)
    for (name, kind), value in zip(columns, values, strict=True):
        table[f"#{name}"], table[name] = np.dtype(kind).itemsize, value
    with driver(db).cursor() as cursor, cursor.copy("COPY frames FROM STDIN (FORMAT binary)") as copy:
        copy.write(_COPY_HEAD + table.tobytes() + _COPY_TAIL)


def _unpack(packed: bytes | None, count: int) -> tuple[FrameArrays, np.typing.NDArray[np.void]]:
    """The frames, and their whole rows. The frames of one spacecraft are all of one length."""
    width = len(packed) // count - np.dtype(_TAGS).itemsize if packed else 0
    table = np.frombuffer(packed or b"", [*_TAGS, ("words", f"({width},)u1")])
    time_ms = table["time"].astype(np.int64) // 1000 + _POSTGRES_EPOCH_MS
    words = np.ascontiguousarray(table["words"])
    return FrameArrays(time_ms, words, table["word_mask"].astype(np.int64)), table


def of_revolution(
    db: Connection, revolution: RevolutionRow, start: datetime | None = None, end: datetime | None = None
) -> FrameArrays:
    span = {"start": start or revolution.first_time, "end": end or revolution.last_time}
    found = db.execute(_OF_REVOLUTION, span | {"code": revolution.spacecraft, "id": revolution.id}).one()
    return _unpack(*found)[0]


def delete(db: Connection, revolution: RevolutionRow) -> None:
    span = frames.c.time.between(revolution.first_time, revolution.last_time)
    ours = frames.c.spacecraft == revolution.spacecraft, frames.c.revolution_id == revolution.id
    db.execute(frames.delete().where(span, *ours))


async def fetch_page(
    reader: QuickReader,
    code: int,
    window: Window,
    start: datetime | None = None,
    end: datetime | None = None,
    revolution_id: int | None = None,
) -> FramePage:
    """From `start` up to, and not including, `end`."""
    values: dict[str, object] = {"start": start, "end": end, "revolution": revolution_id}
    conditions = [
        "spacecraft = %(code)s",
        *(sql for name, sql in _FILTERS.items() if values[name] is not None),
    ]
    order, beyond = ("DESC", "<") if window.newest_first else ("ASC", ">")
    if after := window.after(timed=True):
        values["after_time"], values["after_id"] = after
        conditions.append(f"(time, revolution_id) {beyond} (%(after_time)s, %(after_id)s)")
    order = f"ORDER BY time {order}, revolution_id {order}"
    chosen = f"SELECT * FROM frames WHERE {' AND '.join(conditions)} {order} LIMIT %(limit)s"
    sql = f"""SELECT *, (SELECT array_agg(ARRAY[id, rev]) FROM revolutions WHERE id = ANY(ids)) AS revs
              FROM (SELECT string_agg({_PACKED}, '' {order}) AS packed, count(*) AS total,
                           array_agg(DISTINCT revolution_id) AS ids FROM ({chosen}) chosen) page"""
    (found,) = await reader.rows(sql, code=code, limit=window.limit + 1, **values)
    fetched, table = _unpack(found.packed, found.total)
    shown, rev_of = fetched.select(slice(window.limit)), dict(found.revs or ())
    ids, tape_ids = (table[name][: window.limit].tolist() for name in ("revolution_id", "tape_id"))
    cursor = cursor_at(ids[-1], int(shown.time_ms[-1])) if len(fetched) > window.limit else None
    return FramePage(shown, [rev_of[one] for one in ids], tape_ids, cursor)
