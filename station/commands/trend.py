"""`taiyo trend`: how the axis and the spin have changed over many revolutions."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from decoder.times import format_time
from solver.attitude_files import read_attitudes
from solver.records.trends import Fitted, Trend
from solver.trends import summarise
from station.file_inputs import load_spacecraft
from station.terminal import JsonOption, OrbitOption, ProfileOption, print_json, print_table, warn


def trend(
    files: Annotated[list[Path], Argument(metavar="FILE...", help="Attitudes, as JSON or CSV.")],
    orbit: OrbitOption,
    of_date: Annotated[bool, Option("--of-date", help="The files' RA and Dec are of date.")] = False,
    profile: ProfileOption = "taiyo",
    as_json: JsonOption = False,
) -> None:
    """Summarise past attitudes: angle from the orbit normal, trend, effective moment and spin decay."""
    spacecraft, orbits, warnings = load_spacecraft(profile, orbit)
    attitudes = [
        attitude for path in files for attitude in read_attitudes(path.read_bytes(), of_date=of_date)
    ]
    summary = summarise(attitudes, orbits, spacecraft)
    warn(*warnings)
    if as_json:
        print_json(summary.to_json())
        return
    if angles := summary.from_normal:
        rows = (
            (
                point.rev,
                format_time(point.time),
                f"{point.from_normal_deg:.2f}",
                "yes" if point.within_limit else "NO",
            )
            for point in angles.points
        )
        print_table(("rev", "epoch", "degrees from normal", f"within {angles.limit_deg:g}"), rows)
    print_table(("what", "from", "to", "attitudes", "result"), _findings(summary))


def _findings(summary: Trend) -> Iterator[tuple[object, ...]]:
    def row(what: str, part: Fitted, result: str) -> tuple[object, ...]:
        return what, part.start.date(), part.end.date(), part.count, result

    if curve := summary.trend:
        yield row("trend", curve, f"degree {curve.degree}, leaving {curve.rms_deg:.2f} degrees rms")
    if fit := summary.moment:
        moment = f"{fit.a_m2:.3f} +/- {fit.sigma_a_m2:.3f} A m^2 ({fit.rad_s_per_t:.4f} rad/s/T)"
        yield row("moment", fit, f"{moment}, leaving {fit.rms_deg:.2f} degrees rms")
    for decay in summary.spin_decay or ():
        days = decay.reason or f"{decay.time_constant_days:.0f} +/- {decay.sigma_days:.0f} days"
        yield row("spin decay", decay, days)
    for name, reason in summary.reasons.items():
        yield name.replace("_", " "), None, None, None, reason
