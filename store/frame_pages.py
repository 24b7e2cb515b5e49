"""Frames and measurements by time range, a page at a time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from sqlalchemy import Connection

from decoder.measurements import CHANNELS, Measurements
from store import revolutions
from store.database import Json
from store.frames import PACKED_ROW, PACKED_SQL, FrameArrays
from store.paging import Window, window_rows
from store.sql import rows, where

_WORD_NAMES = [str(word) for word in range(32)]


@dataclass(frozen=True)
class FramePage:
    frames: FrameArrays
    revs: list[int]
    tape_ids: list[int]
    next: str | None


def fetch(
    db: Connection,
    code: int,
    window: Window,
    start: datetime | None = None,
    end: datetime | None = None,
    revolution_id: int | None = None,
) -> FramePage:
    """From `start` up to, and not including, `end`."""
    values = {"code": code, "start": start, "end": end, "revolution": revolution_id}
    condition = where(values, code="spacecraft = :code", start="time >= :start", end="time < :end")
    if revolution_id is not None:
        # The only index is on time, so the revolution's span is what finds its frames.
        revolution = revolutions.get(db, revolution_id)
        values |= {"first": revolution.first_time, "last": revolution.last_time}
        condition += " AND revolution_id = :revolution AND time BETWEEN :first AND :last"
    query = f"SELECT time, revolution_id, {PACKED_SQL} AS packed FROM frames WHERE {condition}"
    found, cursor = window_rows(db, query, window, values, id_column="revolution_id", time_column="time")
    packed = np.frombuffer(b"".join([row[2] for row in found]), PACKED_ROW)
    ids = packed["revolution_id"].tolist()
    sql = "SELECT id, rev FROM revolutions WHERE id = ANY(:ids)"
    rev_of = {row.id: row.rev for row in rows(db, sql, ids=list(set(ids)))}
    revs = [rev_of.get(one, 0) for one in ids]
    return FramePage(FrameArrays.unpack(packed), revs, packed["tape_id"].tolist(), cursor)


def _times(time_ms: np.typing.NDArray[np.int64]) -> list[str]:
    stamps: list[str] = np.datetime_as_string(time_ms.astype("datetime64[ms]"), timezone="UTC").tolist()
    return stamps


def frame_items(page: FramePage) -> list[Json]:
    masks = page.frames.word_mask.tolist()
    punched = {mask: [word for word in range(32) if mask >> word & 1] for mask in set(masks)}
    columns = (_times(page.frames.time_ms), page.revs, page.tape_ids, page.frames.words.tolist(), masks)
    return [
        {
            "time": time,
            "rev": rev,
            "tape_id": tape,
            "words": {_WORD_NAMES[w]: words[w] for w in punched[mask]},
        }
        for time, rev, tape, words, mask in zip(*columns, strict=True)
    ]


def measurement_items(measurements: Measurements, revs: Sequence[int | None]) -> list[Json]:
    times = _times(np.round(measurements.time_s * 1000).astype(np.int64))
    table = np.column_stack([getattr(measurements, name) for name in CHANNELS]).round(6).tolist()
    return [
        {"time": time, "rev": rev}
        | {name: None if math.isnan(value) else value for name, value in zip(CHANNELS, row, strict=True)}
        for time, rev, row in zip(times, revs, table, strict=True)
    ]
