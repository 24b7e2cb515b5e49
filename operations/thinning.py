"""A parameter thinned for a plot, with no extreme lost, and the summaries that make a long plot quick."""

import math
import time
from collections.abc import Collection
from datetime import datetime

import numpy as np
from pydantic import Field
from sqlalchemy import Connection

from decoder.calibration import Counts
from decoder.measurements import Floats
from decoder.profile import Profile
from decoder.records import Record, Time
from decoder.times import to_datetime
from store import frames, spacecraft, summaries
from store.database import Store
from store.summaries import Summary, TapeSpan

# With 16 to a tape, a plot of 1,000 points reads the frames of at most some 64 tapes.
_SLICES_A_TAPE = 16
_SLICE = np.dtype([("start_ms", "<i8"), ("end_ms", "<i8"), ("min", "<f8"), ("max", "<f8"), ("count", "<i8")])
Slices = np.typing.NDArray[np.void]


class Bucket(Record):
    start: Time = Field(description="The time of its first sample.")
    end: Time = Field(description="The time of its last.")
    min: float
    max: float
    count: int


class Thinned(Record):
    items: list[Bucket] = Field(description="In time order. A stretch with no samples has no bucket.")
    bucket_s: float


def _of_samples(time_ms: Counts, values: Floats) -> Slices:
    slices = np.empty(len(values), _SLICE)
    slices["start_ms"] = slices["end_ms"] = time_ms
    slices["min"] = slices["max"] = values
    slices["count"] = 1
    return slices


def _merged(slices: Slices, origin_ms: int, width_ms: int) -> Slices:
    """Those that start in one stretch of this width become one. They must be in time order."""
    firsts = np.flatnonzero(np.diff((slices["start_ms"] - origin_ms) // width_ms, prepend=-1))
    merged = slices[firsts]
    if len(firsts):
        for name, join in (
            ("end_ms", np.maximum),
            ("min", np.minimum),
            ("max", np.maximum),
            ("count", np.add),
        ):
            merged[name] = join.reduceat(slices[name], firsts)
    return merged


def _ms(moment: datetime) -> int:
    return round(moment.timestamp() * 1000)


def _slice_ms(tape: TapeSpan) -> int:
    return (_ms(tape.last_time) - _ms(tape.first_time)) // _SLICES_A_TAPE + 1


def _summarise(db: Connection, profile: Profile, key: str, tape: TapeSpan) -> None:
    held = frames.of_tape(db, profile.code, tape.id, tape.first_time, tape.last_time)
    readings, found = held.readings(profile), []
    for name in readings.catalogue.shown:
        values = readings(name)
        if len(rows := np.flatnonzero(np.isfinite(values))):
            slices = _merged(
                _of_samples(held.time_ms[rows], values[rows]), _ms(tape.first_time), _slice_ms(tape)
            )
            last = rows[-1]
            last_time = to_datetime(held.time_ms[last] / 1000)
            found.append(
                Summary(name, last_time, float(values[last]), int(held.timing[last]), slices.tobytes())
            )
    summaries.put(db, profile.code, tape, key, found)


def catch_up(
    store: Store,
    code: int,
    budget_s: float = math.inf,
    *,
    among: Collection[int] | None = None,
    ended_only: bool = False,
) -> int:
    """Summarise the tapes that need it, newest first. Returns how many are left when the time is up."""
    with store.read() as db:
        profile, key = spacecraft.keyed_profile(db, code)
        waiting = summaries.lacking(db, code, key, ended_only=ended_only)
    waiting = [tape for tape in reversed(waiting) if among is None or tape.id in among]
    deadline_s = time.monotonic() + budget_s
    while waiting and time.monotonic() <= deadline_s:
        # A transaction for each, so that two processes at this work cannot wait for each other.
        with store.begin() as db:
            # A summary that a crash loses is made again.
            db.exec_driver_sql("SET LOCAL synchronous_commit = off")
            _summarise(db, profile, key, waiting.pop())
    return len(waiting)


def catch_up_all(store: Store, budget_s: float) -> int:
    with store.read() as db:
        codes = list(spacecraft.profiles(db))
    return sum(catch_up(store, code, budget_s / len(codes), ended_only=True) for code in codes)


def thinned(
    store: Store, profile: Profile, name: str, start: datetime | None, end: datetime | None, points: int
) -> Thinned:
    """At most `points` buckets, from `start` up to and not including `end`."""
    with store.read() as db:
        tapes = summaries.tapes_within(db, profile.code, start, end)
    if not tapes:
        return Thinned(items=[], bucket_s=0)
    start_ms = _ms(start or min(tape.first_time for tape in tapes))
    end_ms = _ms(end) if end else _ms(max(tape.last_time for tape in tapes)) + 1
    width_ms = max(math.ceil((end_ms - start_ms) / points), 1)
    whole = {
        tape.id
        for tape in tapes
        if start_ms <= _ms(tape.first_time) and _ms(tape.last_time) < end_ms and _slice_ms(tape) <= width_ms
    }
    catch_up(store, profile.code, among=whole)
    with store.read() as db:
        parts = [np.frombuffer(summaries.slices(db, profile.code, name, list(whole)), _SLICE)]
        for tape in (tape for tape in tapes if tape.id not in whole):
            first, last = (
                max(tape.first_time, start or tape.first_time),
                min(tape.last_time, end or tape.last_time),
            )
            held = frames.of_tape(db, profile.code, tape.id, first, last)
            values = held.readings(profile)(name)
            rows = np.isfinite(values) & (held.time_ms < end_ms)
            parts.append(_merged(_of_samples(held.time_ms[rows], values[rows]), start_ms, width_ms))
    slices = np.concatenate(parts)
    buckets = _merged(slices[np.argsort(slices["start_ms"])], start_ms, width_ms)
    items = [
        Bucket(start=to_datetime(first / 1000), end=to_datetime(last / 1000), min=low, max=high, count=count)
        for first, last, low, high, count in buckets.tolist()
    ]
    return Thinned(items=items, bucket_s=width_ms / 1000)
