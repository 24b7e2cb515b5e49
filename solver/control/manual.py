"""An operator's own steps, checked and predicted like any other plan."""

from collections.abc import Sequence
from math import isfinite

from decoder.errors import InputError
from decoder.profile import Profile
from decoder.times import format_time
from solver.coils import COILS, CoilState, Step, highest_setting
from solver.control.cautions import limit_warnings, running_coil_warnings, sigma_warnings
from solver.control.loads import GUARD_S, Load
from solver.control.plan import MAX_DAYS, Plan, PlanRefused, outset_at
from solver.dynamics import SpinState
from solver.environment.frames import DAY_S
from solver.orbits.orbit import YEARS_S, Orbit, stale_warnings
from solver.orbits.passes import Pass, find_passes
from solver.records import Calibration


def manual_plan(
    orbit: Orbit,
    profile: Profile,
    start: SpinState,
    *,
    at_s: float,
    steps: Sequence[Step],
    coils: CoilState,
    calibration: Calibration | None = None,
    start_sigma_deg: float = 0.0,
    rev_at: tuple[float, int] | None = None,
) -> Plan:
    """The steps, in any order, as one load; or PlanRefused, naming the step at fault.

    The other arguments are those of `make_plan`.
    """
    outset = outset_at(orbit, profile, start, at_s, coils, calibration, start_sigma_deg)
    _check_each(profile, steps, at_s)
    ordered = sorted(steps, key=lambda step: step.time_s)
    _check_ending(steps, ordered, coils)
    if (uplink := _last_pass(orbit, profile, at_s, ordered[0].time_s, rev_at)) is None:
        raise PlanRefused(
            f"{_name(steps, ordered[0])} is too soon: no pass that is long enough for an uplink rises after "
            f"{format_time(at_s)} and sets {GUARD_S:g} s before it"
        )
    try:
        prediction = outset.predict(ordered)
    except InputError as error:
        raise PlanRefused(f"these steps cannot be flown: {error}") from None
    warnings = [
        *running_coil_warnings(coils, ordered),
        *stale_warnings(orbit, at_s, profile.limits.orbit_age_days),
        *limit_warnings(profile, prediction),
        *sigma_warnings(profile, calibration, ordered, prediction),
    ]
    return Plan.of("manual", coils, [Load(uplink, ordered)], prediction, warnings, outset.calibration)


def _name(steps: Sequence[Step], step: Step) -> str:
    """By its place in the operator's list."""
    number = max(k for k, each in enumerate(steps, 1) if each is step)
    when = format_time(step.time_s) if YEARS_S[0] <= step.time_s < YEARS_S[1] else "an impossible time"
    return f"step {number} ({step.coil} {step.setting} at {when})"


def _check_each(profile: Profile, steps: Sequence[Step], at_s: float) -> None:
    if not steps:
        raise PlanRefused("a manual plan needs at least one step")
    if len(steps) > (most := profile.coils.timer_steps):
        raise PlanRefused(f"{_name(steps, steps[most])} does not fit: the timer holds {most} steps")
    taken = set()
    for step in steps:
        if step.coil not in COILS or not (highest := highest_setting(profile, step.coil)):
            fault = "is for a coil that this spacecraft does not have"
        elif step.setting not in range(-highest, highest + 1):
            fault = f"is out of range: {step.coil} takes whole numbers from -{highest} to {highest}"
        elif not isfinite(step.time_s) or step.time_s % 1:
            fault = "is not on a whole second"
        elif step.time_s > at_s + MAX_DAYS * DAY_S:
            fault = f"is more than {MAX_DAYS:g} days ahead"
        elif (step.time_s, step.coil) in taken:
            fault = f"sets {step.coil} a second time in one second"
        else:
            taken.add((step.time_s, step.coil))
            continue
        raise PlanRefused(f"{_name(steps, step)} {fault}")


def _check_ending(steps: Sequence[Step], ordered: Sequence[Step], coils: CoilState) -> None:
    for coil in ("MAC", "MSC"):
        own = [step for step in ordered if step.coil == coil]
        if own and own[-1].setting:
            raise PlanRefused(f"{_name(steps, own[-1])} leaves {coil} on: end with {coil} 0")
        if not own and coils.setting(coil):
            raise PlanRefused(f"{coil} is on, and these steps leave it on: add {coil} 0")


def _last_pass(
    orbit: Orbit, profile: Profile, at_s: float, first_step_s: float, rev_at: tuple[float, int] | None
) -> Pass | None:
    if first_step_s <= at_s:
        return None
    for uplink in reversed(find_passes(orbit, profile.station, at_s, (first_step_s - at_s) / DAY_S, rev_at)):
        long_enough = uplink.set_s - uplink.rise_s >= profile.station.min_uplink_s
        if long_enough and uplink.set_s + GUARD_S <= first_step_s:
            return uplink
    return None
