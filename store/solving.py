"""Solving a stored revolution: read its inputs, solve with no lock held, commit the outcome."""

import json
from dataclasses import dataclass, field, replace
from functools import cache
from importlib.metadata import version

from sqlalchemy import Connection

from decoder.errors import InputError
from decoder.measurements import Measurements
from decoder.profile import Profile
from decoder.times import parse_time, to_datetime
from solver.determine import Guidance, Neighbour, determine
from solver.environment.frames import angle_deg, unit_vector
from solver.orbits.orbit import Orbit
from store import alarms, attitudes, frames, jobs, limits, orbits, revolutions, spacecraft, tapes
from store.database import Json, Lock, lock
from store.sql import Record, jsonb, run
from store.verification import verify

# A solution that moves less than this tells its neighbours nothing new.
_NEWS_DEG = 1.0


@dataclass
class Outcome:
    revolution: Record  # as it was when the inputs were read
    profile: Profile
    measurements: Measurements
    provisional: bool
    orbit: Orbit | None = None
    solution: Json | None = None
    reason: str | None = None
    inputs: Json = field(default_factory=dict)


@cache
def software_version() -> str:
    return version("taiyo-station")


def attempt(db: Connection, revolution: Record, guidance: Json) -> Outcome:
    profile, profile_sha256 = spacecraft.profile_and_hash(db, revolution.spacecraft)
    # Tapes before frames: a tape seen to have ended has all its frames in the store.
    sources = tapes.of_revolution(db, revolution.id)
    measurements = frames.of_revolution(db, revolutions.get(db, revolution.id)).measurements(profile)
    outcome = Outcome(revolution, profile, measurements, provisional=any(tape.arriving for tape in sources))
    if (nearest := orbits.nearest(db, profile.code, revolutions.middle_s(revolution))) is None:
        outcome.reason = orbits.missing(profile.code)
        return outcome
    orbit_id, outcome.orbit = nearest
    outcome.inputs = {
        "frame_count": len(measurements),
        "orbit_id": orbit_id,
        "profile_sha256": profile_sha256,
        "guidance": guidance,
        "version": software_version(),
    }
    # Only neighbours that stand on their own data, lest two revolutions vouch for each other.
    neighbours = [one for one in attitudes.around(db, revolution) if not _leans_on_neighbours(one)]
    try:
        attitude = determine(
            measurements,
            outcome.orbit,
            profile,
            rev=revolution.rev,
            method=guidance.get("method", "fit"),
            guidance=_guidance(guidance),
            provisional=outcome.provisional,
            neighbours=[Neighbour.from_json(one) for one in neighbours],
        )
    except InputError as error:
        outcome.reason = str(error)
    else:
        outcome.solution = json.loads(jsonb(attitude.to_json()))
    return outcome


def _leans_on_neighbours(attitude: Json) -> bool:
    return bool(attitude["settled_by"] == "neighbours")


def _guidance(given: Json) -> Guidance:
    def direction(name: str) -> tuple[float, float] | None:
        return (given[name]["ra_deg"], given[name]["dec_deg"]) if given.get(name) else None

    spans = tuple((parse_time(span["start"]), parse_time(span["end"])) for span in given.get("exclude", ()))
    sigma_deg = given.get("prior_sigma_deg") or Guidance.prior_sigma_deg
    return Guidance(direction("prior"), sigma_deg, direction("branch"), spans)


def commit(db: Connection, outcome: Outcome) -> Json | None:
    """Returns the revolution's current attitude."""
    lock(db, Lock.ARCHIVE)
    seen = outcome.revolution
    now = revolutions.find(db, seen.id)
    earlier = attitudes.current(db, seen.id)
    if now is None or now.solved_version >= seen.version:
        return earlier
    state = "solved" if outcome.solution else "unsolvable" if outcome.orbit else "waiting"
    run(
        db,
        """UPDATE revolutions SET solved_version = :version, reason = :reason, orbit_epoch = :epoch,
               state = CASE version WHEN :version THEN :state ELSE state END WHERE id = :id""",
        id=seen.id,
        version=seen.version,
        state=state,
        reason=outcome.reason,
        epoch=outcome.orbit and to_datetime(outcome.orbit.epoch_s),
    )
    alarms.update(db, "job", f"revolution {seen.id}", None)
    if outcome.solution is None or outcome.orbit is None:
        attitudes.withdraw(db, seen.id)
        return None
    found = outcome.solution | {"inputs": outcome.inputs, "provisional": outcome.provisional}
    if earlier and found.items() <= earlier.items():
        return earlier

    attitude = attitudes.save(db, seen, outcome.solution, outcome.inputs, outcome.provisional)
    if attitudes.latest(db, seen.spacecraft) == attitude:
        limits.check(db, outcome.profile, outcome.orbit, attitude, may_raise=not now.quiet)
    if not outcome.provisional:
        verify(db, now, outcome.profile, outcome.measurements, attitude)
        if _is_news(earlier, attitude):
            unsure = [
                a
                for a in attitudes.around(db, seen)
                if a["quality"] == "ambiguous" or _leans_on_neighbours(a)
            ]
            jobs.request(db, [one["revolution_id"] for one in unsure], quiet=now.quiet)
    return attitude


def commit_guided(db: Connection, outcome: Outcome, guidance: Json) -> Json:
    """Make an operator's guidance the revolution's own, with the attitude that it gave."""
    lock(db, Lock.ARCHIVE)
    seen = outcome.revolution
    overtaken = revolutions.get(db, seen.id).version != seen.version
    revolutions.guide(db, seen.id, guidance)
    # A new version, so that a worker still solving with the old guidance cannot overwrite this.
    jobs.request(db, [seen.id])
    attitude = commit(db, replace(outcome, revolution=revolutions.get(db, seen.id)))
    assert attitude is not None
    if overtaken:
        jobs.request(db, [seen.id])
    return attitude


def _is_news(earlier: Json | None, attitude: Json) -> bool:
    if earlier is None or earlier["provisional"]:
        return True
    if _leans_on_neighbours(attitude) or _leans_on_neighbours(earlier):
        return bool(earlier["inputs"] != attitude["inputs"])
    axes = [unit_vector(one["ra_deg"], one["dec_deg"]) for one in (earlier, attitude)]
    return bool(earlier["quality"] != attitude["quality"] or angle_deg(*axes) > _NEWS_DEG)
