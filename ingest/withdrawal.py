"""Taking a tape out of use, and bringing it back. Its bytes stay."""

from sqlalchemy import Connection

from decoder.times import to_datetime
from ingest.rederive import rederive
from operations import outcomes
from store import log, revolutions, settings, tapes
from store.database import Lock, lock


def set_withdrawn(db: Connection, tape_id: int, withdrawn: bool, person: str, note: str | None) -> tapes.Tape:
    lock(db, Lock.ARCHIVE)
    tape = tapes.get(db, tape_id)
    if withdrawn != (tape.withdrawn_at is not None):
        tapes.update(db, tape_id, withdrawn_at=to_datetime(settings.now_s(db)) if withdrawn else None)
        if withdrawn and tape.revolution_id is not None:
            # At once, so that nothing is planned or released on it while the rest is solved again.
            outcomes.retire(db, revolutions.get(db, tape.revolution_id))
        rederive(db, tapes.get(db, tape_id), quiet=False)
        log.add(
            db, person, "withdraw" if withdrawn else "reinstate", f"tape {tape_id}", note, tape.spacecraft
        )
        tapes.announce(db, tape_id)
    return tapes.describe(db, tape_id)
