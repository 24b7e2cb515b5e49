"""Putting a part of a tape in the store: its year, its revolution, its frames and its faults.

Filing a part twice changes nothing, so after a crash a tape is simply read again from its start.
The caller holds the archive lock.
"""

from dataclasses import dataclass, replace
from functools import cache
from math import log1p

import numpy as np
from sqlalchemy import Connection

from decoder.errors import InputError
from decoder.events import Fault, Header, PassHeader
from decoder.formats import WireFormat
from decoder.frames import FrameArrays, Timing
from decoder.gathering import TapePart
from decoder.times import format_time, to_datetime
from ingest import separate
from ingest.merging import merge_tapes
from ingest.separate import Placed
from store import captures, faults, frames, jobs, orbits, revolutions, separate_frames, settings, tapes
from store.revolutions import RevolutionRow
from store.tapes import MARGIN_BYTES, TapeRow, YearSource

# An orbit sent within this many days of a tape's date was sent for that tape.
_MEANT_FOR_TAPE_S = 30 * 86400
_DISPUTES_LISTED = 20
# Merging reads whole tapes, so a tape on a line is merged with its copies each time that it grows by a tenth.
_MERGE_GROWTH = 0.1


@dataclass(frozen=True)
class Year:
    value: int
    source: YearSource


@dataclass(frozen=True)
class Filed:
    tape_id: int
    revolution: RevolutionRow | None
    frames: FrameArrays | None
    new_frames: FrameArrays | None
    added_faults: list[Fault]
    changed_by_merge: bool = False

    @property
    def added_frames(self) -> int:
        return len(self.new_frames or ())


class YearChooser:
    """For many tapes in one transaction: it asks for each spacecraft's orbits only once."""

    def __init__(self, db: Connection) -> None:
        self._now_s = cache(lambda: settings.now_s(db))
        self._orbits = cache(lambda code: (orbits.latest(db, code), orbits.last_added(db, code)))

    def choose(self, header: Header) -> Year:
        if header.year is not None:
            return Year(header.year, "given")
        latest, last_sent = self._orbits(header.spacecraft)
        if latest is None or last_sent is None:
            return Year(header.nearest_year(self._now_s()), "clock")

        def distance_s(epoch_s: float) -> float:
            return abs(header.start_ms(header.nearest_year(epoch_s)) / 1000 - epoch_s)

        latest_s, last_sent_s = latest.epoch.timestamp(), last_sent.epoch.timestamp()
        replay = distance_s(last_sent_s) < _MEANT_FOR_TAPE_S < distance_s(latest_s)
        return Year(header.nearest_year(last_sent_s if replay else latest_s), "orbit")


def choose_year(db: Connection, header: Header) -> Year:
    return YearChooser(db).choose(header)


def leader_start(db: Connection, wire: WireFormat, capture_id: int, block_offset: int) -> int:
    """Where a new tape's bytes begin, which is where the trailer of the one before it ends."""
    earliest = max(block_offset - MARGIN_BYTES, 0)
    if (before := tapes.find_before(db, capture_id, block_offset)) is None:
        return earliest
    leader = captures.read(db, capture_id, before.start_offset, before.block_offset)
    return max(min(before.end_offset + wire.trailer_bytes(leader), block_offset), earliest)


