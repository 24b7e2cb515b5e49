"""What every long-running process does: log, stop on a signal, and wait for the store."""

import contextlib
import logging
import os
import signal
import threading
import time
from collections.abc import Iterator

from operations.commanding import notice_copy
from station import database, liveness
from station.printing import LogFormatter
from station.settings import Settings
from store import schema
from store.database import UNAVAILABLE, Store, cause

log = logging.getLogger(__name__)

_ORPHAN_GRACE_S = 4.0  # time to stop cleanly, yet less than a new station waits for the port
_QUIET_START_S = 5.0  # a database that is only starting is not worth a warning


def begin(role: str, *, supervised: bool = False) -> threading.Event:
    """Returns the event that says to stop."""
    logging.Formatter.converter = time.gmtime
    handler = logging.StreamHandler()
    handler.setFormatter(LogFormatter(f"%(asctime)s {role}: %(message)s", "%Y-%m-%dT%H:%M:%SZ"))
    logging.basicConfig(handlers=[handler])
    for package in ("station", "ingest", "api", "operations"):
        logging.getLogger(package).setLevel(os.environ.get("TAIYO_LOG_LEVEL", "INFO").upper())
    # An outage is reported once, by us, and not at each of their retries.
    for library in ("psycopg", "procrastinate", "mqtt", "sqlalchemy.pool"):
        logging.getLogger(library).setLevel(logging.CRITICAL)
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
            # From a thread: the handler may interrupt the main one while that holds the event's lock.
            signal.signal(number, lambda *_: threading.Thread(target=stop.set).start())
    if supervised:
        threading.Thread(target=_follow_parent, args=(stop,), daemon=True).start()
    return stop


@contextlib.contextmanager
def running(role: str, settings: Settings) -> Iterator[tuple[Store, threading.Event]]:
    """A role's store, which may be down, and the event that says to stop."""
    stop = begin(role, supervised=settings.supervised)
    with database.connect(settings, must_write=True) as store:
        liveness.keep(store.is_up, stop)
        yield store, stop


def _follow_parent(stop: threading.Event) -> None:
    """Standard input is a pipe from `serve`, which closes however `serve` ends."""
    with contextlib.suppress(OSError):
        os.read(0, 1)
    stop.set()
    time.sleep(_ORPHAN_GRACE_S)
    os._exit(1)


def prepare(store: Store, settings: Settings) -> None:
    """What a role does before it uses the store. No sender may start on the clock of an earlier run."""
    store.on_new_connection = None  # it needs the schema
    schema.migrate(store)
    if settings.run_id is not None:
        database.configure(store, settings)
    with store.begin() as db:
        notice_copy(db)
    store.on_new_connection = notice_copy


def wait_for_store(store: Store, settings: Settings, stop: threading.Event) -> bool:
    """Try to `prepare` until the store lets it finish. Returns False if told to stop first."""
    started_s, warned = time.monotonic(), False
    while not stop.is_set():
        try:
            prepare(store, settings)
        except UNAVAILABLE as error:
            if not warned and time.monotonic() - started_s > _QUIET_START_S:
                log.warning("waiting for the store: %s", cause(error))
                warned = True
            stop.wait(0.2)
        else:
            return True
    return False
