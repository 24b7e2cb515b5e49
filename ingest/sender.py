"""Typing approved commands onto the teletype's line.

`sending` is committed before the first byte goes out, and `sent` only after the last has. A crash between
the two leaves a command that `operations.commanding.tidy` makes uncertain, and nothing here sends it again.
"""

import logging
import threading
import time

from sqlalchemy import Connection

from ingest.line import Line
from ingest.ports import PORT_ERRORS, Port
from operations import commanding
from store import commands
from store.database import UNAVAILABLE, Lock, Store, ping, try_session_lock

log = logging.getLogger(__name__)

_POLL_S = 0.2
_BURST_S = 0.02
# A write to a dead peer succeeds. This long after the last one, the reader will have noticed.
_SETTLE_S = 0.3
_DRAIN_LIMIT_S = 30.0


def run_sender(store: Store, line: Line, stop: threading.Event) -> None:
    while not stop.is_set():
        try:
            with store.session() as session:
                _send_while_connected(store, session, line, stop)
        except UNAVAILABLE:
            # The recorder reports the outage.
            stop.wait(1)
        except Exception:
            log.exception("the sender failed; it starts again")
            stop.wait(1)


def _send_while_connected(store: Store, session: Connection, line: Line, stop: threading.Event) -> None:
    while not try_session_lock(session, Lock.TELETYPE, line.spec.name):
        if stop.wait(1):
            return
    while not stop.wait(_POLL_S):
        # Should the session have died, so has the lock that makes this the line's only sender.
        ping(session)
        port = line.port
        with store.begin() as db:
            commanding.tidy(db)
            claimed = commanding.claim(db, session, line.spec.name, line.spec.chars_per_s) if port else None
        if port and claimed:
            failure = _type(line, port, claimed.text.encode(), stop)
            log.info("command %d: %s", claimed.id, failure or "sent")
            with store.begin() as db:
                commanding.finish(db, claimed.id, failure)
            commands.let_go(session)


def _type(line: Line, port: Port, data: bytes, stop: threading.Event) -> str | None:
    """Write at the line's pace, which a pty or a terminal server would not impose. Returns what failed."""
    burst = max(int(line.spec.chars_per_s * _BURST_S), 1)
    sent = 0
    try:
        while sent < len(data):
            began_s = time.monotonic()
            with line.port_mutex:
                _check_open(line, port)
                port.write(data[sent : sent + burst])
            sent = min(sent + burst, len(data))
            if stop.wait(began_s + burst / line.spec.chars_per_s - time.monotonic()) and sent < len(data):
                return f"the station was stopped after {sent} of {len(data)} characters"
        deadline_s = time.monotonic() + _DRAIN_LIMIT_S
        while time.monotonic() < deadline_s:
            time.sleep(_SETTLE_S)
            with line.port_mutex:
                _check_open(line, port)
                if not port.unsent_bytes():
                    return None
        return "the line did not take the last characters"
    except PORT_ERRORS as error:
        return f"the line dropped after {sent} of {len(data)} characters: {error}"


def _check_open(line: Line, port: Port) -> None:
    if line.port is not port:
        raise ConnectionError(line.problem or "it was closed")
