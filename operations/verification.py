"""Holding a solved revolution against the plans that were being flown."""

from sqlalchemy import Connection

from decoder.measurements import Measurements
from decoder.profile import Profile
from operations.state import steps_of
from solver.control.verify import SWITCH_TOLERANCE_S, axis_miss_deg, compare_monitors
from store import alarms, commands, plans
from store.attitudes import Attitude
from store.commands import Command
from store.plans import Check, Plan
from store.revolutions import RevolutionRow


def verify(
    db: Connection,
    revolution: RevolutionRow,
    profile: Profile,
    measurements: Measurements,
    attitude: Attitude,
) -> None:
    for plan in plans.flown_during(db, profile.code, revolution.first_time, revolution.last_time):
        gone_out = commands.find(db, "sent", "uncertain", code=profile.code)
        if (check := _check(plan, gone_out, profile, measurements, attitude)) is None:
            continue
        plans.put_check(db, plan.id, check)
        if plans.verification(db, plan.id).revolutions[-1] == check and not (
            check.problem and revolution.quiet
        ):
            message = check.problem and f"plan {plan.id}, rev {revolution.rev}: {check.problem}"
            alarms.update(db, "plan", f"plan {plan.id}", message, profile.code)


def _check(
    plan: Plan, gone_out: list[Command], profile: Profile, measurements: Measurements, attitude: Attitude
) -> Check | None:
    if plan.predicted is None:
        return None
    sent = [load for load in plan.commands if load.state == "sent"]
    steps, epoch_s, end_s = steps_of(sent), attitude.epoch.timestamp(), plan.predicted.time.timestamp()
    # The prediction holds until a load of this plan is missed, or another plan takes over.
    unsent = steps_of(load for load in plan.commands if load not in sent)
    others = steps_of((load for load in gone_out if load not in sent), steps[0].time_s)
    holds_until_s = min([end_s, *(step.time_s for step in unsent + others)])
    coils = {step.coil for step in steps}
    monitored_until_s = min([end_s, *(step.time_s for step in others if step.coil in coils)])
    monitors = compare_monitors(steps, measurements, until_s=monitored_until_s - SWITCH_TOLERANCE_S)
    miss_deg = None
    if attitude.quality != "ambiguous" and epoch_s <= holds_until_s:
        miss_deg = axis_miss_deg(plan.track, epoch_s, attitude.ra_deg, attitude.dec_deg)
    if not monitors.checked and miss_deg is None:
        return None
    problem = monitors.first_mismatch
    if not problem and miss_deg and miss_deg > profile.limits.plan_miss_deg + 3 * attitude.sigma_deg:
        problem = f"the axis is {miss_deg:.1f} degrees from the prediction"
    return Check(
        revolution_id=attitude.revolution_id,
        rev=attitude.rev,
        epoch=attitude.epoch,
        monitors_checked=monitors.checked,
        monitors_mismatched=monitors.mismatched,
        axis_miss_deg=None if miss_deg is None else round(miss_deg, 4),
        problem=problem,
    )
