"""Several revolutions solved together, so that neighbours can rule out each other's mirrors.

The command line and the station both come here. A revolution's evidence for others is only what it shows
alone, with its own guidance. Two ambiguous ones therefore cannot confirm each other, and the result depends
on the set of revolutions, never on the order in which they were solved.
"""

from collections.abc import Iterable, Sequence

from decoder.errors import InputError
from decoder.measurements import Measurements
from decoder.profile import Profile
from solver.attitude import Attitude, Guidance, Neighbour, NoSolution
from solver.branches import MOST_NEIGHBOURS as MOST_NEIGHBOURS
from solver.branches import NEIGHBOURHOOD_S as NEIGHBOURHOOD_S
from solver.branches import neighbours_of as neighbours_of
from solver.determine import FittedArc
from solver.orbits.orbit import Orbit, nearest_orbit
from solver.records import Summary

_NO_FRAMES = "too little data: there are no sound frames"


def middle_s(measurements: Measurements) -> float:
    """The time by which an arc's orbit and its neighbours are chosen."""
    return float(measurements.time_s.min() + measurements.time_s.max()) / 2


def evidence(solution: Summary) -> Neighbour:
    """What a revolution shows alone, whether or not neighbours have since settled it.

    It has an `alternate` if the revolution needs its neighbours.
    """
    shown = solution.alone or solution
    other = shown.alternate
    if solution.settled_by == "neighbours" and not solution.alone:
        other = solution.mirror  # release 0.1.0 stored no `alone`
    alternate = (other.ra_deg, other.dec_deg) if other else None
    return Neighbour(
        solution.rev, shown.epoch.timestamp(), shown.ra_deg, shown.dec_deg, shown.sigma_deg, alternate
    )


def solve_arc(
    rev: int | None,
    measurements: Measurements,
    orbit: Orbit,
    profile: Profile,
    *,
    method: str,
    guidance: Guidance,
    neighbours: Iterable[Neighbour],
    provisional: bool = False,
) -> Attitude | InputError:
    """The attitude, or the reason why there is none. `neighbours` is the `evidence` of other revolutions.

    It is not read unless this one is ambiguous alone, so a station may pass a generator that queries.
    """
    if not len(measurements):
        return NoSolution(_NO_FRAMES)
    try:
        arc = FittedArc(rev, measurements, orbit, profile, method, guidance)
        alone = arc.attitude(provisional=provisional)
        return _settled(arc, list(neighbours), provisional) if alone.alternate else alone
    except InputError as reason:
        return reason.with_traceback(None)


def determine_each(
    arcs: Sequence[tuple[int | None, Measurements]],
    orbits: Sequence[Orbit],
    profile: Profile,
    method: str,
    guidance: Guidance,
) -> list[Attitude | InputError]:
    """What `solve_arc` gives for each revolution, with all the others as neighbours. Each is fitted once."""
    results: list[Attitude | InputError] = []
    alone: dict[int, Neighbour] = {}
    unsettled: dict[int, FittedArc] = {}
    for k, (rev, measurements) in enumerate(arcs):
        try:
            if not len(measurements):
                raise NoSolution(_NO_FRAMES)
            orbit = nearest_orbit(orbits, middle_s(measurements))
            arc = FittedArc(rev, measurements, orbit, profile, method, guidance)
            results.append(attitude := arc.attitude())
        except InputError as reason:
            results.append(reason.with_traceback(None))
            continue
        alone[k] = evidence(attitude.record())
        if attitude.alternate:
            unsettled[k] = arc

    for k, arc in unsettled.items():
        results[k] = _settled(arc, [other for j, other in alone.items() if j != k])
    return results


def _settled(arc: FittedArc, others: Sequence[Neighbour], provisional: bool = False) -> Attitude:
    return arc.attitude(neighbours_of(middle_s(arc.measurements), others), provisional)
