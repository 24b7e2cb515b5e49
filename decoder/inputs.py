"""Files of measurements, tapes or CSV, gathered into one arc for each revolution."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from decoder.capture import Capture, Tape, read_capture
from decoder.errors import InputError
from decoder.events import PassHeader
from decoder.formats import TABLE, check_format, format_of_file
from decoder.formats.guessing import guess
from decoder.frames import SAME_REVOLUTION_S, FrameArrays, Timing, same_pass
from decoder.measurements import Measurements
from decoder.merging import Copy, merge
from decoder.profile import Profile
from decoder.profile.telemetry import TAPE
from decoder.tables.files import read_table


@dataclass(frozen=True)
class Arc:
    spacecraft: int
    rev: int | None
    measurements: Measurements
    warnings: list[str]


@dataclass
class _Revolution:
    """An arc being put together from tapes and tables."""

    rev: int | None
    first_s: float = math.inf
    last_s: float = -math.inf
    copies: list[tuple[str, Copy]] = field(default_factory=list)
    separate: list[FrameArrays] = field(default_factory=list)
    rows: list[Measurements] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def add_rows(self, rows: Measurements) -> None:
        self.rows.append(rows)
        self.first_s, self.last_s = min(self.first_s, rows.time_s[0]), max(self.last_s, rows.time_s[-1])

    def add_tape(self, tape: Tape, name: str) -> None:
        self.copies.append((name, Copy(tape.frames, len(tape.faults), tape.complete, tape.message.real_time)))
        self._cover(tape.frames)

    def add_separate(self, frames: FrameArrays) -> None:
        """Such frames may share a time, so they are turned into rows all together."""
        self.separate.append(frames)
        self._cover(frames)

    def _cover(self, frames: FrameArrays) -> None:
        self.first_s = min(self.first_s, frames.time_ms.min() / 1000)
        self.last_s = max(self.last_s, frames.time_ms.max() / 1000)

    def arc(self, profile: Profile) -> Arc:
        """A tape's frame takes the place of a table's row, as in the station."""
        parts, warnings = list(self.rows), list(self.warnings)
        if self.copies:
            merged = merge([copy for _, copy in self.copies])
            parts.insert(0, merged.frames.measurements(profile))
            for (name, _), reasons in zip(self.copies, merged.disputes, strict=True):
                warnings += [f"{name}: {reason}" for reason in reasons]
        if self.separate:
            parts.append(FrameArrays.join(self.separate).measurements(profile))
        return Arc(profile.code, self.rev, Measurements.merge(parts), list(dict.fromkeys(warnings)))


def read_arcs(
    paths: Iterable[Path | str],
    profile: Profile,
    *,
    year: int | None = None,
    near_time_s: float | None = None,
) -> list[Arc]:
    """Arcs in time order. Each CSV file with no `rev` column is an arc of its own.

    Copies of a tape are merged as the station merges them, and their order does not matter.
    """
    check_format(profile)
    profiles = {profile.code: profile}
    revolutions: list[_Revolution] = []
    for path in map(Path, paths):
        data = path.read_bytes()
        try:
            if format_of_file(data, profiles, profile.code, or_table=True).name != TABLE:
                capture = read_capture(data, profiles, year=year, near_time_s=near_time_s)
                _add_tapes(revolutions, capture, profile, path.name)
            else:
                _add_table(revolutions, data, profile, path.name)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    return [one.arc(profile) for one in sorted(revolutions, key=lambda one: one.first_s)]


def require_tapes(capture: Capture, profile: Profile) -> None:
    """Raise the reason if a capture has no tape of this spacecraft."""
    if not capture.tapes:
        wanted = "tape" if profile.telemetry.format == TAPE else "frame"
        raise InputError(f"no {wanted} found: {capture.why_no_tape()}")
    if not any(tape.profile for tape in capture.tapes):
        raise InputError(
            f"unknown satellite code {capture.tapes[0].message.spacecraft:02d}: the profile is that of "
            f"{profile.name}, code {profile.code:02d}; name another with --profile"
        )


def _add_tapes(revolutions: list[_Revolution], capture: Capture, profile: Profile, name: str) -> None:
    require_tapes(capture, profile)
    first = None
    notes = [fault.describe() for fault in capture.faults[:3]]
    for tape in capture.tapes:
        rev = tape.message.rev
        if not len(tape.frames):
            cause = tape.faults[0].reason if tape.faults else "it has no data blocks"
            notes.append(f"the tape of rev {rev} has no sound frame: {cause}")
            continue
        if np.all(tape.frames.timing == Timing.UNDATED):
            raise InputError(
                "its frames have no times; give [telemetry.time] in the profile, or time|hex lines"
            )
        revolution = _revolution_of(revolutions, tape, profile)
        first = first or revolution
        if count := len(tape.faults):
            revolution.warnings.append(
                f"{name}: {count} fault{'s' * (count > 1)} on the tape; `taiyo decode` lists them"
            )
        if not tape.complete:
            revolution.warnings.append(f"{name}: the tape ends without {tape.message.end_mark}")
        if isinstance(tape.message, PassHeader):
            revolution.add_separate(tape.frames.select(tape.frames.timing != Timing.UNDATED))
        else:
            revolution.add_tape(tape, name)
    if first is None:
        raise InputError(notes[-1])
    first.warnings += [f"{name}: {note}" for note in notes]


def _add_table(revolutions: list[_Revolution], data: bytes, profile: Profile, name: str) -> None:
    if (seen := guess(data)) and seen.format is None:
        raise InputError(f"it looks like {seen.looks_like}, not measurements: {seen.advice}")
    notes: list[str] = []
    for rev, rows in read_table(data, profile, notes.append):
        revolution = _find_or_add(revolutions, rev, rows.time_s[0])
        revolution.add_rows(rows)
        revolution.warnings += [f"{name}: {note}" for note in notes[:5]]


def _revolution_of(revolutions: list[_Revolution], tape: Tape, profile: Profile) -> _Revolution:
    header = tape.message
    if not isinstance(header, PassHeader) or header.numbered:
        return _find_or_add(revolutions, header.rev, header.start_ms(tape.year) / 1000)
    first_s, last_s = tape.time_ms.min() / 1000, tape.time_ms.max() / 1000
    for one in revolutions:
        if one.rev is None and same_pass((one.first_s, one.last_s), (first_s, last_s), profile):
            return one
    return _find_or_add(revolutions, None, first_s)


def _find_or_add(revolutions: list[_Revolution], rev: int | None, start_s: float) -> _Revolution:
    for one in revolutions if rev is not None else ():
        if one.rev == rev and one.first_s - SAME_REVOLUTION_S <= start_s <= one.last_s + SAME_REVOLUTION_S:
            return one
    revolutions.append(_Revolution(rev))
    return revolutions[-1]
