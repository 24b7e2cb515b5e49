"""The state of a spacecraft at a time: its newest attitude, carried through the steps that have gone out."""

from collections.abc import Iterable
from dataclasses import dataclass

from sqlalchemy import Connection

from decoder.profile import Profile
from operations import orbits
from solver.coils import CoilState, Step
from solver.dynamics import SpinState, fly
from solver.environment.frames import DAY_S
from solver.orbits.orbit import Orbit
from store import attitudes, commands
from store.attitudes import Attitude
from store.commands import Command
from store.errors import Conflict
from store.paging import Window

# Some days of revolutions: not every tape carries the spin period or a coil's monitor.
_LOOK_BACK_REVOLUTIONS = 30


@dataclass(frozen=True)
class State:
    """It rests on `attitude` and `orbit`. `notes` say what had to be assumed."""

    spin: SpinState
    coils: CoilState
    attitude: Attitude
    orbit: Orbit
    notes: list[str]


def steps_of(loads: Iterable[Command], after_s: float = float("-inf")) -> list[Step]:
    """In time order."""
    steps = (step.timed() for load in loads for step in load.steps)
    return sorted((step for step in steps if step.time_s > after_s), key=lambda step: step.time_s)


def state_at(db: Connection, profile: Profile, time_s: float) -> State:
    """Raises Conflict, with the reason, if the state is not known."""
    recent = attitudes.listing(db, profile.code, Window(_LOOK_BACK_REVOLUTIONS, newest_first=True)).items
    attitude = _trusted(recent, profile, time_s)
    spin, coils, notes = _last_seen(recent, profile)
    orbit = orbits.require(db, profile.code, time_s)
    doubted = steps_of(commands.find(db, "uncertain", code=profile.code), spin.time_s)
    if doubted and doubted[0].time_s <= time_s:
        raise Conflict(
            "an uncertain command may have run since the newest attitude; confirm or cancel it first"
        )
    sent = steps_of(commands.find(db, "sent", code=profile.code), spin.time_s)
    flown = [step for step in sent if step.time_s <= time_s]
    spin = fly(orbit, profile, spin, flown, time_s, coils).state(0)
    for step in flown:
        coils = coils.after(step)
    return State(spin, coils, attitude, orbit, notes)


def _trusted(recent: list[Attitude], profile: Profile, time_s: float) -> Attitude:
    if not recent:
        raise Conflict(f"{profile.name} has no attitude to plan from")
    attitude = recent[0]
    if attitude.quality == "ambiguous":
        raise Conflict(
            f"the newest attitude (rev {attitude.rev}) is ambiguous: give a prior or choose its branch"
        )
    if (age_days := abs(time_s - attitude.end.timestamp()) / DAY_S) > profile.limits.attitude_age_days:
        raise Conflict(
            f"the newest attitude (rev {attitude.rev}) is stale: it lies {age_days:.1f} days "
            f"from the plan's start, and the limit is {profile.limits.attitude_age_days:g}"
        )
    return attitude


def _last_seen(recent: list[Attitude], profile: Profile) -> tuple[SpinState, CoilState, list[str]]:
    newest, notes = recent[0], []
    if newest.provisional or newest.quality != "good":
        kind = "provisional" if newest.provisional else newest.quality
        notes.append(f"the attitude is {kind}, with a sigma of {newest.sigma_deg:.2f} degrees")
    if (spin_rpm := next((one.spin_rpm for one in recent if one.spin_rpm), None)) is None:
        notes.append(f"no recent revolution measures the spin, so {profile.body.spin_rpm:g} rpm is assumed")
    seen = {
        coil: setting for one in recent[::-1] for coil, setting in one.coils.items() if setting is not None
    }
    if unseen := [coil.upper() for coil in newest.coils if coil not in seen]:
        notes.append(f"no recent monitor shows {', '.join(unseen)}, so 0 is assumed")
    final = newest.final
    spin = SpinState(final.time.timestamp(), final.ra_deg, final.dec_deg, spin_rpm or profile.body.spin_rpm)
    return spin, CoilState(**seen), notes
