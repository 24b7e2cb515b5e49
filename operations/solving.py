"""Solving a stored revolution: read its inputs, solve with no lock held, commit the outcome."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cache
from importlib.metadata import version

from sqlalchemy import Connection

from decoder.errors import InputError
from decoder.formats import TABLE
from decoder.measurements import Measurements
from decoder.parameters import catalogue_of
from decoder.profile import Profile
from decoder.times import to_datetime
from operations import limits, verification
from operations.orbits import missing
from solver import determine
from solver.determine import Neighbour
from solver.records import Direction, Solution
from solver.revolutions import (
    MOST_NEIGHBOURS,
    NEIGHBOURHOOD_S,
    evidence,
    is_too_little,
    middle_s,
    neighbours_of,
    solve_arc,
)
from solver.sensors.registry import ATTITUDE_CHANNELS
from store import alarms, attitudes, frames, jobs, joint, log, orbits, revolutions, spacecraft, tapes
from store.attitudes import Attitude, Inputs
from store.database import Lock, lock
from store.revolutions import Guidance, RevolutionRow

# Enough to outlast a worker that was killed twice; a fault in the code fails every time.
MAX_FAILURES = 4
NEEDS_OTHERS = "too little data: it has no attitude alone, and no other revolution helps"
_REACH = timedelta(seconds=NEIGHBOURHOOD_S)


@dataclass(frozen=True)
class Solved:
    solution: Solution
    inputs: Inputs
    measurements: Measurements
    profile: Profile
    provisional: bool
    neighbours: list[Neighbour]


@dataclass(frozen=True)
class Outcome:
    revolution: RevolutionRow  # as it was when the inputs were read
    orbit: orbits.Orbit | None
    result: Solved | str  # or why there is no attitude
    only_recorded: bool = False


@dataclass(frozen=True)
class Task:
    """All that a solve reads, but for the neighbours that few need."""

    revolution: RevolutionRow
    orbit: orbits.Orbit
    inputs: Inputs
    measurements: Measurements
    profile: Profile
    provisional: bool
    time_s: float


@cache
def software_version() -> str:
    return version("taiyo-station")


def attempt(db: Connection, revolution: RevolutionRow, guidance: Guidance) -> Outcome:
    return solve(db, prepare(db, revolution, guidance))


def prepare(db: Connection, revolution: RevolutionRow, guidance: Guidance) -> Task | Outcome:
    """The outcome, if it is plain without solving."""
    profile, toml = spacecraft.source_of(db, revolution.spacecraft)
    # Tapes before frames: a tape seen to have ended has all its frames in the store.
    its_tapes = tapes.of_revolution(db, revolution.id)
    has_sensors = not ATTITUDE_CHANNELS.keys().isdisjoint(catalogue_of(profile).columns)
    if not (has_sensors or any(tape.format == TABLE for tape in its_tapes)):
        return Outcome(revolution, None, "its profile names no attitude sensor", only_recorded=True)
    provisional = any(tape.arriving for tape in its_tapes)
    measurements = frames.of_revolution(db, revolutions.get(db, revolution.id)).measurements(profile)
    time_s = middle_s(measurements) if len(measurements) else revolution.first_time.timestamp()
    if (orbit := orbits.nearest(db, profile.code, time_s)) is None:
        return Outcome(revolution, None, missing(profile.code))
    inputs = inputs_of(measurements, orbit, toml, guidance)
    return Task(revolution, orbit, inputs, measurements, profile, provisional, time_s)


def solve(db: Connection, task: Task | Outcome) -> Outcome:
    if isinstance(task, Outcome):
        return task
    revolution, guidance, neighbours = task.revolution, task.inputs.guidance, list[Neighbour]()

    def when_needed() -> Iterator[Neighbour]:
        neighbours.extend(neighbours_near(db, revolution, task.time_s))
        yield from neighbours

    attitude = solve_arc(
        revolution.rev,
        task.measurements,
        task.orbit.elements(),
        task.profile,
        method=guidance.method,
        guidance=for_solver(guidance),
        neighbours=when_needed(),
        provisional=task.provisional,
    )
    if isinstance(attitude, InputError):
        return Outcome(revolution, task.orbit, str(attitude))
    solved = Solved(
        attitude.record(), task.inputs, task.measurements, task.profile, task.provisional, neighbours
    )
    return Outcome(revolution, task.orbit, solved)


def inputs_of(measurements: Measurements, orbit: orbits.Orbit, toml: str, guidance: Guidance) -> Inputs:
    return Inputs(
        frame_count=len(measurements),
        orbit_id=orbit.id,
        profile_sha256=hashlib.sha256(toml.encode()).hexdigest(),
        guidance=guidance,
        version=software_version(),
    )


def neighbours_near(db: Connection, revolution: RevolutionRow, time_s: float) -> list[Neighbour]:
    near = attitudes.around(db, revolution, to_datetime(time_s), _REACH, MOST_NEIGHBOURS)
    return neighbours_of(time_s, [evidence(one) for one in near])


def for_solver(given: Guidance) -> determine.Guidance:
    def pair(direction: Direction | None) -> tuple[float, float] | None:
        return None if direction is None else (direction.ra_deg, direction.dec_deg)

    spans = tuple((span.start.timestamp(), span.end.timestamp()) for span in given.exclude)
    sigma_deg = given.prior_sigma_deg or determine.Guidance.prior_sigma_deg
    return determine.Guidance(pair(given.prior), sigma_deg, pair(given.branch), spans)


def commit(db: Connection, outcome: Outcome) -> Attitude | None:
    """Returns the revolution's current attitude."""
    lock(db, Lock.ARCHIVE)
    seen, orbit, solved = outcome.revolution, outcome.orbit, outcome.result
    now, (earlier, served) = revolutions.find(db, seen.id), attitudes.own_and_current(db, seen.id)
    if now is None or now.solved_version >= seen.version:
        return served
    state = "solved" if isinstance(solved, Solved) else "unsolvable" if orbit else "waiting"
    state = "recorded" if outcome.only_recorded else state
    # One that never had an attitude alone keeps its joint one, until the next joint fit replaces it.
    kept = served and not earlier and now.frame_count >= served.inputs.frame_count
    if kept and is_too_little(solved) and joint.is_on(db):
        state = "solved"
    revolutions.record_solve(
        db,
        seen.id,
        solved_version=seen.version,
        state=state if now.version == seen.version else now.state,
        reason=solved if isinstance(solved, str) and state != "solved" else None,
        orbit_epoch=orbit.epoch if orbit else None,
    )
    alarms.update(db, "job", f"revolution {seen.id}", None)
    if isinstance(solved, str) or orbit is None:
        if state == "solved":
            return served
        retire(db, now)
        return None
    unsure = evidence(solved.solution).alternate is not None and not solved.provisional
    if unsure and neighbours_near(db, seen, middle_s(solved.measurements)) != solved.neighbours:
        # Another worker finished a neighbour meanwhile, and could not know that this one would need it.
        jobs.request(db, [seen.id], quiet=now.quiet)
    if earlier and _is_same(earlier, solved):
        return served
    if earlier and served and not served.own and earlier.inputs == solved.inputs and not solved.provisional:
        # Only its neighbours have changed, and the joint fit has a better view of those.
        attitude = attitudes.save_unserved(db, now, solved.solution, solved.inputs)
        verification.verify(db, now, solved.profile, solved.measurements, attitude)
        return served
    attitude = attitudes.save(db, now, solved.solution, solved.inputs, solved.provisional)
    if attitudes.is_latest(db, attitude):
        limits.check(db, solved.profile, orbit.elements(), attitude, may_raise=not now.quiet)
    if not attitude.provisional:
        verification.verify(db, now, solved.profile, solved.measurements, attitude)
    tell_neighbours(db, now, earlier, attitude)
    return attitude


