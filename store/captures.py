"""The record: every byte received, once, in order. A capture is one line's stream or one file."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from sqlalchemy import Connection

from store.database import Json
from store.errors import NotFound
from store.paging import Window, page
from store.sql import Record, first, rows, run, scalar

# A line gives a few bytes at a time. They join the last chunk until it is this long.
_CHUNK_BYTES = 1500
_COLUMNS = "id, kind, source, size, received_at"


@dataclass(frozen=True)
class Chunk:
    start_offset: int
    data: bytes
    lost_chars: int = 0  # how many characters could have gone by in the silence before it

    @property
    def end_offset(self) -> int:
        return self.start_offset + len(self.data)


def fingerprint(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def add_file(db: Connection, kind: Literal["file", "orbit"], source: str, data: bytes) -> int:
    sql = """WITH capture AS (
                 INSERT INTO captures (kind, source, fingerprint, size)
                 VALUES (:kind, :source, :fingerprint, :size) RETURNING id)
             INSERT INTO chunks SELECT id, 0, 0, :data FROM capture RETURNING capture_id"""
    return int(
        scalar(db, sql, kind=kind, source=source, fingerprint=fingerprint(data), size=len(data), data=data)
    )


def find_file(db: Connection, kind: str, data: bytes, year: int | None = None) -> int | None:
    """The capture that holds these very bytes. With `year`, only if its tapes are of that year."""
    sql = """SELECT min(id) FROM captures c WHERE fingerprint = :fingerprint AND kind = :kind
             AND coalesce(:year = (
                 SELECT year FROM tapes WHERE capture_id = c.id ORDER BY block_offset LIMIT 1), true)"""
    found: int | None = scalar(db, sql, fingerprint=fingerprint(data), kind=kind, year=year)
    return found


def of_spool(db: Connection, spool_id: str, source: str) -> Record:
    """The capture that a spool drains into. Its `size` is how far it has been drained."""
    sql = "UPDATE captures SET source = :source WHERE fingerprint = :id AND kind = 'line' RETURNING *"
    row = first(db, sql, source=source, id=spool_id)
    sql = "INSERT INTO captures (kind, source, fingerprint) VALUES ('line', :source, :id) RETURNING *"
    return row or run(db, sql, source=source, id=spool_id).one()


def append(db: Connection, capture_id: int, chunk: Chunk, resume_offset: int) -> None:
    values = {"id": capture_id, "start": chunk.start_offset, "data": chunk.data, "lost": chunk.lost_chars}
    grow = """UPDATE chunks SET data = data || :data
              WHERE capture_id = :id AND start_offset > :start - :full
              AND start_offset + length(data) = :start"""
    if chunk.data and (chunk.lost_chars or not run(db, grow, **values, full=_CHUNK_BYTES).rowcount):
        run(db, "INSERT INTO chunks VALUES (:id, :start, :lost, :data)", **values)
    sql = "UPDATE captures SET size = :size, resume_offset = :resume WHERE id = :id"
    run(db, sql, id=capture_id, size=chunk.end_offset, resume=resume_offset)


def chunks(db: Connection, capture_id: int, start: int, end: int) -> Iterator[Chunk]:
    """The bytes from `start` up to `end`, fetched a little at a time."""
    sql = """SELECT greatest(start_offset, :start) AS start_offset,
                    CASE WHEN start_offset >= :start THEN lost_chars ELSE 0 END AS lost_chars,
                    substring(data FROM (greatest(:start - start_offset, 0) + 1)::integer
                              FOR least(:end - greatest(start_offset, :start), length(data))::integer) AS data
             FROM chunks
             WHERE capture_id = :id AND start_offset < :end AND start_offset + length(data) > :start
               AND start_offset >= (SELECT coalesce(max(start_offset), 0) FROM chunks
                                    WHERE capture_id = :id AND start_offset <= :start)
             ORDER BY chunks.start_offset LIMIT 64"""
    while start < end and (found := rows(db, sql, id=capture_id, start=start, end=end)):
        for row in found:
            yield Chunk(row.start_offset, row.data, row.lost_chars)
        start = found[-1].start_offset + len(found[-1].data)


def read(db: Connection, capture_id: int, start: int, end: int) -> bytes:
    return b"".join(chunk.data for chunk in chunks(db, capture_id, start, end))


def get(db: Connection, capture_id: int) -> Record:
    row = first(db, f"SELECT {_COLUMNS} FROM captures WHERE id = :id", id=capture_id)
    if row is None:
        raise NotFound(f"there is no capture {capture_id}")
    return row


def listing(db: Connection, window: Window) -> Json:
    return page(db, f"SELECT {_COLUMNS} FROM captures WHERE true", window, {})
