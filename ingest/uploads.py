"""Taking in a file of tapes. The caller holds the archive lock."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from sqlalchemy import Connection

from decoder.errors import InputError
from decoder.formats import WireFormat, format_for
from decoder.gathering import Gathered, years_of
from decoder.profile import Profile
from ingest.filing import Year, choose_year, file_part, leader_start
from store import captures, faults, tapes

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


@dataclass(frozen=True)
class Decoded:
    source: str
    data: bytes
    wire: WireFormat
    gathered: Gathered


def decode(source: str, data: bytes, profiles: Mapping[int, Profile], code: int | None) -> Decoded:
    """In the format of spacecraft `code`. With none, as paper tapes, which name their own spacecraft."""
    if len(data) > MAX_UPLOAD_BYTES:
        raise InputError(f"a file may hold at most {MAX_UPLOAD_BYTES // 2**20} MiB")
    wire = format_for(profiles, code)
    gathered = wire.read_file(data, profiles, code)
    if len(gathered.parts) > MAX_TAPES_A_FILE:
        raise InputError(f"a file may hold at most {MAX_TAPES_A_FILE} tapes, not {len(gathered.parts)}")
    return Decoded(source, data, wire, gathered)


def store_file(db: Connection, file: Decoded, year: int | None) -> Upload:
    """The bytes are kept whatever they hold. The same bytes for the same year are kept once."""
    data, gathered = file.data, file.gathered
    headers = [part.start.message for part in gathered.parts]
    if year is None:
        years = [choose_year(db, header) for header in headers]
    else:
        years = [Year(value, "given") for value in years_of(headers, year)]
    problem = None if gathered.parts else f"it holds no tape: {gathered.why_no_tape()}"
    if (known := captures.find_file(db, "file", data, years[0].value if years else None)) is not None:
        return Upload(known, is_new=False, problem=problem)
    upload = Upload(captures.add_file(db, "file", file.source, data), is_new=True, problem=problem)
    for part, chosen in zip(gathered.parts, years, strict=True):
        start = leader_start(db, file.wire, upload.capture_id, part.start.offset) if upload.tape_ids else 0
        filed = file_part(db, upload.capture_id, part, None, chosen, start_offset=start)
        upload.tape_ids.append(filed.tape_id)
        upload.added_frames += filed.added_frames
        if filed.revolution is None:
            upload.problem = tapes.get(db, filed.tape_id).reason
        elif filed.added_frames or not filed.revolution.version:
            upload.revolution_ids.append(filed.revolution.id)
    faults.add(db, upload.capture_id, None, gathered.strays)
    return upload