def file_part(
    db: Connection,
    capture_id: int,
    part: TapePart,
    tape: TapeRow | None,
    year: Year,
    *,
    replay: bool = False,
    **columns: object,
) -> Filed:
    """`tape` is the part's row if it has one yet, and `columns` are further values for that row.

    In a `replay`, the same bytes of this capture may have been filed before. The frames of paper tape only
    fill gaps, until the caller runs `merge_tapes`.
    """
    header, profile = part.start.message, part.start.profile
    revolution, offered, placed, reason = None, None, None, None
    try:
        if profile is None:
            raise InputError(
                f"unknown satellite code {header.spacecraft:02d}: add its profile, then run taiyo reprocess"
            )
        offered = part.arrays(header.origin_ms(year.value))
    except InputError as error:
        reason = str(error)
    else:
        known = revolutions.find(db, tape.revolution_id) if tape and tape.revolution_id else None
        if isinstance(header, PassHeader):
            offered = separate.dated(db, capture_id, offered)
            placed = separate.place(db, capture_id, header, profile, offered, known, replay=replay)
            year = (
                Year(to_datetime(offered.time_ms[0] / 1000).year, "given") if offered and not known else year
            )
        else:
            start = to_datetime(header.start_ms(year.value) / 1000)
            known = known or revolutions.find_or_add(db, header.spacecraft, header.rev, start)
            placed = _place_by_time(db, known, offered)
        revolution = placed.revolution
        if tape.withdrawn_at if tape else columns.get("withdrawn_at"):
            placed = None
    columns |= {"year": year.value, "year_source": year.source, "reason": reason}
    columns |= progress_columns(part, tape, offered) | {
        "revolution_id": revolution.id if revolution else None
    }
    if tape is None:
        identity = {"spacecraft": header.spacecraft, "mode": header.mode, "rev": header.rev}
        tape_id = tapes.add(db, capture_id=capture_id, block_offset=part.start.offset, **identity, **columns)
    else:
        tapes.update(db, tape_id := tape.id, **columns)
    found = list(part.faults)
    if placed:
        _add(db, tape_id, header, placed)
        found += [
            Fault(
                part.start.offset,
                f"the frame at {format_time(ms / 1000)} differs from an earlier copy, which is kept",
            )
            for ms in placed.disputed_ms[:_DISPUTES_LISTED]
        ]
    added = faults.add(db, capture_id, tape_id, found)
    return Filed(tape_id, revolution, offered, placed.new if placed else None, added)


def merge_when_due(db: Connection, part: TapePart, tape: TapeRow | None, filed: Filed, replay: bool) -> Filed:
    """For a part from a line, just filed. `tape` is its row as it was before."""
    if filed.revolution is None or isinstance(part.start.message, PassHeader):
        return filed
    counts = (tape.frame_count if tape else 0, part.frame_count)
    before, after = (log1p(count) // log1p(_MERGE_GROWTH) for count in counts)
    # A replay may have put back frames that a merge had left out.
    if not (part.end or after > before or (replay and filed.added_frames)):
        return filed
    merged = merge_tapes(db, filed.revolution.id)
    disputes = merged.disputes.get(filed.tape_id, []) if part.end else []
    return replace(
        filed,
        new_frames=merged.kept_of(filed.new_frames),
        added_faults=filed.added_faults + disputes,
        changed_by_merge=merged.changed,
    )


def _place_by_time(db: Connection, revolution: RevolutionRow, offered: FrameArrays) -> Placed:
    """A tape has one frame for each time. It takes the place of a table's row, which says less."""
    if not (len(offered) and revolution.frame_count):
        return Placed(revolution, offered.once_each())
    first_ms, last_ms = int(offered.time_ms.min()), int(offered.time_ms.max())
    held = frames.of_revolution(db, revolution, to_datetime(first_ms / 1000), to_datetime(last_ms / 1000))
    new, _ = offered.beside(held.select(held.timing != Timing.TABLE))
    rows = []
    if np.any(held.timing == Timing.TABLE):
        times_ms = set(new.time_ms.tolist())
        rows = [
            row
            for row in separate_frames.between(db, revolution.spacecraft, first_ms, last_ms)
            if (row.revolution_id, row.timing) == (revolution.id, Timing.TABLE) and row.time_ms in times_ms
        ]
    return Placed(revolution, new, rows)


def _add(db: Connection, tape_id: int, header: Header, placed: Placed) -> None:
    if len(new := placed.new):
        insert = separate_frames.insert if isinstance(header, PassHeader) else frames.insert
        insert(db, placed.revolution, tape_id, new)
        revolutions.count_frames(db, placed.revolution.id, len(new), *frames.span(new.time_ms))
    separate.take_out(db, placed.revolution, placed.replaced)


def progress_columns(part: TapePart, tape: TapeRow | None, offered: FrameArrays | None) -> dict[str, object]:
    columns: dict[str, object] = {}
    if offered:
        times = list(frames.span(offered.time_ms))
        times += [tape.first_time, tape.last_time] if tape and tape.first_time and tape.last_time else []
        count = max(part.frame_count, tape.frame_count if tape else 0)
        columns |= {"first_time": min(times), "last_time": max(times), "frame_count": count}
    if part.end:
        columns |= {"end_offset": part.end.offset, "complete": part.end.complete, "arriving": False}
    return columns


def stop_waiting(db: Connection, tape: TapeRow) -> None:
    """No more is expected: the attitude becomes final. Should more come after all, the tape carries on."""
    tapes.update(db, tape.id, arriving=False)
    if tape.revolution_id is not None:
        merge_tapes(db, tape.revolution_id)
        jobs.request(db, [tape.revolution_id])
    tapes.announce(db, tape.id)
