"""From measurements to the axes that fit them, with failed channels set aside."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from operator import attrgetter

import numpy as np

from decoder.measurements import Floats, Measurements
from decoder.profile import Profile
from solver.attitude import Candidate, NoSolution
from solver.fit.diagnosis import Symptom, channel_doubts, model_doubts, symptoms, to_candidate
from solver.fit.noise import FEWEST_READINGS
from solver.fit.problem import Problem
from solver.fit.refine import HOPELESS, Estimate, reconsider, refine
from solver.fit.search import Search
from solver.orbits.orbit import Orbit
from solver.sensors.registry import PHRASES
from solver.sensors.scene import Scene
from solver.spin import Spin

_FEWEST_IN_ALL = 2 * FEWEST_READINGS  # two cones fix an axis
_SUSPECT = 0.4  # of the severity of a failure: where a channel's wander begins to count as a poor fit
_BEYOND_TIMING = 3.0  # a severity that a second correction of the timing will not cure
_LINEAR_AHEAD_S = 8.0  # beyond this, moving along the orbit is not a straight line
_ADVICE = "check the orbit, the year and the tape's times"
_MISFIT = f"the data do not fit this orbit at any attitude; {_ADVICE}"


def fit_candidates(
    measurements: Measurements,
    scene: Scene,
    orbit: Orbit,
    profile: Profile,
    spin: Spin,
    assumed_coils: Mapping[str, int],
) -> list[Candidate]:
    """Every distinct axis that fits, best first."""

    @cache
    def whole(ahead_s: float) -> Problem:
        moved = Scene.of(orbit, measurements.time_s, ahead_s) if ahead_s else scene
        return Problem(measurements, moved, orbit, profile, spin, assumed_coils, ahead_s)

    @cache
    def fit_without(*names: str) -> list[Estimate]:
        return _retimed(lambda ahead_s: whole(ahead_s).without(names), orbit)

    _require_enough(whole(0.0))
    failed, any_cause_sigma_deg = list[Symptom](), 0.0
    while True:
        names = [symptom.channel for symptom in failed]
        estimates = fit_without(*names)
        failure = _failed_channel(estimates[0], partial(fit_without, *names))
        if not (failure and model_doubts(estimates[0])):
            any_cause_sigma_deg = max(any_cause_sigma_deg, estimates[0].any_cause_sigma_deg)
        if not failure:
            break
        failed.append(failure)
        _require_enough_left(whole(0.0).without([*names, failure.channel]), failed, orbit)
    # If the other channels also fit only with a bad orbit, the orbit is a likelier fault than the sensor.
    if any(symptom.smooth for symptom in failed) and model_doubts(estimates[0]):
        raise NoSolution(_MISFIT)
    return [to_candidate(estimate, failed, any_cause_sigma_deg) for estimate in estimates]


def _require_enough(problem: Problem) -> None:
    if sum(len(series.channel.values) for series in problem.series) < _FEWEST_IN_ALL:
        raise NoSolution(
            f"too little data: a fit needs {_FEWEST_IN_ALL} readings, {FEWEST_READINGS} or more to a channel"
        )
    if problem.gives_only_a_cone:
        sensor = PHRASES[problem.series[0].channel.name]
        raise NoSolution(f"too little data: {sensor} alone gives a cone, not an axis")


def _failed_channel(best: Estimate, fit_without: Callable[[str], list[Estimate]]) -> Symptom | None:
    """The channel to set aside next, if any. One fault that explains everything beats several that might."""
    suspects = [symptom for symptom in symptoms(best) if symptom.severity > _SUSPECT]
    failures = [symptom for symptom in suspects if symptom.severity >= 1]
    if len(failures) > max(2, len(best.points) // 2):
        raise NoSolution(_MISFIT)
    if len(best.points) > 1 and (len(failures) > 1 or (channel_doubts(best) and model_doubts(best))):
        for suspect in suspects[:2]:
            if not best.problem.without([suspect.channel]).gives_only_a_cone:
                rest = fit_without(suspect.channel)[0]
                if symptoms(rest)[0].severity < 1 and not (channel_doubts(rest) or model_doubts(rest)):
                    return suspect
    return failures[0] if failures else None


def _require_enough_left(rest: Problem, failed: Sequence[Symptom], orbit: Orbit) -> None:
    """The channels kept must be at least half, and many or long enough to show a wrong orbit."""
    if len(rest.series) < len(failed):
        raise NoSolution(_MISFIT)
    seen_s = max(float(np.ptp(series.channel.scene.time_s)) for series in rest.series)
    smooth = sum(symptom.smooth for symptom in failed)
    if rest.gives_only_a_cone or (seen_s < orbit.period_s / 4 and len(rest.series) < 2 * smooth):
        names = " and ".join(PHRASES[symptom.channel] for symptom in failed)
        raise NoSolution(f"without {names}, which did not fit, too little is left to trust; {_ADVICE}")


def _retimed(problem_at: Callable[[float], Problem], orbit: Orbit) -> list[Estimate]:
    """Move the spacecraft along its orbit if the data ask for it, and every channel then fits."""
    first = estimates = _explore(problem_at(0.0))
    for _ in range(3):
        best = estimates[0]
        if not _LINEAR_AHEAD_S < abs(best.ahead_s - best.problem.ahead_s) < orbit.period_s / 4:
            break
        estimates = _explore(problem_at(best.ahead_s), [estimate.axis for estimate in estimates[:2]])
        if sum(symptom.severity > _BEYOND_TIMING for symptom in symptoms(estimates[0])) > 1:
            break
    return estimates if symptoms(estimates[0])[0].severity < 1 else first


def _explore(problem: Problem, starts: Sequence[Floats] = ()) -> list[Estimate]:
    search, found = Search(problem), list[Estimate]()
    cost = attrgetter("step.cost")
    try:
        for start in starts or search.starts():
            if estimate := refine(problem, start, found):
                found.append(estimate)
        mirror = search.reflection(min(found, key=cost).axis)
        if mirror is not None and (estimate := refine(problem, mirror, found)):
            found.append(estimate)
        found.sort(key=cost)
        close = sum(cost(estimate) < cost(found[0]) + HOPELESS for estimate in found[:2])
        return sorted([*map(reconsider, found[:close]), *found[close:]], key=cost)
    except np.linalg.LinAlgError:
        raise NoSolution(_MISFIT) from None
