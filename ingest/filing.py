"""Putting a piece of a tape in the store: its year, its revolution, its frames and its faults.

Filing a piece twice changes nothing, so after a crash a tape is simply read again from its start.
The caller holds the archive lock.
"""

from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection

from decoder.errors import InputError
from decoder.events import Fault, Message
from decoder.formats.tape.dating import day_start_ms, nearest_year
from decoder.times import format_time, to_datetime
from ingest.pieces import Piece
from store import orbits, revolutions, settings, tapes
from store.frames import FrameArrays
from store.sql import Record

# An orbit sent within this many days of a tape's date was sent for that tape.
_MEANT_FOR_TAPE_S = 30 * 86400
_DISPUTES_LISTED = 20


@dataclass(frozen=True)
class Year:
    value: int
    source: str  # given, orbit or clock


@dataclass(frozen=True)
class Filed:
    tape_id: int
    revolution: Record | None
    frames: FrameArrays | None
    added_frames: int
    added_faults: list[Fault]


def choose_year(db: Connection, message: Message, given: int | None = None) -> Year:
    if given is not None:
        return Year(given, "given")
    if (epochs_s := orbits.newest_epochs_s(db, message.spacecraft)) is None:
        return Year(nearest_year(message, settings.now_s(db)), "clock")

    def distance_s(epoch_s: float) -> float:
        start_ms = day_start_ms(nearest_year(message, epoch_s), message) + message.time_of_day_ms
        return abs(start_ms / 1000 - epoch_s)

    latest_s, last_sent_s = epochs_s
    replay = distance_s(last_sent_s) < _MEANT_FOR_TAPE_S < distance_s(latest_s)
    return Year(nearest_year(message, last_sent_s if replay else latest_s), "orbit")


def file_piece(
    db: Connection, capture_id: int, piece: Piece, tape: Record | None, year: Year, **columns: Any
) -> Filed:
    """`tape` is the piece's row if it has one yet, and `columns` are further values for that row."""
    message = piece.start.message
    revolution, frames, reason = None, None, None
    try:
        if piece.start.profile is None:
            raise InputError(
                f"unknown satellite code {message.spacecraft:02d}: add its profile, then run taiyo reprocess"
            )
        day_ms = day_start_ms(year.value, message)
    except InputError as error:
        reason = str(error)
    else:
        frames = piece.arrays(day_ms)
        start = to_datetime((day_ms + message.time_of_day_ms) / 1000)
        known = revolutions.find(db, tape.revolution_id) if tape and tape.revolution_id else None
        revolution = known or revolutions.find_or_add(db, message.spacecraft, message.rev, start)

    columns |= {"year": year.value, "year_source": year.source, "reason": reason}
    columns |= _progress(piece, tape, frames) | {"revolution_id": revolution.id if revolution else None}
    if tape is None:
        identity = {"spacecraft": message.spacecraft, "mode": message.mode, "rev": message.rev}
        tape_id = tapes.add(db, capture_id=capture_id, block_offset=piece.start.offset, **identity, **columns)
    else:
        tapes.update(db, tape_id := tape.id, **columns)

    added, faults = 0, list(piece.faults)
    if revolution is not None and frames is not None:
        added, disputed_ms = revolutions.merge_frames(db, revolution, tape_id, frames)
        faults += [
            Fault(
                piece.start.offset,
                f"the frame at {format_time(ms / 1000)} differs from an earlier copy, which is kept",
            )
            for ms in disputed_ms[:_DISPUTES_LISTED].tolist()
        ]
    return Filed(tape_id, revolution, frames, added, tapes.add_faults(db, capture_id, tape_id, faults))


def _progress(piece: Piece, tape: Record | None, frames: FrameArrays | None) -> dict[str, Any]:
    columns: dict[str, Any] = {}
    if frames is not None and len(frames):
        times = [to_datetime(ms / 1000) for ms in (int(frames.time_ms.min()), int(frames.time_ms.max()))]
        times += [tape.first_time, tape.last_time] if tape and tape.first_time else []
        count = max(piece.frame_count, tape.frame_count if tape else 0)
        columns |= {"first_time": min(times), "last_time": max(times), "frame_count": count}
    if piece.end:
        columns |= {"end_offset": piece.end.offset, "complete": piece.end.complete, "arriving": False}
    return columns
