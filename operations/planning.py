"""Making a plan from the state of the spacecraft, and admitting it beside the plans that exist.

Plans are flown one after another. A new one starts after the last step of the others and builds on them.
Only a safe plan may overlap others, and it supersedes them.
"""

from contextlib import suppress
from dataclasses import dataclass, replace

from sqlalchemy import Connection

from decoder.errors import InputError
from decoder.profile import Profile
from decoder.times import format_time
from operations import commanding, orbits, sending
from operations.passes import rev_count
from operations.state import State, state_at, steps_of
from solver.control.loads import GUARD_S
from solver.control.manual import manual_plan
from solver.control.plan import Plan, PlanRefused, make_plan
from solver.control.safe import OnBoard, safe_plan
from solver.records import Step
from store import commands, log, plans, settings, spacecraft
from store.commands import IN_FORCE, WAITING, Command
from store.database import Lock, lock
from store.errors import Conflict
from store.plans import Order, Premises, StartingAttitude

# Left before the first uplink, unless the request names its own time.
REVIEW_TIME_S = 300


@dataclass(frozen=True)
class Draft:
    """`last_change` marks how far the commands' log had come when it was made."""

    profile: Profile
    plan: Plan
    state: State | None
    premises: Premises
    last_change: int = 0


def draft(db: Connection, code: int, order: Order) -> Draft:
    """Nothing is stored."""
    profile, now_s = spacecraft.profile_of(db, code), settings.now_s(db)
    at_s = order.at.timestamp() if order.at else now_s + REVIEW_TIME_S
    last_change = commands.last_change(db)
    try:
        made = (
            _safe(db, profile, at_s, now_s) if order.goal == "safe" else _ordinary(db, profile, order, at_s)
        )
    except PlanRefused as refusal:
        raise Conflict(str(refusal)) from None
    notes, loads = list(made.state.notes) if made.state else [], made.plan.loads
    if made.premises.supersedes:
        superseded = ", ".join(map(str, made.premises.supersedes))
        notes.append(f"this supersedes plan {superseded}, whose waiting commands are cancelled")
    elif made.state and (unsent := sorted({one.plan_id for one in made.state.loads if one.state != "sent"})):
        notes.append(f"this builds on plan {', '.join(map(str, unsent))}, goes after it, and falls with it")
    if loads and loads[0].uplink.set_s <= now_s:
        notes.append(f"the first uplink is over by the station's clock ({format_time(now_s)}), so it expires")
    return replace(
        made, plan=replace(made.plan, warnings=[*notes, *made.plan.warnings]), last_change=last_change
    )


def _ordinary(db: Connection, profile: Profile, order: Order, at_s: float) -> Draft:
    replaced = _replaced(db, profile.code, order)
    others = [one for one in _ahead(db, profile.code, at_s) if one.id not in replaced]
    after_s = max([at_s, *(one.last_step_s + GUARD_S for one in others)])
    if order.replaces is not None and order.at is None:
        at_s = after_s
    made = _from_state(db, profile, order, at_s, replaced)
    if clash := _clash(made.plan, others):
        raise Conflict(f"{clash}; cancel that plan, or start after {format_time(after_s)}")
    if any(one.last_step_s > at_s for one in others):
        # They end before its first pass, but move the spacecraft meanwhile.
        made = _from_state(db, profile, order, after_s, replaced)
    return made


def _from_state(db: Connection, profile: Profile, order: Order, at_s: float, without: list[int]) -> Draft:
    state = state_at(db, profile, at_s, without=without, nominal=order.nominal)
    orbit, rev_at = state.orbit.elements(), rev_count(db, profile, at_s)
    if order.goal == "manual":
        plan = manual_plan(
            orbit,
            profile,
            state.spin,
            at_s=at_s,
            steps=[step.timed() for step in order.steps],
            coils=state.coils,
            calibration=state.calibration,
            start_sigma_deg=state.sigma_deg,
            rev_at=rev_at,
        )
    else:
        plan = make_plan(
            orbit,
            profile,
            state.spin,
            at_s=at_s,
            goal=order.goal,
            days=order.days,
            target_rpm=order.target_rpm,
            target=(order.target.ra_deg, order.target.dec_deg) if order.target else None,
            coils=state.coils,
            calibration=state.calibration,
            start_sigma_deg=state.sigma_deg,
            rev_at=rev_at,
        )
    premises = Premises(orbit_id=state.orbit.id, builds_on=[one.id for one in state.loads])
    return Draft(profile, plan, state, premises)


