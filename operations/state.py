"""The state of a spacecraft at a time.

It is the last trusted attitude, carried through every step that has gone out or is waiting to, with the
coils as past attitudes show them to be. Planning, release and prediction all ask here.
"""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
from sqlalchemy import Connection

from decoder.measurements import MONITORS, Measurements
from decoder.profile import Profile
from decoder.records import Record
from decoder.times import to_datetime
from operations import coils, learning, orbits
from solver.coils import COILS, CoilState, Step
from solver.control.calibration import carry
from solver.dynamics import SpinState
from solver.environment.frames import DAY_S
from solver.records import Calibration, TimedDirection
from store import attitudes, commands, revolutions, settings, spacecraft, tapes
from store.attitudes import Attitude
from store.commands import IN_FORCE, Command
from store.errors import Conflict
from store.orbits import Orbit
from store.plans import StartingAttitude

# Some days of revolutions: not every tape carries the spin period or a coil's monitor.
_LOOK_BACK_REVOLUTIONS = 30
_LAST_ORBIT_READINGS = 60  # a monitor is read once in 128 s


class Basis(Record):
    attitude: StartingAttitude
    orbit_id: int
    command_ids: list[int]


class SpacecraftState(TimedDirection):
    sigma_deg: float
    spin_rpm: float
    coils: dict[str, int]
    calibration: Calibration
    rests_on: Basis
    warnings: list[str]


@dataclass(frozen=True)
class State:
    """It rests on `attitude`, `orbit` and the `loads` flown since. `notes` say what had to be assumed."""

    spin: SpinState
    sigma_deg: float
    coils: CoilState
    calibration: Calibration
    attitude: Attitude
    orbit: Orbit
    loads: list[Command]
    notes: list[str]

    def record(self) -> SpacecraftState:
        start = StartingAttitude.model_validate(self.attitude)
        return SpacecraftState.at(
            self.spin.ra_deg,
            self.spin.dec_deg,
            time=to_datetime(self.spin.time_s),
            sigma_deg=round(self.sigma_deg, 5),
            spin_rpm=round(self.spin.spin_rpm, 5),
            coils=vars(self.coils),
            calibration=self.calibration,
            rests_on=Basis(
                attitude=start, orbit_id=self.orbit.id, command_ids=[one.id for one in self.loads]
            ),
            warnings=self.notes,
        )


def steps_of(loads: Iterable[Command], after_s: float = float("-inf")) -> list[Step]:
    """In time order."""
    steps = (step.timed() for load in loads for step in load.steps)
    return sorted((step for step in steps if step.time_s > after_s), key=lambda step: step.time_s)


def describe(db: Connection, code: int, time_s: float | None) -> SpacecraftState:
    return state_at(
        db, spacecraft.profile_of(db, code), settings.now_s(db) if time_s is None else time_s
    ).record()


def state_at(
    db: Connection, profile: Profile, time_s: float, *, without: Collection[int] = (), nominal: bool = False
) -> State:
    """Raises Conflict, with the reason, if the state is not known.

    The commands `without` are left out. With `nominal`, the profile's coils stand in for the learnt ones.
    """
    # While a tape arrives, its first rough answers say nothing against the attitude before it.
    recent = attitudes.recent(db, profile.code, _LOOK_BACK_REVOLUTIONS)
    recent = [one for one in recent if not (one.provisional and one.quality == "ambiguous")] or recent
    attitude = _trusted(recent, profile)
    in_force = [one for one in commands.find(db, *IN_FORCE, code=profile.code) if one.id not in without]
    unseen = _drafted_after(db, attitude, in_force)
    seen = [one for one in in_force if one.state == "sent" and one not in unseen]
    end_s = attitude.end.timestamp()
    begun = [one for one in in_force if one.first_step_s <= time_s]
    loads = [one for one in begun if one.last_step_s > end_s or one in unseen]
    _require_fresh(attitude, profile, time_s, loads, settings.now_s(db))
    if doubted := [one.id for one in loads if one.state == "uncertain"]:
        raise Conflict(
            f"uncertain command {doubted[0]} may have run since the newest attitude; "
            "confirm or cancel it first"
        )

    held, notes = _coils(db, profile, attitude, recent, steps_of(seen))
    start, assumed = _start(recent, profile)
    calibration = learning.calibration(db, profile, [] if nominal else recent, steps_of(seen))
    steps = sorted(
        [*steps_of(unseen), *steps_of((one for one in loads if one not in unseen), end_s)],
        key=lambda step: step.time_s,
    )
    orbit = orbits.spanning(
        db, profile.code, min([start.time_s, *(step.time_s - 1 for step in steps)]), time_s
    )
    sigma_deg = attitude.final_sigma_deg or attitude.sigma_deg
    if steps and steps[0].time_s < end_s:
        start = carry(orbit.elements(), profile, calibration, start, 0, [], held, steps[0].time_s - 1)[0]
    flown = [step for step in steps if step.time_s <= time_s]
    spin, sigma_deg = carry(orbit.elements(), profile, calibration, start, sigma_deg, flown, held, time_s)
    for step in flown:
        held = held.after(step)
    return State(spin, sigma_deg, held, calibration, attitude, orbit, loads, [*assumed, *notes])


