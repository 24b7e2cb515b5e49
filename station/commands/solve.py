"""`taiyo solve`: the attitude of each revolution in some tapes or measurement files."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from decoder.errors import InputError
from solver.records.attitudes import Pair, Solution
from station.file_inputs import load_spacecraft, solve_files
from station.terminal import JsonOption, OrbitOption, ProfileOption, print_json, print_table, warn

_METHOD_HELP = "fit, or one of the paper's: asens3, bsens2, csensg, csensh, two-cones, three-cones, dihedral."


def solve(
    files: Annotated[list[Path], Argument(metavar="FILE...", help="Tapes, or measurements as CSV.")],
    orbit: OrbitOption,
    method: Annotated[str, Option(help=_METHOD_HELP)] = "fit",
    prior: Annotated[
        str | None,
        Option(metavar="RA,DEC", help="A rough J2000 axis, to choose between mirror solutions."),
    ] = None,
    year: Annotated[
        int | None,
        Option(min=1, max=9998, help="The tapes' year; by default the one nearest the newest orbit."),
    ] = None,
    joint: Annotated[
        bool,
        Option("--joint", help="Make one fit across all the revolutions, with shared biases and torques."),
    ] = False,
    profile: ProfileOption = "taiyo",
    as_json: JsonOption = False,
) -> None:
    """Find the spin axis of each revolution."""
    spacecraft, orbits, orbit_warnings = load_spacecraft(profile, orbit)
    attitudes = []
    for arc, result in solve_files(files, spacecraft, orbits, year, method, prior, joint):
        if isinstance(result, InputError):
            for message in (*arc.warnings, f"no attitude: {result}"):
                warn(f"{_label(arc.rev)}{message}")
        else:
            attitudes.append(result.record())
            attitudes[-1].warnings.extend([*arc.warnings, *orbit_warnings])
    if not attitudes:
        warn(*orbit_warnings)
        raise Exit(1)
    if as_json:
        print_json([attitude.to_json() for attitude in attitudes])
    else:
        _print_for_people(attitudes, orbit_warnings)


def _label(rev: int | None) -> str:
    return "" if rev is None else f"rev {rev}: "


def _print_for_people(attitudes: Sequence[Solution], shared_warnings: Sequence[str]) -> None:
    rows = list(map(_row, attitudes))
    print_table(rows[0], map(dict.values, rows), f"Spin axis by {attitudes[0].method}, in degrees, J2000")
    if len(attitudes) == 1 or attitudes[0].method != "fit":
        pairs = [_pair_row(attitude.rev, pair) for attitude in attitudes for pair in attitude.pairs]
        if pairs:
            columns = ("rev", "sensors", "from", "to", "points", "RA", "Dec")
            print_table(columns, pairs, "Point solutions: mean and deviation")
    for attitude in attitudes:
        for message in attitude.warnings:
            if message not in shared_warnings:
                warn(f"{_label(attitude.rev)}{message}")
    warn(*shared_warnings)


def _row(attitude: Solution) -> dict[str, object]:
    other, rpm = attitude.alternate, attitude.spin_rpm
    return {
        "rev": attitude.rev,
        "epoch": f"{attitude.epoch:%Y-%m-%dT%H:%M:%SZ}",
        "RA": f"{attitude.ra_deg:.3f}",
        "Dec": f"{attitude.dec_deg:.3f}",
        "sigma": f"{attitude.sigma_deg:.3f}",
        "RA, Dec of date": f"{attitude.ra_of_date_deg:.3f}, {attitude.dec_of_date_deg:.3f}",
        "from normal": f"{attitude.from_normal_deg:.2f}",
        "rpm": rpm and f"{rpm:.3f}",
        "quality": attitude.quality,
        "alternate": other and f"{other.ra_deg:.2f}, {other.dec_deg:.2f}",
    }


def _pair_row(rev: int | None, pair: Pair) -> tuple[object, ...]:
    ra = f"{pair['ra_deg']:.2f} +/- {pair['ra_sd_deg']:.2f}"
    dec = f"{pair['dec_deg']:.2f} +/- {pair['dec_sd_deg']:.2f}"
    return rev, pair["sensors"], pair["start"][11:19], pair["end"][11:19], pair["count"], ra, dec
