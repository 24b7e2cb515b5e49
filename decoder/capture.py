"""A saved capture of the line, read whole into dated tapes."""

import codecs
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from decoder.calibration import Counts, Words, to_measurements
from decoder.events import Event, Fault, Frames, Message, TapeEnd, TapeStart
from decoder.formats.tape.dating import day_start_ms, nearest_year
from decoder.formats.tape.reader import STRAY_TEXT, TapeReader
from decoder.measurements import Measurements
from decoder.profile import Profile
from decoder.profile.telemetry import WORDS

# A parity tape opened as Windows-1252 text has these characters in place of its bytes 0x80 to 0x9F.
_WINDOWS_1252 = {
    ord(character): code
    for code in range(0x80, 0xA0)
    for character in bytes([code]).decode("cp1252", "ignore")
}
_PARITY_STX_IN_UTF8 = (b"\x17\xc2\x82", b"\x17\xe2\x80\x9a")


@dataclass(frozen=True, eq=False)
class Tape:
    """`time_ms` is in POSIX milliseconds. Offsets are those of the file."""

    message: Message
    profile: Profile | None
    year: int
    time_ms: Counts
    words: Words
    word_mask: int
    faults: list[Fault]
    complete: bool
    start_offset: int
    end_offset: int

    def measurements(self) -> Measurements:
        if self.profile is None:
            return Measurements.of([])
        return to_measurements(self.profile, self.time_ms, self.words, self.word_mask)


@dataclass(frozen=True)
class Capture:
    """`faults` are those that lie outside every tape."""

    tapes: list[Tape]
    faults: list[Fault]

    def why_no_tape(self) -> str:
        if not self.faults:
            return "it has no STX...ETB blocks"
        telling = [fault for fault in self.faults if "message block" in fault.reason]
        fault = (telling or self.faults)[0]
        return f"{fault.reason} (byte {fault.offset})"


def normalise_capture(data: bytes) -> tuple[bytes, Callable[[int], int]]:
    """The line's bytes from a saved file, and a map from offsets in those to offsets in the file."""
    if (at := data.find(b"\0\x17\0")) >= 0 and 2 * data.count(b"\0\x17\0") > data.count(b"\x17"):
        encoding = "utf-16-le" if at % 2 else "utf-16-be"
    elif any(mark in data for mark in _PARITY_STX_IN_UTF8):
        encoding = "utf-8"
    else:
        return data, lambda offset: offset
    mark = "\ufeff".encode(encoding)
    skip = len(mark) if data.startswith(mark) else 0
    errors = "surrogateescape" if encoding == "utf-8" else "surrogatepass"
    text = codecs.getincrementaldecoder(encoding)(errors).decode(data[skip:])
    line = text.translate(_WINDOWS_1252).encode("latin-1", "replace")
    points = np.frombuffer(text.encode("utf-32-le", "surrogatepass"), dtype="<u4")
    if encoding == "utf-8":
        escaped = (points >= 0xDC80) & (points <= 0xDCFF)
        sizes = np.where(escaped, 1, 1 + np.searchsorted([0x80, 0x800, 0x10000], points, side="right"))
    else:
        sizes = 2 + 2 * (points > 0xFFFF)
    starts = np.concatenate([[skip], skip + np.cumsum(sizes)])
    return line, lambda offset: int(starts[min(offset, len(line))])


def read_capture(
    data: bytes, profiles: Mapping[int, Profile], *, year: int | None = None, near_time_s: float | None = None
) -> Capture:
    """Every tape in a file.

    `year` is that of the first tape, and later ones may pass the new year. Without it, each tape is put
    nearest `near_time_s`, or else nearest now.
    """
    line, file_offset = normalise_capture(data)
    reader = TapeReader(profiles, patient=True)
    capture = Capture([], [])
    start: TapeStart | None = None
    inside: list[Event] = []
    for event in reader.feed(line) + reader.close():
        if isinstance(event, TapeStart):
            start, inside = event, []
        elif isinstance(event, TapeEnd) and start:
            tape_year = _year(start.message, capture.tapes, year, near_time_s)
            capture.tapes.append(_tape(start, inside, event, tape_year, file_offset))
            start = None
        elif start:
            inside.append(event)
        # Plain text between tapes is a terminal's banner, not damage.
        elif isinstance(event, Fault) and event.reason != STRAY_TEXT:
            capture.faults.append(Fault(file_offset(event.offset), event.reason))
    return capture


def _year(message: Message, earlier: list[Tape], year: int | None, near_time_s: float | None) -> int:
    if year is None:
        return nearest_year(message, time.time() if near_time_s is None else near_time_s)
    if not earlier:
        return year
    return year_beside(message, earlier[-1].message, earlier[-1].year)


def year_beside(message: Message, before: Message, year_before: int) -> int:
    """The year of a tape that follows, in one file, a tape whose year is known."""
    days = message.day_of_year - before.day_of_year
    revs = (message.rev - before.rev + 5000) % 10_000 - 5000
    # The day falls back while the revolution moves on, or the reverse: the new year lies between the two.
    if abs(days) > 183 and days * revs <= 0 and message.spacecraft == before.spacecraft:
        return year_before + (1 if days < 0 else -1)
    return year_before


def _tape(
    start: TapeStart, inside: list[Event], end: TapeEnd, year: int, file_offset: Callable[[int], int]
) -> Tape:
    frames = [event for event in inside if isinstance(event, Frames)]
    faults = [Fault(file_offset(event.offset), event.reason) for event in inside if isinstance(event, Fault)]
    day_ms = np.concatenate([np.empty(0, dtype=np.int64), *(part.day_ms for part in frames)])
    return Tape(
        message=start.message,
        profile=start.profile,
        year=year,
        time_ms=day_start_ms(year, start.message) + day_ms,
        words=np.concatenate([np.empty((0, WORDS), dtype=np.uint8), *(part.words for part in frames)]),
        word_mask=start.message.word_mask,
        faults=sorted(faults, key=lambda fault: fault.offset),
        complete=end.complete,
        start_offset=file_offset(start.offset),
        end_offset=file_offset(end.offset),
    )