def _trusted(recent: list[Attitude], profile: Profile) -> Attitude:
    if not recent:
        raise Conflict(f"{profile.name} has no attitude to plan from")
    if recent[0].quality == "ambiguous":
        raise Conflict(
            f"the newest attitude (rev {recent[0].rev}) is ambiguous: give a prior or choose its branch"
        )
    return recent[0]


def _require_fresh(
    attitude: Attitude, profile: Profile, time_s: float, loads: list[Command], now_s: float
) -> None:
    """Planned steps may carry an attitude further than its age allows, provided that it is fresh now."""
    end_s, limit_days = attitude.end.timestamp(), profile.limits.attitude_age_days
    age_s, since = abs(time_s - end_s), "the plan's start"
    if (
        age_s > limit_days * DAY_S
        and loads
        and time_s - max(one.last_step_s for one in loads) < limit_days * DAY_S
    ):
        age_s, since = min(now_s, time_s) - end_s, "now"
    if age_s > limit_days * DAY_S:
        raise Conflict(
            f"the newest attitude (rev {attitude.rev}) is stale: it lies {age_s / DAY_S:.1f} days "
            f"from {since}, and the limit is {limit_days:g}"
        )


def _drafted_after(db: Connection, attitude: Attitude, loads: list[Command]) -> list[Command]:
    """The loads that the attitude cannot show, though it is dated after their first steps.

    That happens in a rehearsal whose tape runs ahead of the clock.
    """
    early = [one for one in loads if one.first_step_s <= attitude.end.timestamp()]
    if not early:
        return []
    received: datetime = max(tape.received_at for tape in tapes.of_revolution(db, attitude.revolution_id))
    return [
        one for one in early if one.history[0].time > received and one.first_step_s > received.timestamp()
    ]


def _start(recent: list[Attitude], profile: Profile) -> tuple[SpinState, list[str]]:
    newest, notes = recent[0], []
    if newest.provisional or newest.quality != "good":
        kind = "provisional" if newest.provisional else newest.quality
        notes.append(f"the attitude is {kind}, with a sigma of {newest.sigma_deg:.2f} degrees")
    if (spin_rpm := next((one.spin_rpm for one in recent if one.spin_rpm), None)) is None:
        spin_rpm = profile.body.spin_rpm
        notes.append(f"no recent revolution measures the spin, so {spin_rpm:g} rpm is assumed")
    return SpinState(
        newest.final.time.timestamp(), newest.final.ra_deg, newest.final.dec_deg, spin_rpm
    ), notes


def _coils(
    db: Connection, profile: Profile, attitude: Attitude, recent: list[Attitude], sent: list[Step]
) -> tuple[CoilState, list[str]]:
    """The coils as the attitude's arc ends. Monitors that are newer still must bear them out."""
    end_s, limit_s = attitude.end.timestamp(), profile.limits.attitude_age_days * DAY_S
    since = max(recent[-1].start, to_datetime(end_s - limit_s))
    since -= timedelta(seconds=max(0, *(-one.stamps_ahead_s for one in recent)))
    parts = [learning.monitors(db, profile, one) for one in revolutions.since(db, profile.code, since)]
    read = Measurements.merge(parts)
    held, notes = {}, []
    for coil in COILS:
        rows = np.isfinite(values := read.column(MONITORS[coil]))
        read_s, values, own = read.time_s[rows], values[rows], [step for step in sent if step.coil == coil]
        setting = coils.setting_at(coil, end_s, read_s, values, own, end_s - limit_s)
        notes += setting.notes
        if not own:
            last_seen = values[read_s <= end_s][-_LAST_ORBIT_READINGS:]
            notes += coils.require_at_rest(coil, setting, last_seen, attitude.start.timestamp())
        if len(read_s) and read_s[-1] > end_s:
            newest = coils.setting_at(coil, read_s[-1], read_s, values, own, end_s - limit_s).value
            expected = [setting.value, *(step.setting for step in own if end_s < step.time_s <= read_s[-1])]
            if newest != expected[-1]:
                raise Conflict(
                    f"the {coil} coil is in doubt: it has gone to {newest} since the newest attitude, "
                    "and no command explains that. Wait for a newer attitude, or send a safe plan"
                )
        held[coil.lower()] = setting.value
    return CoilState(**held), notes
