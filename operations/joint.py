"""The fit across stored revolutions: claim a window, fit it with no lock held, commit what changed.

It follows the revolutions' own solves and feeds nothing back to them, so the two cannot chase each other.
"""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache

from sqlalchemy import Connection

from decoder.errors import InputError
from decoder.measurements import Measurements
from decoder.profile import Profile
from operations import limits, outcomes, solving
from operations.joint_window import MOST_DUE, FitWindow, window_about
from operations.state import steps_of
from solver.attitude import Attitude as SolvedAttitude
from solver.environment.frames import angle_deg, unit_vector
from solver.orbits.orbit import Orbit
from solver.records import Solution
from solver.revolutions import Alone, determine_jointly, is_too_little, middle_s, solve_alone
from store import alarms, attitudes, commands, frames, joint, orbits, revolutions, spacecraft
from store.attitudes import Announced, Attitude, Inputs, JointInputs
from store.commands import Command
from store.database import Lock, lock
from store.errors import Conflict
from store.joint import Entry
from store.revolutions import Guidance

# Longer than the pause between two tapes of a burst or an import, so that they share one fit.
STILL_S = 1.0
# A smaller change is made in place, with no event. At half a sigma, the rms error grows by an eighth.
_MATERIAL_SIGMAS, _MATERIAL_RATIO = 0.5, 1.5


@dataclass(frozen=True)
class Result:
    entry: Entry
    solution: Solution | None  # None if the joint fit adds nothing to what it shows alone
    inputs: Inputs | None
    reason: str | None  # why it has no attitude at all


@dataclass(frozen=True)
class Outcome:
    window: FitWindow
    profile: Profile
    command_ids: list[int]
    results: list[Result]  # of those that it may change, in time order


def claim(db: Connection, code: int, take: Callable[[Entry], bool]) -> FitWindow | None:
    """The next window to fit, if one is ready. `take` holds a revolution, unless another worker does."""
    lock(db, Lock.ARCHIVE)
    if (newest := next(filter(take, joint.due(db, code, 4 * MOST_DUE)), None)) is None:
        return None
    window = window_about(db, newest, take)
    if any(entry.state == "pending" for entry in window.entries):
        return None
    if newest.joint_failures >= outcomes.MAX_FAILURES:
        joint.mark_done(db, window.claimed)
        message = (
            f"the fit across revolutions up to rev {newest.rev} failed {newest.joint_failures} times; "
            "the worker's log says why, and the attitudes stay as they were"
        )
        alarms.update(db, "job", _subject(code), message, code)
        return None
    joint.begin_attempt(db, window.claimed)
    return window


def attempt(db: Connection, window: FitWindow, pause: Callable[[], object] = lambda: None) -> Outcome:
    """`pause` is called every few milliseconds of work, so that the caller can let other work go first."""
    profile, toml = spacecraft.source_of(db, window.entries[0].spacecraft)
    used = [entry for entry in window.entries if _takes_part(entry)]
    loads, parsed = _loads(db, window), cache(lambda orbit_id: orbits.get(db, orbit_id).elements())
    alone, inputs = dict[int, Alone](), dict[int, Inputs]()
    for entry in used if len(used) > 1 else ():
        pause()
        measurements = frames.of_revolution(db, entry).measurements(profile)
        if len(measurements) and (orbit := orbits.nearest(db, profile.code, middle_s(measurements))):
            alone[entry.id] = _alone(entry, measurements, parsed(orbit.id), profile)
            inputs[entry.id] = solving.inputs_of(measurements, orbit, toml, entry.guidance)
    found = dict(zip(alone, determine_jointly(list(alone.values()), steps_of(loads), pause), strict=True))

    command_ids = [load.id for load in loads]
    digest = hashlib.sha256("".join(one.model_dump_json() for one in inputs.values()).encode()).hexdigest()
    together = JointInputs(revolution_ids=list(inputs), command_ids=command_ids, sha256=digest)
    results = []
    for entry in (entry for entry in window.entries if entry.id in window.changed):
        pause()
        one = found.get(entry.id)
        if isinstance(one, SolvedAttitude) and one.joint:
            results.append(
                Result(entry, one.record(), inputs[entry.id].model_copy(update={"joint": together}), None)
            )
        else:
            results.append(Result(entry, None, None, str(one) if isinstance(one, InputError) else None))
    return Outcome(window, profile, command_ids, results)


def _takes_part(entry: Entry) -> bool:
    return (
        entry.state in ("solved", "unsolvable", "pending")
        and entry.frame_count > 0
        and not entry.ahead_of_clock
    )


def _alone(entry: Entry, measurements: Measurements, orbit: Orbit, profile: Profile) -> Alone:
    if entry.state == "unsolvable" and entry.reason and not is_too_little(entry.reason):
        # A misfit takes long to find again. Its coil monitors are still of use.
        return Alone(measurements, None, InputError(entry.reason))
    guidance = solving.for_solver(entry.guidance)
    return solve_alone(entry.rev, measurements, [orbit], profile, entry.guidance.method, guidance)


