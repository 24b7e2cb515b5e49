"""Several revolutions solved together, so that neighbours can settle each other's mirrors."""

from bisect import bisect
from collections.abc import Sequence

from decoder.errors import InputError
from decoder.measurements import Measurements
from decoder.profile import Profile
from solver.branches import MOST_NEIGHBOURS
from solver.determine import Attitude, Guidance, Neighbour, NoSolution, determine
from solver.orbits.orbit import Orbit, nearest_orbit
from solver.robust import median


def determine_each(
    arcs: Sequence[tuple[int | None, Measurements]],
    orbits: Sequence[Orbit],
    profile: Profile,
    method: str,
    guidance: Guidance,
) -> list[Attitude | InputError]:
    """For each revolution and its measurements, the attitude or the reason why there is none."""

    def attempt(k: int, neighbours: Sequence[Neighbour] = ()) -> Attitude | InputError:
        rev, measurements = arcs[k]
        if not len(measurements):
            return NoSolution("too little data: there are no sound frames")
        orbit = nearest_orbit(orbits, median(measurements.time_s))
        try:
            return determine(
                measurements, orbit, profile, rev=rev, method=method, guidance=guidance, neighbours=neighbours
            )
        except InputError as reason:
            return reason.with_traceback(None)

    results = [attempt(k) for k in range(len(arcs))]
    # Only what a revolution shows alone is evidence: a branch settled here does not go on to settle others.
    alone = sorted(
        (r.neighbour() for r in results if isinstance(r, Attitude)), key=lambda other: other.epoch_s
    )
    for k, result in enumerate(results):
        if isinstance(result, Attitude) and result.quality == "ambiguous" and len(alone) > 1:
            place = bisect(alone, result.epoch_s, key=lambda other: other.epoch_s)
            results[k] = attempt(k, alone[max(place - 1 - MOST_NEIGHBOURS, 0) : place + MOST_NEIGHBOURS])
    return results
