"""One line: a thread that keeps it open and copies it to its spool. It needs no database."""

import logging
import threading
import time
from collections.abc import Callable

from ingest.device import Device
from ingest.network import Connection
from ingest.ports import PORT_ERRORS, LineSpec, Port
from ingest.spool import Spool

log = logging.getLogger(__name__)

# A terminal server that is busy accepts a connection, and closes it a moment later. Commands wait until
# a connection has outlasted this, and twice as long as the last one if that was brief.
_STEADY_S, _BRIEF_S = 2.0, 15.0
_RETRY_S = 0.5
_WAIT_S = 0.1
_CAUGHT_UP_S = 0.02  # a USB adapter hands over what it has within 16 ms
# Each read takes a header in the spool's reserve. On a full disk, a trickle is let gather between reads.
_TRICKLE_BYTES, _GATHER_S = 256, 0.2


def open_port(spec: LineSpec) -> Port:
    return Connection(spec) if "://" in spec.url else Device(spec)


class Line:
    def __init__(self, spec: LineSpec, spool: Spool, on_data: Callable[[bytes], None]) -> None:
        self.spec = spec
        self.spool = spool
        self.tried = False
        self.problem: str | None = None
        self.mismatch: str | None = None  # of the open port's speed or framing
        # A new object for each connection: a sender that holds one cannot carry on over a later one.
        self.port: Port | None = None
        # Held while writing and closing, lest a write go to a descriptor that another file has taken.
        self.port_mutex = threading.Lock()
        self._on_data = on_data
        self._opened_s = self._last_life_s = 0.0

    @property
    def steady_port(self) -> Port | None:
        """The port, once it runs as asked and has stayed open long enough to be trusted with a command."""
        port, needed_s = self.port, 0.0
        if port is None or not port.configured or self.mismatch:
            return None
        if "://" in self.spec.url:
            needed_s = max(_STEADY_S, 2 * self._last_life_s if self._last_life_s < _BRIEF_S else 0)
        return port if time.monotonic() - self._opened_s >= needed_s else None

    def run(self, stop: threading.Event) -> None:
        while not stop.is_set():
            try:
                opened = open_port(self.spec)
                self._opened_s, self.port = time.monotonic(), opened
                self._check_settings(opened)
                self.problem, self.tried = None, True
                log.info("line %s is up", self.spec.name)
                self._copy(self.port, stop)
            except PORT_ERRORS as error:
                if str(error) != self.problem:
                    log.warning(
                        "line %s is down, and will be tried until it is back: %s", self.spec.name, error
                    )
                self.problem, self.tried = str(error), True
            finally:
                with self.port_mutex:
                    port, self.port = self.port, None
                if port:
                    self._last_life_s = time.monotonic() - self._opened_s
                    port.close()
            self.spool.tend()
            stop.wait(_RETRY_S)

    def _copy(self, port: Port, stop: threading.Event) -> None:
        unread_s = 0.0
        while not stop.is_set():
            count = port.waiting(_CAUGHT_UP_S if unread_s else _WAIT_S)
            self._check_settings(port)
            if not count:
                # If the line's buffers overflowed while it was unread, the loss lies after what they held.
                self.spool.note_gap(unread_s)
                unread_s = 0.0
                self.spool.tend()
            elif (data := self.spool.receive(count, port.read_into)) is None:
                stop.wait(_RETRY_S)
                unread_s += _RETRY_S
            else:
                self._on_data(data)
                if count < _TRICKLE_BYTES and self.spool.held_bytes:
                    stop.wait(_GATHER_S)

    def _check_settings(self, port: Port) -> None:
        if port.configured and (mismatch := port.mismatch()) != self.mismatch:
            if mismatch:
                log.error("line %s will carry no command: %s", self.spec.name, mismatch)
            self.mismatch = mismatch
