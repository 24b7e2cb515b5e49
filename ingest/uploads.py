"""Taking in a file of tapes. The caller holds the archive lock."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from sqlalchemy import Connection

from decoder.errors import InputError
from decoder.profile import Profile
from ingest.filing import choose_year, file_piece
from ingest.pieces import Gathered, read_file
from store import captures, tapes

MAX_UPLOAD_BYTES = 16 * 2**20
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


def why_no_tape(gathered: Gathered) -> str:
    detail = f" (byte {gathered.strays[0].offset}: {gathered.strays[0].reason})" if gathered.strays else ""
    return f"it holds no tape: no sound message block was found{detail}"


def store_file(db: Connection, source: str, data: bytes, gathered: Gathered, year: int | None) -> Upload:
    """The bytes are kept whatever they hold. The same bytes for the same year are kept once."""
    years = [choose_year(db, piece.start.message, year) for piece in gathered.pieces]
    problem = None if gathered.pieces else why_no_tape(gathered)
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
