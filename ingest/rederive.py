"""Deriving frames again from the raw bytes, after a change of profile or year.

The caller holds the archive lock.
"""

from collections.abc import Mapping

from sqlalchemy import Connection

from decoder.formats import format_for
from decoder.gathering import TapePart, gather
from decoder.profile import Profile
from ingest.filing import Year, choose_year, file_part
from operations.solving import tell_neighbours
from store import attitudes, captures, faults, frames, jobs, revolutions, spacecraft, tapes
from store.tapes import TapeRow


def rederive(db: Connection, tape: TapeRow, *, quiet: bool) -> None:
    """Rebuild the tape's whole revolution, since any of its tapes may fill a gap that another leaves."""
    old = None if tape.revolution_id is None else revolutions.get(db, tape.revolution_id)
    together = tapes.of_revolution(db, old.id) if old else [tape]
    if old:
        frames.delete(db, old)
        revolutions.update(db, old.id, frame_count=0)
    profiles = spacecraft.profiles(db)
    changed = {_refile(db, one, profiles) for one in together}
    if old and old.id not in changed:
        # Its tapes all moved to another year, so it never happened, nor did its attitudes.
        tell_neighbours(db, old, attitudes.current(db, old.id), None)
        revolutions.delete(db, old.id)
    jobs.request(db, [one for one in changed if one is not None], quiet=quiet)


def _refile(db: Connection, tape: TapeRow, profiles: Mapping[int, Profile]) -> int | None:
    tapes.update(db, tape.id, stale=False, revolution_id=None, frame_count=0, first_time=None, last_time=None)
    if (part := _read_again(db, tape, profiles)) is None:
        tapes.update(db, tape.id, reason="its start can no longer be read")
        return None
    faults.delete_of_tape(db, tape.id)
    year = (
        choose_year(db, part.start.message)
        if tape.year_source == "clock"
        else Year(tape.year, tape.year_source)
    )
    # Only the line's recorder can tell that a tape which has fallen silent is over.
    part.end = None
    filed = file_part(db, tape.capture_id, part, tapes.get(db, tape.id), year)
    return filed.revolution.id if filed.revolution else None


def _read_again(db: Connection, tape: TapeRow, profiles: Mapping[int, Profile]) -> TapePart | None:
    wire = format_for(profiles, tape.spacecraft)
    if captures.get(db, tape.capture_id).kind == "file":
        found = wire.read_file(tapes.raw(db, tape.id), profiles, tape.spacecraft, tape.start_offset)
    else:
        reader = wire.reader(profiles, tape.spacecraft)
        chunks = captures.chunks(db, tape.capture_id, tape.block_offset, tape.end_offset)
        events = [event for chunk in chunks for event in chunk.feed_to(reader)]
        found = gather(events + ([] if tape.arriving else reader.close()), lambda at: tape.block_offset + at)
    return found.parts[0] if found.parts else None
