"""Taking in a file of tapes, of frames or of measurements. The caller holds the archive lock."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from sqlalchemy import Connection

from decoder.errors import InputError
from decoder.formats import TABLE, WireFormat, format_for, format_of_file, guessing, read_file
from decoder.gathering import Gathered, years_of
from decoder.profile import Profile
from ingest.filing import Filed, Year, choose_year, file_part, leader_start
from ingest.merging import Outcome, merge_tapes
from operations import watching
from store import captures, faults, tapes

MAX_UPLOAD_BYTES = 4 * 2**20
MAX_TAPES_A_FILE = 2000


@dataclass
class Upload:
    capture_id: int
    is_new: bool
    tape_ids: list[int] = field(default_factory=list)
    revolution_ids: list[int] = field(default_factory=list)  # those whose frames changed
    added_frames: int = 0
    problem: str | None = None
    warnings: list[str] = field(default_factory=list)  # of disputed frames and ignored rows


@dataclass(frozen=True)
class Decoded:
    source: str
    data: bytes
    wire: WireFormat
    gathered: Gathered

    @cached_property
    def fingerprint(self) -> str:
        return captures.fingerprint(self.data)


def decode(source: str, data: bytes, profiles: Mapping[int, Profile], code: int | None) -> Decoded:
    """In the format of spacecraft `code`, or as a table. With none, as tapes, which name their spacecraft."""
    if len(data) > MAX_UPLOAD_BYTES:
        raise InputError(f"a file may hold at most {MAX_UPLOAD_BYTES // 2**20} MiB")
    wire = format_of_file(data, profiles, code, or_table=True)
    gathered = read_file(wire, data, profiles, code)
    if wire.name == TABLE and not gathered.parts and guessing.guess(data) is None:
        # It was no more like a table than like anything else, so the profile's format says what is wrong.
        wire = format_for(profiles, code)
        gathered = read_file(wire, data, profiles, code)
    if len(gathered.parts) > MAX_TAPES_A_FILE:
        raise InputError(f"a file may hold at most {MAX_TAPES_A_FILE} tapes, not {len(gathered.parts)}")
    return Decoded(source, data, wire, gathered)


def store_file(db: Connection, file: Decoded, year: int | None, *, live: bool = False) -> Upload:
    """The bytes are kept whatever they hold. The same bytes for the same year and spacecraft are kept once.

    In a `live` file, the samples that are later than all that is stored are held against their limits.
    """
    data, gathered, wire = file.data, file.gathered, file.wire
    headers = [part.start.message for part in gathered.parts]
    if year is None:
        years = [choose_year(db, header) for header in headers]
    else:
        years = [Year(value, "given") for value in years_of(headers, year)]
    problem = (
        None if headers else f"it holds no {'frame' if wire.framed else 'tape'}: {gathered.why_no_tape()}"
    )
    first_year = years[0].value if years and not wire.framed else None
    known = captures.find_file(db, "file", data, first_year, headers[0].spacecraft if headers else None)
    if known is not None:
        if not headers or has_tapes(db, known):
            return Upload(known, is_new=False, problem=problem)
        # It could not be read before, with another spacecraft's profile or a wrong one.
        faults.delete_strays(db, known, 0, len(data) + 1)
    upload = Upload(known or captures.add_file(db, "file", file.source, data), is_new=True, problem=problem)
    codes = {header.spacecraft for header in headers} if live else set()
    news = {code: watching.news_span_ms(db, code) for code in codes}
    all_filed: list[Filed] = []
    for part, chosen in zip(gathered.parts, years, strict=True):
        first = wire.name == TABLE or not all_filed
        start = 0 if first else leader_start(db, wire, upload.capture_id, part.start.offset)
        all_filed.append(
            file_part(db, upload.capture_id, part, None, chosen, start_offset=start, format=wire.name)
        )
    touched = {filed.revolution.id for filed in all_filed if filed.revolution and not wire.framed}
    merged = {revolution_id: merge_tapes(db, revolution_id) for revolution_id in sorted(touched)}
    for part, filed in zip(gathered.parts, all_filed, strict=True):
        upload.tape_ids.append(filed.tape_id)
        if wire.name == TABLE:
            upload.warnings += [f"tape {filed.tape_id}: {fault.reason}" for fault in part.faults]
        if filed.revolution is None:
            upload.problem = tapes.get(db, filed.tape_id).reason
            continue
        outcome = merged.get(filed.revolution.id, Outcome())
        new = outcome.kept_of(filed.new_frames)
        upload.added_frames += len(new or ())
        if new or outcome.changed or not filed.revolution.version:
            upload.revolution_ids.append(filed.revolution.id)
        if live and new and (profile := part.start.profile):
            after_ms, until_ms = news[profile.code]
            watching.watch(db, profile, new.select((after_ms < new.time_ms) & (new.time_ms <= until_ms)))
    disputes = (one for outcome in merged.values() for one in outcome.disputes.items())
    upload.warnings += [f"tape {tape_id}: {fault.reason}" for tape_id, found in disputes for fault in found]
    faults.add(db, upload.capture_id, None, gathered.strays)
    return upload


def has_tapes(db: Connection, capture_id: int) -> bool:
    return tapes.find_after(db, capture_id, -1) is not None
