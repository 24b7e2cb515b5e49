"""Making a plan from what the store knows: the newest attitude, the coils and the commands already sent."""

from dataclasses import replace

from sqlalchemy import Connection

from decoder.profile import Profile
from decoder.times import format_time, parse_time
from solver.control.plan import Plan, PlanRefused, make_plan
from solver.dynamics import CoilState, SpinState, fly
from solver.environment.frames import DAY_S
from store import attitudes, orbits, plans, revolutions, settings, spacecraft
from store.database import Json
from store.errors import Conflict
from store.paging import Window

# Left before the first uplink, unless the request names its own time.
REVIEW_TIME_S = 300
_LOOK_BACK_REVOLUTIONS = 30


def draft(db: Connection, code: int, request: Json) -> tuple[Profile, Plan, Json]:
    """The profile, the plan, and the attitude that it starts from. Nothing is stored."""
    profile, now_s = spacecraft.profile_of(db, code), settings.now_s(db)
    at_s = parse_time(request["at"]) if request["at"] else now_s + REVIEW_TIME_S
    recent = attitudes.listing(db, code, Window(_LOOK_BACK_REVOLUTIONS, newest_first=True))["items"]
    attitude = _usable(recent, profile, at_s)
    start, coils, notes = _last_seen(recent, profile)
    orbit = orbits.require(db, code, at_s)

    # What was sent and has run since the last measurement has moved the axis and the coils.
    sent = plans.steps_in(db, code, ["sent"], start.time_s)
    if flown := [step for step in sent if step.time_s <= at_s]:
        start = fly(orbit, profile, start, flown, at_s, coils).state(0)
        for step in flown:
            coils = coils.after(step)
    if any(
        step.time_s <= at_s for step in plans.steps_in(db, code, ["uncertain"], parse_time(attitude["end"]))
    ):
        raise Conflict(
            "an uncertain command may have run since the newest attitude; confirm or cancel it first"
        )

    target = request["target"] and (request["target"]["ra_deg"], request["target"]["dec_deg"])
    try:
        plan = make_plan(
            orbit,
            profile,
            start,
            at_s=at_s,
            goal=request["goal"],
            days=request["days"],
            target_rpm=request["target_rpm"],
            target=target,
            coils=coils,
            rev_at=revolutions.count_near(db, code, at_s),
        )
    except PlanRefused as refusal:
        raise Conflict(str(refusal)) from None

    if plan.loads and plan.loads[0].uplink.set_s <= now_s:
        notes.append(f"the first uplink is over by the station's clock ({format_time(now_s)}), so it expires")
    others = plans.steps_in(db, code, ["draft", "approved", "sending", "sent", "uncertain"], at_s)
    if others and others[0].time_s < plan.track.time_s[-1]:
        notes.append(f"this prediction leaves out another plan's steps, from {format_time(others[0].time_s)}")
    return profile, replace(plan, warnings=[*notes, *plan.warnings]), attitude


def _usable(recent: list[Json], profile: Profile, at_s: float) -> Json:
    if not recent:
        raise Conflict(f"{profile.name} has no attitude to plan from")
    attitude = recent[0]
    if attitude["quality"] == "ambiguous":
        raise Conflict(
            f"the newest attitude (rev {attitude['rev']}) is ambiguous: give a prior or choose its branch"
        )
    age_days = (at_s - parse_time(attitude["end"])) / DAY_S
    if abs(age_days) > profile.limits.attitude_age_days:
        raise Conflict(
            f"the newest attitude (rev {attitude['rev']}) is stale: it lies {abs(age_days):.1f} days "
            f"from the plan's start, and the limit is {profile.limits.attitude_age_days:g}"
        )
    return attitude


def _last_seen(recent: list[Json], profile: Profile) -> tuple[SpinState, CoilState, list[str]]:
    newest, notes = recent[0], []
    if newest["provisional"] or newest["quality"] != "good":
        kind = "provisional" if newest["provisional"] else newest["quality"]
        notes.append(f"the attitude is {kind}, with a sigma of {newest['sigma_deg']:.2f} degrees")
    spin_rpm = next((one["spin_rpm"] for one in recent if one["spin_rpm"]), None)
    if spin_rpm is None:
        notes.append(f"no recent revolution measures the spin, so {profile.body.spin_rpm:g} rpm is assumed")
    seen = {}
    for coil in ("mac", "kp", "msc"):
        seen[coil] = next((one["coils"][coil] for one in recent if one["coils"][coil] is not None), None)
    if unseen := [coil.upper() for coil, setting in seen.items() if setting is None]:
        notes.append(f"no recent monitor shows {', '.join(unseen)}, so 0 is assumed")
    final = newest["final"]
    start = SpinState(
        parse_time(final["time"]), final["ra_deg"], final["dec_deg"], spin_rpm or profile.body.spin_rpm
    )
    return start, CoilState(**{coil: setting or 0 for coil, setting in seen.items()}), notes
