"""Why a command may not go now. Approval asks, and the sender asks again.

A command is refused if:
1. its pass is over;
2. a load before it, in its own plan or in one that its plan builds on, will not be flown;
3. a safe plan has superseded it;
4. the state of the spacecraft is not known;
5. the coils will not be as its plan expects, or the orbit no longer gives its pass;
6. flown from the state as it is now known, it would not start and end where its plan says.

It may be approved, but waits, while commanding is on hold, a load before it has not been sent, or newer
telemetry is being solved. A safe plan needs no state, so 2, 4, 6 and the coils do not apply to it.
"""

from dataclasses import dataclass, field
from math import hypot

from pydantic import Field
from sqlalchemy import Connection

from decoder.errors import InputError
from decoder.profile import Profile
from decoder.records import Record
from decoder.times import format_time
from operations import hold, orbits
from operations.state import State, state_at, steps_of
from solver.coils import COILS, CoilState
from solver.control.calibration import carry
from solver.control.verify import predicted_at
from solver.dynamics import SpinState
from solver.environment.frames import DAY_S, angle_deg, unit_vector
from solver.orbits.orbit import Orbit
from solver.orbits.passes import find_passes
from store import attitudes, commands, plans, revolutions, settings, spacecraft
from store.commands import IN_FORCE, Command
from store.errors import Conflict
from store.plans import Plan

# A load turns the axis in inverse proportion to the spin, so this costs about a degree of a 30 degree turn.
_SPIN_TOLERANCE = 0.03
_WORTH_TELLING_DEG = 0.05


class Clearance(Record):
    refusal: str | None = Field(description="Why it cannot be approved or sent.")
    waits_for: str | None = Field(description="What holds it back once it is approved.")
    changes: list[str] = Field(description="What is different since its plan was drafted.")


@dataclass
class _Findings:
    refusals: list[str] = field(default_factory=list)
    waits: list[str] = field(default_factory=list)
    changes: list[str] = field(default_factory=list)


def why_not(db: Connection, command: Command, typing_s: float | None = None) -> Clearance:
    """The sender gives `typing_s`, how long the text takes on its line.

    It asks several times a second, so for it the state is not worked out while the command must wait anyway.
    """
    plan, profile = plans.get(db, command.plan_id), spacecraft.profile_of(db, command.spacecraft)
    found, left_s = _Findings(), command.expires_at.timestamp() - settings.now_s(db)
    if left_s <= 0:
        found.refusals.append(f"command {command.id} has expired: its pass is over")
    elif left_s <= (typing_s or 0):
        found.waits.append("too little of its pass is left to type it")
    if held := hold.current(db):
        found.waits.append(f"commanding is on hold, by {held.by}")
    try:
        for safe in plans.made_after(db, plan.id):
            if plan.id in safe.premises.supersedes and safe.commands[0].state in IN_FORCE:
                raise Conflict(f"safe plan {safe.id} supersedes its plan")
        if plan.goal != "safe" and not found.refusals:
            _check_order(db, command, plan, found)
            found.waits += [f"rev {rev} is being solved" for rev in being_solved(db, profile.code)]
        if not (found.refusals or (typing_s and found.waits)):
            if plan.goal != "safe":
                _check_state(db, command, plan, profile, found)
            orbit = orbits.require(db, profile.code, command.uplink_at.timestamp(), days=1)
            _check_pass(command, orbit, profile, found)
    except InputError as doubt:
        # Also an orbit that has decayed or ends too soon: whatever cannot be worked out is a refusal.
        found.refusals.append(str(doubt))
    refusal, waits_for = (next(iter(reasons), None) for reasons in (found.refusals, found.waits))
    return Clearance(refusal=refusal, waits_for=waits_for, changes=found.changes)


def being_solved(db: Connection, code: int) -> list[int]:
    """The revolutions whose answers are due, and may mend a command's premises or break them."""
    latest = attitudes.latest(db, code)
    return revolutions.being_solved(db, code, latest.start if latest else None)


def _earlier_loads(db: Connection, command: Command, plan: Plan) -> list[Command]:
    built_on = [commands.get(db, one) for one in plan.premises.builds_on]
    return [*built_on, *(one for one in plan.commands if one.id < command.id)]


