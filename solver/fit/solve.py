"""From measurements to the axes that fit them, with failed channels set aside."""

from collections.abc import Mapping

import numpy as np

from decoder.measurements import Measurements
from decoder.profile import Profile
from solver.attitude import Candidate, NoSolution
from solver.fit.diagnosis import LABELS, complaints, to_candidate
from solver.fit.problem import FEWEST_READINGS, Problem, build_problem
from solver.fit.refine import Estimate, refine
from solver.fit.search import Search
from solver.orbit import Orbit
from solver.sensors import ATTITUDE_CHANNELS, Scene
from solver.spin import Spin

_FEWEST_IN_ALL = 10
_LINEAR_AHEAD_S = 8.0  # beyond this, moving along the orbit is not a straight line
_MISFIT = "the data do not fit this orbit at any attitude; check the orbit, the year and the tape's times"


def fit_candidates(
    measurements: Measurements,
    scene: Scene,
    orbit: Orbit,
    profile: Profile,
    spin: Spin,
    assumed_coils: Mapping[str, int],
) -> list[Candidate]:
    """Every distinct axis that fits, best first."""
    problem = build_problem(measurements, scene, orbit, profile, spin, assumed_coils)
    _require_enough(problem)
    estimates = _explore(problem)
    for _ in range(3):
        ahead_s = estimates[0].ahead_s
        if not _LINEAR_AHEAD_S < abs(ahead_s - problem.ahead_s) < orbit.period_s / 4:
            break
        moved = Scene.of(orbit, measurements.time_s, ahead_s)
        problem = build_problem(measurements, moved, orbit, profile, spin, assumed_coils, ahead_s)
        estimates = _explore(problem)

    set_aside: dict[str, str] = {}
    spare = len(problem.series) // 2  # the channels that are believed must not be a minority
    while (worst := complaints(estimates[0])[0]).severity >= 1:
        if len(set_aside) == spare:
            raise NoSolution(_MISFIT)
        set_aside[worst.channel] = worst.reason
        problem = problem.without(worst.channel)
        if problem.names == ["sun_angle_deg"]:
            raise NoSolution(
                f"{LABELS[worst.channel]} does not fit ({worst.reason}), and the Sun alone gives no axis"
            )
        estimates = _explore(problem)

    counts = {name: int(np.isfinite(getattr(measurements, name)).sum()) for name in ATTITUDE_CHANNELS}
    present = {name: count for name, count in counts.items() if count}
    return [to_candidate(estimate, set_aside, present) for estimate in estimates]


def _require_enough(problem: Problem) -> None:
    count = sum(len(series.channel.values) for series in problem.series)
    if count < _FEWEST_IN_ALL:
        raise NoSolution(
            f"too little data: a fit needs {_FEWEST_IN_ALL} readings, in channels of at least {FEWEST_READINGS}"
        )
    if problem.names == ["sun_angle_deg"]:
        raise NoSolution("too little data: the Sun angle alone gives a cone, not an axis")


def _explore(problem: Problem) -> list[Estimate]:
    search, found = Search(problem), list[Estimate]()
    try:
        for start in search.starts():
            if estimate := refine(problem, start, found):
                found.append(estimate)
        mirror = search.reflection(min(found, key=lambda estimate: estimate.step.cost).axis)
        if mirror is not None and (estimate := refine(problem, mirror, found)):
            found.append(estimate)
    except np.linalg.LinAlgError:
        raise NoSolution(_MISFIT) from None
    return sorted(found, key=lambda estimate: estimate.step.cost)
