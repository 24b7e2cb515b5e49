"""The durable queue between a line and the store.

A spool is a folder. `spool.json` names it, and each `OFFSET-LOST.bin` holds bytes exactly as received:
OFFSET counts from the spool's first byte, and LOST is how many characters could have gone by unheard
in the silence before them. The spool of a line that carries one spacecraft also notes when its bytes came.
Bytes reach these segments through the file `reserve`, and wait there while the disk is full.
"""

import bisect
import contextlib
import errno
import fcntl
import hashlib
import io
import json
import logging
import os
import re
import shutil
import threading
import time
import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from decoder.errors import InputError
from ingest.outage import Outage
from ingest.reserve import Entry, ReadInto, Reserve, no_space
from ingest.stamps import StampLog
from store.captures import Chunk

log = logging.getLogger(__name__)

FORMAT = 1
KEPT_DAYS = 30
NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
# The reserve outlasts several passes. What waits in it is also in memory, hence the upper bound.
_RESERVED_S, _LEAST_RESERVED_BYTES, _MOST_RESERVED_BYTES = 3600, 2**20, 32 * 2**20
_SEGMENT_BYTES = 2**20
# A shorter silence is only a pause, which is noted with the stamps and starts no segment.
_NOTED_SILENCE_S = 30.0
_UNKNOWN_LOSS_CHARS = 10**6
_SYNC_EVERY_S = 0.25
_SEGMENT_NAME = re.compile(r"(\d+)-(\d+)\.bin")


class SpoolBusy(InputError):
    """Another process has this spool."""


@dataclass(frozen=True, order=True)
class _Segment:
    start_offset: int
    lost_chars: int
    path: Path


def folder_for(root: Path, line_name: str) -> Path:
    readable = re.sub(r"[^A-Za-z0-9]+", "-", line_name).strip("-")[:40]
    return root / f"{readable}-{hashlib.sha256(line_name.encode()).hexdigest()[:8]}"


def follow_renamed_line(root: Path, line_names: Sequence[str]) -> None:
    """One line gone and one line new is one line renamed, as when ttyUSB0 comes back as ttyUSB1."""
    present, wanted = set(root.glob("*/")), {folder_for(root, name) for name in line_names}
    gone, new = present - wanted, wanted - present
    if len(gone) == len(new) == 1:
        with contextlib.suppress(SpoolBusy, OSError), contextlib.closing(Spool(gone.pop())) as spool:
            spool.folder.rename(new.pop())


