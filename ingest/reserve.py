"""Room on the disk, set aside ahead of time, into which a line is read.

The system copies each read straight into this file, so a byte is never in the process's memory alone, where
a kill would lose it. Bytes move on to the spool's segments at once, or wait here while the disk is full.

The file is a chain of entries from its start. Each is a header and then the bytes of one read. The chain ends
at an entry that does not follow on from the one before it, or that fails its checksum.
"""

import contextlib
import errno
import mmap
import os
import shutil
import struct
import zlib
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

ReadInto = Callable[[memoryview], int]

# The offset in the spool, the characters lost before it, POSIX seconds, the length, and the bytes' CRC-32.
_HEADER = struct.Struct(">QQdIq")
_BEING_READ = -1  # in place of the CRC
# What an entry holds until its read. It is no character of a tape, with even parity or with none.
_BLANK = b"\xfe"
_LEAST_BYTES = 4096
_SHARE_OF_DISK = 4  # one part in so many of the free space, which leaves room for the segments


@dataclass(frozen=True, slots=True)
class Entry:
    start_offset: int
    lost_chars: int
    time_s: float
    data: bytes

    @property
    def end_offset(self) -> int:
        return self.start_offset + len(self.data)

    def header(self, checksum: int) -> bytes:
        return _HEADER.pack(self.start_offset, self.lost_chars, self.time_s, len(self.data), checksum)


class Reserve:
    """`waiting` has the entries that the segments lack. The spool takes them from there."""

    def __init__(self, path: Path, end_offset: int) -> None:
        """`end_offset` is how far the segments reach."""
        self.waiting: deque[Entry] = deque()
        self._path = path
        self._file: int | None = None
        self._map: mmap.mmap | None = None
        self._size = self._position = 0
        if path.exists():
            self._recover(path.read_bytes(), end_offset)

    def _recover(self, content: bytes, end_offset: int) -> None:
        next_offset = None
        while self._position + _HEADER.size < len(content):
            offset, lost_chars, time_s, length, checksum = _HEADER.unpack_from(content, self._position)
            start = self._position + _HEADER.size
            data = content[start : start + length]
            was_read = data.strip(_BLANK) if checksum == _BEING_READ else checksum == zlib.crc32(data)
            follows = offset <= end_offset if next_offset is None else offset == next_offset
            if not (data and was_read and follows):
                return
            self._position, next_offset = start + length, offset + length
            if next_offset > end_offset:
                self.waiting.append(Entry(offset, lost_chars, time_s, data))

    def grow(self, wanted_bytes: int) -> None:
        """Set aside as much of that as the disk can spare. Raises OSError if it has none at all."""
        if self._size >= wanted_bytes:
            return
        if self._file is None:
            self._file = os.open(self._path, os.O_RDWR | os.O_CREAT, 0o666)
        had = os.fstat(self._file).st_size
        spare = (shutil.disk_usage(self._path).free + had) // _SHARE_OF_DISK
        size = max(min(wanted_bytes, spare), _LEAST_BYTES)
        while size > had:
            try:
                _allocate(self._file, had, size)
                break
            except OSError:
                size //= 2
                if max(size, had) < _LEAST_BYTES:
                    raise
        if (size := max(size, had)) != self._size:
            self._size, self._map = size, None
            # A few file systems cannot map a file. There a read is copied in just after it is made.
            with contextlib.suppress(OSError):
                self._map = mmap.mmap(self._file, size)

    def take(self, place: Entry, most_bytes: int, read_into: ReadInto) -> bytes | None:
        """Read up to so many bytes, to be kept as `place` says. With no room, read nothing and give None."""
        if not self.waiting:
            self._position = 0
        start = self._position + _HEADER.size
        if (length := min(most_bytes, self._size - start)) <= 0:
            return None
        try:
            # This also proves the room, on a file system that needs new blocks in order to overwrite.
            self._write(replace(place, data=_BLANK * length), _BEING_READ)
        except OSError:
            return None
        window = memoryview(self._map)[start : start + length] if self._map else memoryview(bytearray(length))
        if data := bytes(window[: read_into(window)]):
            self.waiting.append(entry := replace(place, data=data))
            with contextlib.suppress(OSError):
                self._write(entry, zlib.crc32(data))
            self._position = start + len(data)
        return data

    def _write(self, entry: Entry, checksum: int) -> None:
        """The header goes last, since a kill can cut a write short."""
        assert self._file is not None
        for content, shift in ((entry.data, _HEADER.size), (entry.header(checksum), 0)):
            if os.pwrite(self._file, content, self._position + shift) < len(content):
                raise no_space()

    def sync(self) -> None:
        if self._file is not None:
            os.fsync(self._file)

    def close(self) -> None:
        if self._file is not None:
            os.close(self._file)
        self._file, self._map, self._size = None, None, 0


def no_space() -> OSError:
    return OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def _allocate(file: int, start: int, end: int) -> None:
    if hasattr(os, "posix_fallocate"):
        os.posix_fallocate(file, start, end - start)
    elif os.pwrite(file, bytes(end - start), start) < end - start:
        raise no_space()
