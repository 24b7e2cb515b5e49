"""Plans: from an attitude and a goal to timed coil steps, their loads and the predicted track."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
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
from solver.control.cautions import limit_warnings, running_coil_warnings, sigma_warnings
from solver.control.goals import CLOSE_DEG, Goal, Point, Rate
from solver.control.loads import GUARD_S, Load, schedule
from solver.control.model import Model, PlanRefused
from solver.control.prediction import Outset, Prediction
from solver.control.text import format_command
from solver.control.track import thinned
from solver.control.uncertainty import carry, uncalibrated
from solver.dynamics import SpinState, Track
from solver.dynamics.flight import OrbitField
from solver.environment.frames import DAY_S
from solver.orbits.orbit import Orbit, stale_warnings
from solver.orbits.passes import MAX_DAYS, check_span, find_passes

__all__ = ["GOALS", "MAX_DAYS", "Load", "Plan", "PlanRefused", "make_plan"]

# With no length given, the first of these that reaches the goal.
_DEFAULT_DAYS = {"acquire": (4, 6, 10, 20), "keep": (7,), "spin": (2, 4, 8, 16)}
GOALS = tuple(_DEFAULT_DAYS)
SPIN_RANGE_RPM = (0.5, 1000.0)  # assumed: wide enough for any spinner, so outside it is a wrong unit


@dataclass(frozen=True)
class Plan:
    """`coils` is their state as the plan begins, if known. The two arrays go with `track`."""

    goal: str
    coils: CoilState | None
    loads: list[Load]
    track: Track
    from_normal_deg: Floats
    warnings: list[str]
    sigma_deg: Floats
    calibration: records.Calibration

    @classmethod
    def of(
        cls,
        goal: str,
        coils: CoilState | None,
        loads: list[Load],
        prediction: Prediction,
        warnings: list[str],
        calibration: records.Calibration,
    ) -> "Plan":
        return cls(goal, coils, loads, warnings=warnings, calibration=calibration, **vars(prediction))

    @property
    def steps(self) -> list[Step]:
        return [step for load in self.loads for step in load.steps]

    def record(self, profile: Profile, first_serial: int = 1) -> records.PlanPreview:
        track = Prediction(self.track, self.from_normal_deg, self.sigma_deg).points()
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
            coils=asdict(self.coils) if self.coils else {},
            steps=[records.Step.of(step) for step in self.steps],
            predicted=track[-1] if track else None,
            track=track,
            messages=messages,
            warnings=self.warnings,
            calibration=self.calibration,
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
    calibration: records.Calibration | None = None,
    start_sigma_deg: float = 0.0,
) -> Plan:
    """A plan that runs from `at_s` for `days`, or PlanRefused with the reason.

    `start` is carried to `at_s` under `coils`. `target` is an RA and Dec for `acquire`, in place of the orbit
    normal. `target_rpm` defaults to the profile's rate. `rev_at` numbers the passes, as in `find_passes`.
    With no `calibration`, the plan takes the profile's values, and its sigma their priors.
    """
    aim = _goal(profile, goal, target_rpm, target)
    lengths = _DEFAULT_DAYS[goal] if days is None else (days,)
    _check_span(at_s, lengths[0])
    outset = outset_at(orbit, profile, start, at_s, coils, calibration, start_sigma_deg)
    if calibration and goal == "acquire" and isinstance(aim, Point):
        loads, prediction = _closest(outset, replace(aim, trim_deg=CLOSE_DEG), lengths, rev_at)
    else:
        loads, prediction = next(_sound_plans(outset, goal, aim, lengths, rev_at))

    steps = [step for load in loads for step in load.steps]
    warnings = running_coil_warnings(coils, steps)
    if not loads:
        warnings.append("the goal is already met, so there is nothing to send")
    if any(step.coil == "KP" and step.time_s > steps[0].time_s for step in steps):
        warnings.append("MAC alone would not arrive in time, so KP switches with it at full level")
    warnings += stale_warnings(orbit, at_s, profile.limits.orbit_age_days)
    warnings += limit_warnings(profile, prediction) + sigma_warnings(profile, calibration, steps, prediction)
    return Plan.of(goal, coils, loads, prediction, warnings, outset.calibration)


def outset_at(
    orbit: Orbit,
    profile: Profile,
    start: SpinState,
    at_s: float,
    coils: CoilState,
    calibration: records.Calibration | None,
    start_sigma_deg: float,
) -> Outset:
    """`start`, checked and carried to `at_s`."""
    _check_start(profile, start, at_s, coils)
    if not 0 <= start_sigma_deg < np.inf:
        raise PlanRefused(f"the axis cannot have a sigma of {start_sigma_deg:g} degrees")
    calibration = calibration or uncalibrated(profile)
    state, sigma_deg = carry(orbit, profile, calibration, start, start_sigma_deg, [], coils, at_s)
    return Outset(orbit, profile, calibration, state, sigma_deg, coils)


def _closest(
    outset: Outset, aim: Point, lengths: Sequence[float], rev_at: tuple[float, int] | None
) -> tuple[list[Load], Prediction]:
    """The first sound plan, or if that only just arrives, the next one where it is likely to end closer."""
    ranked = []
    for loads, prediction in islice(_sound_plans(outset, "acquire", aim, lengths, rev_at), 2):
        error_deg = aim.errors_deg(prediction.track, outset.orbit.normal(prediction.track.time_s))[-1]
        ranked.append((np.hypot(error_deg, prediction.sigma_deg[-1]), (loads, prediction)))
        if error_deg <= CLOSE_DEG:
            break
    return min(ranked, key=lambda each: each[0])[1]


def _sound_plans(
    outset: Outset, goal: str, aim: Goal, lengths: Sequence[float], rev_at: tuple[float, int] | None
) -> Iterator[tuple[list[Load], Prediction]]:
    """Those that meet the goal, the preferred first. Raises PlanRefused if there is none."""
    reason, found = "", False
    for length in lengths:
        reason = "no pass over the station is long enough for an uplink and sets in time"
        attempts = _attempts(outset, aim, length, rev_at)
        try:
            # While more time may be taken, that is better than a harsher law.
            for loads, track, field in attempts if length == lengths[-1] else islice(attempts, 1):
                if shortfall := aim.shortfall(track, outset.orbit.normal(track.time_s)):
                    reason = shortfall
                    continue
                found = True
                yield loads, outset.assess([step for load in loads for step in load.steps], track, field)
        except InputError:
            if not found:
                raise
    if not found:
        raise PlanRefused(f"{goal} is out of reach in {lengths[-1]:g} days: {reason}")


def _attempts(
    outset: Outset, aim: Goal, days: float, rev_at: tuple[float, int] | None
) -> Iterator[tuple[list[Load], Track, OrbitField]]:
    """The loads that each of the goal's laws gives, and where those very steps take the spacecraft."""
    orbit, start, coils = outset.orbit, outset.state, outset.coils
    profile = outset.calibration.applied_to(outset.profile)
    end_s = start.time_s + days * DAY_S
    if lack := orbit.lack(start.time_s, end_s):
        raise PlanRefused(f"a plan of {days:g} days needs more of the orbit: {lack}")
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
    momentum = outset.fly([], model.time_s[:1], model.field).state(0).momentum(profile).tolist()
    restate = {coil for coil in COILS if coils.setting(coil)}
    times_s = np.unique([start.time_s, *model.time_s[1:-1], end_s])
    for law in aim.laws(model, momentum, coils):
        loads = schedule(model, law, momentum, coils, uplinks, restate)
        steps = [step for load in loads for step in load.steps]
        yield loads, thinned(outset.fly(steps, times_s, model.field)), model.field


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
        check_rate("the target rate", rate_rpm)
        return Rate(rate_rpm)
    if target is not None:
        _check_direction("the target", *target)
    return Point(None, profile.limits.axis_from_normal_deg) if goal == "keep" else Point(target)


