"""`taiyo decode`: what a capture holds, with no database."""

import sys
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import numpy as np
from typer import Argument, Option

import solver.sensors  # noqa: F401 (adds any further sensor's columns and profile keys)
from decoder.capture import Capture, Tape, read_capture
from decoder.errors import InputError
from decoder.events import PassHeader
from decoder.formats import check_format
from decoder.frames import Timing
from decoder.inputs import require_tapes
from decoder.measurements import COLUMNS
from decoder.parameters import catalogue_of
from decoder.profile import Profile, load_profile, with_xtce
from decoder.tables.measurements import write_measurements_csv
from decoder.times import format_time
from station.commands import values
from station.terminal import JsonOption, print_json, print_table, warn

ROWS_SHOWN = 10  # so that a tape fits on a screen


def decode(
    file: Annotated[Path, Argument(help="A capture of the line, with one tape or several.")],
    year: Annotated[int | None, Option(help="The first tape's year. Default: nearest today.")] = None,
    as_json: JsonOption = False,
    as_csv: Annotated[bool, Option("--csv", help="Print measurements as CSV, which solve reads.")] = False,
    everything: Annotated[bool, Option("--all", help="List every frame and fault in the table.")] = False,
    profile_name: Annotated[
        str | None, Option("--profile", help="A bundled profile's name, or a TOML file. Default: taiyo.")
    ] = None,
    xtce: Annotated[Path | None, Option(help="The XTCE file that defines the file's CCSDS packets.")] = None,
    parameters: Annotated[bool, Option("--parameters", help="Give every parameter of every frame.")] = False,
) -> None:
    """Read a capture in the profile's format: its frames, their measurements and any damage."""
    if as_json and as_csv:
        raise InputError("give --json or --csv, not both")
    profile = usable_profile(profile_name, xtce)
    capture = read_checked(file, profile, year)
    if year is None and capture.tapes[0].message.year is None:
        warn(f"a tape holds no year, so {capture.tapes[0].year} is assumed; give --year to set it")
    warn(*dict.fromkeys(warning for tape in capture.tapes for warning in tape.warnings))
    separate = isinstance(capture.tapes[0].message, PassHeader)
    if as_json and parameters:
        values.print_as_json(capture, profile)
    elif as_csv and (parameters or (separate and not _has_measurements(capture))):
        values.print_as_csv(capture, profile)
        warn(*(fault.describe() for fault in values.faults_of(capture)[:ROWS_SHOWN]))
    elif (parameters or separate) and not (as_json or as_csv):
        values.print_summary(capture, profile, None if everything else ROWS_SHOWN)
    else:
        _print_tapes(capture, as_json, as_csv, everything)


def usable_profile(name: str | None, xtce: Path | None = None) -> Profile:
    if xtce is None:
        profile = load_profile(name or "taiyo")
    else:
        profile = with_xtce(load_profile(name) if name else None, xtce)
    check_format(profile)
    return profile


def read_checked(file: Path, profile: Profile, year: int | None) -> Capture:
    try:
        capture = read_capture(file.read_bytes(), {profile.code: profile}, year=year)
        require_tapes(capture, profile)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    return capture


def _has_measurements(capture: Capture) -> bool:
    dated = not any(np.any(tape.frames.timing == Timing.UNDATED) for tape in capture.tapes)
    return dated and any(tape.profile and catalogue_of(tape.profile).columns for tape in capture.tapes)


def _print_tapes(capture: Capture, as_json: bool, as_csv: bool, everything: bool) -> None:
    if as_json:
        print_json(
            {"tapes": list(map(_tape_json, capture.tapes)), "faults": list(map(asdict, capture.faults))}
        )
        return
    if as_csv:
        sys.stdout.write(write_measurements_csv((_rev(tape), tape.measurements()) for tape in capture.tapes))
    for tape in capture.tapes:
        if not as_csv:
            _print_tape(tape, None if everything else ROWS_SHOWN)
        elif tape.faults or not tape.complete:
            warn(_summary(tape))
    for fault in capture.faults:
        warn(f"byte {fault.offset}: {fault.reason}")


def _rev(tape: Tape) -> int | None:
    header = tape.message
    return None if isinstance(header, PassHeader) and not header.numbered else header.rev


def _tape_json(tape: Tape) -> dict[str, object]:
    present = [word for word in range(tape.words.shape[1]) if tape.word_mask >> word & 1]
    names = list(map(str, present))
    columns = (tape.time_ms, tape.words[:, present], tape.frames.lengths, tape.frames.timing)
    return {
        "spacecraft": tape.message.spacecraft,
        "mode": tape.message.mode,
        "rev": tape.message.rev,
        "complete": tape.complete,
        "frames": [
            {
                "time": None if timing == Timing.UNDATED else format_time(time_ms / 1000),
                "words": dict(zip(names[:length], words, strict=False)),
            }
            for time_ms, words, length, timing in zip(*(column.tolist() for column in columns), strict=True)
        ],
        "faults": list(map(asdict, tape.faults)),
        "warnings": tape.warnings,
    }


def _summary(tape: Tape) -> str:
    message, frames, faults = tape.message, len(tape.time_ms), len(tape.faults)
    name = tape.profile.name if tape.profile else f"satellite {message.spacecraft:02d}"
    return (
        f"{name} rev {message.rev}, mode {message.mode}: {frames} frame{'s' * (frames != 1)}, "
        f"{faults} fault{'s' * (faults != 1)}, {'complete' if tape.complete else 'no ' + message.end_mark}"
    )


def _print_tape(tape: Tape, limit: int | None) -> None:
    print(_summary(tape))
    rows = tape.measurements()
    if len(rows):
        print(f"{format_time(rows.time_s[0])} to {format_time(rows.time_s[-1])}")
        columns = {
            name: column for name, column in rows.columns().items() if np.isfinite(column[:limit]).any()
        }
        print_table(
            ["time", *(f"{COLUMNS[name].label} {COLUMNS[name].unit}".strip() for name in columns)],
            (
                [format_time(time_s), *(None if np.isnan(value) else f"{value:g}" for value in row)]
                for time_s, *row in zip(
                    *(part[:limit] for part in (rows.time_s, *columns.values())), strict=True
                )
            ),
        )
    if tape.faults:
        print_table(["byte", "fault"], ((fault.offset, fault.reason) for fault in tape.faults[:limit]))
    if limit and max(len(rows), len(tape.faults)) > limit:
        print(f"Only the first {limit} rows of each table are shown; --all lists the rest.\n")
