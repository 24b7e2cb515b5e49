"""Frames and measurements by time range, a page at a time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from decoder.measurements import CHANNELS, Measurements
from store.database import Json
from store.frames import PACKED_ROW, PACKED_SQL, FrameArrays
from store.paging import Window, cursor_at
from store.quick import QuickReader
from store.sql import Query, where

_WORD_NAMES = [str(word) for word in range(32)]


@dataclass(frozen=True)
class FramePage:
    frames: FrameArrays
    revs: list[int]
    tape_ids: list[int]
    next: str | None


async def fetch(
    reader: QuickReader,
    code: int,
    window: Window,
    start: datetime | None = None,
    end: datetime | None = None,
    revolution_id: int | None = None,
) -> FramePage:
    """From `start` up to, and not including, `end`."""
    values = {"code": code, "start": start, "end": end, "revolution": revolution_id}
    condition = where(
        values,
        code="spacecraft = :code",
        start="time >= :start",
        end="time < :end",
        # The only index is on time, so the revolution's span is what finds its frames.
        revolution="""revolution_id = :revolution
                      AND time >= (SELECT first_time FROM revolutions WHERE id = :revolution)
                      AND time <= (SELECT last_time FROM revolutions WHERE id = :revolution)""",
    )
    chosen = window.of(Query(f"SELECT * FROM frames WHERE {condition}", values), "revolution_id", "time")
    sql = f"""SELECT packed, (SELECT array_agg(ARRAY[id, rev]) FROM revolutions WHERE id = ANY(ids)) AS revs
              FROM (SELECT string_agg({PACKED_SQL}, '' {window.order("time", "revolution_id")}) AS packed,
                           array_agg(DISTINCT revolution_id) AS ids
                    FROM ({chosen.sql}) chosen) page"""
    (found,) = await reader.rows(Query(sql, chosen.values))
    packed = np.frombuffer(found.packed or b"", PACKED_ROW)
    shown, rev_of = packed[: window.limit], dict(found.revs or ())
    frames, ids = FrameArrays.unpack(shown), shown["revolution_id"].tolist()
    cursor = cursor_at(ids[-1], int(frames.time_ms[-1])) if len(packed) > window.limit else None
    return FramePage(frames, [rev_of[one] for one in ids], shown["tape_id"].tolist(), cursor)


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
