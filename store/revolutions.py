"""A revolution gathers the frames of every tape that carries its number at about one time."""

from datetime import datetime

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection

from decoder.times import to_datetime
from store import frames
from store.database import Json
from store.errors import NotFound
from store.frames import FrameArrays
from store.paging import Window, page
from store.sql import Record, as_json, first, jsonb, run, where

_SELECT = """SELECT r.id, r.spacecraft, r.rev, r.first_time, r.last_time, r.frame_count, r.state, r.reason,
                    r.guidance, a.id AS attitude_id
             FROM revolutions r LEFT JOIN attitudes a ON a.revolution_id = r.id AND a.current"""


def find_or_add(db: Connection, code: int, rev: int, time: datetime) -> Record:
    """The 4-digit number wraps, so it names a revolution only within a day of its data."""
    sql = """WITH found AS (
                 SELECT * FROM revolutions WHERE spacecraft = :code AND rev = :rev
                 AND :time BETWEEN first_time - interval '24 hours' AND last_time + interval '24 hours'
                 ORDER BY id LIMIT 1),
             added AS (
                 INSERT INTO revolutions (spacecraft, rev, first_time, last_time)
                 SELECT :code, :rev, :time, :time WHERE NOT EXISTS (SELECT FROM found) RETURNING *)
             SELECT * FROM found UNION ALL SELECT * FROM added"""
    return run(db, sql, code=code, rev=rev, time=time).one()


def merge_frames(
    db: Connection, revolution: Record, tape_id: int, offered: FrameArrays
) -> tuple[int, NDArray[np.int64]]:
    """Add the frames that the revolution lacks. Returns how many, and the times of those that disagree."""
    if not len(offered):
        return 0, offered.time_ms
    if np.any(np.diff(offered.time_ms) <= 0):
        offered = offered.select(np.unique(offered.time_ms, return_index=True)[1])
    start, end = to_datetime(offered.time_ms[0] / 1000), to_datetime(offered.time_ms[-1] / 1000)
    disputed = offered.time_ms[:0]
    if revolution.frame_count:
        held = frames.of_revolution(db, revolution, start, end)
        _, ours, theirs = np.intersect1d(offered.time_ms, held.time_ms, return_indices=True)
        in_both = (offered.word_mask[ours] & held.word_mask[theirs])[:, None] >> np.arange(32) & 1
        differ = ((offered.words[ours] != held.words[theirs]) & (in_both == 1)).any(axis=1)
        disputed = offered.time_ms[ours[differ]]
        offered = offered.select(~np.isin(offered.time_ms, held.time_ms))
    if len(offered):
        frames.insert(db, revolution, tape_id, offered)
        sql = """UPDATE revolutions SET frame_count = frame_count + :count,
                     first_time = CASE frame_count WHEN 0 THEN :start ELSE least(first_time, :start) END,
                     last_time = CASE frame_count WHEN 0 THEN :end ELSE greatest(last_time, :end) END
                 WHERE id = :id"""
        run(db, sql, id=revolution.id, count=len(offered), start=start, end=end)
    return len(offered), disputed


def empty(db: Connection, revolution_id: int) -> None:
    frames.delete(db, get(db, revolution_id))
    run(db, "UPDATE revolutions SET frame_count = 0 WHERE id = :id", id=revolution_id)


def drop_if_unused(db: Connection, revolution_id: int) -> None:
    """A revolution whose tapes all moved to another year never happened, nor did its attitudes."""
    sql = (
        "DELETE FROM revolutions WHERE id = :id AND NOT EXISTS (SELECT FROM tapes WHERE revolution_id = :id)"
    )
    run(db, sql, id=revolution_id)


def find(db: Connection, revolution_id: int) -> Record | None:
    return first(db, "SELECT * FROM revolutions WHERE id = :id", id=revolution_id)


def get(db: Connection, revolution_id: int) -> Record:
    if (row := find(db, revolution_id)) is None:
        raise NotFound(f"there is no revolution with the id {revolution_id}")
    return row


def middle_s(revolution: Record) -> float:
    return float(revolution.first_time.timestamp() + revolution.last_time.timestamp()) / 2


def guide(db: Connection, revolution_id: int, guidance: Json) -> None:
    sql = "UPDATE revolutions SET guidance = :guidance WHERE id = :id"
    run(db, sql, id=revolution_id, guidance=jsonb(guidance))


def describe(db: Connection, revolution_id: int) -> Json:
    get(db, revolution_id)
    return as_json(run(db, f"{_SELECT} WHERE r.id = :id", id=revolution_id).one())


def listing(
    db: Connection, window: Window, code: int | None = None, rev: int | None = None, state: str | None = None
) -> Json:
    values = {"code": code, "rev": rev, "state": state}
    condition = where(values, code="r.spacecraft = :code", rev="r.rev = :rev", state="r.state = :state")
    query = f"{_SELECT} WHERE {condition}"
    return page(db, query, window, values, id_column="r.id", time_column="r.first_time")


def count_near(db: Connection, code: int, time_s: float) -> tuple[float, int] | None:
    """A time and the revolution then under way, from the nearest tape within a month.

    A tape bears the number of the pass that received it. Stored data are from before that pass, so they
    count only if they came live, down a line.
    """
    sql = """SELECT t.rev, seen FROM revolutions r JOIN tapes t ON t.revolution_id = r.id
             JOIN captures c ON c.id = t.capture_id,
             LATERAL (SELECT CASE WHEN mode <= 2 THEN t.first_time ELSE t.received_at END AS seen) s
             WHERE r.spacecraft = :code AND t.first_time IS NOT NULL
             AND r.first_time BETWEEN :time - interval '30 days' AND :time + interval '30 days'
             AND (mode <= 2 OR c.kind = 'line' AND seen - t.first_time BETWEEN '0' AND '8 hours')
             ORDER BY mode > 2, greatest(seen - :time, :time - seen) LIMIT 1"""
    row = first(db, sql, code=code, time=to_datetime(time_s))
    return (row.seen.timestamp(), row.rev) if row else None
