"""A saved capture of the line, read whole into dated tapes."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field

from decoder.calibration import Counts, Words
from decoder.errors import InputError
from decoder.events import DATE_IN_DOUBT, Fault, Header
from decoder.formats import WireFormat, format_of_file, read_file
from decoder.frames import FrameArrays
from decoder.gathering import TapePart, years_of
from decoder.measurements import Measurements
from decoder.profile import Profile
from decoder.times import check_year


@dataclass(frozen=True, eq=False)
class Tape:
    """`time_ms` is in POSIX milliseconds. Offsets are those of the file.

    `warnings` say what may be wrong with the times, though no fault can show it.
    """

    message: Header
    profile: Profile | None
    year: int
    frames: FrameArrays
    faults: list[Fault]
    complete: bool
    start_offset: int
    end_offset: int
    warnings: list[str] = field(default_factory=list)

    @property
    def time_ms(self) -> Counts:
        return self.frames.time_ms

    @property
    def words(self) -> Words:
        return self.frames.words

    @property
    def word_mask(self) -> int:
        return self.message.word_mask

    def measurements(self) -> Measurements:
        return self.frames.measurements(self.profile) if self.profile else Measurements.of([])


@dataclass(frozen=True)
class Capture:
    """`faults` are those that lie outside every tape."""

    tapes: list[Tape]
    faults: list[Fault]
    _diagnosis: str = field(default="", repr=False)

    def why_no_tape(self) -> str:
        return self._diagnosis


def read_capture(
    data: bytes, profiles: Mapping[int, Profile], *, year: int | None = None, near_time_s: float | None = None
) -> Capture:
    """Every tape in a file. Given one profile, the file is in its format; given several, it is paper tape.

    Paper tape holds no year. `year` is that of the first tape, and later ones may pass the new year. Without
    it, each tape is put nearest `near_time_s`, or else nearest now.
    """
    code = next(iter(profiles)) if len(profiles) == 1 else None
    wire = format_of_file(data, profiles, code)
    found = read_file(wire, data, profiles, code, every_fault=True)
    headers = [part.start.message for part in found.parts]
    if year is None:
        near_s = time.time() if near_time_s is None else near_time_s
        years = [header.nearest_year(near_s) for header in headers]
    else:
        years = years_of(headers, year)
    tapes = [_dated(part, year, wire) for part, year in zip(found.parts, years, strict=True)]
    return Capture(tapes, found.strays, found.why_no_tape())


def _dated(part: TapePart, year: int, wire: WireFormat) -> Tape:
    assert part.end, "closing a reader ends its tape"
    header, profile = part.start.message, part.start.profile
    try:
        frames = part.arrays(header.origin_ms(year))
    except InputError as error:
        # A day garbled to 366 must not cost the file's other tapes.
        if not any(fault.reason.startswith(DATE_IN_DOUBT) for fault in part.faults):
            raise
        check_year(year)
        frames = TapePart(part.start).arrays(0)
        part.faults.append(Fault(part.start.offset, str(error)))
    return Tape(
        message=header,
        profile=profile,
        year=year,
        frames=frames,
        faults=sorted(part.faults, key=lambda fault: fault.offset),
        complete=part.end.complete,
        start_offset=part.start.offset,
        end_offset=part.end.offset,
        warnings=wire.cautions(header, profile, year, frames.time_ms) if profile else [],
    )
