"""Taking in a file of tapes. The caller holds the archive lock."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from sqlalchemy import Connection

from decoder.capture import Capture, year_beside
from decoder.errors import InputError
from decoder.profile import Profile
from ingest.filing import Year, choose_year, file_piece
from ingest.pieces import Gathered, read_file
from store import captures, tapes

MAX_UPLOAD_BYTES = 4 * 2**20
MAX_TAPES_A_FILE = 2000


@dataclass
class Upload:
    capture_id: int
    is_new: bool
    tape_ids: list[int] = field(default_factory=list)
    revolution_ids: list[int] = field(default_factory=list)  # those that gained frames
    added_frames: int = 0
    problem: str | None = None


def decode(data: bytes, profiles: Mapping[int, Profile]) -> Gathered:
    if len(data) > MAX_UPLOAD_BYTES:
        raise InputError(f"a file may hold at most {MAX_UPLOAD_BYTES // 2**20} MiB")
    gathered = read_file(data, profiles)
    if len(gathered.pieces) > MAX_TAPES_A_FILE:
        raise InputError(f"a file may hold at most {MAX_TAPES_A_FILE} tapes, not {len(gathered.pieces)}")
    return gathered


def store_file(db: Connection, source: str, data: bytes, gathered: Gathered, year: int | None) -> Upload:
    """The bytes are kept whatever they hold. The same bytes for the same year are kept once."""
    messages = [piece.start.message for piece in gathered.pieces]
    years = [choose_year(db, message, year) for message in messages]
    for index in range(1, len(years) if year else 0):
        years[index] = Year(
            year_beside(messages[index], messages[index - 1], years[index - 1].value), "given"
        )
    problem = None if gathered.pieces else f"it holds no tape: {Capture([], gathered.strays).why_no_tape()}"
    if (known := captures.find_file(db, "file", data, years[0].value if years else None)) is not None:
        return Upload(known, is_new=False, problem=problem)
    upload = Upload(captures.add_file(db, "file", source, data), is_new=True, problem=problem)
    for piece, chosen in zip(gathered.pieces, years, strict=True):
        start = tapes.leader_start(db, upload.capture_id, piece.start.offset) if upload.tape_ids else 0
        filed = file_piece(db, upload.capture_id, piece, None, chosen, start_offset=start)
        upload.tape_ids.append(filed.tape_id)
        upload.added_frames += filed.added_frames
        if filed.revolution is None:
            upload.problem = tapes.get(db, filed.tape_id).reason
        elif filed.added_frames or not filed.revolution.version:
            upload.revolution_ids.append(filed.revolution.id)
    tapes.add_faults(db, upload.capture_id, None, gathered.strays)
    return upload
