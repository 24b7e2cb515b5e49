"""Plans: from an attitude and a goal to timed coil steps, their loads and the predicted track."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from itertools import islice
from math import isfinite

import numpy as np

from decoder.errors import InputError
from decoder.measurements import Floats
from decoder.profile import Profile
from decoder.records import Json
from decoder.times import to_datetime
from solver import records
from solver.coils import ALL_OFF, COILS, CoilState, Step
from solver.control.cautions import plan_warnings
from solver.control.goals import Goal, Point, Rate
from solver.control.loads import GUARD_S, Load, schedule
from solver.control.model import Model, PlanRefused
from solver.control.text import format_command
from solver.control.track import thinned
from solver.dynamics import SpinState, Track, fly
from solver.environment.frames import DAY_S, angle_deg, ra_dec_deg
from solver.orbits.orbit import Orbit
from solver.orbits.passes import MAX_DAYS, check_span, find_passes

__all__ = ["GOALS", "MAX_DAYS", "Load", "Plan", "PlanRefused", "make_plan"]

# With no length given, the first of these that reaches the goal.
_DEFAULT_DAYS = {"acquire": (4, 6, 10, 20), "keep": (7,), "spin": (2, 4, 8, 16)}
GOALS = tuple(_DEFAULT_DAYS)
SPIN_RANGE_RPM = (0.5, 1000.0)  # assumed: wide enough for any spinner, so outside it is a wrong unit


@dataclass(frozen=True)
class Plan:
    """`coils` is their state as the plan begins; `from_normal_deg` goes with `track`."""

    goal: str
    coils: CoilState
    loads: list[Load]
    track: Track
    from_normal_deg: Floats
    warnings: list[str]

    @property
    def steps(self) -> list[Step]:
        return [step for load in self.loads for step in load.steps]

    def record(self, profile: Profile, first_serial: int = 1) -> records.PlanPreview:
        rows = np.column_stack([*ra_dec_deg(self.track.axis), self.track.spin_rpm, self.from_normal_deg])
        track = [
            records.TrackPoint(
                time=to_datetime(time_s), ra_deg=ra, dec_deg=dec, spin_rpm=rpm, from_normal_deg=off
            )
            for time_s, (ra, dec, rpm, off) in zip(
                self.track.time_s.tolist(), rows.round(4).tolist(), strict=True
            )
        ]
        messages = [
            records.Message(
                serial=serial,
                uplink_at=to_datetime(load.uplink.rise_s),
                uplink_until=to_datetime(load.uplink.set_s),
                step_count=len(load.steps),
                text=format_command(profile, serial, load),
            )
            for serial, load in enumerate(self.loads, first_serial)
        ]
        return records.PlanPreview(
            goal=self.goal,
            coils=asdict(self.coils),
            steps=[records.Step.of(step) for step in self.steps],
            predicted=track[-1],
            track=track,
            messages=messages,
            warnings=self.warnings,
        )

    def to_json(self, profile: Profile, first_serial: int = 1) -> Json:
        return self.record(profile, first_serial).to_json()


def make_plan(
    orbit: Orbit,
    profile: Profile,
    start: SpinState,
    *,
    at_s: float,
    goal: str,
    days: float | None = None,
    target_rpm: float | None = None,
    target: tuple[float, float] | None = None,
    coils: CoilState = ALL_OFF,
    rev_at: tuple[float, int] | None = None,
) -> Plan:
    """A plan that runs from `at_s` for `days`, or PlanRefused with the reason.

    `start` is carried to `at_s` under `coils`. `target` is an RA and Dec for `acquire`, in place of the orbit
    normal. `target_rpm` defaults to the profile's rate. `rev_at` numbers the passes, as in `find_passes`.
    """
    aim = _goal(profile, goal, target_rpm, target)
    lengths = _DEFAULT_DAYS[goal] if days is None else (days,)
    _check_start(profile, start, at_s, lengths[0], coils)
    start = fly(orbit, profile, start, [], at_s, coils).state(0)

    reason = ""
    for length in lengths:
        reason = "no pass over the station is long enough for an uplink and sets in time"
        attempts = _attempts(orbit, profile, start, aim, length, coils, rev_at)
        # While more time may be taken, that is better than a harsher law.
        for loads, track in attempts if length == lengths[-1] else islice(attempts, 1):
            normals = orbit.normal(track.time_s)
            if shortfall := aim.shortfall(track, normals):
                reason = shortfall
                continue
            from_normal_deg = angle_deg(track.axis, normals)
            warnings = plan_warnings(orbit, profile, coils, loads, track, from_normal_deg)
            return Plan(goal, coils, loads, track, from_normal_deg, warnings)
    raise PlanRefused(f"{goal} is out of reach in {lengths[-1]:g} days: {reason}")


def _attempts(
    orbit: Orbit,
    profile: Profile,
    start: SpinState,
    aim: Goal,
    days: float,
    coils: CoilState,
    rev_at: tuple[float, int] | None,
) -> Iterator[tuple[list[Load], Track]]:
    """The loads that each of the goal's laws gives, and where those very steps take the spacecraft."""
    end_s = start.time_s + days * DAY_S
    slowest_rpm = min(start.spin_rpm, aim.target_rpm) if isinstance(aim, Rate) else start.spin_rpm
    model = Model(orbit, profile, start.time_s, end_s, slowest_rpm)
    uplinks = [
        uplink
        for uplink in find_passes(orbit, profile.station, start.time_s, days, rev_at)
        if uplink.set_s - uplink.rise_s >= profile.station.min_uplink_s
        and model.tick_at(uplink.set_s + GUARD_S) < len(model)
    ]
    if not uplinks:
        return
    first = fly(orbit, profile, start, [], model.time_s[0], coils, field=model.field).state(0)
    momentum = first.momentum(profile).tolist()
    restate = {coil for coil in COILS if coils.setting(coil)}
    times_s = np.unique([start.time_s, *model.time_s[1:-1], end_s])
    for law in aim.laws(model, momentum, coils):
        loads = schedule(model, law, momentum, coils, uplinks, restate)
        steps = [step for load in loads for step in load.steps]
        yield loads, thinned(fly(orbit, profile, start, steps, times_s, coils, field=model.field))


