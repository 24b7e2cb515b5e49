"""Holding a solved revolution against the plans that were being flown."""

from sqlalchemy import Connection

from decoder.measurements import Measurements
from decoder.profile import Profile
from decoder.times import parse_time
from solver.control.verify import SWITCH_TOLERANCE_S, axis_miss_deg, compare_monitors
from store import alarms, plans
from store.database import Json
from store.sql import Record, jsonb, rows, run, scalar


def verify(
    db: Connection, revolution: Record, profile: Profile, measurements: Measurements, attitude: Json
) -> None:
    sql = """SELECT id, plan FROM plans p WHERE spacecraft = :code
             AND CAST(plan -> 'predicted' ->> 'time' AS timestamptz) >= :start
             AND EXISTS (SELECT FROM commands WHERE plan_id = p.id
                         AND state = 'sent' AND expires_at < :end)"""
    for plan in rows(db, sql, code=profile.code, start=revolution.first_time, end=revolution.last_time):
        result = _result(db, plan, profile, measurements, attitude)
        if result is None:
            continue
        sql = """INSERT INTO verifications VALUES (:plan, :revolution, :result)
                 ON CONFLICT (plan_id, revolution_id) DO UPDATE SET result = excluded.result"""
        run(db, sql, plan=plan.id, revolution=revolution.id, result=jsonb(result))
        sql = "SELECT max(result ->> 'epoch') FROM verifications WHERE plan_id = :plan"
        if scalar(db, sql, plan=plan.id) == result["epoch"] and not (result["problem"] and revolution.quiet):
            message = result["problem"] and f"plan {plan.id}, rev {revolution.rev}: {result['problem']}"
            alarms.update(db, "plan", f"plan {plan.id}", message, profile.code)


def _result(
    db: Connection, plan: Record, profile: Profile, measurements: Measurements, attitude: Json
) -> Json | None:
    code, epoch_s = profile.code, parse_time(attitude["epoch"])
    steps = plans.steps_in(db, code, ["sent"], plan_id=plan.id)
    # The prediction holds until a load of this plan is missed, or another plan takes over.
    unsent = plans.steps_in(
        db, code, ["draft", "approved", "rejected", "cancelled", "expired"], plan_id=plan.id
    )
    others = [
        step for step in plans.steps_in(db, code, ["sent", "uncertain"], steps[0].time_s) if step not in steps
    ]
    end_s = parse_time(plan.plan["predicted"]["time"])
    holds_until_s = min([end_s, *(step.time_s for step in unsent + others)])
    coils = {step.coil for step in steps}
    monitored_until_s = min([end_s, *(step.time_s for step in others if step.coil in coils)])

    monitors = compare_monitors(steps, measurements, until_s=monitored_until_s - SWITCH_TOLERANCE_S)
    miss_deg = None
    if attitude["quality"] != "ambiguous" and epoch_s <= holds_until_s:
        miss_deg = axis_miss_deg(plan.plan["track"], epoch_s, attitude["ra_deg"], attitude["dec_deg"])
    if not monitors.checked and miss_deg is None:
        return None
    problem = monitors.first_mismatch
    if not problem and miss_deg and miss_deg > profile.limits.plan_miss_deg + 3 * attitude["sigma_deg"]:
        problem = f"the axis is {miss_deg:.1f} degrees from the prediction"
    return {
        "revolution_id": attitude["revolution_id"],
        "rev": attitude["rev"],
        "epoch": attitude["epoch"],
        "monitors_checked": monitors.checked,
        "monitors_mismatched": monitors.mismatched,
        "axis_miss_deg": None if miss_deg is None else round(miss_deg, 4),
        "problem": problem,
    }
