"""`taiyo plan`: work out coil commands without a station. Nothing is stored or sent."""

from typing import Annotated

from typer import Option

from decoder.times import parse_time
from solver.control.plan import make_plan
from solver.dynamics import SpinState
from solver.orbits.orbit import nearest_orbit
from solver.records import PlanPreview
from station.file_inputs import load_spacecraft
from station.terminal import (
    JsonOption,
    OrbitOption,
    ProfileOption,
    parse_direction,
    print_json,
    print_table,
    warn,
)

_TRACK_ROWS = 8  # enough to show the track's shape; --json has all of it


def plan(
    orbit: OrbitOption,
    axis: Annotated[str, Option(metavar="RA,DEC", help="The J2000 spin axis at --at, in degrees.")],
    spin_rpm: Annotated[float, Option(help="The spin rate at --at.")],
    at: Annotated[str, Option(metavar="TIME", help="When the plan begins, with every coil off.")],
    goal: Annotated[str, Option(metavar="acquire|keep|spin", help="What the plan is for.")],
    days: Annotated[float | None, Option(help="The plan's length; by default, to suit the goal.")] = None,
    target_rpm: Annotated[float | None, Option(help="For spin; by default the profile's rate.")] = None,
    target: Annotated[
        str | None, Option(metavar="RA,DEC", help="For acquire; by default the orbit normal.")
    ] = None,
    profile: ProfileOption = "taiyo",
    as_json: JsonOption = False,
) -> None:
    """Plan magnetic control and print the command texts. Nothing is sent."""
    spacecraft, sets, warnings = load_spacecraft(profile, orbit)
    at_s = parse_time(at)
    made = make_plan(
        nearest_orbit(sets, at_s),
        spacecraft,
        SpinState(at_s, *parse_direction(axis, "--axis"), spin_rpm),
        at_s=at_s,
        goal=goal,
        days=days,
        target_rpm=target_rpm,
        target=None if target is None else parse_direction(target, "--target"),
    ).record(spacecraft)
    made.warnings[:0] = warnings
    warn(*made.warnings)
    if as_json:
        print_json(made.to_json())
    else:
        _print_plan(made)


def _print_plan(made: PlanPreview) -> None:
    shown = sorted({round(k * (len(made.track) - 1) / _TRACK_ROWS) for k in range(_TRACK_ROWS + 1)})
    rows = []
    for point in (made.track[k] for k in shown):
        values = (point.ra_deg, point.dec_deg, point.from_normal_deg, point.spin_rpm)
        rows.append([f"{point.time:%Y-%m-%dT%H:%M:%SZ}", *(f"{value:.2f}" for value in values)])
    title = f"Predicted track for {made.goal} (steps: {len(made.steps)}, loads: {len(made.messages)})"
    print_table(["time", "RA (deg)", "Dec (deg)", "from normal (deg)", "spin (rpm)"], rows, title)
    for message in made.messages:
        print(message.text[1:-1].replace("\r\n", "\n"))