class Spool:
    """One thread receives while another reads. It takes no byte that it cannot keep.

    It can be made on a full disk. `error` then says so, and it is not `ready` until there is room.
    """

    def __init__(
        self,
        folder: Path,
        line_name: str | None = None,
        chars_per_s: float = 20.0,
        spacecraft: int | None = None,
    ) -> None:
        """With no `line_name`, the line and its spacecraft are those that the spool last had."""
        self.folder = folder
        self.id, self.line_name = "", line_name or folder.name
        self.spacecraft = spacecraft
        self.error: str | None = None
        self.ready = self._turned_away = False
        self.end_offset = 0
        self._given_name = line_name
        self._chars_per_s = chars_per_s
        self._mutex = threading.Lock()
        self._outage = Outage(folder)
        self._folder_fd: int | None = None
        self._file: int | None = None
        self._synced_at_s = 0.0
        self._synced_offset = self._lost_chars = 0
        self._heard_at_s = time.time()
        try:
            self._open()
            self._write_held()
        except OSError as error:
            if error.errno not in NO_ROOM:
                raise
            self._note_error(error)

    def _open(self) -> None:
        if self._folder_fd is None:
            self.folder.mkdir(parents=True, exist_ok=True)
            self._folder_fd = _locked(self.folder)
            self._load_segments()
        self._load_label(self._given_name)
        self.ready = True

    def _load_segments(self) -> None:
        names = ((_SEGMENT_NAME.fullmatch(path.name), path) for path in self.folder.iterdir())
        self._segments = sorted(_Segment(int(m[1]), int(m[2]), path) for m, path in names if m)
        if self._segments:
            last = self._segments[-1].path.stat()
            self.end_offset, self._heard_at_s = self._segments[-1].start_offset + last.st_size, last.st_mtime
        self._stamps = StampLog(self.folder, self.end_offset, self._heard_at_s)
        self._reserve = Reserve(self.folder / "reserve", self.end_offset)
        if self._reserve.waiting:
            self._heard_at_s = self._reserve.waiting[-1].time_s

    def _load_label(self, line_name: str | None) -> None:
        try:
            label = json.loads((self.folder / "spool.json").read_text())
            known, self.id, self.line_name = label["format"] <= FORMAT, label["id"], label["line"]
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            self.line_name = line_name or self.folder.name
            self.renew_id()
            return
        if not known:
            raise InputError(f"the spool {self.folder} was written by a later version of taiyo")
        if line_name is None:
            self.spacecraft = label.get("spacecraft")
        elif (line_name, self.spacecraft) != (self.line_name, label.get("spacecraft")):
            # Taken over from another line: an open tape carries on only if the next bytes continue it.
            self.line_name, self._lost_chars = line_name, _UNKNOWN_LOSS_CHARS
            self._write_label(self.id)

    def renew_id(self) -> None:
        """Become a new capture, which the store will take from the first byte kept."""
        self._write_label(uuid.uuid4().hex)

    def _write_label(self, spool_id: str) -> None:
        draft = self.folder / "spool.json.new"
        with draft.open("w") as file:
            json.dump(
                {"format": FORMAT, "id": spool_id, "line": self.line_name, "spacecraft": self.spacecraft},
                file,
            )
            file.flush()
            os.fsync(file.fileno())
        draft.replace(self.folder / "spool.json")
        self._sync_folder()
        self.id = spool_id

    def _sync_folder(self) -> None:
        assert self._folder_fd is not None
        os.fsync(self._folder_fd)

    @property
    def held_bytes(self) -> int:
        """In the reserve, and not yet in a segment."""
        with self._mutex:
            return self._heard_offset() - self.end_offset

    def _heard_offset(self) -> int:
        waiting = self.ready and self._reserve.waiting
        return waiting[-1].end_offset if waiting else self.end_offset

    @property
    def silence_s(self) -> float:
        return time.time() - self._heard_at_s

    def receive(self, most_bytes: int, read_into: ReadInto) -> bytes | None:
        """Have `read_into` put up to so many bytes on the disk. With no room it is not called: None."""
        with self._mutex:
            if self.error or not self._synced_at_s:
                self._tend()
            lost_chars = max(self._chars_in(self.silence_s), self._lost_chars)
            place = Entry(self._heard_offset(), lost_chars, time.time(), b"")
            data = self._reserve.take(place, most_bytes, read_into) if self.ready else None
            self._turned_away = data is None
            if data is None:
                self._note_error(no_space(), unread=True)
            elif data:
                self._heard_at_s, self._lost_chars = place.time_s, 0
                self._tend()
            return data

    def append(self, data: bytes) -> None:
        """Receive bytes that are already in hand. Raises OSError if there is no room for them all."""
        source = io.BytesIO(data)
        while left := len(data) - source.tell():
            if self.receive(left, source.readinto) is None:
                raise no_space()

    def note_gap(self, seconds: float) -> None:
        """Before the next bytes, as many could have been lost as the line carries in that time."""
        self._lost_chars = max(self._lost_chars, self._chars_in(seconds))

    def _chars_in(self, silence_s: float) -> int:
        return int(silence_s * self._chars_per_s) if silence_s >= _NOTED_SILENCE_S else 0

    def tend(self) -> None:
        """Try again what the disk refused, and sync what is due. Call it often while no bytes come."""
        with self._mutex:
            self._turned_away = False
            self._tend()

    def _tend(self) -> None:
        due = time.monotonic() - self._synced_at_s >= _SYNC_EVERY_S
        try:
            if not self.ready:
                self._open()
            if due or self.error:
                wanted = max(int(_RESERVED_S * self._chars_per_s), _LEAST_RESERVED_BYTES)
                self._reserve.grow(min(wanted, _MOST_RESERVED_BYTES))
            self._write_held()
            # After an outage, what waited must be safe in the segments before the reserve is used again.
            if due or self.error:
                self._synced_at_s = time.monotonic()
                self._sync()
                _require_free_space(self.folder)
        except OSError as error:
            self._note_error(error)
            if due and self.ready:
                self._synced_at_s = time.monotonic()
                with contextlib.suppress(OSError):
                    self._reserve.sync()
                    self._sync()
            return
        if self.error and not self._turned_away:
            log.info("the spool of %s can be written again", self.line_name)
            self._outage.save()
            self.error = None

    def _note_error(self, error: OSError, *, unread: bool = False) -> None:
        if self.error is None:
            self.error = error.strerror or str(error)
            log.error("the spool of %s cannot be written: %s", self.line_name, self.error)
        self._outage.note(time.time(), self.error)
        if unread:
            self._outage.note_unread()
        self._outage.save()

    def outage(self) -> str | None:
        """What operators must be told: that it cannot be written, or could not be and they do not know."""
        with self._mutex:
            return self._outage.describe(self.line_name)

    def forget_outage(self, told: str) -> None:
        """Once it is over, and all of it has been told."""
        with self._mutex:
            if not self.error and told == self._outage.describe(self.line_name):
                self._outage.forget()

    def _write_held(self) -> None:
        while self._reserve.waiting:
            entry = self._reserve.waiting[0]
            if self.spacecraft is not None:
                self._stamps.note(self.end_offset, entry.time_s)
            self._stamps.note_pause(entry, self._chars_per_s)
            self._stamps.write_held()
            lost_chars = entry.lost_chars if entry.start_offset == self.end_offset else 0
            if lost_chars or not self._segments or self._room() <= 0:
                self._start_segment(lost_chars)
            rest = entry.data[self.end_offset - entry.start_offset :]
            self.end_offset += os.write(self._open_file(), rest[: self._room()])
            if self.end_offset == entry.end_offset:
                self._reserve.waiting.popleft()

    def _room(self) -> int:
        return self._segments[-1].start_offset + _SEGMENT_BYTES - self.end_offset

    def _open_file(self) -> int:
        if self._file is None:
            self._file = os.open(self._segments[-1].path, os.O_WRONLY | os.O_APPEND)
        return self._file

    def _start_segment(self, lost_chars: int) -> None:
        self._sync()
        path = self.folder / f"{self.end_offset:016d}-{lost_chars}.bin"
        if self._segments and self._segments[-1].start_offset == self.end_offset:
            self._segments[-1].path.rename(path)
            del self._segments[-1]
        path.touch()
        self._segments.append(_Segment(self.end_offset, lost_chars, path))
        if self._file is not None:
            os.close(self._file)
            self._file = None
        self._sync_folder()

    def _sync(self) -> None:
        if self._synced_offset < self.end_offset:
            self._stamps.sync()
            os.fsync(self._open_file())
            self._synced_offset = self.end_offset

    def read(self, offset: int, most_bytes: int) -> Chunk | None:
        """The next bytes at or after `offset`. They are on the disk before anyone sees them."""
        with self._mutex:
            if offset >= self.end_offset:
                return None
            self._sync()
            index = max(bisect.bisect(self._segments, offset, key=lambda s: s.start_offset) - 1, 0)
            segments, end_offset = self._segments[index:], self.end_offset
        for segment in segments:
            start = max(offset, segment.start_offset)
            with segment.path.open("rb") as file:
                file.seek(start - segment.start_offset)
                data = file.read(min(most_bytes, end_offset - start))
            if data:
                marked = segment.lost_chars if start == segment.start_offset else 0
                with self._mutex:
                    stamps = self._stamps.between(start, start + len(data))
                    pauses = self._stamps.pauses(start, start + len(data))
                return Chunk(start, data, marked + start - offset, stamps, pauses)
        return None

    def prune(self, stored_offset: int) -> None:
        """Delete old segments that the store has; on a full disk, all that it has."""
        oldest_kept_s = time.time() - (0 if self.error else KEPT_DAYS * 86400)
        with self._mutex:
            while len(self._segments) > 1 and self._segments[1].start_offset <= stored_offset:
                if self._segments[0].path.stat().st_mtime > oldest_kept_s:
                    return
                self._segments.pop(0).path.unlink()
                self._stamps.prune(self._segments[0].start_offset)

    def close(self) -> None:
        with self._mutex:
            if self._folder_fd is None:
                return
            with contextlib.suppress(OSError):
                if self._reserve.waiting:
                    self._reserve.sync()
                self._sync()
            self._reserve.close()
            if self._file is not None:
                os.close(self._file)
            os.close(self._folder_fd)


def _locked(folder: Path) -> int:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(descriptor)
        raise SpoolBusy(f"another process is using the spool {folder}") from None
    return descriptor


def _require_free_space(folder: Path) -> None:
    """So that a full disk is known before the next pass, and not only when a write fails."""
    usage = shutil.disk_usage(folder)
    if usage.total and not usage.free:
        raise no_space()
