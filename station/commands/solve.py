"""`taiyo solve`: the attitude of each revolution in some tapes or measurement files."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from decoder.errors import InputError
from station.terminal import (
    JsonOption,
    OrbitOption,
    ProfileOption,
    parse_direction,
    print_json,
    print_table,
    warn,
)

if TYPE_CHECKING:
    from solver.records.attitudes import Pair, Solution

app = typer.Typer()

_METHOD_HELP = "fit, or one of the paper's: asens3, bsens2, csensg, csensh, two-cones, three-cones, dihedral."


@app.command()
def solve(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Tapes, or measurements as CSV.")],
    orbit: OrbitOption,
    method: Annotated[str, typer.Option(help=_METHOD_HELP)] = "fit",
    prior: Annotated[
        str | None,
        typer.Option(metavar="RA,DEC", help="A rough J2000 axis, to choose between mirror solutions."),
    ] = None,
    year: Annotated[
        int | None,
        typer.Option(min=1, max=9998, help="The tapes' year; by default the one nearest the newest orbit."),
    ] = None,
    profile: ProfileOption = "taiyo",
    as_json: JsonOption = False,
) -> None:
    """Find the spin axis of each revolution."""
    from decoder.inputs import read_arcs
    from decoder.profile import load_profile
    from solver.determine import Attitude, Guidance, require_method
    from solver.orbit_files import orbits_for, read_orbits
    from solver.revolutions import determine_each

    method = method.lower()
    require_method(method)
    guidance = Guidance(prior=None if prior is None else parse_direction(prior, "--prior"))
    spacecraft = load_profile(profile)
    orbits, orbit_warnings = orbits_for(read_orbits(orbit.read_bytes()), spacecraft.norad_id)
    arcs = read_arcs(files, spacecraft, year=year, near_time_s=max(each.epoch_s for each in orbits))
    results = determine_each(
        [(arc.rev, arc.measurements) for arc in arcs], orbits, spacecraft, method, guidance
    )

    attitudes = []
    for arc, result in zip(arcs, results, strict=True):
        if isinstance(result, Attitude):
            attitudes.append(
                replace(result, warnings=(*result.warnings, *arc.warnings, *orbit_warnings)).record()
            )
        else:
            for message in (*arc.warnings, f"no attitude: {result}"):
                warn(f"{_label(arc.rev)}{message}")
    if not attitudes:
        if not arcs:
            raise InputError("the files hold no measurements")
        for message in orbit_warnings:
            warn(message)
        raise typer.Exit(1)
    if as_json:
        print_json([attitude.to_json() for attitude in attitudes])
    else:
        _print_for_people(attitudes, orbit_warnings)


def _label(rev: int | None) -> str:
    return "" if rev is None else f"rev {rev}: "


def _print_for_people(attitudes: Sequence["Solution"], shared_warnings: Sequence[str]) -> None:
    columns = (
        "rev",
        "epoch",
        "RA",
        "Dec",
        "sigma",
        "RA, Dec of date",
        "from normal",
        "rpm",
        "quality",
        "alternate",
    )
    print_table(columns, map(_row, attitudes), f"Spin axis by {attitudes[0].method}, in degrees, J2000")
    if len(attitudes) == 1 or attitudes[0].method != "fit":
        pairs = [_pair_row(attitude.rev, pair) for attitude in attitudes for pair in attitude.pairs]
        if pairs:
            print_table(
                ("rev", "sensors", "from", "to", "points", "RA", "Dec"),
                pairs,
                "Point solutions: mean and deviation",
            )
    for attitude in attitudes:
        for message in attitude.warnings:
            if message not in shared_warnings:
                warn(f"{_label(attitude.rev)}{message}")
    for message in shared_warnings:
        warn(message)


def _row(attitude: "Solution") -> tuple[object, ...]:
    other, rpm = attitude.alternate, attitude.spin_rpm
    return (
        attitude.rev,
        f"{attitude.epoch:%Y-%m-%dT%H:%M:%SZ}",
        *(f"{angle:.3f}" for angle in (attitude.ra_deg, attitude.dec_deg, attitude.sigma_deg)),
        f"{attitude.ra_of_date_deg:.3f}, {attitude.dec_of_date_deg:.3f}",
        f"{attitude.from_normal_deg:.2f}",
        rpm and f"{rpm:.3f}",
        attitude.quality,
        other and f"{other.ra_deg:.2f}, {other.dec_deg:.2f}",
    )


def _pair_row(rev: int | None, pair: "Pair") -> tuple[object, ...]:
    ra = f"{pair['ra_deg']:.2f} +/- {pair['ra_sd_deg']:.2f}"
    dec = f"{pair['dec_deg']:.2f} +/- {pair['dec_sd_deg']:.2f}"
    return rev, pair["sensors"], pair["start"][11:19], pair["end"][11:19], pair["count"], ra, dec
