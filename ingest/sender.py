"""Typing approved commands onto the teletype's line.

`sending` is committed before the first byte goes out, and `sent` only after the last has. A crash between
the two leaves a command that `operations.sending.tidy` makes uncertain, and nothing here sends it again.
"""

import logging
import threading
import time
import uuid

from ingest.line import Line
from ingest.ports import PORT_ERRORS, Port
from ingest.receipts import Note, Typed, check_typed
from operations import sending
from store import senders
from store.commands import Command
from store.database import UNAVAILABLE, Store

log = logging.getLogger(__name__)

_POLL_S = 0.2
_REPORT_EVERY_S = 1.0
_BURST_S = 0.02
_RENEW_EVERY_S = 0.2  # which is also how soon a hold stops the typing
# A write to a dead peer succeeds. This long after the last one, the reader will have noticed.
_SETTLE_S = 0.3
_STALL_LIMIT_S = 30.0
_EVEN_PARITY = bytes(code | (code.bit_count() & 1) << 7 for code in range(128)) * 2


class _Stopped(Exception):
    """Why the typing stopped short."""


class Sender:
    def __init__(self, store: Store, line: Line, stop: threading.Event) -> None:
        self._store, self._line, self._stop = store, line, stop
        self._id = uuid.uuid4().hex
        self._reported_s = self._renewed_s = 0.0
        self._written = 0
        self._last = Note(line.spool.folder, Typed)
        self._last.put(self._last.receipt)  # so that it has its place on a disk that later fills

    def run(self) -> None:
        while not self._stop.wait(_POLL_S):
            try:
                self._send_next()
            except UNAVAILABLE:
                # The recorder reports the outage.
                self._stop.wait(1)
            except Exception:
                log.exception("the sender failed; it starts again")
                self._stop.wait(1)

    def _send_next(self) -> None:
        port, spec = self._line.steady_port, self._line.spec
        if time.monotonic() - self._reported_s >= _REPORT_EVERY_S:
            with self._store.begin() as db:
                senders.report(db, self._id, ready=port is not None)
            self._reported_s = time.monotonic()
        with self._store.begin(abandon_after_s=sending.FROZEN_AFTER_S) as db:
            forgotten = check_typed(db, self._last.receipt)
            sending.tidy(db)
            command = sending.claim(db, self._id, spec.name, spec.chars_per_s) if port else None
        if forgotten:
            self._last.put(None)
        if port and command:
            self._last.put(Typed(command_id=command.id, attempts=command.attempts), sync=True)
            failure = self._type(port, command)
            log.info("command %d: %s", command.id, failure or "sent")
            with self._store.begin(abandon_after_s=sending.FROZEN_AFTER_S) as db:
                sending.finish(db, command.id, failure, untouched=not self._written)

    def _type(self, port: Port, command: Command) -> str | None:
        """Write at the line's pace, which a pty or terminal server would not impose. Returns what failed."""
        spec, data = self._line.spec, command.text.encode()
        data = data.translate(_EVEN_PARITY) if spec.uplink_parity == "even" else data
        burst = max(int(spec.chars_per_s * _BURST_S), 1)
        self._written, self._renewed_s = 0, 0.0
        try:
            while self._written < len(data):
                # Whatever waits in a buffer would still go out after a stop, so little is let wait.
                self._drain(port, command, most_bytes=int(spec.chars_per_s))
                began_s = time.monotonic()
                with self._line.port_mutex:
                    self._require_open(port)
                    if mismatch := port.mismatch():
                        raise _Stopped(f"the line would garble it ({mismatch})")
                    if time.monotonic() - self._renewed_s < sending.LEASE_S:
                        part = data[self._written : self._written + burst]
                        self._written += len(part)
                        port.write(part)
                pause_s = began_s + burst / spec.chars_per_s - time.monotonic()
                if self._stop.wait(pause_s) and self._written < len(data):
                    raise _Stopped("the station was stopped")
            time.sleep(_SETTLE_S)
            self._drain(port, command, most_bytes=0)
        except _Stopped as why:
            return f"{why} after {self._written} of {len(data)} characters"
        except PORT_ERRORS as error:
            return f"the line dropped after {self._written} of {len(data)} characters: {error}"
        return None

    def _drain(self, port: Port, command: Command, most_bytes: int) -> None:
        """Wait until the port has sent all but so many bytes, keeping the lease meanwhile.

        Once the last character is written, there is nothing left to stop.
        """
        deadline_s = time.monotonic() + _STALL_LIMIT_S
        while time.monotonic() < deadline_s:
            if (asked_s := time.monotonic()) - self._renewed_s >= _RENEW_EVERY_S:
                with self._store.begin(abandon_after_s=sending.FROZEN_AFTER_S) as db:
                    why = sending.why_stop(db, self._id, command.id)
                if why and most_bytes:
                    raise _Stopped(why)
                self._renewed_s = asked_s
            with self._line.port_mutex:
                self._require_open(port)
                if port.unsent_bytes() <= most_bytes:
                    return
            time.sleep(_SETTLE_S)
        raise _Stopped("the line took no more")

    def _require_open(self, port: Port) -> None:
        if self._line.port is not port:
            raise ConnectionError(self._line.problem or "it was closed")
