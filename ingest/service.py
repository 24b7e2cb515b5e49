"""The ingest role: a thread for each line, one for the teletype, and one loop that records them all."""

import contextlib
import logging
import socket
import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from decoder.errors import InputError
from decoder.profile import Profile
from ingest.line import Line
from ingest.ports import LineSpec
from ingest.receipts import no_longer_stored
from ingest.recorder import Recorder
from ingest.sender import Sender
from ingest.spool import Spool, SpoolBusy, folder_for, follow_renamed_line
from operations import lines
from store import spacecraft
from store.database import UNAVAILABLE, Store, cause
from store.lines import Line as LineReport

log = logging.getLogger(__name__)

_RECORD_EVERY_S = 1.0
_SHORTEST_PAUSE_S = 0.02
_REPORT_EVERY_S = 3.0
_RETRY_FAILED_S = 5.0
_START_UP_S = 10.0
_PREDECESSOR_WAIT_S = 10.0


class Ingest:
    def __init__(
        self,
        store: Store,
        spool_root: Path,
        specs: Sequence[LineSpec],
        teletype: str | None,
        run_id: str,
        prepare: Callable[[], None],
    ) -> None:
        """`prepare` readies the store. It is tried until it succeeds, and the lines do not wait for it."""
        self._prepare, self._prepared = prepare, threading.Event()
        self._store, self._teletype, self._run_id = store, teletype, run_id
        self._owner = f"{socket.gethostname()}:{spool_root.resolve()}"
        self._wake = threading.Event()
        follow_renamed_line(spool_root, [spec.name for spec in specs])
        self._lines = [Line(spec, _open_spool(spool_root, spec), self._heard) for spec in specs]
        # A line that is no longer configured may have left bytes behind.
        self._left_behind = set(spool_root.glob("*/")) - {line.spool.folder for line in self._lines}
        self._drained: set[Path] = set()
        self._profiles: dict[int, Profile] = {}
        self._recorders: dict[Spool, Recorder] = {}
        self._retry_at_s: dict[Spool, float] = {}
        self._reported: Sequence[object] | None = None
        self._reported_at_s = 0.0

    def _heard(self, data: bytes) -> None:
        if any(recorder.may_end(data) for recorder in list(self._recorders.values())):
            self._wake.set()

    def run(self, stop: threading.Event) -> None:
        threads = [threading.Thread(target=line.run, args=(stop,)) for line in self._lines]
        threads += [
            threading.Thread(target=self._send, args=(line, stop), daemon=True)
            for line in self._lines
            if line.spec.name == self._teletype
        ]
        threads.append(threading.Thread(target=self._record_for_ever, args=(stop,), daemon=True))
        for thread in threads:
            thread.start()
        while not stop.wait(0.5) and all(thread.is_alive() for thread in threads):
            pass
        stop.set()
        self._wake.set()
        for thread in threads:
            thread.join(3)
        for spool in (line.spool for line in self._lines):
            spool.close()

    def _send(self, line: Line, stop: threading.Event) -> None:
        while not self._prepared.wait(0.1):
            if stop.is_set():
                return
        Sender(self._store, line, stop).run()

    def _record_for_ever(self, stop: threading.Event) -> None:
        ready, outage, started_s = False, False, time.monotonic()
        while not stop.is_set():
            behind = False
            try:
                if not ready:
                    self._prepare()
                    with self._store.begin() as db:
                        lines.forget_others(db, self._owner, [line.spec.name for line in self._lines])
                    ready = True
                    self._prepared.set()
                behind = self._record()
                self._report()
                behind |= self._record_left_behind()
                if outage:
                    log.info("the store is back")
                outage = False
            except (*UNAVAILABLE, InputError) as error:
                ready = False
                if not outage and (self._prepared.is_set() or time.monotonic() - started_s > _START_UP_S):
                    log.warning("the store is unavailable, so bytes wait in the spool: %s", cause(error))
                    outage = True
            except Exception:
                log.exception("recording failed, so bytes wait in the spool")
                stop.wait(_RETRY_FAILED_S)
            if not behind:
                ends_s = [recorder.likely_end_in_s for recorder in self._recorders.values()]
                stop.wait(min([_SHORTEST_PAUSE_S, *ends_s]))
                settled = ready and len(self._reported or ()) == len(self._lines)
                ending = any(recorder.ending for recorder in self._recorders.values())
                self._wake.wait(0 if ending else _RECORD_EVERY_S if settled else 0.1)
                self._wake.clear()

    def _record(self) -> bool:
        """Give each spool one turn. Returns whether any has much more waiting."""
        with self._store.read() as db:
            # In place: the readers hold this mapping, and take a changed profile at their next tape.
            self._profiles.update(spacecraft.profiles(db))
            self._left_behind |= no_longer_stored(db, self._drained)
        behind = False
        for spool in (line.spool for line in self._lines):
            if not spool.ready or time.monotonic() < self._retry_at_s.get(spool, 0):
                continue
            try:
                if spool not in self._recorders or self._recorders[spool].outdated:
                    self._recorders[spool] = Recorder(self._store, spool, self._profiles)
                recorder = self._recorders[spool]
                end_offset = spool.end_offset
                behind |= recorder.step() and recorder.stored_offset < end_offset
                spool.prune(recorder.stored_offset)
            except Exception as error:
                self._recorders.pop(spool, None)
                if isinstance(error, UNAVAILABLE):
                    raise
                log.exception("could not record %s; its bytes wait in the spool", spool.line_name)
                self._retry_at_s[spool] = time.monotonic() + _RETRY_FAILED_S
        return behind

    def _record_left_behind(self) -> bool:
        """Drain one such spool, and let go of it: another process may yet want its line."""
        if not self._left_behind:
            return False
        folder = min(self._left_behind)
        self._drained.discard(folder)
        try:
            with contextlib.closing(Spool(folder)) as spool:
                if spool.error:
                    # Its last bytes wait in its reserve until the disk has room.
                    return False
                recorder = Recorder(self._store, spool, self._profiles)
                while recorder.step() or recorder.ending:
                    pass
                recorder.stop_waiting()
            self._drained.add(folder)
        except (OSError, InputError) as error:
            if not isinstance(error, SpoolBusy):
                log.error("could not read the spool %s: %s", folder, error)
        self._left_behind.remove(folder)
        return True

    def _report(self) -> None:
        tried = [line for line in self._lines if line.tried]
        reports = [
            LineReport(
                name=line.spec.name,
                state="up" if line.problem is None else "down",
                detail=line.problem or line.spool.error or line.mismatch,
                teletype=line.spec.name == self._teletype,
                spooled_bytes=line.spool.end_offset,
                held_bytes=line.spool.held_bytes,
            )
            for line in tried
        ]
        troubles = [lines.Trouble(line.spec.name, line.spool.outage(), line.mismatch) for line in tried]
        summary = [
            (one.state, bool(one.held_bytes), trouble) for one, trouble in zip(reports, troubles, strict=True)
        ]
        if summary != self._reported or time.monotonic() - self._reported_at_s >= _REPORT_EVERY_S:
            with self._store.begin() as db:
                lines.report(db, reports, self._owner, self._run_id)
                lines.raise_alarms(db, troubles)
            self._reported, self._reported_at_s = summary, time.monotonic()
        for line, trouble in zip(tried, troubles, strict=True):
            if trouble.outage:
                line.spool.forget_outage(trouble.outage)


def _open_spool(root: Path, spec: LineSpec) -> Spool:
    """A process that is being replaced may hold the spool for a moment longer."""
    deadline_s = time.monotonic() + _PREDECESSOR_WAIT_S
    while True:
        try:
            return Spool(folder_for(root, spec.name), spec.name, spec.chars_per_s, spec.spacecraft)
        except SpoolBusy:
            if time.monotonic() > deadline_s:
                raise
            time.sleep(0.1)