def _goal(profile: Profile, goal: str, target_rpm: float | None, target: tuple[float, float] | None) -> Goal:
    if goal not in GOALS:
        raise PlanRefused(f"the goal must be acquire, keep or spin, not {goal[:40]!r}")
    if target is not None and goal != "acquire":
        raise PlanRefused(f"a target direction goes with the goal acquire, not {goal}")
    if target_rpm is not None and goal != "spin":
        raise PlanRefused(f"a target rate goes with the goal spin, not {goal}")
    fitted = profile.coils
    needs = {
        "acquire": ("MAC", fitted.mac_a_m2),
        "keep": ("KP or MAC", fitted.kp_a_m2_per_level or fitted.mac_a_m2),
        "spin": ("MSC", fitted.msc_a_m2),
    }
    coil, moment = needs[goal]
    if not moment:
        raise PlanRefused(f"{goal} needs a {coil} coil, and the profile has none")
    if goal == "spin":
        rate_rpm = profile.body.spin_rpm if target_rpm is None else target_rpm
        _check_rate("the target rate", rate_rpm)
        return Rate(rate_rpm)
    if target is not None:
        _check_direction("the target", *target)
    return Point(None, profile.limits.axis_from_normal_deg) if goal == "keep" else Point(target)


def _check_start(profile: Profile, start: SpinState, at_s: float, days: float, coils: CoilState) -> None:
    try:
        check_span(at_s, days)
    except InputError as error:
        raise PlanRefused(str(error)) from None
    _check_direction("the axis", start.ra_deg, start.dec_deg)
    _check_rate("the spin rate", start.spin_rpm)
    age_days, most = (at_s - start.time_s) / DAY_S, min(profile.limits.attitude_age_days, MAX_DAYS)
    if not abs(age_days) <= most:
        side = "stale" if age_days > 0 else "later than the plan"
        raise PlanRefused(
            f"the attitude is {side}: {abs(age_days):.1f} days from its start, where {most:g} is the limit"
        )
    if max(abs(coils.mac), abs(coils.msc)) > 1 or abs(coils.kp) > profile.coils.kp_max_level:
        raise PlanRefused(f"the coils cannot be at MAC {coils.mac}, KP {coils.kp}, MSC {coils.msc}")


def _check_rate(name: str, spin_rpm: float) -> None:
    low, high = SPIN_RANGE_RPM
    if not low <= spin_rpm <= high:
        raise PlanRefused(f"{name} must be {low:g} to {high:g} rpm, not {spin_rpm:g}")


def _check_direction(name: str, ra_deg: float, dec_deg: float) -> None:
    if not (isfinite(ra_deg) and -90 <= dec_deg <= 90):
        raise PlanRefused(f"{name}, RA {ra_deg:g} and Dec {dec_deg:g}, is not a direction")
