"""When a spool's bytes were received, which the reader needs however late they are stored.

Each file holds pairs of big-endian 64-bit numbers, an offset in the spool and a value. OFFSET is that of its
first pair.

- `OFFSET.times`: the POSIX milliseconds at which the bytes from there on were read, for frames with no time.
- `OFFSET.pauses`: how many characters could have gone by in a short silence before that byte.
"""

import bisect
import os
from pathlib import Path

import numpy as np

from ingest.reserve import Entry
from store.captures import Pause, Stamp

# Finer than any clock on a TNC's path, and it bounds the pairs that a trickle of bytes makes.
_RESOLUTION_MS = 200
# A busy computer or a network can hold bytes up for a second or so.
_SHORTEST_PAUSE_S = 2.0
_PAIR_BYTES, _FILE_BYTES = 16, 2**16


class StampLog:
    """The spool calls it with its own mutex held."""

    def __init__(self, folder: Path, end_offset: int, heard_at_s: float) -> None:
        self._heard_at_s = heard_at_s
        self._times = _PairLog(folder, "times", end_offset)
        self._pauses = _PairLog(folder, "pauses", end_offset)
        self._last_ms: int | None = None

    def note(self, offset: int, time_s: float) -> None:
        time_ms = round(time_s * 1000)
        if self._last_ms is None or abs(time_ms - self._last_ms) >= _RESOLUTION_MS:
            self._times.held.append((offset, time_ms))
            self._last_ms = time_ms

    def note_pause(self, entry: Entry, chars_per_s: float) -> None:
        """Call it for every read. A long silence is the entry's own `lost_chars`, and no pause."""
        silence_s, self._heard_at_s = entry.time_s - self._heard_at_s, entry.time_s
        if entry.start_offset and not entry.lost_chars and silence_s >= _SHORTEST_PAUSE_S:
            self._pauses.held.append((entry.start_offset, round(silence_s * chars_per_s)))

    def write_held(self) -> None:
        self._times.write_held()
        self._pauses.write_held()

    def sync(self) -> None:
        self._times.sync()
        self._pauses.sync()

    def between(self, start: int, end: int) -> tuple[Stamp, ...]:
        """The stamp that holds at `start`, and those after it and before `end`."""
        return tuple((max(offset, start), time_ms) for offset, time_ms in self._times.between(start, end))

    def pauses(self, start: int, end: int) -> tuple[Pause, ...]:
        return tuple((offset, chars) for offset, chars in self._pauses.between(start, end) if offset >= start)

    def prune(self, first_offset: int) -> None:
        self._times.prune(first_offset)
        self._pauses.prune(first_offset)


class _PairLog:
    def __init__(self, folder: Path, suffix: str, end_offset: int) -> None:
        self._folder, self._suffix = folder, suffix
        self._starts = sorted(int(path.stem) for path in folder.glob(f"*.{suffix}") if path.stem.isdecimal())
        self.held: list[tuple[int, int]] = []
        self._unsynced: set[Path] = set()
        # A crash may have left part of a pair, or pairs for bytes that never reached the disk.
        while self._starts and self._starts[-1] >= end_offset:
            self._path(self._starts.pop()).unlink()
        if self._starts:
            kept = np.searchsorted(self._load(self._starts[-1])[:, 0], end_offset)
            os.truncate(self._path(self._starts[-1]), int(kept) * _PAIR_BYTES)

    def _path(self, start: int) -> Path:
        return self._folder / f"{start:016d}.{self._suffix}"

    def _load(self, start: int) -> np.typing.NDArray[np.int64]:
        data = self._path(start).read_bytes()
        return np.frombuffer(data, ">i8", len(data) // _PAIR_BYTES * 2).reshape(-1, 2)

    def write_held(self) -> None:
        if not self.held:
            return
        if not self._starts or self._path(self._starts[-1]).stat().st_size >= _FILE_BYTES:
            self._path(self.held[0][0]).touch()
            self._starts.append(self.held[0][0])
        path = self._path(self._starts[-1])
        size = path.stat().st_size
        try:
            with path.open("ab") as file:
                file.write(np.array(self.held, ">i8").tobytes())
        except OSError:
            os.truncate(path, size)
            raise
        self.held = []
        self._unsynced.add(path)

    def sync(self) -> None:
        while self._unsynced:
            with self._unsynced.pop().open("ab") as file:
                os.fsync(file.fileno())

    def between(self, start: int, end: int) -> list[list[int]]:
        """The last pair at or before `start`, and those after it and before `end`."""
        files = self._starts[
            max(bisect.bisect(self._starts, start) - 1, 0) : bisect.bisect_left(self._starts, end)
        ]
        if not files:
            return []
        pairs = np.concatenate([self._load(one) for one in files])
        first, last = np.searchsorted(pairs[:, 0], [start + 1, end])
        return list(pairs[max(first - 1, 0) : last].tolist())

    def prune(self, first_offset: int) -> None:
        while len(self._starts) > 1 and self._starts[1] <= first_offset:
            self._unsynced.discard(path := self._path(self._starts.pop(0)))
            path.unlink()
