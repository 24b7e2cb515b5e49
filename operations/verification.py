"""Holding a solved revolution against the plans that were being flown."""

from dataclasses import replace
from datetime import timedelta
from math import hypot

from sqlalchemy import Connection

from decoder.measurements import Measurements
from decoder.profile import Profile
from operations import learning
from operations.state import steps_of
from solver.control.verify import SWITCH_TOLERANCE_S, compare_monitors, predicted_at
from solver.environment.frames import angle_deg, unit_vector
from store import alarms, attitudes, commands, plans, revolutions, spacecraft
from store.attitudes import Attitude
from store.plans import Check, Plan
from store.revolutions import RevolutionRow


def verify(
    db: Connection,
    revolution: RevolutionRow,
    profile: Profile,
    measurements: Measurements,
    attitude: Attitude,
) -> None:
    if not revolution.ahead_of_clock:
        ahead = timedelta(seconds=attitude.stamps_ahead_s)
        span = revolution.first_time - ahead, revolution.last_time - ahead
        measurements = replace(measurements, time_s=measurements.time_s - attitude.stamps_ahead_s)
        for plan in plans.flown_during(db, profile.code, *span):
            plans.put_check(db, plan.id, revolution.id, _check(db, plan, profile, measurements, attitude))
            _judge(db, plan, may_raise=not revolution.quiet)


def check_again(db: Connection, plan_id: int) -> None:
    """After one of its loads has been taken back."""
    plan = plans.get(db, plan_id)
    profile = spacecraft.profile_of(db, plan.spacecraft)
    for old in plan.verification.revolutions:
        attitude, revolution = (
            attitudes.own_and_current(db, old.revolution_id)[0],
            revolutions.get(db, old.revolution_id),
        )
        monitors = learning.monitors(db, profile, revolution)
        new = _check(db, plan, profile, monitors, attitude) if attitude else None
        plans.put_check(db, plan.id, old.revolution_id, new)
    _judge(db, plan)


def forget(db: Connection, revolution_id: int) -> None:
    """The revolution no longer has an attitude, so it is no evidence for or against any plan."""
    for plan_id in plans.drop_checks(db, revolution_id):
        _judge(db, plans.get(db, plan_id))


def _judge(db: Connection, plan: Plan, *, may_raise: bool = True) -> None:
    """The alarm follows the newest revolution."""
    newest = next(reversed(plans.verification(db, plan.id).revolutions), None)
    message = f"plan {plan.id}, rev {newest.rev}: {newest.problem}" if newest and newest.problem else None
    if may_raise or message is None:
        alarms.update(db, "plan", f"plan {plan.id}", message, plan.spacecraft)


def _check(
    db: Connection, plan: Plan, profile: Profile, measurements: Measurements, attitude: Attitude
) -> Check | None:
    if not (sent := [load for load in plan.commands if load.state == "sent"]):
        return None
    steps, epoch_s = steps_of(sent), attitude.epoch.timestamp()
    # The prediction holds until a load of this plan is missed, or a later plan takes over.
    unsent = steps_of(load for load in plan.commands if load not in sent)
    gone_out = commands.find(db, "sent", "uncertain", code=profile.code)
    others = steps_of(load for load in gone_out if load.id > sent[-1].id)
    holds_until_s = min([plan.end_s, *(step.time_s for step in unsent + others)])
    coils = {step.coil for step in steps}
    monitored_until_s = min([plan.end_s, *(step.time_s for step in others if step.coil in coils)])
    monitors = compare_monitors(steps, measurements, until_s=monitored_until_s - SWITCH_TOLERANCE_S)
    problem, miss_deg, allowed_deg = monitors.first_mismatch, None, None
    if (
        attitude.quality != "ambiguous"
        and epoch_s <= holds_until_s
        and (planned := predicted_at(plan.track, epoch_s))
    ):
        miss_deg = round(
            float(angle_deg(*(unit_vector(one.ra_deg, one.dec_deg) for one in (planned, attitude)))), 4
        )
        allowed_deg = round(
            profile.limits.plan_miss_deg + 3 * hypot(attitude.sigma_deg, planned.sigma_deg or 0), 4
        )
        if not problem and miss_deg > allowed_deg:
            problem = (
                f"the axis is {miss_deg:.1f} degrees from the prediction; the limit is {allowed_deg:.1f}"
            )
    if not monitors.checked and miss_deg is None:
        return None
    return Check(
        revolution_id=attitude.revolution_id,
        rev=attitude.rev,
        epoch=attitude.epoch,
        monitors_checked=monitors.checked,
        monitors_mismatched=monitors.mismatched,
        monitors_stray=monitors.strays,
        axis_miss_deg=miss_deg,
        axis_allowed_deg=allowed_deg,
        problem=problem,
    )
