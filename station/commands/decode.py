"""`taiyo decode`: what a tape capture holds, with no database."""

import sys
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from decoder.errors import InputError
from decoder.times import format_time
from station.terminal import JsonOption, ProfileOption, print_json, print_table, warn

if TYPE_CHECKING:
    from decoder.capture import Tape

app = typer.Typer()

_ROWS_SHOWN = 10
_HEADINGS = {
    "sun_angle_deg": "Sun deg",
    "b_axial_nt": "B axial nT",
    "b_transverse_nt": "B across nT",
    "chord1_s": "chord 1 s",
    "chord2_s": "chord 2 s",
    "spin_period_s": "spin s",
    "coarse_spin_period_s": "coarse spin s",
    "dihedral_deg": "dihedral deg",
    "mac_setting": "MAC",
    "msc_setting": "MSC",
    "kp_level": "KP",
}


@app.command()
def decode(
    file: Annotated[Path, typer.Argument(help="A capture of the line, with one tape or several.")],
    year: Annotated[int | None, typer.Option(help="The first tape's year. Default: nearest today.")] = None,
    as_json: JsonOption = False,
    as_csv: Annotated[
        bool, typer.Option("--csv", help="Print measurements as CSV, which solve reads.")
    ] = False,
    everything: Annotated[
        bool, typer.Option("--all", help="List every frame and fault in the table.")
    ] = False,
    profile_name: ProfileOption = "taiyo",
) -> None:
    """Read a tape capture: its frames, their measurements and any damage."""
    from decoder.capture import read_capture
    from decoder.inputs import require_tapes
    from decoder.profile import load_profile
    from decoder.tables.measurements import write_measurements_csv

    if as_json and as_csv:
        raise InputError("give --json or --csv, not both")
    profile = load_profile(profile_name)
    try:
        capture = read_capture(file.read_bytes(), {profile.code: profile}, year=year)
        require_tapes(capture, profile)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    if year is None:
        warn(f"a tape holds no year, so {capture.tapes[0].year} is assumed; give --year to set it")
    if as_json:
        print_json(
            {"tapes": list(map(_tape_json, capture.tapes)), "faults": list(map(asdict, capture.faults))}
        )
        return
    if as_csv:
        sys.stdout.write(
            write_measurements_csv((tape.message.rev, tape.measurements()) for tape in capture.tapes)
        )
    for tape in capture.tapes:
        if not as_csv:
            _print_tape(tape, None if everything else _ROWS_SHOWN)
        elif tape.faults or not tape.complete:
            warn(_summary(tape))
    for fault in capture.faults:
        warn(f"byte {fault.offset}: {fault.reason}")


def _tape_json(tape: "Tape") -> dict[str, object]:
    punched = list(tape.message.words)
    names = list(map(str, punched))
    return {
        "spacecraft": tape.message.spacecraft,
        "mode": tape.message.mode,
        "rev": tape.message.rev,
        "complete": tape.complete,
        "frames": [
            {"time": format_time(time_ms / 1000), "words": dict(zip(names, words, strict=True))}
            for time_ms, words in zip(tape.time_ms.tolist(), tape.words[:, punched].tolist(), strict=True)
        ],
        "faults": list(map(asdict, tape.faults)),
    }


def _summary(tape: "Tape") -> str:
    message, frames, faults = tape.message, len(tape.time_ms), len(tape.faults)
    name = tape.profile.name if tape.profile else f"satellite {message.spacecraft:02d}"
    return (
        f"{name} rev {message.rev}, mode {message.mode}: {frames} frame{'s' * (frames != 1)}, "
        f"{faults} fault{'s' * (faults != 1)}, {'complete' if tape.complete else 'no ETX'}"
    )


def _print_tape(tape: "Tape", limit: int | None) -> None:
    import numpy as np

    print(_summary(tape))
    rows = tape.measurements()
    if len(rows):
        print(f"{format_time(rows.time_s[0])} to {format_time(rows.time_s[-1])}")
        columns = {
            name: getattr(rows, name) for name in _HEADINGS if np.isfinite(getattr(rows, name)[:limit]).any()
        }
        print_table(
            ["time", *(_HEADINGS[name] for name in columns)],
            (
                [format_time(time_s), *(None if np.isnan(value) else f"{value:g}" for value in values)]
                for time_s, *values in zip(
                    *(part[:limit] for part in (rows.time_s, *columns.values())), strict=True
                )
            ),
        )
    if tape.faults:
        print_table(["byte", "fault"], ((fault.offset, fault.reason) for fault in tape.faults[:limit]))
    if limit and max(len(rows), len(tape.faults)) > limit:
        print(f"Only the first {limit} rows of each table are shown; --all lists the rest.\n")
