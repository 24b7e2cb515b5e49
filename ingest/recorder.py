"""Draining one spool into the store.

The bytes, what they decode to and the place reached are committed together, so each byte is stored once
whatever is killed when. After any failure, throw the recorder away and make a new one.
"""

import copy
import logging
import math
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from sqlalchemy import Connection

from decoder.errors import InputError
from decoder.events import Event, Fault
from decoder.formats import format_for
from decoder.gathering import Gathered, TapePart, gather
from decoder.profile import Profile
from decoder.profile.limits import Limits
from ingest import filing, progress
from ingest.filing import Filed, Year, choose_year, file_part, leader_start
from ingest.receipts import Note, Stored, check_stored
from ingest.spool import Spool
from operations import watching
from store import alarms, captures, faults, jobs, settings, tapes
from store.captures import Chunk
from store.database import Lock, Store, lock

log = logging.getLogger(__name__)

_SLICE_BYTES = 2**16
# Noise can look like the end of a tape, so one has ended only if no block follows within this time.
_END_PATIENCE_S = 0.2
# The final solve need not wait so long, since that can be undone: at 200 baud a character is by then overdue.
_LIKELY_END_S = 0.07
_FIRST_SOLVE_DELAY_S, _SOLVE_EVERY_S = 1.0, 4.0


class _Displaced(Exception):
    """The store is not where this recorder left it, as after a failover to a standby that lagged."""


