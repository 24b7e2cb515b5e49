"""Placing frames that stand alone, and the rows of measurement tables. The caller holds the archive lock."""

from collections import Counter
from dataclasses import dataclass, field
from datetime import timedelta

import numpy as np
from sqlalchemy import Connection

from decoder.events import PassHeader
from decoder.frames import FrameArrays, Timing, same_pass
from decoder.profile import Profile
from ingest import copies
from store import captures, frames, jobs, revolutions, separate_frames, tapes
from store.revolutions import RevolutionRow
from store.separate_frames import Held


@dataclass(frozen=True)
class Placed:
    """`disputed_ms` are the times of rows that differ from those that are kept."""

    revolution: RevolutionRow
    new: FrameArrays
    replaced: list[Held] = field(default_factory=list)
    disputed_ms: list[int] = field(default_factory=list)


def dated(db: Connection, capture_id: int, offered: FrameArrays) -> FrameArrays:
    """In time order, with the undated frames at the time when their file was received."""
    if np.any(undated := offered.timing == Timing.UNDATED):
        offered.time_ms[undated] = round(captures.get(db, capture_id).received_at.timestamp() * 1000)
    return offered.in_order()


def place(
    db: Connection,
    capture_id: int,
    header: PassHeader,
    profile: Profile,
    offered: FrameArrays,
    revolution: RevolutionRow | None,
    *,
    replay: bool,
) -> Placed:
    """Which frames are new, and their revolution. `revolution` is the tape's, if it has one yet."""
    if not len(offered):
        assert revolution, "a tape starts with a frame"
        return Placed(revolution, offered)
    if offered.timing[0] == Timing.TABLE:
        return _place_rows(db, revolution or _revolution_for(db, header, profile, offered), profile, offered)
    sifted = copies.sift(db, profile.code, capture_id, offered, replay=replay)
    new = offered.select(sifted.is_new)
    if revolution is None and not len(new):
        # With its originals, so that it fills their place if they are ever taken out.
        revolution = revolutions.get(db, sifted.originals[0].revolution_id)
    return Placed(revolution or _revolution_for(db, header, profile, new), new, sifted.replaced)


def _revolution_for(db: Connection, header: PassHeader, profile: Profile, new: FrameArrays) -> RevolutionRow:
    first, last = frames.span(new.time_ms)
    if header.numbered:
        return revolutions.find_or_add(db, profile.code, header.rev, first)
    # A table's arc is its own, as for `taiyo solve`, unless another covers the same time.
    is_table = new.timing[0] == Timing.TABLE
    reach = timedelta(seconds=0 if is_table else profile.telemetry.gap_s)
    for one in revolutions.overlapping(db, profile.code, header.rev, first - reach, last + reach):
        held_s = (one.first_time.timestamp(), one.last_time.timestamp())
        if is_table or same_pass(held_s, (first.timestamp(), last.timestamp()), profile):
            return one
    return revolutions.add(db, profile.code, header.rev, first)


def _place_rows(db: Connection, revolution: RevolutionRow, profile: Profile, offered: FrameArrays) -> Placed:
    """Of two rows with one time, the first to arrive is kept."""
    held = frames.of_revolution(db, revolution, *frames.span(offered.time_ms)).measurements(profile)
    held_ms, given = np.rint(held.time_s * 1000), offered.rows(profile)
    _, ours, theirs = np.intersect1d(offered.time_ms, held_ms, return_indices=True)
    pairs = [(values[ours], held.column(name)[theirs]) for name, values in given.columns().items()]
    differ = np.any([np.isfinite(new) & ~np.isclose(new, kept) for new, kept in pairs], axis=0)
    new = offered.select(~np.isin(offered.time_ms, held_ms))
    return Placed(revolution, new, disputed_ms=offered.time_ms[ours[differ]].tolist())


def take_out(db: Connection, successor: RevolutionRow, replaced: list[Held]) -> None:
    """Remove frames of which `successor` now has better copies. A revolution left with none goes too."""
    if not replaced:
        return
    separate_frames.delete(db, successor.spacecraft, replaced)
    for tape_id in {one.tape_id for one in replaced}:
        tapes.update(db, tape_id)
    for revolution_id, count in Counter(one.revolution_id for one in replaced).items():
        if left := revolutions.get(db, revolution_id).frame_count - count:
            revolutions.update(db, revolution_id, frame_count=left)
            jobs.request(db, [revolution_id], quiet=True)
            continue
        for tape in tapes.of_revolution(db, revolution_id):
            tapes.update(db, tape.id, revolution_id=successor.id)
        revolutions.delete(db, revolution_id)
