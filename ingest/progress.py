"""The events and alarms of a tape that is arriving on a line."""

from dataclasses import asdict

from sqlalchemy import Connection

from decoder.events import Fault
from decoder.profile import Profile
from ingest.filing import Filed
from ingest.pieces import Piece
from store import alarms, events, tapes
from store.captures import Chunk
from store.frame_pages import measurement_items

_FRAMES_TO_JUDGE_NOISE = 100
# An event is a glimpse for a console; the whole is in the tables.
_EVENT_TEXT_BYTES, _EVENT_ROWS, _EVENT_FAULTS = 1024, 500, 20


def announce(db: Connection, line: str, capture_id: int, piece: Piece, filed: Filed, chunk: Chunk) -> None:
    code, rev = piece.start.message.spacecraft, piece.start.message.rev
    events.emit(db, "tape", tapes.describe(db, filed.tape_id) | {"text": _text(piece, chunk)}, code)
    announce_faults(db, capture_id, filed.tape_id, filed.added_faults, code)
    if (profile := piece.start.profile) is None:
        return
    if filed.revolution is not None and filed.frames is not None and len(filed.frames):
        shown = filed.frames.select(slice(-_EVENT_ROWS, None))
        items = measurement_items(shown.measurements(profile), [rev] * len(shown))
        about = {"tape_id": filed.tape_id, "revolution_id": filed.revolution.id, "count": len(filed.frames)}
        events.emit(db, "measurements", about | {"items": items}, code)
    alarms.update(db, "silent_line", line, None)
    _judge_noise(db, line, piece, profile)


def announce_faults(
    db: Connection, capture_id: int, tape_id: int | None, faults: list[Fault], code: int | None = None
) -> None:
    for fault in faults[:_EVENT_FAULTS]:
        events.emit(db, "fault", {"capture_id": capture_id, "tape_id": tape_id, **asdict(fault)}, code)


def _text(piece: Piece, chunk: Chunk) -> str:
    """This tape's share of the chunk, without parity bits or NULs."""
    end = piece.end.offset if piece.end else chunk.end_offset
    share = chunk.data[max(piece.start.offset - chunk.start_offset, 0) : max(end - chunk.start_offset, 0)]
    return bytes(byte & 0x7F for byte in share[-_EVENT_TEXT_BYTES:] if byte & 0x7F).decode()


def _judge_noise(db: Connection, line: str, piece: Piece, profile: Profile) -> None:
    seen = piece.frame_count + piece.fault_count
    if seen < _FRAMES_TO_JUDGE_NOISE:
        return
    if piece.fault_count > profile.limits.damaged_fraction * seen:
        tally = f"{piece.fault_count} faults in {piece.frame_count} frames of rev {piece.start.message.rev}"
        alarms.update(db, "noisy_line", line, f"line {line} is noisy: {tally}", profile.code)
    elif piece.end:
        alarms.update(db, "noisy_line", line, None)
