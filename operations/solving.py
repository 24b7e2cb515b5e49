"""Solving a stored revolution: read its inputs, and solve with no lock held. `outcomes` commits that."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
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
from operations.orbits import missing
from solver import determine
from solver.determine import Neighbour
from solver.records import Direction, Solution
from solver.revolutions import (
    MOST_NEIGHBOURS,
    NEIGHBOURHOOD_S,
    evidence,
    middle_s,
    neighbours_of,
    solve_arc,
)
from solver.sensors.registry import ATTITUDE_CHANNELS
from store import attitudes, frames, orbits, revolutions, spacecraft, tapes
from store.attitudes import Inputs
from store.revolutions import Guidance, RevolutionRow

NEEDS_OTHERS = "too little data: it has no attitude alone, and no other revolution helps"
REACH = timedelta(seconds=NEIGHBOURHOOD_S)


@dataclass(frozen=True)
class Task:
    """All that a solve reads, but for the neighbours, which few need."""

    revolution: RevolutionRow
    orbit: orbits.Orbit
    inputs: Inputs
    measurements: Measurements
    profile: Profile
    provisional: bool
    time_s: float


@dataclass(frozen=True)
class Solved:
    task: Task
    solution: Solution
    neighbours: list[Neighbour]


@dataclass(frozen=True)
class Outcome:
    revolution: RevolutionRow  # as it was when the inputs were read
    orbit: orbits.Orbit | None
    result: Solved | str  # or why there is no attitude
    only_recorded: bool = False


@cache
def software_version() -> str:
    return version("taiyo-station")


def attempt(db: Connection, revolution: RevolutionRow, guidance: Guidance) -> Outcome:
    (task,) = prepare(db, [revolution], guidance)
    return solve(db, task)


def prepare(
    db: Connection, seen: Sequence[RevolutionRow], guidance: Guidance | None = None
) -> list[Task | Outcome]:
    """For each a task, or its outcome if that is plain without solving. `guidance` replaces their own."""
    sources = {code: spacecraft.source_of(db, code) for code in {one.spacecraft for one in seen}}
    ids = [one.id for one in seen]
    # Tapes before frames: a tape seen to have ended has all its frames in the store.
    every_tape = tapes.of_revolutions(db, ids)
    spans, tasks = {one.id: one for one in revolutions.find_all(db, ids)}, list[Task | Outcome]()
    for revolution in seen:
        profile, toml = sources[revolution.spacecraft]
        its_tapes = [tape for tape in every_tape if tape.revolution_id == revolution.id]
        has_sensors = not ATTITUDE_CHANNELS.keys().isdisjoint(catalogue_of(profile).columns)
        if not (has_sensors or any(tape.format == TABLE for tape in its_tapes)):
            tasks.append(
                Outcome(revolution, None, "its profile names no attitude sensor", only_recorded=True)
            )
            continue
        measurements = frames.of_revolution(db, spans.get(revolution.id, revolution)).measurements(profile)
        time_s = middle_s(measurements) if len(measurements) else revolution.first_time.timestamp()
        if (orbit := orbits.nearest(db, profile.code, time_s)) is None:
            tasks.append(Outcome(revolution, None, missing(profile.code)))
            continue
        inputs = inputs_of(measurements, orbit, toml, guidance or revolution.guidance)
        provisional = any(tape.arriving for tape in its_tapes)
        tasks.append(Task(revolution, orbit, inputs, measurements, profile, provisional, time_s))
    return tasks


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
    return Outcome(revolution, task.orbit, Solved(task, attitude.record(), neighbours))


def inputs_of(measurements: Measurements, orbit: orbits.Orbit, toml: str, guidance: Guidance) -> Inputs:
    return Inputs(
        frame_count=len(measurements),
        orbit_id=orbit.id,
        profile_sha256=hashlib.sha256(toml.encode()).hexdigest(),
        guidance=guidance,
        version=software_version(),
    )


def neighbours_near(db: Connection, revolution: RevolutionRow, time_s: float) -> list[Neighbour]:
    near = attitudes.around(db, revolution, to_datetime(time_s), REACH, MOST_NEIGHBOURS)
    return neighbours_of(time_s, [evidence(one) for one in near])


def for_solver(given: Guidance) -> determine.Guidance:
    def pair(direction: Direction | None) -> tuple[float, float] | None:
        return None if direction is None else (direction.ra_deg, direction.dec_deg)

    spans = tuple((span.start.timestamp(), span.end.timestamp()) for span in given.exclude)
    sigma_deg = given.prior_sigma_deg or determine.Guidance.prior_sigma_deg
    return determine.Guidance(pair(given.prior), sigma_deg, pair(given.branch), spans)
