"""One line: a thread that keeps it open and copies it to its spool. It needs no database."""

import logging
import threading
import time
from collections.abc import Callable

from ingest.ports import PORT_ERRORS, LineSpec, Port
from ingest.spool import MAX_HELD_BYTES, Spool

log = logging.getLogger(__name__)

# A terminal server that is busy accepts a connection, and closes it a moment later. Commands wait until
# a connection has outlasted this, and twice as long as the last one if that was brief.
_STEADY_S, _BRIEF_S = 2.0, 15.0
_RETRY_S = 0.5


class Line:
    def __init__(self, spec: LineSpec, spool: Spool, on_data: Callable[[bytes], None]) -> None:
        self.spec = spec
        self.spool = spool
        self.tried = False
        self.problem: str | None = None
        # A new object for each connection: a sender that holds one cannot carry on over a later one.
        self.port: Port | None = None
        # Held while writing and closing, lest a write go to a descriptor that another file has taken.
        self.port_mutex = threading.Lock()
        self._on_data = on_data
        self._opened_s = self._last_life_s = 0.0

    @property
    def steady_port(self) -> Port | None:
        """The port, once it has stayed open long enough to be trusted with a command."""
        port, needed_s = self.port, 0.0
        if "://" in self.spec.url:
            needed_s = max(_STEADY_S, 2 * self._last_life_s if self._last_life_s < _BRIEF_S else 0)
        return port if time.monotonic() - self._opened_s >= needed_s else None

    def run(self, stop: threading.Event) -> None:
        while not stop.is_set():
            try:
                opened = Port(self.spec)
                self._opened_s, self.port = time.monotonic(), opened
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
            self.spool.append(b"")
            stop.wait(_RETRY_S)

    def _copy(self, port: Port, stop: threading.Event) -> None:
        while not stop.is_set():
            if self.spool.held_bytes >= MAX_HELD_BYTES:
                # Leave the rest to the sender's flow control: running out of memory would lose what is held.
                stop.wait(_RETRY_S)
                data = b""
            else:
                data = port.read()
            self.spool.append(data)
            if data:
                self._on_data(data)
