"""Files of measurements, tapes or CSV, gathered into one arc for each revolution."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from decoder.capture import Capture, read_capture
from decoder.errors import InputError
from decoder.formats import check_format, format_for
from decoder.frames import SAME_REVOLUTION_S, FrameArrays
from decoder.measurements import Measurements
from decoder.profile import Profile
from decoder.tables.measurements import read_measurements_csv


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
    frames: list[FrameArrays] = field(default_factory=list)
    rows: list[Measurements] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def add_rows(self, rows: Measurements) -> None:
        self.rows.append(rows)
        self.first_s, self.last_s = min(self.first_s, rows.time_s[0]), max(self.last_s, rows.time_s[-1])

    def add_frames(self, frames: FrameArrays, profile: Profile) -> int:
        """Returns how many frames differ from the copies already held, which are kept."""
        disputed = 0
        for held in self.frames:
            frames, times_ms = frames.beside(held)
            disputed += len(times_ms)
        if len(frames):
            self.frames.append(frames)
            self.add_rows(frames.measurements(profile))
        return disputed


def read_arcs(
    paths: Iterable[Path | str],
    profile: Profile,
    *,
    year: int | None = None,
    near_time_s: float | None = None,
) -> list[Arc]:
    """Arcs in time order. Each CSV file with no `rev` column is an arc of its own.

    Files are merged in the order given, as the station merges them in the order received.
    """
    check_format(profile)
    profiles = {profile.code: profile}
    revolutions: list[_Revolution] = []
    for path in map(Path, paths):
        data = path.read_bytes()
        try:
            if format_for(profiles, profile.code).recognises(data, profile):
                capture = read_capture(data, profiles, year=year, near_time_s=near_time_s)
                _add_tapes(revolutions, capture, profile, path.name)
            else:
                _add_table(revolutions, data, path.name)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    return [
        Arc(profile.code, one.rev, Measurements.merge(one.rows), list(dict.fromkeys(one.warnings)))
        for one in sorted(revolutions, key=lambda one: one.first_s)
    ]


def require_tapes(capture: Capture, profile: Profile) -> None:
    """Raise the reason if a capture has no tape of this spacecraft."""
    if not capture.tapes:
        raise InputError(f"no tape found: {capture.why_no_tape()}")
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
        revolution = _find_or_add(revolutions, rev, tape.message.start_ms(tape.year) / 1000)
        first = first or revolution
        if count := len(tape.faults):
            revolution.warnings.append(
                f"{name}: {count} fault{'s' * (count > 1)} on the tape; `taiyo decode` lists them"
            )
        if not tape.complete:
            revolution.warnings.append(f"{name}: the tape ends without {tape.message.end_mark}")
        if count := revolution.add_frames(tape.frames, profile):
            revolution.warnings.append(
                f"{name}: an earlier copy, which is kept, differs in {count} of its frames"
            )
    if first is None:
        raise InputError(notes[-1])
    first.warnings += [f"{name}: {note}" for note in notes]


def _add_table(revolutions: list[_Revolution], data: bytes, name: str) -> None:
    if not data.strip():
        raise InputError("the file is empty")
    notes: list[str] = []
    for rev, rows in read_measurements_csv(data, notes.append):
        revolution = _find_or_add(revolutions, rev, rows.time_s[0])
        revolution.add_rows(rows)
        revolution.warnings += [f"{name}: {note}" for note in notes[:5]]


def _find_or_add(revolutions: list[_Revolution], rev: int | None, start_s: float) -> _Revolution:
    for one in revolutions if rev is not None else ():
        if one.rev == rev and one.first_s - SAME_REVOLUTION_S <= start_s <= one.last_s + SAME_REVOLUTION_S:
            return one
    revolutions.append(_Revolution(rev))
    return revolutions[-1]
