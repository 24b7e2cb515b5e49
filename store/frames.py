"""Frames, moved in and out of PostgreSQL as arrays."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import ARRAY, Connection, Delete, any_, literal

from decoder.calibration import Counts
from decoder.frames import FrameArrays, padded
from decoder.times import to_datetime
from store.database import driver
from store.paging import Window, cursor_at
from store.quick import QuickReader
from store.revolutions import RevolutionRow
from store.tables import Moment, frames

_POSTGRES_EPOCH_MS = 946_684_800_000
_COPY_HEAD, _COPY_TAIL = b"PGCOPY\n\xff\r\n\0" + bytes(8), b"\xff\xff"
_TAGS = [("time", ">i8"), ("word_mask", ">i8"), ("revolution_id", ">i4"), ("tape_id", ">i4")]
_COPY = "COPY frames (time, word_mask, revolution_id, tape_id, spacecraft, words) FROM STDIN (FORMAT binary)"
# Many rows as two values, which NumPy reads in one step each. Row by row would take ten times as long.
_PACKED = """string_agg(
    timestamptz_send(time) || int8send(word_mask) || int4send(revolution_id) || int4send(tape_id)
    || int8send((ordinal::int8 << 32) + (coalesce(timing, 0)::int8 << 24) + length(words)), ''
) AS tags, string_agg(words, '') AS words"""
_UNPACKED = [*_TAGS, ("ordinal", ">i4"), ("timing_and_length", ">u4")]
_WITHIN = """SELECT {} FROM (SELECT * FROM frames
                             WHERE spacecraft = %(code)s AND time BETWEEN %(start)s AND %(end)s
                             AND {} = %(id)s ORDER BY time, revolution_id, ordinal) chosen"""
_OF_REVOLUTION, _OF_TAPE = (_WITHIN.format(_PACKED, key) for key in ("revolution_id", "tape_id"))
# A cursor's id holds a frame's ordinal above its revolution's id.
_ORDINAL_UNIT = 2**31
_NUMBERED = "FROM revolutions WHERE spacecraft = %(code)s AND rev = %(rev)s"
_FILTERS = {
    "start": "time >= %(start)s",
    "end": "time < %(end)s",
    # The only index is on time, so the revolution's span is what finds its frames.
    "revolution": """revolution_id = %(revolution)s
                     AND time >= (SELECT first_time FROM revolutions WHERE id = %(revolution)s)
                     AND time <= (SELECT last_time FROM revolutions WHERE id = %(revolution)s)""",
    "rev": f"""revolution_id IN (SELECT id {_NUMBERED})
               AND time BETWEEN (SELECT min(first_time) {_NUMBERED})
                        AND (SELECT max(last_time) {_NUMBERED})""",
}


@dataclass(frozen=True)
class Selection:
    """A spacecraft's frames from `start` up to, and not including, `end`. `revolution` is an id."""

    code: int
    start: datetime | None = None
    end: datetime | None = None
    revolution: int | None = None
    rev: int | None = None


@dataclass(frozen=True)
class FramePage:
    frames: FrameArrays
    revs: list[int]
    tape_ids: list[int]
    next: str | None
    cursor_ids: list[int]

    def cursor_at(self, row: int) -> str:
        return cursor_at(self.cursor_ids[row], int(self.frames.time_ms[row]))


class Filing(NamedTuple):
    """Frames of one width, each with a time of its own, as a tape has them; and their tape, or each one's."""

    revolution: RevolutionRow
    tape_ids: int | Counts
    frames: FrameArrays


def span(time_ms: Counts) -> tuple[datetime, datetime]:
    return to_datetime(int(time_ms.min()) / 1000), to_datetime(int(time_ms.max()) / 1000)


def insert(db: Connection, revolution: RevolutionRow, tape_id: int, new: FrameArrays) -> None:
    insert_all(db, [Filing(revolution, tape_id, new)])


def insert_all(db: Connection, filings: Iterable[Filing]) -> None:
    with driver(db).cursor() as cursor, cursor.copy(_COPY) as copy:
        copy.write(_COPY_HEAD)
        for filing in filings:
            copy.write(_copy_rows(*filing))
        copy.write(_COPY_TAIL)


def _copy_rows(revolution: RevolutionRow, tape_ids: int | Counts, new: FrameArrays) -> bytes:
    columns = [*_TAGS, ("spacecraft", ">i2"), ("words", f"({new.words.shape[1]},)u1")]
    # A row of binary COPY is a count of fields, then each field after its length.
    fields = [field for name, kind in columns for field in ((f"#{name}", ">i4"), (name, kind))]
    table = np.empty(len(new), [("count", ">i2"), *fields])
    table["count"] = len(columns)
    time_us = (new.time_ms - _POSTGRES_EPOCH_MS) * 1000
    values = (time_us, new.word_mask, revolution.id, tape_ids, revolution.spacecraft, new.words)
    for (name, kind), value in zip(columns, values, strict=True):
        table[f"#{name}"], table[name] = np.dtype(kind).itemsize, value
    return table.tobytes()


