"""`taiyo passes`: when the spacecraft is in view of the station."""

from typing import Annotated

from typer import Option

from decoder.times import to_datetime
from solver.orbits.orbit import nearest_orbit, stale_warnings
from solver.orbits.passes import forecast
from station.file_inputs import load_spacecraft
from station.terminal import JsonOption, OrbitOption, ProfileOption, parse_at, print_json, print_table, warn


def passes(
    orbit: OrbitOption,
    at: Annotated[
        str, Option(metavar="TIME", help="Start of the search, such as 1975-06-01T00:00:00Z.")
    ] = "now",
    days: Annotated[float, Option(help="How many days to search.")] = 1.0,
    profile: ProfileOption = "taiyo",
    as_json: JsonOption = False,
) -> None:
    """List the passes that rise above the station's mask."""
    spacecraft, sets, warnings = load_spacecraft(profile, orbit)
    at_s = parse_at(at)
    elements, station = nearest_orbit(sets, at_s), spacecraft.station
    found, cautions = forecast(elements, station, at_s, days)
    warn(
        *warnings,
        *stale_warnings(elements, at_s, spacecraft.limits.orbit_age_days),
        *cautions,
    )
    if as_json:
        print_json([each.to_json() for each in found])
        return
    rows = (
        (
            each.rev,
            f"{to_datetime(each.rise_s):%Y-%m-%dT%H:%M:%SZ}",
            f"{to_datetime(each.culmination_s):%H:%M:%SZ}",
            f"{to_datetime(each.set_s):%H:%M:%SZ}",
            f"{(each.set_s - each.rise_s) / 60:.1f}",
            f"{each.max_elevation_deg:.1f}",
        )
        for each in found
    )
    title = f"{len(found)} passes over {station.name}, mask {station.mask_deg:g} deg"
    print_table(["rev", "rise", "culmination", "set", "minutes", "peak (deg)"], rows, title)
