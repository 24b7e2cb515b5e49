"""Storing an uploaded file of telemetry or of orbits."""

from api.work.access import Access
from decoder.errors import InputError
from decoder.times import format_time
from ingest import uploads
from operations import clock, orbits
from store import captures, jobs, log, spacecraft, tapes
from store.database import Lock, lock
from store.errors import NotFound
from store.paging import Page, Window


class AddedTapes(Page[tapes.Tape]):
    capture_id: int
    added_frames: int
    warnings: list[str]


def add_telemetry(
    access: Access, data: bytes, person: str, code: int | None, year: int | None
) -> tuple[AddedTapes, bool]:
    """What the file holds, and whether its bytes are new."""
    if not data:
        raise InputError("the body is empty; send the file's bytes")
    with access.begin() as db:
        decoded = uploads.decode(f"upload by {person}", data, spacecraft.profiles(db), code)
        lock(db, Lock.ARCHIVE)
        upload = uploads.store_file(db, decoded, year, live=True)
        jobs.request(db, upload.revolution_ids)
        for tape_id in upload.tape_ids:
            tapes.announce(db, tape_id)
        found = tapes.listing(db, Window(uploads.MAX_TAPES_A_FILE), capture_id=upload.capture_id).items
        if upload.is_new:
            codes = {tape.spacecraft for tape in found}
            whose = codes.pop() if len(codes) == 1 else code
            what = f"{len(data)} bytes, {upload.added_frames} new frames"
            log.add(db, person, "upload", f"capture {upload.capture_id}", what, whose)
    if not (found and decoded.gathered.parts):
        raise InputError(f"the file is kept as capture {upload.capture_id}, but {upload.problem}")
    added = AddedTapes(
        items=found,
        capture_id=upload.capture_id,
        added_frames=upload.added_frames,
        warnings=_warnings(found) + upload.warnings,
    )
    return added, upload.is_new


def _warnings(found: list[tapes.Tape]) -> list[str]:
    warnings = sorted({tape.reason for tape in found if tape.reason and tape.state == "undecoded"})
    for tape in found:
        if tape.withdrawn_at:
            warnings.append(
                f"tape {tape.id} has these very bytes, and is withdrawn; reinstate it to use them"
            )
        elif tape.ahead_of_clock and tape.first_time and tape.year_source != "clock":
            warnings.append(clock.warning(tape.rev, format_time(tape.first_time)))
    return warnings


def add_orbits(
    access: Access, data: bytes, person: str, code: int, other_satellite: bool
) -> orbits.AddedOrbits:
    try:
        with access.begin() as db:
            return orbits.add(db, code, data, other_satellite=other_satellite, person=person)
    except InputError as error:
        if not data or isinstance(error, NotFound):
            raise
        with access.begin() as db:
            kept = captures.find_file(db, "orbit", data) or captures.add_file(db, "orbit", person, data)
        error.args = (f"{error} (the file is kept as capture {kept})",)
        raise
