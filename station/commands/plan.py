"""`taiyo plan`: work out coil commands without a station. Nothing is stored or sent."""

import re
from typing import Annotated

from typer import BadParameter, Option

from decoder.errors import InputError
from decoder.times import parse_time
from solver.coils import ALL_OFF, COILS, Step
from solver.control.manual import manual_plan
from solver.control.plan import GOALS, make_plan
from solver.control.safe import safe_plan
from solver.dynamics import SpinState
from solver.orbits.orbit import nearest_orbit
from solver.records import PlanPreview
from station.file_inputs import load_spacecraft
from station.terminal import (
    JsonOption,
    OrbitOption,
    ProfileOption,
    parse_at,
    parse_direction,
    print_json,
    print_table,
    warn,
)

_TRACK_ROWS = 8  # enough to show the track's shape; --json has all of it


def plan(
    orbit: OrbitOption,
    goal: Annotated[str, Option(metavar="acquire|keep|spin|safe|manual", help="What the plan is for.")],
    at: Annotated[str, Option(metavar="TIME", help="When the plan begins, with every coil off.")] = "now",
    axis: Annotated[
        str | None, Option(metavar="RA,DEC", help="The J2000 spin axis at --at, in degrees. Safe needs none.")
    ] = None,
    spin_rpm: Annotated[float | None, Option(help="The spin rate at --at. Safe needs none.")] = None,
    days: Annotated[float | None, Option(help="The plan's length; by default, to suit the goal.")] = None,
    target_rpm: Annotated[float | None, Option(help="For spin; by default the profile's rate.")] = None,
    target: Annotated[
        str | None, Option(metavar="RA,DEC", help="For acquire; by default the orbit normal.")
    ] = None,
    step: Annotated[
        list[str] | None, Option(metavar="TIME,COIL,SETTING", help="For manual; once for each step.")
    ] = None,
    profile: ProfileOption = "taiyo",
    as_json: JsonOption = False,
) -> None:
    """Plan magnetic control and print the command texts. Nothing is sent."""
    spacecraft, sets, warnings = load_spacecraft(profile, orbit)
    at_s = parse_at(at)
    nearest, start = nearest_orbit(sets, at_s), None
    if goal not in (*GOALS, "safe", "manual"):
        raise InputError(f"the goal must be acquire, keep or spin, or else safe or manual, not {goal[:40]!r}")
    if step and goal != "manual":
        raise InputError(f"--step goes with the goal manual, not {goal}")
    if goal not in GOALS and (days, target_rpm, target) != (None, None, None):
        raise InputError(f"the goal {goal} takes no --days, --target or --target-rpm")
    if axis is not None and spin_rpm is not None:
        start = SpinState(at_s, *parse_direction(axis, "--axis"), spin_rpm)

    if goal == "safe" and (start or axis is None):
        result = safe_plan(
            nearest,
            spacecraft,
            at_s=at_s,
            pending=[],
            rest_kp=None,
            spin_rpm=spin_rpm,
            start=start,
            coils=ALL_OFF,
        )
    elif start is None:
        raise BadParameter("a prediction needs both", param_hint="--axis and --spin-rpm")
    elif goal == "manual":
        steps = [_parse_step(text) for text in step or []]
        result = manual_plan(nearest, spacecraft, start, at_s=at_s, steps=steps, coils=ALL_OFF)
    else:
        aim = None if target is None else parse_direction(target, "--target")
        result = make_plan(
            nearest, spacecraft, start, at_s=at_s, goal=goal, days=days, target_rpm=target_rpm, target=aim
        )
    made = result.record(spacecraft)
    made.warnings[:0] = warnings
    warn(*made.warnings)
    if as_json:
        print_json(made.to_json())
    else:
        _print_plan(made)


def _parse_step(text: str) -> Step:
    if match := re.fullmatch(r"(.+), *([A-Z]+) *, *([+-]?[0-9]{1,9}) *", text.upper()):
        for coil in COILS:
            if coil == match[2]:
                return Step(parse_time(match[1].strip()), coil, int(match[3]))
    raise InputError(
        f"--step must be like 1975-03-02T12:00:00Z,MAC,+1 with MAC, KP or MSC, not {text[:60]!r}"
    )


def _print_plan(made: PlanPreview) -> None:
    if made.track:
        _print_track(made)
    for message in made.messages:
        print(message.text[1:-1].replace("\r\n", "\n"))


def _print_track(made: PlanPreview) -> None:
    shown = sorted({round(k * (len(made.track) - 1) / _TRACK_ROWS) for k in range(_TRACK_ROWS + 1)})
    rows = []
    for point in (made.track[k] for k in shown):
        values = (point.ra_deg, point.dec_deg, point.from_normal_deg, point.spin_rpm, point.sigma_deg)
        rows.append([f"{point.time:%Y-%m-%dT%H:%M:%SZ}", *(f"{value:.2f}" for value in values)])
    title = f"Predicted track for {made.goal} (steps: {len(made.steps)}, loads: {len(made.messages)})"
    print_table(
        ["time", "RA (deg)", "Dec (deg)", "from normal (deg)", "spin (rpm)", "sigma (deg)"], rows, title
    )
