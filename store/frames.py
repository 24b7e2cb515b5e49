"""Frames, moved in and out of PostgreSQL as arrays."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection

from decoder.calibration import to_measurements
from decoder.measurements import Measurements
from decoder.profile import Profile
from store.database import driver
from store.sql import Record, run, scalar

POSTGRES_EPOCH_MS = 946_684_800_000
_COPY_HEAD = b"PGCOPY\n\xff\r\n\0" + bytes(8)
_COPY_TAIL = b"\xff\xff"
_COLUMNS = [
    ("time", ">i8"),
    ("word_mask", ">i8"),
    ("revolution_id", ">i4"),
    ("tape_id", ">i4"),
    ("spacecraft", ">i2"),
    ("words", "(32,)u1"),
]
# A row of binary COPY is a count of fields, then each field after its length.
_COPY_ROW = np.dtype(
    [("count", ">i2"), *(f for name, kind in _COLUMNS for f in ((f"#{name}", ">i4"), (name, kind)))]
)
PACKED_ROW = np.dtype(_COLUMNS[:4] + _COLUMNS[5:])
PACKED_SQL = (
    "timestamptz_send(time) || int8send(word_mask) || int4send(revolution_id) || int4send(tape_id) || words"
)
_OF_REVOLUTION = "spacecraft = :spacecraft AND time BETWEEN :start AND :end AND revolution_id = :id"


@dataclass(frozen=True)
class FrameArrays:
    time_ms: NDArray[np.int64]
    words: NDArray[np.uint8]
    word_mask: NDArray[np.uint32]

    @classmethod
    def unpack(cls, packed: NDArray[np.void]) -> "FrameArrays":
        time_ms = packed["time"].astype(np.int64) // 1000 + POSTGRES_EPOCH_MS
        return cls(time_ms, np.ascontiguousarray(packed["words"]), packed["word_mask"].astype(np.uint32))

    def select(self, which: NDArray[np.bool_] | NDArray[np.intp] | slice) -> "FrameArrays":
        return FrameArrays(self.time_ms[which], self.words[which], self.word_mask[which])

    def measurements(self, profile: Profile) -> Measurements:
        return to_measurements(profile, self.time_ms, self.words, self.word_mask)

    def __len__(self) -> int:
        return len(self.time_ms)


def copy_bytes(spacecraft: int, revolution_id: int, tape_id: int, frames: FrameArrays) -> bytes:
    table = np.empty(len(frames), _COPY_ROW)
    table["count"] = len(_COLUMNS)
    for name, kind in _COLUMNS:
        table[f"#{name}"] = np.dtype(kind).itemsize
    table["time"] = (frames.time_ms - POSTGRES_EPOCH_MS) * 1000
    table["word_mask"] = frames.word_mask
    table["revolution_id"] = revolution_id
    table["tape_id"] = tape_id
    table["spacecraft"] = spacecraft
    table["words"] = frames.words
    return _COPY_HEAD + table.tobytes() + _COPY_TAIL


def insert(db: Connection, revolution: Record, tape_id: int, frames: FrameArrays) -> None:
    with driver(db).cursor() as cursor, cursor.copy("COPY frames FROM STDIN (FORMAT binary)") as copy:
        copy.write(copy_bytes(revolution.spacecraft, revolution.id, tape_id, frames))


def of_revolution(
    db: Connection, revolution: Record, start: datetime | None = None, end: datetime | None = None
) -> FrameArrays:
    packed = scalar(
        db,
        f"SELECT string_agg({PACKED_SQL}, '' ORDER BY time) FROM frames WHERE {_OF_REVOLUTION}",
        spacecraft=revolution.spacecraft,
        id=revolution.id,
        start=start or revolution.first_time,
        end=end or revolution.last_time,
    )
    return FrameArrays.unpack(np.frombuffer(packed or b"", PACKED_ROW))


def delete(db: Connection, revolution: Record) -> None:
    run(
        db,
        f"DELETE FROM frames WHERE {_OF_REVOLUTION}",
        spacecraft=revolution.spacecraft,
        id=revolution.id,
        start=revolution.first_time,
        end=revolution.last_time,
    )
