"""What must happen as time passes, whichever process has died."""

import logging
import threading
import time

from sqlalchemy import Connection

from ingest.filing import stop_waiting
from ingest.rederive import rederive
from operations import (
    clock,
    commanding,
    lines,
    notifying,
    orbit_refresh,
    outcomes,
    overdue,
    sending,
    thinning,
)
from store import events, jobs, shelf, spacecraft, tapes
from store.database import UNAVAILABLE, Lock, Store, lock, ping, try_session_lock

log = logging.getLogger(__name__)

_EVERY_S = 1.0  # as often as the most frequent chore
# A recorder closes its own silent tapes. One that has not, this long after, is gone.
_RECORDER_GRACE_S = 30.0
# In each round. The other chores wait meanwhile, and the worker's solves share the processor with it.
_SUMMARISING_S = 0.2
_BACKLOG = 20  # revolutions: while so many wait, their attitudes matter more than quick plots


def _close_abandoned_tapes(db: Connection) -> None:
    longest_s = max(profile.limits.line_silence_s for profile in spacecraft.profiles(db).values())
    if tapes.abandoned(db, longest_s + _RECORDER_GRACE_S):
        lock(db, Lock.ARCHIVE)
        for tape in tapes.abandoned(db, longest_s + _RECORDER_GRACE_S):
            stop_waiting(db, tape)


def _finish_reprocessing(db: Connection) -> None:
    if tapes.next_stale(db):
        lock(db, Lock.ARCHIVE)
        # A stale tape of a pending revolution is its job's to handle, with that job's urgency.
        if tape := tapes.next_stale(db, unclaimed=True):
            rederive(db, tape, quiet=True)


# Each chore, and the seconds between two runs of it.
_CHORES = {
    sending.tidy: 1,
    sending.watch_approved: 3,
    commanding.notice_copy: 5,
    clock.review: 2,
    outcomes.rescue: 2,
    lines.mark_unattended: 2,
    _close_abandoned_tapes: 5,
    _finish_reprocessing: 1,
    shelf.end_due: 1,
    overdue.check_attitudes: 5,
    overdue.check_passes: 5,
    orbit_refresh.review: 30,
    notifying.give_up_old: 600,
    events.prune: 3600,
}


def keep_house(store: Store, stop: threading.Event) -> None:
    due_s = dict.fromkeys(_CHORES, 0.0)
    while not stop.wait(_EVERY_S):
        try:
            with store.session() as session:
                leading = try_session_lock(session, Lock.HOUSEKEEPING)
                while leading and not stop.is_set():
                    ping(session)
                    for chore, every_s in _CHORES.items():
                        if time.monotonic() >= due_s[chore]:
                            due_s[chore] = time.monotonic() + every_s
                            with store.begin() as db:
                                chore(db)
                    if jobs.pending_count(session) < _BACKLOG:
                        thinning.catch_up_all(store, _SUMMARISING_S)
                    stop.wait(_EVERY_S)
        except UNAVAILABLE:
            continue
        except Exception:
            log.exception("a housekeeping chore failed")
