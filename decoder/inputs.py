"""Files of measurements, tapes or CSV, gathered into one arc for each revolution."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from decoder.capture import Capture, normalise_capture, read_capture
from decoder.errors import InputError
from decoder.formats.tape.characters import ETB, ETX
from decoder.measurements import Measurements
from decoder.profile import Profile
from decoder.tables.measurements import read_measurements_csv

# Revolution numbers wrap, so data this far apart belongs to different revolutions whatever its number.
_SAME_REVOLUTION_S = 2 * 86_400


@dataclass(frozen=True)
class Arc:
    spacecraft: int
    rev: int | None
    measurements: Measurements
    warnings: list[str]


def read_arcs(
    paths: Iterable[Path | str],
    profile: Profile,
    *,
    year: int | None = None,
    near_time_s: float | None = None,
) -> list[Arc]:
    """Arcs in time order. Each CSV file with no `rev` column is an arc of its own."""
    parts = []
    for path in map(Path, paths):
        data = path.read_bytes()
        try:
            if is_tape(data):
                capture = read_capture(data, {profile.code: profile}, year=year, near_time_s=near_time_s)
                parts += _tape_arcs(capture, profile, path.name)
            else:
                parts += _csv_arcs(data, profile, path.name)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    return _merged(parts)


def is_tape(data: bytes) -> bool:
    """Whether a file has the ends of blocks in it, which no text has."""
    line, _ = normalise_capture(data)
    return any(end + mark in line for end in (b"\n", b"\r", b"\x8d") for mark in (ETB, ETX))


def require_tapes(capture: Capture, profile: Profile) -> None:
    """Raise the reason if a capture has no tape of this spacecraft."""
    if not capture.tapes:
        raise InputError(f"no tape found: {capture.why_no_tape()}")
    if not any(tape.profile for tape in capture.tapes):
        raise InputError(
            f"unknown satellite code {capture.tapes[0].message.spacecraft:02d}: the profile is that of "
            f"{profile.name}, code {profile.code:02d}; name another with --profile"
        )


def _tape_arcs(capture: Capture, profile: Profile, name: str) -> list[Arc]:
    require_tapes(capture, profile)
    arcs = []
    notes = [f"{name}: {fault.reason} (byte {fault.offset})" for fault in capture.faults[:3]]
    for tape in capture.tapes:
        rev = tape.message.rev
        if not len(tape.time_ms):
            cause = tape.faults[0].reason if tape.faults else "it has no data blocks"
            notes.append(f"{name}: the tape of rev {rev} has no sound frame: {cause}")
            continue
        warnings = []
        if count := len(tape.faults):
            warnings.append(
                f"{name}: {count} fault{'s' * (count > 1)} on the tape; `taiyo decode` lists them"
            )
        if not tape.complete:
            warnings.append(f"{name}: the tape ends without ETX")
        arcs.append(Arc(profile.code, rev, tape.measurements(), warnings))
    if not arcs:
        raise InputError(notes[-1].removeprefix(f"{name}: "))
    arcs[0].warnings.extend(notes)
    return arcs


def _csv_arcs(data: bytes, profile: Profile, name: str) -> list[Arc]:
    if not data.strip():
        raise InputError("the file is empty")
    notes: list[str] = []
    groups = read_measurements_csv(data, notes.append)
    return [Arc(profile.code, rev, rows, [f"{name}: {note}" for note in notes[:5]]) for rev, rows in groups]


def _merged(parts: list[Arc]) -> list[Arc]:
    arcs: list[Arc] = []
    latest: dict[int | None, int] = {}
    for part in sorted(parts, key=lambda part: part.measurements.time_s[0]):
        at = None if part.rev is None else latest.get(part.rev)
        if at is None or part.measurements.time_s[0] - arcs[at].measurements.time_s[-1] > _SAME_REVOLUTION_S:
            latest[part.rev] = len(arcs)
            arcs.append(part)
        else:
            rows = Measurements.merge([arcs[at].measurements, part.measurements])
            arcs[at] = Arc(
                part.spacecraft, part.rev, rows, list(dict.fromkeys(arcs[at].warnings + part.warnings))
            )
    return arcs
