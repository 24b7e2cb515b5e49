"""The durable queue between a line and the store.

A spool is a folder. `spool.json` names it, and each `OFFSET-LOST.bin` holds bytes exactly as received:
OFFSET counts from the spool's first byte, and LOST is how many characters could have gone by unheard
in the silence before them. The spool of a line that carries one spacecraft also notes when its bytes came.
"""

import bisect
import contextlib
import fcntl
import hashlib
import json
import logging
import os
import re
import threading
import time
import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from decoder.errors import InputError
from ingest.stamps import StampLog
from store.captures import Chunk

log = logging.getLogger(__name__)

FORMAT = 1
KEPT_DAYS = 30
MAX_HELD_BYTES = 32 * 2**20
_SEGMENT_BYTES = 2**20
# Shorter silences are not marked: the frame counter takes minutes of line time to wrap.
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
        with contextlib.suppress(SpoolBusy), contextlib.closing(Spool(gone.pop())) as spool:
            spool.folder.rename(new.pop())


class Spool:
    """One thread appends while another reads. What the disk refuses is held in memory and tried again."""

    def __init__(
        self,
        folder: Path,
        line_name: str | None = None,
        chars_per_s: float = 20.0,
        spacecraft: int | None = None,
    ) -> None:
        """With no `line_name`, the line and its spacecraft are those that the spool last had."""
        self.folder = folder
        self.id = self.line_name = ""
        self.spacecraft = spacecraft
        self.error: str | None = None
        self._chars_per_s = chars_per_s
        self._mutex = threading.Lock()
        self._held: list[tuple[int, bytearray]] = []
        self._file: int | None = None
        self._synced_at_s = 0.0
        self._lost_chars = 0
        folder.mkdir(parents=True, exist_ok=True)
        self._folder_fd = os.open(folder, os.O_RDONLY)
        try:
            fcntl.flock(self._folder_fd, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(self._folder_fd)
            raise SpoolBusy(f"another process is using the spool {folder}") from None
        self._load_label(line_name)
        names = ((_SEGMENT_NAME.fullmatch(path.name), path) for path in folder.iterdir())
        self._segments = sorted(_Segment(int(m[1]), int(m[2]), path) for m, path in names if m)
        last = self._segments[-1].path.stat() if self._segments else None
        self.end_offset = self._segments[-1].start_offset + last.st_size if last else 0
        self._stamps = StampLog(folder, self.end_offset)
        self._synced_offset = 0
        self._heard_at_s = last.st_mtime if last else time.time()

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
        os.fsync(self._folder_fd)
        self.id = spool_id

    @property
    def held_bytes(self) -> int:
        return sum(len(data) for _, data in list(self._held))

    @property
    def silence_s(self) -> float:
        return time.time() - self._heard_at_s

    def append(self, data: bytes) -> None:
        """With no data, this still retries what is held and syncs what is due."""
        with self._mutex:
            if data:
                silence_s = self.silence_s
                lost_chars = int(silence_s * self._chars_per_s) if silence_s >= _NOTED_SILENCE_S else 0
                lost_chars, self._lost_chars = max(lost_chars, self._lost_chars), 0
                if self.spacecraft is not None:
                    self._stamps.note(self.end_offset + self.held_bytes, time.time())
                if lost_chars or not self._held:
                    self._held.append((lost_chars, bytearray()))
                self._held[-1][1].extend(data)
                self._heard_at_s = time.time()
            try:
                self._write_held()
                if time.monotonic() - self._synced_at_s >= _SYNC_EVERY_S:
                    self._sync()
                self.error = None
            except OSError as error:
                if self.error is None:
                    log.error("bytes of %s wait in memory: %s", self.line_name, error)
                self.error = error.strerror

    def _write_held(self) -> None:
        self._stamps.write_held()
        while self._held:
            lost_chars, data = self._held[0]
            if lost_chars or not self._segments or self._room() <= 0:
                self._start_segment(lost_chars)
                self._held[0] = (0, data)
            written = os.write(self._open_file(), data[: self._room()])
            self.end_offset += written
            del data[:written]
            if not data:
                del self._held[0]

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
        os.fsync(self._folder_fd)

    def _sync(self) -> None:
        if self._synced_offset < self.end_offset:
            self._stamps.sync()
            os.fsync(self._open_file())
            self._synced_offset, self._synced_at_s = self.end_offset, time.monotonic()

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
                return Chunk(start, data, marked + start - offset, stamps)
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
        self._synced_at_s = 0.0
        self.append(b"")
        if self._file is not None:
            os.close(self._file)
        os.close(self._folder_fd)
