"""Making a plan from the state of the spacecraft, and admitting it beside the plans that exist."""

from dataclasses import dataclass, replace

from sqlalchemy import Connection

from decoder.profile import Profile
from decoder.times import format_time
from operations import commanding, orbits
from operations.commanding import IN_FORCE
from operations.state import State, state_at, steps_of
from solver.control.plan import Plan, PlanRefused, make_plan
from solver.records import Step
from store import commands, plans, settings, spacecraft
from store.commands import Command
from store.database import Lock, lock
from store.errors import Conflict
from store.plans import Order, StartingAttitude

# Left before the first uplink, unless the request names its own time.
REVIEW_TIME_S = 300


@dataclass(frozen=True)
class Draft:
    profile: Profile
    plan: Plan
    state: State


def draft(db: Connection, code: int, order: Order) -> Draft:
    """Nothing is stored."""
    profile, now_s = spacecraft.profile_of(db, code), settings.now_s(db)
    at_s = order.at.timestamp() if order.at else now_s + REVIEW_TIME_S
    state = state_at(db, profile, at_s)
    try:
        plan = make_plan(
            state.orbit,
            profile,
            state.spin,
            at_s=at_s,
            goal=order.goal,
            days=order.days,
            target_rpm=order.target_rpm,
            target=(order.target.ra_deg, order.target.dec_deg) if order.target else None,
            coils=state.coils,
            rev_at=orbits.rev_count(db, code, at_s),
        )
    except PlanRefused as refusal:
        raise Conflict(str(refusal)) from None
    notes = list(state.notes)
    if plan.loads and plan.loads[0].uplink.set_s <= now_s:
        notes.append(f"the first uplink is over by the station's clock ({format_time(now_s)}), so it expires")
    others = steps_of(commands.find(db, *IN_FORCE, code=code), at_s)
    if others and others[0].time_s < plan.track.time_s[-1]:
        notes.append(f"this prediction leaves out another plan's steps, from {format_time(others[0].time_s)}")
    return Draft(profile, replace(plan, warnings=[*notes, *plan.warnings]), state)


def already_made(db: Connection, code: int, author: str, order: Order, key: str | None) -> plans.Plan | None:
    """The plan that an earlier try of this very request made."""
    if key is None:
        whole = (one for one in plans.live(db, code) if all(load.state in IN_FORCE for load in one.commands))
        return next(
            (one for one in reversed(list(whole)) if (one.author, one.request) == (author, order)), None
        )
    known = plans.with_key(db, author, key)
    if known and (known.spacecraft, known.request) != (code, order):
        raise Conflict(f"this Idempotency-Key made plan {known.id}, from a different request")
    return known


def admit(db: Connection, made: Draft, author: str, order: Order, key: str | None) -> tuple[plans.Plan, bool]:
    """Store a plan, with a draft command for each load. Returns it, and whether it is new."""
    commanding.tidy(db)
    lock(db, Lock.PLANS)
    code = made.profile.code
    if known := already_made(db, code, author, order, key):
        return known, False
    if clash := _clash(made.plan, commands.find(db, *IN_FORCE, code=code)):
        raise Conflict(f"{clash}; cancel that plan, or start after it")
    serials = commands.take_serials(db, len(made.plan.loads))
    record = made.plan.record(made.profile, serials[0] if serials else 1)
    plan_id = plans.add(
        db, code, author, key, order, StartingAttitude.model_validate(made.state.attitude), record
    )
    for load, message in zip(made.plan.loads, record.messages, strict=True):
        commands.add(db, plan_id, author, message, [Step.of(step) for step in load.steps])
    commanding.tidy(db)
    return plans.get(db, plan_id), True


def _clash(plan: Plan, in_force: list[Command]) -> str | None:
    """A plan holds each coil from its first step to its last, and a load counts on an empty timer."""
    for coil in sorted({step.coil for step in plan.steps}):
        ours = [step.time_s for step in plan.steps if step.coil == coil]
        for plan_id in sorted({command.plan_id for command in in_force}):
            steps = steps_of(command for command in in_force if command.plan_id == plan_id)
            theirs = [step.time_s for step in steps if step.coil == coil]
            if theirs and theirs[0] <= ours[-1] and ours[0] <= theirs[-1]:
                return f"plan {plan_id} holds the {coil} coil until {format_time(theirs[-1])}"
    for load in plan.loads:
        for command in in_force:
            until = command.steps[-1].time
            if (
                command.uplink_at.timestamp() <= load.steps[-1].time_s
                and load.uplink.rise_s <= until.timestamp()
            ):
                holder = f"command {command.id} of plan {command.plan_id}"
                return f"{holder} holds the timer until {format_time(until)}"
    return None
