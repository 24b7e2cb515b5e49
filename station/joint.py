"""The thread of a worker that makes the fits across revolutions, whenever no solve needs the processor."""

import logging
import threading
from collections.abc import Callable

from operations import joint
from store.database import UNAVAILABLE, Lock, Store, ping, try_session_lock
from store.joint import is_on, ready

log = logging.getLogger(__name__)

_POLL_S = 0.3
_BATCH = 16  # revolutions to a transaction, which a live pass may have to wait for


def keep_fitting(store: Store, stop: threading.Event, pause: Callable[[], object]) -> None:
    while not stop.wait(_POLL_S):
        try:
            while not stop.is_set() and fit_next(store, pause):
                pass
        except UNAVAILABLE:
            continue
        except Exception:
            log.exception("a fit across revolutions failed")


def fit_next(
    store: Store, pause: Callable[[], object] = lambda: None, still_s: float = joint.STILL_S
) -> bool:
    """Returns whether there was a window to fit."""
    pause()
    with store.read() as db:
        codes = ready(db, still_s)
        if not (codes and is_on(db)):
            return False
    return any(_fit(store, code, pause) for code in codes)


def _fit(store: Store, code: int, pause: Callable[[], object]) -> bool:
    # The claims are locks of this connection, so they end with the fit or with its process.
    with store.session() as session:
        with store.begin() as db:
            window = joint.claim(db, code, lambda entry: try_session_lock(session, Lock.JOINT, str(entry.id)))
        if window is None:
            return False
        outcome = joint.attempt(session, window, pause)
        for first in range(0, len(outcome.results), _BATCH):
            pause()
            with store.begin() as db:
                ping(session)  # or the claims are gone, and after a failover the ids may be others'
                if not joint.commit(db, outcome, outcome.results[first : first + _BATCH]):
                    break
    return True
