"""Deriving frames again from the raw bytes, after a change of profile or year.

The caller holds the archive lock.
"""

from collections.abc import Mapping

from sqlalchemy import Connection

from decoder.errors import InputError
from decoder.formats import TABLE, WireFormat, format_named
from decoder.gathering import Gathered, gather
from decoder.profile import Profile
from ingest.filing import Year, choose_year, file_part
from ingest.merging import merge_tapes, read_again
from operations.outcomes import retire
from store import captures, faults, frames, jobs, revolutions, spacecraft, tapes
from store.tapes import TapeRow

# How much of a line's noise after a tape is searched for frames that a wrong profile refused.
_SEARCHED_BYTES = 2**20


def rederive(db: Connection, tape: TapeRow, *, quiet: bool) -> None:
    """Rebuild the tape's whole revolution, since its frames are what all its tapes give together."""
    old = None if tape.revolution_id is None else revolutions.get(db, tape.revolution_id)
    together = tapes.of_revolution(db, old.id) if old else [tape]
    if old:
        frames.delete(db, old)
        revolutions.update(db, old.id, frame_count=0)
    profiles = spacecraft.profiles(db)
    changed = {revolution_id for one in together for revolution_id in _refile(db, one, profiles)}
    for revolution_id in changed:
        merge_tapes(db, revolution_id)
    if old and old.id not in changed:
        # Its tapes all moved to another year, so it never happened, nor did its attitudes.
        retire(db, old)
        revolutions.delete(db, old.id)
    elif old:
        revolutions.judge_dates(db, old.id)
    jobs.request(db, sorted(changed), quiet=quiet)


def _refile(db: Connection, tape: TapeRow, profiles: Mapping[int, Profile]) -> list[int]:
    """Returns the revolutions that its frames are now in."""
    tapes.update(db, tape.id, stale=False, revolution_id=None, frame_count=0, first_time=None, last_time=None)
    wire = format_named(tape.format)
    try:
        if wire.framed:
            return _refile_separate(db, tape, wire, profiles)
        part = read_again(db, tape, wire, profiles)
    except InputError as error:
        tapes.update(
            db, tape.id, reason=f"it came as {wire.description}, and the profile cannot read it: {error}"
        )
        return []
    if part is None:
        tapes.update(db, tape.id, reason="its start can no longer be read")
        return []
    faults.delete_of_tape(db, tape.id)
    year = (
        choose_year(db, part.start.message)
        if tape.year_source == "clock"
        else Year(tape.year, tape.year_source)
    )
    # Only the line's recorder can tell that a tape which has fallen silent is over.
    part.end = None
    filed = file_part(db, tape.capture_id, part, tapes.get(db, tape.id), year)
    return [filed.revolution.id] if filed.revolution else []


def _refile_separate(
    db: Connection, tape: TapeRow, wire: WireFormat, profiles: Mapping[int, Profile]
) -> list[int]:
    """A corrected profile may find other frames in the tape's bytes, and cut them into several tapes."""
    found = (
        _read_table(db, tape, wire, profiles)
        if wire.name == TABLE
        else _read_stretch(db, tape, wire, profiles)
    )
    if not found.parts:
        raise InputError(found.why_no_tape())
    faults.delete_of_tape(db, tape.id)
    faults.add(db, tape.capture_id, None, found.strays)
    if not any(part.start.offset == tape.block_offset for part in found.parts):
        offset = found.parts[0].start.offset
        tapes.update(db, tape.id, block_offset=offset, start_offset=min(offset, tape.start_offset))
    changed = []
    for part in found.parts:
        header, row = part.start.message, tapes.find_at(db, tape.capture_id, part.start.offset)
        columns: dict[str, object] = (
            {"rev": header.rev} if row else {"format": tape.format, "withdrawn_at": tape.withdrawn_at}
        )
        if row is None:
            columns["start_offset"] = 0 if wire.name == TABLE else part.start.offset
        if part.end is None:
            columns |= {"end_offset": tape.end_offset, "arriving": tape.arriving, "complete": tape.complete}
        filed = file_part(db, tape.capture_id, part, row, choose_year(db, header), replay=True, **columns)
        changed += [filed.revolution.id] if filed.revolution else []
    return changed


def _read_table(db: Connection, tape: TapeRow, wire: WireFormat, profiles: Mapping[int, Profile]) -> Gathered:
    found = wire.read_file(tapes.raw(db, tape.id), profiles, tape.spacecraft)
    # The file's last tape also takes any further groups.
    more = tapes.find_after(db, tape.capture_id, tape.block_offset)
    return Gathered(found.parts[tape.block_offset : more.block_offset if more else None], [], found.diagnosis)


def _read_stretch(
    db: Connection, tape: TapeRow, wire: WireFormat, profiles: Mapping[int, Profile]
) -> Gathered:
    """From the tape's start to the next one's, so that each byte of the capture is read with one tape."""
    capture, reader = captures.get(db, tape.capture_id), wire.reader(profiles, tape.spacecraft)
    before = tapes.find_before(db, capture.id, tape.block_offset)
    after = tapes.find_after(db, capture.id, tape.block_offset)
    start = tape.block_offset if before else tape.start_offset
    still_open = capture.kind == "line" and after is None
    if after is None:
        end = tape.end_offset if still_open else capture.size
    else:
        # One byte can both end a frame and start the next.
        end = after.block_offset + (tape.end_offset > after.block_offset)
        end = min(end, tape.end_offset + _SEARCHED_BYTES) if capture.kind == "line" else end
    faults.delete_strays(db, capture.id, start, end)
    events = [
        event for chunk in captures.chunks(db, capture.id, start, end) for event in chunk.feed_to(reader)
    ]
    return gather(events + (reader.interrupt(1) if still_open else reader.close()), lambda at: start + at)
