"""Several revolutions solved together, so that neighbours can rule out each other's mirrors.

The command line and the station both come here. A revolution's evidence for others is only what it shows
alone, with its own guidance. Two ambiguous ones therefore cannot confirm each other, and the result depends
on the set of revolutions, never on the order in which they were solved.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from decoder.errors import InputError
from decoder.measurements import Floats, Measurements
from decoder.profile import Profile
from solver.attitude import Attitude, Guidance, Neighbour, NoSolution
from solver.branches import MOST_NEIGHBOURS as MOST_NEIGHBOURS
from solver.branches import NEIGHBOURHOOD_S as NEIGHBOURHOOD_S
from solver.branches import Choice
from solver.branches import neighbours_of as neighbours_of
from solver.coils import Step
from solver.determine import FittedArc
from solver.joint.fit import LONGEST_GAP_S as LONGEST_GAP_S
from solver.joint.fit import Member, fit_jointly
from solver.joint.links import Pause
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


@dataclass(frozen=True)
class Alone:
    """A revolution fitted by itself: the costly part, which no other revolution changes."""

    measurements: Measurements
    arc: FittedArc | None  # None if it has no reading to use
    result: Attitude | InputError


def solve_alone(
    rev: int | None,
    measurements: Measurements,
    orbits: Sequence[Orbit],
    profile: Profile,
    method: str,
    guidance: Guidance,
) -> Alone:
    arc = None
    try:
        if not len(measurements):
            raise NoSolution(_NO_FRAMES)
        orbit = nearest_orbit(orbits, middle_s(measurements))
        arc = FittedArc(rev, measurements, orbit, profile, method, guidance)
        return Alone(measurements, arc, arc.attitude())
    except InputError as reason:
        return Alone(measurements, arc, reason.with_traceback(None))


def determine_each(
    arcs: Sequence[tuple[int | None, Measurements]],
    orbits: Sequence[Orbit],
    profile: Profile,
    method: str,
    guidance: Guidance,
) -> list[Attitude | InputError]:
    """What `solve_arc` gives for each revolution, with all the others as neighbours. Each is fitted once."""
    results, unsettled = list[Attitude | InputError](), dict[int, FittedArc]()
    for k, (rev, measurements) in enumerate(arcs):
        one = solve_alone(rev, measurements, orbits, profile, method, guidance)
        results.append(one.result)
        if one.arc and isinstance(one.result, Attitude) and one.result.alternate:
            unsettled[k] = one.arc
    for k, choice in _choices(unsettled, results).items():
        results[k] = unsettled[k].describe(choice)
    return results


def determine_jointly(
    revolutions: Sequence[Alone], steps: Sequence[Step] = (), pause: Pause = lambda: None
) -> list[Attitude | InputError]:
    """One fit across them all, with the coil `steps` that were commanded.

    `pause` is called every few milliseconds, so that a station can let other work go first.
    A revolution to which it adds nothing has what `determine_each` gives, and so no `joint`.
    """
    results = [one.result for one in revolutions]
    solved = {k: one.arc for k, one in enumerate(revolutions) if one.arc and isinstance(one.result, Attitude)}
    choices = _choices(solved, results)
    repeats = _repeats({k: arc.usable.time_s for k, arc in solved.items()})
    members = [
        Member(one.arc, choices.get(k))
        for k, one in enumerate(revolutions)
        if one.arc
        and one.arc.method == "fit"
        and k not in repeats
        and (k in solved or is_too_little(one.result))
    ]
    found = fit_jointly(members, [one.measurements for one in revolutions], steps, pause)
    for k, one in enumerate(revolutions):
        if one.arc in found:
            results[k] = found[one.arc]
        elif k in solved:
            results[k] = solved[k].describe(choices[k])
    return results


def is_too_little(reason: object) -> bool:
    """Whether a refusal is for want of data, which other revolutions can make up, and not for a misfit."""
    return isinstance(reason, str | InputError) and str(reason).startswith("too little data")


def _repeats(times_s: Mapping[int, Floats]) -> set[int]:
    """Those that mostly cover the same time as a fuller arc. Their errors are its errors, and no new data."""
    found, last = set[int](), None
    for k in sorted(times_s, key=lambda k: (times_s[k][0], k)):
        if (
            last is not None
            and min(times_s[last][-1], times_s[k][-1]) - times_s[k][0]
            > min(np.ptp(times_s[last]), np.ptp(times_s[k])) / 2
        ):
            repeat, last = (k, last) if len(times_s[k]) <= len(times_s[last]) else (last, k)
            found.add(repeat)
        else:
            last = k
    return found


def _choices(arcs: Mapping[int, FittedArc], results: Sequence[Attitude | InputError]) -> dict[int, Choice]:
    """For some of the revolutions, by their places among the results that all give alone."""
    shown = {k: evidence(one.record()) for k, one in enumerate(results) if isinstance(one, Attitude)}
    choices = {}
    for k, arc in arcs.items():
        others = [other for j, other in shown.items() if j != k] if shown[k].alternate else []
        choices[k] = arc.settled(neighbours_of(middle_s(arc.measurements), others))
    return choices


def _settled(arc: FittedArc, others: Sequence[Neighbour], provisional: bool = False) -> Attitude:
    return arc.attitude(neighbours_of(middle_s(arc.measurements), others), provisional)