class Recorder:
    def __init__(self, store: Store, spool: Spool, profiles: dict[int, Profile]) -> None:
        self._store, self._spool, self._profiles = store, spool, profiles
        if spool.spacecraft not in (None, *profiles):
            raise InputError(
                f"line {spool.line_name} carries spacecraft {spool.spacecraft}, which has no profile"
            )
        self._wire = format_for(profiles, spool.spacecraft)
        self._profile = None if spool.spacecraft is None else profiles[spool.spacecraft]
        self._note = Note(spool.folder, Stored)
        self._resume()

    def _resume(self) -> None:
        """Carry on from wherever the store has got to."""
        spool = self._spool
        self._open: TapePart | None = None
        self._waiting = True
        self._end_seen_s: float | None = None
        self._started_s = time.monotonic()
        with self._store.begin() as db:
            lock(db, Lock.ARCHIVE)
            capture = captures.of_spool(db, spool.id, spool.line_name)
            if not self._continues(db, capture.id, capture.size):
                log.warning("the spool of %s is not the one stored; it starts a new capture", spool.line_name)
                spool.renew_id()
                capture = captures.of_spool(db, spool.id, spool.line_name)
            check_stored(db, spool, self._note.receipt, capture.size)
            self._capture_id, self.stored_offset = capture.id, int(capture.size)
            self._restart_reader(capture.resume_offset)
            for chunk in captures.chunks(db, capture.id, capture.resume_offset, capture.size):
                for part in self._take(chunk).parts:
                    self._solve_if_changed(db, part, self._file(db, part, chunk.end_offset, replay=True))
        self._committed(capture.resume_offset)

    def _committed(self, resume_offset: int) -> None:
        self._place = (self._capture_id, self.stored_offset, resume_offset)
        self._note.put(Stored(spool_id=self._spool.id, size=self.stored_offset))

    def _require_place(self, db: Connection) -> None:
        found = captures.find_spool(db, self._spool.id)
        if found is None or (found.id, found.size, found.resume_offset) != self._place:
            raise _Displaced

    @contextmanager
    def _transaction(self) -> Iterator[Connection]:
        with self._store.begin() as db:
            lock(db, Lock.ARCHIVE)
            self._require_place(db)
            yield db

    def _continues(self, db: Connection, capture_id: int, size: int) -> bool:
        """False for a spool put back from an older copy, whose next bytes would be taken for stored."""
        if size > self._spool.end_offset:
            return False
        start = max(size - 64, 0)
        tail = self._spool.read(start, size - start)
        if tail is None or tail.start_offset >= size:
            return True
        stored = captures.read(db, capture_id, tail.start_offset, size)
        return tail.data[: len(stored)] == stored[: len(tail.data)]

    def _restart_reader(self, offset: int) -> None:
        self._reader = self._wire.reader(self._profiles, self._spool.spacecraft)
        self._base_offset = self._resume_offset = offset

    def _gather(self, found: Iterable[Event]) -> Gathered:
        return gather(found, lambda offset: self._base_offset + offset, self._open)

    def _take(self, chunk: Chunk) -> Gathered:
        gathered = self._gather(chunk.feed_to(self._reader))
        last = gathered.parts[-1] if gathered.parts else None
        self._open = last if last and not last.end else None
        if last:
            self._resume_offset = last.end.offset if last.end else last.start.offset
        if not self._open:
            back = chunk.end_offset - self._reader.look_back_bytes
            self._resume_offset = back if self._wire.framed else max(self._resume_offset, back)
        return gathered

    @property
    def ending(self) -> bool:
        """The next step, if it comes soon, may end a tape."""
        return self._reader.ending

    @property
    def likely_end_in_s(self) -> float:
        """How soon the silence after a tape's end will be long enough to act on, if one is awaited."""
        left_s = _LIKELY_END_S - self._spool.silence_s
        return left_s if self.ending and left_s > 0 else math.inf

    @property
    def outdated(self) -> bool:
        """The line's profile has changed, and with it perhaps the format."""
        return self._profile is not None and self._profile != self._profiles[self._profile.code]

    def may_end(self, data: bytes) -> bool:
        return self._wire.may_end(data)

    def step(self) -> bool:
        """Store the next bytes. Returns whether there were any."""
        try:
            return self._step()
        except _Displaced:
            self._resume()
            return True

    def _step(self) -> bool:
        chunk = self._spool.read(self.stored_offset, _SLICE_BYTES)
        if chunk is not None:
            self._record(chunk)
        else:
            with self._store.read() as db:
                self._require_place(db)
        if not self.ending:
            self._end_seen_s = None
        elif self._end_seen_s is None or (chunk and chunk.data.strip(b"\0")):
            self._end_seen_s = time.monotonic()
        elif time.monotonic() - self._end_seen_s >= _END_PATIENCE_S:
            # To the reader, any interruption confirms the end.
            self._record(Chunk(self.stored_offset, b"", lost_chars=1))
        elif not self._wire.framed and self._spool.silence_s >= _LIKELY_END_S:
            self.stop_waiting()
        if chunk is None:
            self._mind_silence()
        return chunk is not None

    def _record(self, chunk: Chunk) -> None:
        with self._transaction() as db:
            if chunk.start_offset > self.stored_offset:
                self._skip_gap(db, chunk.start_offset)
            chunk = self._stamped(db, chunk)
            gathered = self._take(chunk)
            captures.append(db, self._capture_id, chunk, self._resume_offset)
            strays = faults.add(db, self._capture_id, None, gathered.strays)
            progress.announce_faults(db, self._capture_id, None, strays)
            for part in gathered.parts:
                filed = self._file(db, part, chunk.end_offset, replay=False)
                self._solve_if_changed(db, part, filed)
                progress.announce(db, self._spool.line_name, self._wire, part, filed, chunk)
        self.stored_offset, self._waiting = chunk.end_offset, True
        self._committed(self._resume_offset)

    def _stamped(self, db: Connection, chunk: Chunk) -> Chunk:
        """With its times of reception by the station's clock, if its format needs them."""
        if not (self._wire.framed and chunk.data):
            return replace(chunk, stamps=())
        ahead_ms = round(settings.clock_offset_s(db) * 1000)
        stamps = chunk.stamps
        if not stamps or stamps[0][0] > chunk.start_offset:
            # These bytes were spooled before the line was given this spacecraft.
            stamps = ((chunk.start_offset, stamps[0][1] if stamps else round(time.time() * 1000)), *stamps)
        return replace(chunk, stamps=tuple((offset, time_ms + ahead_ms) for offset, time_ms in stamps))

    def _skip_gap(self, db: Connection, offset: int) -> None:
        """The store is older than the spool's oldest segment, as after restoring an old backup."""
        for part in self._gather(self._reader.close()).parts:
            self._solve_if_changed(db, part, self._file(db, part, self.stored_offset, replay=True))
        gap = Fault(self.stored_offset, f"{offset - self.stored_offset} bytes are no longer in the spool")
        faults.add(db, self._capture_id, None, [gap])
        self._open = None
        self._restart_reader(offset)

    def _file(self, db: Connection, part: TapePart, end_offset: int, *, replay: bool) -> Filed:
        tape = tapes.find_at(db, self._capture_id, part.start.offset)
        columns: dict[str, object] = {} if tape and replay else {"arriving": True, "end_offset": end_offset}
        if columns:
            columns["complete"] = False
        if tape is None:
            columns["format"] = self._wire.name
            columns["start_offset"] = leader_start(db, self._wire, self._capture_id, part.start.offset)
        year = Year(tape.year, tape.year_source) if tape else choose_year(db, part.start.message)
        filed = file_part(db, self._capture_id, part, tape, year, replay=replay, **columns)
        return filing.merge_when_due(db, part, tape, filed, replay)

    def _solve_if_changed(self, db: Connection, part: TapePart, filed: Filed) -> None:
        if filed.revolution is None:
            return
        if part.end:
            jobs.request(db, [filed.revolution.id])
        elif filed.added_frames or filed.changed_by_merge:
            delay_s = _SOLVE_EVERY_S if filed.revolution.solved_version else _FIRST_SOLVE_DELAY_S
            jobs.request(db, [filed.revolution.id], delay_s=delay_s)

    def _mind_silence(self) -> None:
        profile = self._open and self._open.start.profile
        limit_s = (profile.limits if profile else Limits()).line_silence_s
        if min(self._spool.silence_s, time.monotonic() - self._started_s) >= limit_s:
            self.stop_waiting()

    def stop_waiting(self) -> None:
        """Make the open tape's attitude final. The tape carries on if more of it comes."""
        if not self._open or not self._waiting:
            return
        if self._wire.framed:
            self._end_pass(self._open)
            return
        # A copy gives up the frames that the reader holds back, and leaves it able to carry on.
        part = self._gather(copy.deepcopy(self._reader).close()).parts[0]
        part.end, part.faults = part.end if part.end and part.end.complete else None, []
        with self._transaction() as db:
            filed = self._file(db, part, self.stored_offset, replay=True)
            tape, line = tapes.get(db, filed.tape_id), self._spool.line_name
            if filed.new_frames and part.start.profile:
                watching.watch(db, part.start.profile, filed.new_frames)
            if tape.arriving:
                silent = f"line {line} fell silent before the end of rev {tape.rev}"
                alarms.update(db, "silent_line", line, silent, tape.spacecraft)
            if tape.arriving or filed.added_frames or part.end:
                filing.stop_waiting(db, tape)
        self._waiting = False

    def _end_pass(self, part: TapePart) -> None:
        """Frames that stand alone come in bursts, so a silence is their proper end and raises no alarm."""
        with self._transaction() as db:
            if (tape := tapes.find_at(db, self._capture_id, part.start.offset)) and not tape.complete:
                tapes.update(db, tape.id, complete=True)
                filing.stop_waiting(db, tape)
        self._waiting = False
