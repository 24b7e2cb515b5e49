"""The memory of a time when a spool could not be written.

If the database shares the disk, the alarm can be raised only afterwards, perhaps by another process. So the
outage is noted in the name of an empty file, for which even a full disk usually has room.
"""

import contextlib
import re
from pathlib import Path

from decoder.times import format_time

_NAME = re.compile(r"(\d+)(-unread)?\.outage")


class Outage:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._since_s: int | None = None
        self._reason = "its disk was full or failing"
        self._unread = False
        for path in folder.glob("*.outage"):
            if named := _NAME.fullmatch(path.name):
                self._since_s, self._unread = int(named[1]), self._unread or bool(named[2])

    def note(self, time_s: float, reason: str) -> None:
        self._since_s, self._reason = self._since_s or int(time_s), reason

    def note_unread(self) -> None:
        """Bytes waited on the line, and there was no room to read them into."""
        self._unread = True

    def save(self) -> None:
        if self._since_s is not None:
            with contextlib.suppress(OSError):
                (self._folder / f"{self._since_s}{'-unread' * self._unread}.outage").touch()

    def describe(self, line_name: str) -> str | None:
        if self._since_s is None:
            return None
        fate = "so far, all that came has been kept in room set aside for it"
        if self._unread:
            fate = "the line was left unread for want of room, so send again whatever it could not buffer"
        since = format_time(self._since_s)
        return f"the spool of {line_name} could not be written from {since} ({self._reason}): {fate}"

    def forget(self) -> None:
        self._since_s, self._unread = None, False
        for path in self._folder.glob("*.outage"):
            path.unlink(missing_ok=True)
