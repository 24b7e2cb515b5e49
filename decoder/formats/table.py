"""A table of measurements as a format, so that the station files it like any other: a tape for each group.

A group's rows may lie anywhere in the file, so the offset of its tape is only its place in their order.
"""

from collections.abc import Mapping
from functools import lru_cache

from decoder.errors import InputError
from decoder.events import Fault, Frames, PassHeader, TapeEnd, TapeStart
from decoder.formats.base import Reader, WireFormat
from decoder.frames import EVERY_WORD, FrameArrays, Timing
from decoder.gathering import Gathered, TapePart
from decoder.profile import Profile
from decoder.tables.files import read_table
from decoder.tables.measurements import Group

_STORED_MODE = 3
_NOTES_KEPT = 5


class TableFormat(WireFormat):
    description, framed = "a table of measurements", True

    def reader(self, profiles: Mapping[int, Profile], code: int | None) -> Reader:
        raise InputError("a table of measurements comes as a file, not on a line")

    def read_file(
        self,
        data: bytes,
        profiles: Mapping[int, Profile],
        code: int | None,
        start_offset: int = 0,
        *,
        every_fault: bool = False,
    ) -> Gathered:
        assert code is not None
        try:
            groups, notes = _read(data, profiles[code])
        except InputError as error:
            return Gathered([], [], f"it cannot be read as a table of measurements: {error}")
        parts = [_part(place, group, profiles[code], len(data)) for place, group in enumerate(groups)]
        for part in parts[:1]:
            part.faults = [Fault(0, note) for note in notes[:_NOTES_KEPT]]
        return Gathered(parts, [])


# Reprocessing asks for one file once for each of its tapes.
@lru_cache(maxsize=1)
def _read(data: bytes, profile: Profile) -> tuple[list[tuple[int | None, FrameArrays]], list[str]]:
    notes: list[str] = []
    groups: list[Group] = read_table(data, profile, notes.append)
    return [(rev, FrameArrays.of_table(rows)) for rev, rows in groups if len(rows)], notes


def _part(place: int, group: tuple[int | None, FrameArrays], profile: Profile, size: int) -> TapePart:
    rev, rows = group
    header = PassHeader(profile.code, _STORED_MODE, rev or 0, int(rows.time_ms[0]), numbered=rev is not None)
    frames = Frames(rows.time_ms, rows.words, EVERY_WORD, Timing.TABLE, rows.lengths)
    return TapePart(TapeStart(place, header, profile), len(rows), frames=[frames], end=TapeEnd(size, True))
