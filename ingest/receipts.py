"""What the store has acknowledged, noted beside the spool.

A database that has gone back in time cannot tell by itself what it has lost, and a disk's snapshot leaves no
sign in it at all. These notes do not go back with it.
"""

import contextlib
import logging
import os
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Generic, TypeVar

from pydantic import Field
from sqlalchemy import Connection

from decoder.records import Record
from ingest.spool import Spool
from operations import commanding
from store import captures, commands

log = logging.getLogger(__name__)

# A note is always this long and is overwritten in place: that needs no free space, and one sector is
# written whole or not at all.
_NOTE_BYTES = 256


class _Receipt(Record):
    written_s: float = Field(default_factory=time.time)


class Stored(_Receipt):
    """The store had this much of a spool."""

    spool_id: str
    size: int


class Typed(_Receipt):
    """The store let this command go out, for this time."""

    command_id: int
    attempts: int


Kind = TypeVar("Kind", Stored, Typed)


class Note(Generic[Kind]):
    def __init__(self, folder: Path, kind: type[Kind]) -> None:
        self._path = folder / f"{kind.__name__.lower()}.json"
        self.receipt: Kind | None = None
        with contextlib.suppress(OSError, ValueError):
            self.receipt = kind.model_validate_json(self._path.read_bytes())

    def put(self, receipt: Kind | None, *, sync: bool = False) -> None:
        """If the disk refuses, only this process remembers. The spool reports such a disk."""
        self.receipt = receipt
        text = receipt.model_dump_json() if receipt else ""
        with (
            contextlib.suppress(OSError),
            open(os.open(self._path, os.O_WRONLY | os.O_CREAT, 0o644), "wb", buffering=0) as file,
        ):
            file.write(text.encode().ljust(_NOTE_BYTES))
            if sync:
                os.fsync(file.fileno())


def check_stored(db: Connection, spool: Spool, receipt: Stored | None, size: int) -> None:
    """Say so if the store, which has `size` bytes of the spool, once had more."""
    if receipt is None or receipt.spool_id != spool.id or receipt.size <= size:
        return
    kept = spool.read(size, 1)
    gone = min(kept.start_offset if kept else receipt.size, receipt.size) - size
    lost = f"{receipt.size - size} bytes of line {spool.line_name}"
    outcome = f"{gone} are gone for good, and any others" if gone else "they"
    message = (
        f"the database has gone back in time, and lost {lost}; {outcome} are stored again from the spool"
    )
    log.warning("%s", message)
    commanding.notice_loss(db, f"line {spool.line_name}", message, receipt.written_s)


def no_longer_stored(db: Connection, folders: Iterable[Path]) -> set[Path]:
    """Of spools that were drained and put away, those that the store now lacks part of."""

    def is_short(folder: Path) -> bool:
        if (receipt := Note(folder, Stored).receipt) is None:
            return False
        capture = captures.find_spool(db, receipt.spool_id)
        return (capture.size if capture else 0) < receipt.size

    return set(filter(is_short, folders))


def check_typed(db: Connection, receipt: Typed | None) -> bool:
    """Returns whether the store has forgotten the last command that went out, having said so."""
    if receipt is None or commands.attempts_of(db, receipt.command_id) >= receipt.attempts:
        return False
    message = (
        f"the database has gone back in time, and forgotten that command {receipt.command_id} went out. "
        "Others may have gone before it: ask the station what it has, before planning again"
    )
    log.warning("%s", message)
    commanding.notice_loss(db, f"command {receipt.command_id}", message, receipt.written_s)
    commands.skip_serials_past(db, receipt.command_id)
    return True
