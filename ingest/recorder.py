"""Draining one spool into the store.

The bytes, what they decode to and the place reached are committed together, so each byte is stored once
whatever is killed when. After any failure, throw the recorder away and make a new one.
"""

import copy
import logging
import time
from collections.abc import Iterable
from dataclasses import asdict

from sqlalchemy import Connection

from decoder.events import Event, Fault
from decoder.profile import Profile
from decoder.profile_limits import Limits
from decoder.reader import TapeReader
from ingest.filing import Filed, Year, choose_year, file_piece
from ingest.pieces import Gathered, Piece, feed, gather
from ingest.spool import Spool
from store import alarms, captures, events, jobs, tapes
from store.captures import Chunk
from store.database import Json, Lock, Store, lock
from store.frame_pages import measurement_items

log = logging.getLogger(__name__)

_SLICE_BYTES = 2**16
# Between tapes, a restart reads this far back, in case it falls inside a message block.
_LOOK_BACK_BYTES = 1024
_FIRST_SOLVE_DELAY_S, _SOLVE_EVERY_S = 1.0, 4.0
_FRAMES_TO_JUDGE_NOISE = 100
# An event is a glimpse for a console; the whole is in the tables.
_EVENT_TEXT_BYTES, _EVENT_ROWS, _EVENT_FAULTS = 1024, 500, 20