def _check_order(db: Connection, command: Command, plan: Plan, found: _Findings) -> None:
    earlier = _earlier_loads(db, command, plan)
    for one in earlier:
        if one.state not in IN_FORCE:
            raise Conflict(f"it builds on command {one.id}, which is {one.state}; make a new plan")
        if one.state != "sent":
            found.waits.append(f"command {one.id} goes first, and is {one.state}")


def _check_state(db: Connection, command: Command, plan: Plan, profile: Profile, found: _Findings) -> None:
    if any(one.state == "uncertain" for one in _earlier_loads(db, command, plan)):
        # It waits for a person to settle that one, and is judged then.
        return
    ours = [one.id for one in plan.commands if one.id >= command.id]
    start_s = command.first_step_s - 1
    state = state_at(db, profile, start_s, without=ours, nominal=plan.request.nominal)
    found.changes += _changes(plan, state)
    expected = CoilState(**plan.coils)
    for step in steps_of(one for one in plan.commands if one.id < command.id):
        expected = expected.after(step)
    for coil in COILS:
        if (now := state.coils.setting(coil)) != expected.setting(coil):
            found.changes.append(
                change := f"{coil} will be at {now}, where the plan has {expected.setting(coil)}"
            )
            found.refusals.append(f"{change}; make a new plan")
    steps, orbit = steps_of([command]), state.orbit.elements()
    end = carry(orbit, profile, state.calibration, state.spin, 0, steps, state.coils, command.last_step_s)[0]
    allowed_deg = profile.limits.plan_miss_deg + 3 * hypot(
        plan.attitude.sigma_deg if plan.attitude else 0, state.attitude.sigma_deg
    )
    for moment, spin in (("starts", state.spin), ("ends", end)):
        _compare(plan, spin, f"as command {command.id} {moment}", allowed_deg, found)


def _changes(plan: Plan, state: State) -> list[str]:
    changes, then, now = [], plan.attitude, state.attitude
    if then and then.id != now.id:
        again = f"rev {now.rev} has been solved again"
        changes.append(
            again if then.rev == now.rev else f"the newest attitude is of rev {now.rev}, not {then.rev}"
        )
    if plan.premises.orbit_id not in (None, state.orbit.id):
        changes.append(f"the orbit is now that of {format_time(state.orbit.epoch)}")
    return changes


def _compare(plan: Plan, spin: SpinState, when: str, allowed_deg: float, found: _Findings) -> None:
    if (planned := predicted_at(plan.track, spin.time_s)) is None:
        return
    miss_deg = float(angle_deg(*(unit_vector(one.ra_deg, one.dec_deg) for one in (planned, spin))))
    off = f"{when}, the axis will be {miss_deg:.1f} degrees from where the plan has it"
    if miss_deg > _WORTH_TELLING_DEG:
        found.changes.append(off)
    if miss_deg > allowed_deg:
        found.refusals.append(f"{off}, and {allowed_deg:.1f} is the limit; make a new plan")
    if abs(spin.spin_rpm / planned.spin_rpm - 1) > _SPIN_TOLERANCE:
        off = f"{when}, the spin will be {spin.spin_rpm:.2f} rpm, where the plan has {planned.spin_rpm:.2f}"
        found.changes.append(off)
        found.refusals.append(f"{off}; make a new plan")


def _check_pass(command: Command, orbit: Orbit, profile: Profile, found: _Findings) -> None:
    """Within the times that the text gives, the station must still see the spacecraft long enough."""
    rise_s, set_s = command.uplink_at.timestamp(), command.expires_at.timestamp()
    passes = find_passes(
        orbit, profile.station, rise_s - orbit.period_s, (set_s - rise_s + orbit.period_s) / DAY_S
    )
    in_view_s = max((min(one.set_s, set_s) - max(one.rise_s, rise_s) for one in passes), default=0)
    # Half, so that a pass that was barely long enough does not fail for a few seconds' change.
    if in_view_s < min(profile.station.min_uplink_s, set_s - rise_s) / 2:
        found.changes.append(gone := f"the orbit no longer gives a pass at {format_time(rise_s)}")
        found.refusals.append(f"{gone}; make a new plan")
