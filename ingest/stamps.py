"""When a spool's bytes were received. A frame with no time of its own needs that, however late it is stored.

Each `OFFSET.times` holds pairs of big-endian 64-bit numbers: an offset in the spool, and the POSIX
milliseconds at which the bytes from there on were read. OFFSET is that of its first pair.
"""

import bisect
import os
from pathlib import Path

import numpy as np

from store.captures import Stamp

# Finer than any clock on a TNC's path, and it bounds the pairs that a trickle of bytes makes.
_RESOLUTION_MS = 200
_PAIR_BYTES, _FILE_BYTES = 16, 2**16


class StampLog:
    """The spool calls it with its own mutex held."""

    def __init__(self, folder: Path, end_offset: int) -> None:
        self._folder = folder
        self._starts = sorted(int(path.stem) for path in folder.glob("*.times") if path.stem.isdecimal())
        self._held: list[Stamp] = []
        self._last_ms: int | None = None
        self._unsynced: set[Path] = set()
        # A crash may have left part of a pair, or pairs for bytes that never reached the disk.
        while self._starts and self._starts[-1] >= end_offset:
            self._path(self._starts.pop()).unlink()
        if self._starts:
            kept = np.searchsorted(self._load(self._starts[-1])[:, 0], end_offset)
            os.truncate(self._path(self._starts[-1]), int(kept) * _PAIR_BYTES)

    def _path(self, start: int) -> Path:
        return self._folder / f"{start:016d}.times"

    def _load(self, start: int) -> np.typing.NDArray[np.int64]:
        data = self._path(start).read_bytes()
        return np.frombuffer(data, ">i8", len(data) // _PAIR_BYTES * 2).reshape(-1, 2)

    def note(self, offset: int, time_s: float) -> None:
        time_ms = round(time_s * 1000)
        if self._last_ms is None or abs(time_ms - self._last_ms) >= _RESOLUTION_MS:
            self._held.append((offset, time_ms))
            self._last_ms = time_ms

    def write_held(self) -> None:
        if not self._held:
            return
        if not self._starts or self._path(self._starts[-1]).stat().st_size >= _FILE_BYTES:
            self._path(self._held[0][0]).touch()
            self._starts.append(self._held[0][0])
        path = self._path(self._starts[-1])
        size = path.stat().st_size
        try:
            with path.open("ab") as file:
                file.write(np.array(self._held, ">i8").tobytes())
        except OSError:
            os.truncate(path, size)
            raise
        self._held = []
        self._unsynced.add(path)

    def sync(self) -> None:
        while self._unsynced:
            with self._unsynced.pop().open("ab") as file:
                os.fsync(file.fileno())

    def between(self, start: int, end: int) -> tuple[Stamp, ...]:
        """The stamp that holds at `start`, and those after it and before `end`."""
        files = self._starts[
            max(bisect.bisect(self._starts, start) - 1, 0) : bisect.bisect_left(self._starts, end)
        ]
        if not files:
            return ()
        pairs = np.concatenate([self._load(one) for one in files])
        first, last = np.searchsorted(pairs[:, 0], [start + 1, end])
        return tuple((max(offset, start), ms) for offset, ms in pairs[max(first - 1, 0) : last].tolist())

    def prune(self, first_offset: int) -> None:
        while len(self._starts) > 1 and self._starts[1] <= first_offset:
            self._unsynced.discard(path := self._path(self._starts.pop(0)))
            path.unlink()