class Recorder:
    def __init__(self, store: Store, spool: Spool, profiles: dict[int, Profile]) -> None:
        self._store, self._spool, self._profiles = store, spool, profiles
        self._open: Piece | None = None
        self._waiting = True
        self._started_s = time.monotonic()
        with store.begin() as db:
            lock(db, Lock.ARCHIVE)
            capture = captures.of_spool(db, spool.id, spool.line_name)
            if not self._continues(db, capture.id, capture.size):
                log.warning("the spool of %s is not the one stored; it starts a new capture", spool.line_name)
                spool.renew_id()
                capture = captures.of_spool(db, spool.id, spool.line_name)
            self._capture_id, self.stored_offset = capture.id, int(capture.size)
            self._restart_reader(capture.resume_offset)
            for chunk in captures.chunks(db, capture.id, capture.resume_offset, capture.size):
                for piece in self._take(chunk).pieces:
                    self._solve_if_changed(db, piece, self._file(db, piece, chunk.end_offset, replay=True))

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
        self._reader = TapeReader(self._profiles)
        self._base_offset = self._resume_offset = offset

    def _gather(self, found: Iterable[Event]) -> Gathered:
        return gather(found, lambda offset: self._base_offset + offset, self._open)

    def _take(self, chunk: Chunk) -> Gathered:
        gathered = self._gather(feed(self._reader, chunk))
        last = gathered.pieces[-1] if gathered.pieces else None
        self._open = last if last and not last.end else None
        if last:
            self._resume_offset = last.end.offset if last.end else last.start.offset
        if not self._open:
            self._resume_offset = max(self._resume_offset, chunk.end_offset - _LOOK_BACK_BYTES)
        return gathered

    def step(self) -> bool:
        """Store the next bytes. Returns whether there were any."""
        chunk = self._spool.read(self.stored_offset, _SLICE_BYTES)
        if chunk is None:
            self._mind_silence()
            return False
        with self._store.begin() as db:
            lock(db, Lock.ARCHIVE)
            if chunk.start_offset > self.stored_offset:
                self._skip_gap(db, chunk.start_offset)
            gathered = self._take(chunk)
            captures.append(db, self._capture_id, chunk, self._resume_offset)
            self._announce_faults(db, None, tapes.add_faults(db, self._capture_id, None, gathered.strays))
            for piece in gathered.pieces:
                filed = self._file(db, piece, chunk.end_offset, replay=False)
                self._solve_if_changed(db, piece, filed)
                self._announce(db, piece, filed, chunk)
        self.stored_offset, self._waiting = chunk.end_offset, True
        return True

    def _skip_gap(self, db: Connection, offset: int) -> None:
        """The store is older than the spool's oldest segment, as after restoring an old backup."""
        for piece in self._gather(self._reader.close()).pieces:
            self._solve_if_changed(db, piece, self._file(db, piece, self.stored_offset, replay=True))
        gap = Fault(self.stored_offset, f"{offset - self.stored_offset} bytes are no longer in the spool")
        tapes.add_faults(db, self._capture_id, None, [gap])
        self._open = None
        self._restart_reader(offset)

    def _file(self, db: Connection, piece: Piece, end_offset: int, *, replay: bool) -> Filed:
        tape = tapes.find_at(db, self._capture_id, piece.start.offset)
        columns: Json = {} if tape and replay else {"arriving": True, "end_offset": end_offset}
        if tape is None:
            columns["start_offset"] = tapes.leader_start(db, self._capture_id, piece.start.offset)
        year = Year(tape.year, tape.year_source) if tape else choose_year(db, piece.start.message)
        return file_piece(db, self._capture_id, piece, tape, year, **columns)

    def _solve_if_changed(self, db: Connection, piece: Piece, filed: Filed) -> None:
        if filed.revolution is None:
            return
        if piece.end:
            jobs.request(db, [filed.revolution.id])
        elif filed.added_frames:
            delay_s = _SOLVE_EVERY_S if filed.revolution.solved_version else _FIRST_SOLVE_DELAY_S
            jobs.request(db, [filed.revolution.id], delay_s=delay_s)

    def _announce(self, db: Connection, piece: Piece, filed: Filed, chunk: Chunk) -> None:
        code, rev, name = piece.start.message.spacecraft, piece.start.message.rev, self._spool.line_name
        end = piece.end.offset if piece.end else chunk.end_offset
        text = chunk.data[max(piece.start.offset - chunk.start_offset, 0) : max(end - chunk.start_offset, 0)]
        seven_bit = bytes(byte & 0x7F for byte in text[-_EVENT_TEXT_BYTES:] if byte & 0x7F)
        events.emit(db, "tape", tapes.describe(db, filed.tape_id) | {"text": seven_bit.decode()}, code)
        self._announce_faults(db, filed.tape_id, filed.added_faults, code)
        if (profile := piece.start.profile) is None:
            return
        if filed.revolution is not None and filed.frames is not None and len(filed.frames):
            shown = filed.frames.select(slice(-_EVENT_ROWS, None))
            items = measurement_items(shown.measurements(profile), [rev] * len(shown))
            about = {
                "tape_id": filed.tape_id,
                "revolution_id": filed.revolution.id,
                "count": len(filed.frames),
            }
            events.emit(db, "measurements", about | {"items": items}, code)
        alarms.update(db, "silent_line", name, None)
        if (seen := piece.frame_count + piece.fault_count) >= _FRAMES_TO_JUDGE_NOISE:
            if piece.fault_count > profile.limits.damaged_fraction * seen:
                noisy = f"line {name} is noisy: {piece.fault_count} faults in {piece.frame_count} frames of rev {rev}"
                alarms.update(db, "noisy_line", name, noisy, code)
            elif piece.end:
                alarms.update(db, "noisy_line", name, None)

    def _announce_faults(
        self, db: Connection, tape_id: int | None, faults: list[Fault], code: int | None = None
    ) -> None:
        for fault in faults[:_EVENT_FAULTS]:
            events.emit(
                db, "fault", {"capture_id": self._capture_id, "tape_id": tape_id, **asdict(fault)}, code
            )

    def _mind_silence(self) -> None:
        if not self._open or not self._waiting:
            return
        profile = self._open.start.profile
        limit_s = (profile.limits if profile else Limits()).line_silence_s
        if min(self._spool.silence_s, time.monotonic() - self._started_s) < limit_s:
            return
        # A copy gives up the frames that the reader holds back, and leaves it able to carry on.
        piece = self._gather(copy.deepcopy(self._reader).close()).pieces[0]
        piece.end, piece.faults = None, []
        with self._store.begin() as db:
            lock(db, Lock.ARCHIVE)
            tape = tapes.get(db, self._file(db, piece, self.stored_offset, replay=True).tape_id)
            if tape.arriving:
                silent = f"line {self._spool.line_name} fell silent before the end of rev {tape.rev}"
                alarms.update(db, "silent_line", self._spool.line_name, silent, tape.spacecraft)
            tapes.stop_waiting(db, tape)
        self._waiting = False