def _check_span(at_s: float, days: float) -> None:
    try:
        check_span(at_s, days)
    except InputError as error:
        raise PlanRefused(str(error)) from None


def _check_start(profile: Profile, start: SpinState, at_s: float, coils: CoilState) -> None:
    _check_span(at_s, MAX_DAYS)
    _check_direction("the axis", start.ra_deg, start.dec_deg)
    check_rate("the spin rate", start.spin_rpm)
    age_days, most = (at_s - start.time_s) / DAY_S, min(profile.limits.attitude_age_days, MAX_DAYS)
    if not abs(age_days) <= most:
        side = "stale" if age_days > 0 else "later than the plan"
        raise PlanRefused(
            f"the attitude is {side}: {abs(age_days):.1f} days from its start, where {most:g} is the limit"
        )
    if max(abs(coils.mac), abs(coils.msc)) > 1 or abs(coils.kp) > profile.coils.kp_max_level:
        raise PlanRefused(f"the coils cannot be at MAC {coils.mac}, KP {coils.kp}, MSC {coils.msc}")


def check_rate(name: str, spin_rpm: float) -> None:
    low, high = SPIN_RANGE_RPM
    if not low <= spin_rpm <= high:
        raise PlanRefused(f"{name} must be {low:g} to {high:g} rpm, not {spin_rpm:g}")


def _check_direction(name: str, ra_deg: float, dec_deg: float) -> None:
    if not (isfinite(ra_deg) and -90 <= dec_deg <= 90):
        raise PlanRefused(f"{name}, RA {ra_deg:g} and Dec {dec_deg:g}, is not a direction")