def _safe(db: Connection, profile: Profile, at_s: float, now_s: float) -> Draft:
    others = _ahead(db, profile.code, min(at_s, now_s))
    waiting = [one.id for one in commands.find(db, *WAITING, code=profile.code)]
    state = None
    with suppress(InputError):
        state = state_at(db, profile, at_s, without=waiting)
    orbit = orbits.nearest(db, profile.code, at_s)
    gone_out = [one for one in others if one.state not in WAITING]
    plan = safe_plan(
        orbit.elements(),
        profile,
        at_s=at_s,
        pending=[
            OnBoard(one.id, one.uplink_at.timestamp(), one.expires_at.timestamp(), steps_of([one]))
            for one in gone_out
        ],
        rest_kp=_resting_level(db, profile.code),
        spin_rpm=state.spin.spin_rpm if state else None,
        start=state.spin if state else None,
        coils=state.coils if state else None,
        calibration=state.calibration if state else None,
        start_sigma_deg=state.sigma_deg if state else 0,
        rev_at=rev_count(db, profile, at_s),
    )
    premises = Premises(orbit_id=orbit.id, supersedes=sorted({one.plan_id for one in others}))
    return Draft(profile, plan, state, premises)


def _resting_level(db: Connection, code: int) -> int | None:
    """Where the planner last left KP. Each of its loads ends with KP at rest."""
    for load in reversed(commands.find(db, "sending", "sent", "uncertain", code=code)):
        levels = [step.setting for step in load.steps if step.coil == "KP"]
        if levels and plans.get(db, load.plan_id).goal != "manual":
            return levels[-1]
    return None


def _ahead(db: Connection, code: int, time_s: float) -> list[Command]:
    return [one for one in commands.find(db, *IN_FORCE, code=code) if one.last_step_s >= time_s]


def _replaced(db: Connection, code: int, order: Order) -> list[int]:
    """The waiting commands that this plan is to take the place of: the named plan's, and any after them."""
    if order.replaces is None:
        return []
    if plans.get(db, order.replaces).spacecraft != code:
        raise Conflict(f"plan {order.replaces} is for another spacecraft")
    return [one.id for one in commands.find(db, *WAITING, code=code) if one.plan_id >= order.replaces]


def _clash(plan: Plan, others: list[Command]) -> str | None:
    """A load counts on an empty timer, and a plan that is already made counts on nothing coming before it."""
    if not (plan.loads and others):
        return None
    last = max(others, key=lambda one: one.last_step_s)
    if last.last_step_s < plan.loads[0].uplink.rise_s:
        return None
    theirs = {step.coil for one in others if one.plan_id == last.plan_id for step in one.steps}
    shared = sorted(theirs & {step.coil for step in plan.steps})
    held = f"{shared[0]} coil" if shared else "timer"
    return f"plan {last.plan_id} holds the {held} until {format_time(last.last_step_s)}"


def already_made(db: Connection, code: int, author: str, order: Order, key: str | None) -> plans.Plan | None:
    """The plan that an earlier try of this very request made."""
    if key is None:
        whole = [one for one in plans.live(db, code) if all(load.state in IN_FORCE for load in one.commands)]
        # A safe plan is the same again only if nothing has been planned since.
        known = whole[-1:] if order.goal == "safe" else whole[::-1]
        return next((one for one in known if (one.author, one.request) == (author, order)), None)
    keyed = plans.with_key(db, author, key)
    if keyed and (keyed.spacecraft, keyed.request) != (code, order):
        raise Conflict(f"this Idempotency-Key made plan {keyed.id}, from a different request")
    return keyed


def create(
    db: Connection, code: int, author: str, order: Order, key: str | None, made: Draft
) -> tuple[plans.Plan, bool]:
    """Store a plan, with a draft command for each load. Returns it, and whether it is new.

    `made` was drafted with no lock held. If commands have moved since, it is drafted again.
    """
    lock(db, Lock.PLANS)
    commanding.notice_copy(db)
    sending.tidy(db)
    if known := already_made(db, code, author, order, key):
        return known, False
    if made.last_change != commands.last_change(db):
        made = draft(db, code, order)
    serials = commands.take_serials(db, len(made.plan.loads))
    record = made.plan.record(made.profile, serials[0] if serials else 1)
    start = StartingAttitude.model_validate(made.state.attitude) if made.state else None
    plan_id = plans.add(db, code, author, key, order, start, made.premises, record)
    log.add(db, author, "plan", f"plan {plan_id}", order.goal, code)
    displaced = _replaced(db, code, order)
    for waiting in commands.find(db, *WAITING, code=code):
        if waiting.id in displaced or waiting.plan_id in made.premises.supersedes:
            commanding.move(db, waiting, "cancelled", author, f"superseded by plan {plan_id}")
    for load, message in zip(made.plan.loads, record.messages, strict=True):
        commands.add(db, plan_id, author, message, [Step.of(step) for step in load.steps])
    sending.tidy(db)
    return plans.get(db, plan_id), True