def _loads(db: Connection, window: FitWindow) -> list[Command]:
    first_s, last_s = window.entries[0].first_time.timestamp(), window.entries[-1].last_time.timestamp()
    sent = commands.find(db, "sent", code=window.entries[0].spacecraft)
    return [load for load in sent if load.first_step_s <= last_s and load.last_step_s >= first_s]


def commit(db: Connection, outcome: Outcome, results: Sequence[Result]) -> bool:
    """Store some of the results, unless an input has changed since it was read. They then stay due."""
    lock(db, Lock.ARCHIVE)
    window, code = outcome.window, outcome.profile.code
    if _is_stale(db, outcome):
        joint.end_attempt(db, window.claimed)
        return False
    for result in results:
        # Only a live revolution's own change may raise an alarm, and not the import of one beside it.
        _serve(
            db,
            outcome.profile,
            result,
            may_raise=result.entry.id in window.claimed and not result.entry.quiet,
        )
    joint.mark_done(db, [result.entry.id for result in results if result.entry.id in window.claimed])
    alarms.update(db, "job", _subject(code), None)
    return True


def _is_stale(db: Connection, outcome: Outcome) -> bool:
    window = outcome.window
    seen = {entry.id: entry for entry in window.entries}
    times = window.entries[0].first_time, window.entries[-1].first_time
    now = {
        one.id: one
        for one in joint.between(db, outcome.profile.code, *times)
        # The window may end between two that begin together.
        if one.id in seen or not (one.arriving or one.first_time in times)
    }
    if now.keys() != seen.keys() or [load.id for load in _loads(db, window)] != outcome.command_ids:
        return True
    return any(
        (entry.version, entry.ahead_of_clock) != (seen[key].version, seen[key].ahead_of_clock)
        or (key in window.claimed and entry.joint_due_at not in (None, seen[key].joint_due_at))
        for key, entry in now.items()
    )


def _serve(db: Connection, profile: Profile, result: Result, *, may_raise: bool) -> Attitude | None:
    """Make the result the revolution's current attitude, or go back to its own."""
    entry, served = result.entry, attitudes.current(db, result.entry.id)
    if result.solution and result.inputs:
        if (
            served
            and not served.own
            and not _is_material(attitudes.announced(db, served.id), served, result.solution)
        ):
            attitude = attitudes.refine(db, served, result.solution, result.inputs)
        else:
            attitude = attitudes.save_joint(db, entry, result.solution, result.inputs)
        if entry.state == "unsolvable":
            revolutions.update(db, entry.id, state="solved", reason=None)
    elif not served or served.own:
        return served
    elif own := attitudes.serve_own(db, entry.id):
        attitude = own
    else:
        if entry.state == "solved":
            revolutions.update(db, entry.id, state="unsolvable", reason=result.reason or solving.NEEDS_OTHERS)
        return None
    if attitudes.is_latest(db, attitude):
        orbit = orbits.get(db, attitude.inputs.orbit_id).elements()
        limits.check(db, profile, orbit, attitude, may_raise=may_raise)
    return attitude


def _is_material(announced: Announced, served: Attitude, new: Solution) -> bool:
    """Judged against what the event said, so that small changes cannot add up unseen."""
    moved_deg = angle_deg(
        unit_vector(announced.ra_deg, announced.dec_deg), unit_vector(new.ra_deg, new.dec_deg)
    )
    narrower, wider = sorted((announced.sigma_deg, new.sigma_deg))
    return bool(
        moved_deg > _MATERIAL_SIGMAS * narrower
        or wider > _MATERIAL_RATIO * narrower
        or (new.quality, new.epoch, new.end) != (served.quality, served.epoch, served.end)
    )


def attempt_guided(db: Connection, own: solving.Outcome, guidance: Guidance) -> Result:
    """For a revolution with no attitude alone: what the joint fit gives it under an operator's guidance."""
    assert isinstance(own.result, str)
    entry = joint.get(db, own.revolution.id)
    if not (joint.is_on(db) and is_too_little(own.result) and guidance.method == "fit") or entry.arriving:
        raise Conflict(own.result)
    entry = entry.model_copy(update={"guidance": guidance, "state": "unsolvable", "reason": own.result})
    window = replace(window_about(db, entry, lambda _: False), changed={entry.id})
    (result,) = attempt(db, window).results
    if result.solution is None:
        raise Conflict(own.result)
    return result


def commit_guided(
    db: Connection, own: solving.Outcome, guidance: Guidance, person: str, result: Result
) -> Attitude:
    """The revolution is left due, so that the guidance reaches the others too."""
    outcomes.commit_guided(db, own, guidance, person)
    entry = joint.get(db, result.entry.id)
    assert result.solution
    assert result.inputs
    if entry.state == "unsolvable":
        revolutions.update(db, entry.id, state="solved", reason=None)
    return attitudes.save_joint(db, entry, result.solution, result.inputs)


def _subject(code: int) -> str:
    return f"joint fit of spacecraft {code}"
