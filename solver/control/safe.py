"""The safe plan: MAC and MSC off and KP at rest, at the next pass, whatever is already on board.

We do not know whether a load replaces the timer's contents or adds to them. If it adds, the earlier steps
still run. So each one that would take a coil off its safe setting is undone a second later: not in the same
second, because the order of steps within one is not known either.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf

import numpy as np

from decoder.errors import InputError
from decoder.profile import Profile
from decoder.times import format_time
from solver.coils import ALL_OFF, Coil, CoilState, Step, highest_setting
from solver.control.cautions import limit_warnings, running_coil_warnings
from solver.control.laws import holding_level
from solver.control.loads import GUARD_S, Load
from solver.control.plan import Plan, PlanRefused, check_rate, outset_at
from solver.control.prediction import NO_PREDICTION
from solver.control.uncertainty import uncalibrated
from solver.dynamics import SpinState
from solver.dynamics.flight import OrbitField
from solver.dynamics.torque import momentum_per_rpm
from solver.environment.frames import DAY_S
from solver.orbits.orbit import Orbit, stale_warnings
from solver.orbits.passes import Pass, find_passes
from solver.records import Calibration

_SEARCH_DAYS = (2, 20)  # the second is for an orbit that seldom crosses the station
_HOLDING_DAYS = 7  # as for the goal keep
_HOLDING_SAMPLE_S = 120.0
# How long the first steps may wait, to double as an undoing. A planned load begins within a minute of ours.
_LONGEST_WAIT_S = 120.0


@dataclass(frozen=True)
class OnBoard:
    """A load that went, or may have gone, to the station, with the rise and set of its pass."""

    serial: int
    rise_s: float
    set_s: float
    steps: Sequence[Step]


@dataclass(frozen=True)
class _Hazard:
    """A step that takes its coil off the safe setting, until its own load next sets that coil."""

    serial: int
    step: Step
    lasts_s: float


def safe_plan(
    orbit: Orbit,
    profile: Profile,
    *,
    at_s: float,
    pending: Sequence[OnBoard],
    rest_kp: int | None,
    spin_rpm: float | None,
    start: SpinState | None,
    coils: CoilState | None,
    calibration: Calibration | None = None,
    start_sigma_deg: float = 0.0,
    rev_at: tuple[float, int] | None = None,
) -> Plan:
    """One load, at the first pass with time for an uplink after `at_s`. Give None for what is not known.

    With no `rest_kp`, KP rests at the level that follows the orbit normal at `spin_rpm`. `start` serves only
    the prediction, and `coils` is their state at `at_s`.
    """
    used = calibration or uncalibrated(profile)
    uplink = _next_pass(orbit, profile, at_s, rev_at)
    if rest_kp is None:
        rate_rpm = spin_rpm or (start and start.spin_rpm) or profile.body.spin_rpm
        check_rate("the spin rate", rate_rpm)
        rest_kp = _following_level(orbit, used.applied_to(profile), uplink.set_s, rate_rpm)
    elif abs(rest_kp) > profile.coils.kp_max_level:
        raise PlanRefused(f"KP cannot rest at {rest_kp}: its highest level is {profile.coils.kp_max_level}")

    steps, left = _safe_steps(profile, CoilState(kp=rest_kp), uplink.set_s + GUARD_S, pending, coils, at_s)
    warnings = [
        *_pending_warnings(profile, at_s, uplink, pending, steps, left),
        *running_coil_warnings(coils or ALL_OFF, steps),
        *stale_warnings(orbit, at_s, profile.limits.orbit_age_days),
    ]
    prediction = NO_PREDICTION
    if start is not None:
        earlier = [step for load in pending for step in load.steps if step.time_s > at_s]
        before_uplink = [step for step in earlier if step.time_s < uplink.rise_s]
        try:
            outset = outset_at(orbit, profile, start, at_s, coils or ALL_OFF, used, start_sigma_deg)
            # The timer may also drop the earlier steps at the uplink, or never have had them.
            prediction = outset.predict(
                [*earlier, *steps], [[*before_uplink, *steps], steps] if earlier else []
            )
        except InputError as reason:
            warnings.append(f"there is no prediction, because {reason}")
        else:
            warnings += limit_warnings(profile, prediction)
            if coils is None:
                warnings.append("the coils' settings are not known, so the prediction takes them as off")
    return Plan.of("safe", coils, [Load(uplink, steps)], prediction, warnings, used)


def _next_pass(orbit: Orbit, profile: Profile, at_s: float, rev_at: tuple[float, int] | None) -> Pass:
    back_s = min(orbit.period_s, DAY_S)  # to find a pass that is under way
    for days in _SEARCH_DAYS:
        for uplink in find_passes(orbit, profile.station, at_s - back_s, days + back_s / DAY_S, rev_at):
            if (
                uplink.set_s > at_s
                and uplink.set_s - max(uplink.rise_s, at_s) >= profile.station.min_uplink_s
            ):
                return uplink
    reason = f"no pass over the station in {_SEARCH_DAYS[-1]} days is long enough for an uplink"
    lack = orbit.lack(at_s, at_s + _SEARCH_DAYS[-1] * DAY_S)
    raise PlanRefused(f"{reason}: {lack}" if lack else reason)


def _following_level(orbit: Orbit, profile: Profile, start_s: float, spin_rpm: float) -> int:
    # Where an ephemeris ends sooner, its last stretch serves: a safe plan must not wait for a longer one.
    first_s, last_s = max(span for span in orbit.spans_s if span[0] <= start_s)
    start_s = max(first_s, min(start_s, last_s - _HOLDING_DAYS * DAY_S))
    time_s = start_s + np.arange(0, min(_HOLDING_DAYS * DAY_S, last_s - start_s), _HOLDING_SAMPLE_S)
    impulses_t_s = OrbitField([orbit], start_s, time_s[-1], _HOLDING_SAMPLE_S).impulses_t_s(time_s)
    return holding_level(profile, orbit.normal(time_s), impulses_t_s, momentum_per_rpm(profile) * spin_rpm)


def _hazards(pending: Sequence[OnBoard], safe: CoilState) -> list[_Hazard]:
    """The longest-lasting first. One that its own load overrides a second later needs no undoing."""
    hazards = []
    for load in pending:
        following_s: dict[Coil, float] = {}
        for step in sorted(load.steps, key=lambda step: -step.time_s):
            lasts_s = following_s.get(step.coil, inf) - step.time_s
            following_s[step.coil] = step.time_s
            if step.setting != safe.setting(step.coil) and lasts_s > 1:
                hazards.append(_Hazard(load.serial, step, lasts_s))
    return sorted(hazards, key=lambda hazard: (-hazard.lasts_s, hazard.step.time_s))


def _safe_steps(
    profile: Profile,
    safe: CoilState,
    first_s: float,
    pending: Sequence[OnBoard],
    coils: CoilState | None,
    at_s: float,
) -> tuple[list[Step], list[_Hazard]]:
    """The load, and the hazards for which it has no room."""
    room, hazards = profile.coils.timer_steps, _hazards(pending, safe)
    others: tuple[Coil, ...] = ("MSC", "KP")
    setting: list[Coil] = ["MAC", *(coil for coil in others if highest_setting(profile, coil))]

    def undoing(hazard: _Hazard) -> Step:
        return Step(hazard.step.time_s + 1, hazard.step.coil, safe.setting(hazard.step.coil))

    def wanted() -> list[Step]:
        """The most important first."""
        opening = [Step(first_s, coil, safe.setting(coil)) for coil in setting]
        return list(dict.fromkeys([*opening, *(undoing(h) for h in hazards if h.step.time_s >= first_s)]))

    soon_s = [h.step.time_s for h in hazards if first_s <= h.step.time_s <= first_s + _LONGEST_WAIT_S]
    if len(wanted()) > room and soon_s:
        first_s = min(soon_s) + 1
    # If there is still no room, it is better spent on a hazard than on a coil that is known to be safe.
    disturbed = {step.coil for load in pending for step in load.steps if at_s < step.time_s < first_s}
    for coil in setting[1:]:
        if (
            len(wanted()) > room
            and coils
            and coils.setting(coil) == safe.setting(coil)
            and coil not in disturbed
        ):
            setting.remove(coil)
    if len(setting) > room:
        raise PlanRefused(f"a timer of {room} steps cannot set {len(setting)} coils")

    steps = wanted()[:room]
    left = [hazard for hazard in hazards if hazard.step.time_s >= first_s and undoing(hazard) not in steps]
    return sorted(steps, key=lambda step: step.time_s), left


def _pending_warnings(
    profile: Profile,
    at_s: float,
    uplink: Pass,
    pending: Sequence[OnBoard],
    steps: Sequence[Step],
    left: Sequence[_Hazard],
) -> list[str]:
    warnings = [
        f"command {load.serial:04d} may still go up, on the pass that sets at {format_time(load.set_s)}. "
        "Only the station's staff can stop it: tell them, as it may wipe out this load if it goes up later"
        for load in pending
        if load.set_s > at_s
    ]
    for serial in sorted({hazard.serial for hazard in left}):
        own = sorted((hazard for hazard in left if hazard.serial == serial), key=lambda h: h.step.time_s)
        names = " and ".join(sorted({hazard.step.coil for hazard in own}))
        minutes = sum(hazard.lasts_s for hazard in own) / 60
        lasting = "for good" if minutes == inf else f"for {minutes:.0f} minutes in all"
        warnings.append(
            f"the timer has no room to undo {len(own)} of the steps of command {serial:04d}, the first at "
            f"{format_time(own[0].step.time_s)}. If they run, {names} will be off the safe setting {lasting}"
        )
    aboard = [step for load in pending if load.rise_s <= uplink.set_s for step in load.steps]
    waiting = sum(step.time_s > uplink.rise_s for step in aboard)
    if waiting + len(steps) > profile.coils.timer_steps:
        warnings.append(
            f"if the timer keeps its {waiting} earlier steps, these {len(steps)} take it past its "
            f"{profile.coils.timer_steps}; check the monitors after the pass"
        )
    return warnings