def retire(db: Connection, revolution: RevolutionRow) -> None:
    """Leave the revolution with no attitude, and undo what rested on the one that it had."""
    earlier, served = attitudes.own_and_current(db, revolution.id)
    if served:
        was_latest = attitudes.is_latest(db, served)
        for other in joint.request_dependants(db, revolution):
            if attitudes.own_and_current(db, other)[0]:
                attitudes.serve_own(db, other)
        attitudes.retire(db, revolution.id)
        tell_neighbours(db, revolution, earlier, None)
        verification.forget(db, revolution.id)
        if was_latest and not revolution.quiet:
            limits.check_latest(db, revolution.spacecraft)


def _is_same(earlier: Attitude, solved: Solved) -> bool:
    found = solved.solution.to_json() | {"inputs": solved.inputs.to_json(), "provisional": solved.provisional}
    return found.items() <= earlier.to_json().items()


def tell_neighbours(
    db: Connection, revolution: RevolutionRow, before: Attitude | None, after: Attitude | None
) -> None:
    """If this revolution's evidence has changed, solve again those that cannot choose a branch alone."""
    old, new = (evidence(one) if one and not one.provisional else None for one in (before, after))
    if old != new:
        times = {to_datetime(one.epoch_s) for one in (old, new) if one}
        unsure = {one for time in times for one in attitudes.undecided_near(db, revolution, time, _REACH)}
        jobs.request(db, sorted(unsure), quiet=revolution.quiet)