def _unpack(tags: bytes | None, words: bytes | None) -> tuple[FrameArrays, np.typing.NDArray[np.void]]:
    """The frames, and the rest of their rows."""
    table = np.frombuffer(tags or b"", _UNPACKED)
    time_ms = table["time"].astype(np.int64) // 1000 + _POSTGRES_EPOCH_MS
    timing, lengths = np.divmod(table["timing_and_length"].astype(np.int64), 2**24)
    rows = padded(np.frombuffer(words or b"", np.uint8), lengths)
    return FrameArrays(time_ms, rows, table["word_mask"].astype(np.int64), lengths, timing), table


def of_revolution(
    db: Connection, revolution: RevolutionRow, start: datetime | None = None, end: datetime | None = None
) -> FrameArrays:
    return with_tape_ids(db, revolution, start, end)[0]


def with_tape_ids(
    db: Connection, revolution: RevolutionRow, start: datetime | None = None, end: datetime | None = None
) -> tuple[FrameArrays, Counts]:
    within = {"start": start or revolution.first_time, "end": end or revolution.last_time}
    found = _row(db, _OF_REVOLUTION, within | {"code": revolution.spacecraft, "id": revolution.id})
    held, table = _unpack(*found)
    return held, table["tape_id"].astype(np.int64)


def of_tape(db: Connection, code: int, tape_id: int, start: datetime, end: datetime) -> FrameArrays:
    """Those that are credited to this tape. A frame that several tapes have is credited to one."""
    return _unpack(*_row(db, _OF_TAPE, {"code": code, "id": tape_id, "start": start, "end": end}))[0]


def delete(db: Connection, revolution: RevolutionRow) -> None:
    db.execute(
        _deletion(revolution).where(frames.c.time.between(revolution.first_time, revolution.last_time))
    )


def delete_at(db: Connection, revolution: RevolutionRow, time_ms: Counts) -> None:
    """A tape's frames, and not the rows of tables that share their times."""
    times = literal([to_datetime(ms / 1000) for ms in time_ms.tolist()], ARRAY(Moment))
    db.execute(_deletion(revolution).where(frames.c.time == any_(times), frames.c.timing.is_(None)))


def _deletion(revolution: RevolutionRow) -> Delete:
    ours = frames.c.spacecraft == revolution.spacecraft, frames.c.revolution_id == revolution.id
    return frames.delete().where(*ours)


async def fetch_page(reader: QuickReader, chosen: Selection, window: Window) -> FramePage:
    sql, values = _page_query(chosen, window)
    (found,) = await reader.rows(sql, **values)
    return _page(found.tags, found.words, found.revs, window.limit)


def read_page(db: Connection, chosen: Selection, window: Window) -> FramePage:
    tags, words, revs = _row(db, *_page_query(chosen, window))
    return _page(tags, words, revs, window.limit)


def _row(db: Connection, sql: str, values: Mapping[str, object]) -> tuple[Any, ...]:
    """In binary, which spares turning the bytes into hex and back."""
    with driver(db).cursor(binary=True) as cursor:
        (row,) = cursor.execute(sql.encode(), values).fetchall()
    return tuple(row)


def _page_query(chosen: Selection, window: Window) -> tuple[str, dict[str, object]]:
    values: dict[str, object] = {**vars(chosen), "limit": window.limit + 1}
    conditions = [
        "spacecraft = %(code)s",
        *(sql for name, sql in _FILTERS.items() if values[name] is not None),
    ]
    order, beyond = ("DESC", "<") if window.newest_first else ("ASC", ">")
    if after := window.after(timed=True):
        after_time, after_id = after
        assert isinstance(after_id, int)
        values["ordinal"], values["after_id"] = divmod(after_id, _ORDINAL_UNIT)
        values["after_time"] = after_time
        conditions.append(
            f"(time, revolution_id, ordinal) {beyond} (%(after_time)s, %(after_id)s, %(ordinal)s)"
        )
    order = f"ORDER BY time {order}, revolution_id {order}, ordinal {order}"
    rows = f"SELECT * FROM frames WHERE {' AND '.join(conditions)} {order} LIMIT %(limit)s"
    sql = f"""SELECT tags, words,
                     (SELECT array_agg(ARRAY[id, rev]) FROM revolutions WHERE id = ANY(ids)) AS revs
              FROM (SELECT {_PACKED}, array_agg(revolution_id) AS ids FROM ({rows}) chosen) page"""
    return sql, values


def _page(
    tags: bytes | None, words: bytes | None, numbers: Sequence[tuple[int, int]] | None, limit: int
) -> FramePage:
    """`numbers` has each revolution's id and rev."""
    fetched, table = _unpack(tags, words)
    shown, table, rev_of = fetched.select(slice(limit)), table[:limit], dict(numbers or ())
    revs = [rev_of[one] for one in table["revolution_id"].tolist()]
    cursor_ids = (table["ordinal"].astype(np.int64) * _ORDINAL_UNIT + table["revolution_id"]).tolist()
    page = FramePage(shown, revs, table["tape_id"].tolist(), None, cursor_ids)
    return replace(page, next=page.cursor_at(-1)) if len(fetched) > limit else page
