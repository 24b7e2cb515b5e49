"""Frames that stand alone: they differ in length, may share a time, and are told apart by their bytes."""

import hashlib
from collections import Counter
from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np
import sqlalchemy as sa
from sqlalchemy import ARRAY, Connection, LargeBinary, bindparam, func, select

from decoder.frames import FrameArrays, Timing
from decoder.times import to_datetime
from store.database import driver
from store.revolutions import RevolutionRow
from store.tables import Moment, frames, tapes


class Held(NamedTuple):
    time: datetime
    revolution_id: int
    ordinal: int
    tape_id: int
    capture_id: int
    timing: int
    words: bytes

    @property
    def time_ms(self) -> int:
        return round(self.time.timestamp() * 1000)


_f = frames.c
_ours = _f.spacecraft == bindparam("code")
_HELD = select(_f.time, _f.revolution_id, _f.ordinal, _f.tape_id, tapes.c.capture_id, _f.timing, _f.words)
_HELD = _HELD.join_from(frames, tapes, tapes.c.id == _f.tape_id).where(_ours)
_BETWEEN = _HELD.where(_f.time.between(bindparam("start"), bindparam("end")), _f.timing.is_not(None))
_wanted = select(
    func.unnest(bindparam("digests", type_=ARRAY(LargeBinary))).label("digest"),
    func.unnest(bindparam("counts", type_=ARRAY(sa.Integer))).label("most"),
).subquery()
_alike = _HELD.where(
    func.sha256(_f.words) == _wanted.c.digest,
    sa.text("timing BETWEEN 1 AND 3"),  # as the index is defined, so that the planner can use it
    _f.timing >= bindparam("least_timing"),
    tapes.c.capture_id != bindparam("capture"),
)
_some_alike = _alike.correlate(_wanted).limit(_wanted.c.most).lateral()
_ELSEWHERE = select(_some_alike).select_from(_wanted.join(_some_alike, sa.true()))
_LAST_ORDINAL = select(func.coalesce(func.max(_f.ordinal), 0)).where(
    _ours, _f.time == sa.any_(bindparam("times", type_=ARRAY(Moment)))
)
_DELETE = frames.delete().where(
    _ours,
    _f.time == bindparam("at"),
    _f.revolution_id == bindparam("within"),
    _f.ordinal == bindparam("place"),
)
_COLUMNS = "time, word_mask, revolution_id, tape_id, spacecraft, words, ordinal, timing"


def insert(db: Connection, revolution: RevolutionRow, tape_id: int, new: FrameArrays) -> None:
    """Of frames with one time, those that come later are put after the others."""
    times = [to_datetime(ms / 1000) for ms in new.time_ms.tolist()]
    last = db.scalars(_LAST_ORDINAL, {"code": revolution.spacecraft, "times": list(set(times))}).one()
    ordinals = last + 1 + np.arange(len(new)) - np.searchsorted(new.time_ms, new.time_ms)
    rows = zip(times, new.as_bytes(), ordinals.tolist(), new.timing.tolist(), strict=True)
    with driver(db).cursor().copy(f"COPY frames ({_COLUMNS}) FROM STDIN (FORMAT binary)") as copy:
        copy.set_types(["timestamptz", "int8", "int4", "int4", "int2", "bytea", "int4", "int2"])
        for time, *rest in rows:
            copy.write_row((time, -1, revolution.id, tape_id, revolution.spacecraft, *rest))


def between(db: Connection, code: int, start_ms: int, end_ms: int) -> list[Held]:
    span = {"start": to_datetime(start_ms / 1000), "end": to_datetime(end_ms / 1000)}
    return [Held(*row) for row in db.execute(_BETWEEN, {"code": code, **span})]


def elsewhere(
    db: Connection, code: int, capture_id: int, contents: Sequence[bytes], *, undated_only: bool
) -> list[Held]:
    """Frames of other captures that have these bytes and no time of their own: at most one for each given."""
    counts = Counter(hashlib.sha256(data).digest() for data in contents)
    wanted = {"digests": list(counts), "counts": list(counts.values())}
    least = Timing.UNDATED if undated_only else Timing.LOGGED
    found = db.execute(
        _ELSEWHERE, {"code": code, "capture": capture_id, "least_timing": int(least), **wanted}
    )
    return [Held(*row) for row in found]


def delete(db: Connection, code: int, held: Sequence[Held]) -> None:
    keys = [{"code": code, "at": one.time, "within": one.revolution_id, "place": one.ordinal} for one in held]
    db.execute(_DELETE, keys)