def commit_guided(db: Connection, outcome: Outcome, guidance: Guidance, person: str) -> Attitude | None:
    """Make an operator's guidance the revolution's own, with the attitude that it gave."""
    lock(db, Lock.ARCHIVE)
    seen = outcome.revolution
    overtaken = revolutions.get(db, seen.id).version != seen.version
    revolutions.update(db, seen.id, guidance=guidance)
    # A new version, so that a worker still solving with the old guidance cannot overwrite this.
    jobs.request(db, [seen.id])
    attitude = commit(db, replace(outcome, revolution=revolutions.get(db, seen.id)))
    log.add(db, person, "solve", f"revolution {seen.id}", _in_words(seen.rev, guidance), seen.spacecraft)
    if overtaken:
        jobs.request(db, [seen.id])
    return attitude


def _in_words(rev: int, guidance: Guidance) -> str:
    parts = [f"rev {rev}", f"method {guidance.method}"]
    for name, axis in (("prior", guidance.prior), ("branch", guidance.branch)):
        if axis:
            parts.append(f"{name} RA {axis.ra_deg:.1f} Dec {axis.dec_deg:.1f}")
    if guidance.exclude:
        parts.append(f"spans left out: {len(guidance.exclude)}")
    return ", ".join(parts) + (f": {guidance.note}" if guidance.note else "")


def record_failure(db: Connection, revolution_id: int, reason: str) -> None:
    """Try again later, or after too many failures give up where people can see it."""
    lock(db, Lock.ARCHIVE)
    if (revolution := revolutions.find(db, revolution_id)) is None or revolution.state != "pending":
        return
    failures = revolution.failures + 1
    state = "pending" if failures < MAX_FAILURES else "failed"
    revolutions.update(db, revolution_id, failures=failures, reason=reason, state=state)
    if state == "pending":
        jobs.retry(db, [revolution_id], delay_s=failures - 1)
    else:
        message = f"solving rev {revolution.rev} failed {failures} times: {reason}"
        alarms.update(db, "job", f"revolution {revolution_id}", message, revolution.spacecraft)


def rescue(db: Connection) -> None:
    """Run again what a dead worker held, and what is pending with no job."""
    lock(db, Lock.ARCHIVE)
    for revolution_id in jobs.drop_stalled(db):
        record_failure(db, revolution_id, "the worker stopped while solving it")
    jobs.replace_lost(db)
