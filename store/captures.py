"""The record: every byte received, once, in order. A capture is one line's stream or one file."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import sqlalchemy as sa
from pydantic import Field
from sqlalchemy import Connection, bindparam, func, select

from decoder.events import Event
from decoder.formats import Reader
from decoder.records import Record, Time
from store import rows, tables
from store.database import driver
from store.paging import Page, Window, page
from store.tables import captures, tapes

# A line gives a few bytes at a time. They join the last chunk until it is this long, which still fits
# inside its row.
_CHUNK_BYTES = 1500

# An offset, and the POSIX milliseconds at which the bytes from there on were received.
Stamp = tuple[int, int]
# An offset, and how many characters could have gone by in a short silence before it.
Pause = tuple[int, int]


class Capture(Record):
    id: int
    kind: Literal["line", "file", "orbit"] = Field(description="`orbit` is an orbit file that was refused.")
    source: str
    size: int
    received_at: Time


class LineCapture(Capture):
    """`size` is how far its spool has been drained. After a restart, decoding resumes at `resume_offset`."""

    resume_offset: int


@dataclass(frozen=True)
class Chunk:
    start_offset: int
    data: bytes
    lost_chars: int = 0  # how many characters could have gone by in the silence before it
    stamps: tuple[Stamp, ...] = ()
    pauses: tuple[Pause, ...] = ()

    @property
    def end_offset(self) -> int:
        return self.start_offset + len(self.data)

    def feed_to(self, reader: Reader) -> list[Event]:
        events, fed = reader.interrupt(self.lost_chars) if self.lost_chars else [], 0
        marks: list[tuple[int, int, Callable[[int], list[Event]]]]
        marks = [(*pause, reader.pause) for pause in self.pauses]
        marks += [(*stamp, reader.heard_at) for stamp in self.stamps]
        for offset, value, tell in sorted(marks, key=lambda mark: mark[0]):
            events += reader.feed(self.data[fed : offset - self.start_offset]) + tell(value)
            fed = offset - self.start_offset
        return events + reader.feed(self.data[fed:])


_chunk = tables.chunks.c
_start, _end = bindparam("start", type_=sa.BigInteger), bindparam("end", type_=sa.BigInteger)
_chunk_end = _chunk.start_offset + func.length(_chunk.data)
_in_capture = _chunk.capture_id == bindparam("capture")
_as_asked = func.coalesce(tapes.c.year == bindparam("year"), True) & func.coalesce(
    tapes.c.spacecraft == bindparam("code"), True
)
_first_tape = select(_as_asked).where(tapes.c.capture_id == captures.c.id).order_by(tapes.c.block_offset)
_FIND_FILE: sa.Select[int] = select(func.min(captures.c.id)).where(
    captures.c.fingerprint == bindparam("fingerprint"),
    captures.c.kind == bindparam("kind"),
    func.coalesce(_first_tape.limit(1).scalar_subquery(), True),
)
_FIND_SPOOL = select(captures).where(captures.c.fingerprint == bindparam("spool"), captures.c.kind == "line")
_ADD, _ADD_CHUNK = captures.insert().returning(captures), tables.chunks.insert()
_ADD_MANY = captures.insert().returning(captures.c.id, sort_by_parameter_order=True)
_COPY_CHUNKS = "COPY chunks (capture_id, start_offset, data) FROM STDIN (FORMAT binary)"
_KNOWN = select(captures.c.fingerprint).where(
    captures.c.fingerprint == sa.any_(bindparam("fingerprints", type_=sa.ARRAY(sa.Text)))
)
_new_file = captures.insert().values(
    {key: bindparam(key) for key in ("kind", "source", "fingerprint", "size")}
)
_its_chunk = select(_new_file.returning(captures.c.id).cte().c.id, sa.literal(0), bindparam("content", b""))
_ADD_FILE = _ADD_CHUNK.from_select(["capture_id", "start_offset", "data"], _its_chunk).returning(
    _chunk.capture_id
)
_GROW_CHUNK = (
    tables.chunks.update()
    .where(_in_capture, _chunk.start_offset > _start - _CHUNK_BYTES, _chunk_end == _start)
    .values(
        data=_chunk.data.concat(bindparam("more", type_=sa.LargeBinary)),
        stamps=_chunk.stamps + bindparam("pairs", type_=sa.ARRAY(sa.BigInteger)),
        pauses=_chunk.pauses + bindparam("silences", type_=sa.ARRAY(sa.BigInteger)),
    )
)
_from = func.greatest(_chunk.start_offset, _start)
_first_chunk = select(func.max(_chunk.start_offset)).where(_in_capture, _chunk.start_offset <= _start)
_READ_CHUNKS = (
    select(
        _from,
        func.substr(
            _chunk.data,
            sa.cast(_from - _chunk.start_offset + 1, sa.Integer),
            sa.cast(func.least(_end, _chunk_end) - _from, sa.Integer),
        ),
        sa.case((_chunk.start_offset >= _start, _chunk.lost_chars), else_=0),
        _chunk.stamps,
        _chunk.pauses,
    )
    .where(_in_capture, _chunk.start_offset < _end, _chunk_end > _start)
    .where(_chunk.start_offset >= func.coalesce(_first_chunk.correlate(None).scalar_subquery(), 0))
    .order_by(_chunk.start_offset)
    .limit(64)
)


def fingerprint(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def add_files(db: Connection, files: Sequence[tuple[str, str, bytes]]) -> list[int]:
    """Each is its source, its fingerprint and its bytes."""
    about = [
        {"kind": "file", "source": source, "fingerprint": digest, "size": len(data)}
        for source, digest, data in files
    ]
    ids = list(db.scalars(_ADD_MANY, about))
    with driver(db).cursor() as cursor, cursor.copy(_COPY_CHUNKS) as copy:
        copy.set_types(["int4", "int8", "bytea"])
        for capture_id, (*_, data) in zip(ids, files, strict=True):
            copy.write_row((capture_id, 0, data))
    return ids


def known_files(db: Connection, fingerprints: Sequence[str]) -> set[str]:
    """Those of them that some capture has."""
    return set(db.scalars(_KNOWN, {"fingerprints": list(fingerprints)}))


def add_file(db: Connection, kind: Literal["file", "orbit"], source: str, data: bytes) -> int:
    about = {"kind": kind, "source": source, "fingerprint": fingerprint(data)}
    return int(db.scalars(_ADD_FILE, {**about, "size": len(data), "content": data}).one())


def find_file(
    db: Connection, kind: str, data: bytes, year: int | None = None, code: int | None = None
) -> int | None:
    """The capture that holds these very bytes. With `year` or `code`, not if its tapes have another."""
    return db.scalar(_FIND_FILE, {"fingerprint": fingerprint(data), "kind": kind, "year": year, "code": code})


def of_spool(db: Connection, spool_id: str, source: str) -> LineCapture:
    """The capture that a spool drains into."""
    known = captures.update().where(captures.c.fingerprint == spool_id, captures.c.kind == "line")
    found = rows.first(db, LineCapture, known.values(source=source).returning(captures))
    return found or rows.one(db, LineCapture, _ADD, kind="line", source=source, fingerprint=spool_id)


def find_spool(db: Connection, spool_id: str) -> LineCapture | None:
    return rows.first(db, LineCapture, _FIND_SPOOL, spool=spool_id)


def append(db: Connection, capture_id: int, chunk: Chunk, resume_offset: int) -> None:
    pairs = [number for stamp in chunk.stamps for number in stamp]
    pauses = [number for pause in chunk.pauses for number in pause]
    growth = {"capture": capture_id, "start": chunk.start_offset, "more": chunk.data}
    growth |= {"pairs": pairs, "silences": pauses}
    if chunk.data and (chunk.lost_chars or not db.execute(_GROW_CHUNK, growth).rowcount):
        db.execute(_ADD_CHUNK, {"capture_id": capture_id, **vars(chunk), "stamps": pairs, "pauses": pauses})
    reached = {"size": chunk.end_offset, "resume_offset": resume_offset}
    db.execute(captures.update().where(captures.c.id == capture_id), reached)


def chunks(db: Connection, capture_id: int, start: int, end: int) -> Iterator[Chunk]:
    """The bytes from `start` up to `end`, fetched a little at a time."""
    while start < end:
        found = db.execute(_READ_CHUNKS, {"capture": capture_id, "start": start, "end": end})
        if not (batch := [_part_of_row(*row) for row in found]):
            return
        yield from batch
        start = batch[-1].end_offset


def _part_of_row(start: int, data: bytes, lost_chars: int, pairs: list[int], pauses: list[int]) -> Chunk:
    """Of the row's stamps from before `start`, the last still holds there."""
    stamps = {max(offset, start): time_ms for offset, time_ms in zip(pairs[::2], pairs[1::2], strict=True)}
    end = start + len(data)
    within = [one for one in zip(pauses[::2], pauses[1::2], strict=True) if start <= one[0] < end]
    return Chunk(start, data, lost_chars, tuple(one for one in stamps.items() if one[0] < end), tuple(within))


def read(db: Connection, capture_id: int, start: int, end: int) -> bytes:
    return b"".join(chunk.data for chunk in chunks(db, capture_id, start, end))


def get(db: Connection, capture_id: int) -> Capture:
    found = rows.first(db, Capture, select(captures).where(captures.c.id == capture_id))
    return rows.required(found, f"capture {capture_id}")


def listing(db: Connection, window: Window) -> Page[Capture]:
    return page(db, Capture.model_validate, select(captures), window, captures.c.id)
