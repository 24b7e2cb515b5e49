"""Deriving frames again from the raw bytes, after a change of profile or year.

The caller holds the archive lock.
"""

from collections.abc import Mapping

from sqlalchemy import Connection

from decoder.formats.tape.reader import TapeReader
from decoder.profile import Profile
from ingest.filing import Year, choose_year, file_piece
from ingest.pieces import Piece, feed, gather, read_file
from store import captures, jobs, revolutions, spacecraft, tapes
from store.sql import Record


def rederive(db: Connection, tape: Record, *, quiet: bool) -> None:
    """Rebuild the tape's whole revolution, since any of its tapes may fill a gap that another leaves."""
    old_id = tape.revolution_id
    together = [tape] if old_id is None else tapes.of_revolution(db, old_id)
    if old_id is not None:
        revolutions.empty(db, old_id)
    profiles = spacecraft.profiles(db)
    changed = {old_id} | {_refile(db, one, profiles) for one in together}
    if old_id is not None:
        revolutions.drop_if_unused(db, old_id)
    jobs.request(db, [one for one in changed if one is not None], quiet=quiet)


def _refile(db: Connection, tape: Record, profiles: Mapping[int, Profile]) -> int | None:
    blank = {"revolution_id": None, "frame_count": 0, "first_time": None, "last_time": None}
    tapes.update(db, tape.id, stale=False, **blank)
    if (piece := _read_again(db, tape, profiles)) is None:
        tapes.update(db, tape.id, reason="its message block can no longer be read")
        return None
    tapes.delete_faults(db, tape.id)
    year = Year(tape.year, tape.year_source)
    if year.source == "clock":
        year = choose_year(db, piece.start.message)
    # Only the line's recorder can tell that a tape which has fallen silent is over.
    piece.end = None
    filed = file_piece(db, tape.capture_id, piece, tapes.get(db, tape.id), year)
    return filed.revolution.id if filed.revolution else None


def _read_again(db: Connection, tape: Record, profiles: Mapping[int, Profile]) -> Piece | None:
    if captures.get(db, tape.capture_id).kind == "file":
        found = read_file(tapes.raw(db, tape.id), profiles, tape.start_offset)
    else:
        reader = TapeReader(profiles, patient=True)
        chunks = captures.chunks(db, tape.capture_id, tape.block_offset, tape.end_offset)
        events = [event for chunk in chunks for event in feed(reader, chunk)]
        found = gather(events + ([] if tape.arriving else reader.close()), lambda at: tape.block_offset + at)
    return found.pieces[0] if found.pieces else None
