"""From measurements to the axes that fit them, with failed channels set aside."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np

from decoder.measurements import Floats, Measurements
from decoder.profile import Profile
from solver.attitude import Candidate, NoSolution
from solver.branches import DECISIVE
from solver.fit.arc import Arc, cost
from solver.fit.diagnosis import Symptom, channel_doubts, is_sound, model_doubts, symptoms, to_candidate
from solver.fit.explain import SEARCHES, explained, finished, reversals
from solver.fit.findings import findings
from solver.fit.noise import FEWEST_READINGS
from solver.fit.problem import Problem
from solver.fit.refine import Estimate
from solver.fit.weighing import weigh
from solver.orbits.orbit import Orbit
from solver.sensors.registry import PHRASES
from solver.sensors.scene import Scene
from solver.spin import Spin

_FEWEST_IN_ALL = 2 * FEWEST_READINGS  # two cones fix an axis
_SUSPECT = 0.4  # of the severity of a failure: where a channel's wander begins to count as a poor fit
_MISFIT = "the data do not fit this orbit at any attitude"


class _MisfitError(Exception):
    """Its text says how the fit failed. `fit_candidates` adds the channels, and what was tried."""


def fit_candidates(
    measurements: Measurements,
    scene: Scene,
    orbit: Orbit,
    profile: Profile,
    spin: Spin,
    assumed_coils: Mapping[str, int],
    is_expected: Callable[[Floats, float], bool] = lambda axis, time_s: False,
) -> list[Candidate]:
    """Every distinct axis that fits, best first.

    A reversed sign can give the opposite axis and still fit. So it is tried too when `is_expected` says that
    the mission expects the opposite of the axis found, and no axis that fits.
    """
    arc, fits = (
        Arc(measurements, scene, orbit, profile, spin, assumed_coils),
        dict[tuple[str, ...], Estimate](),
    )

    @cache
    def fit_without(*names: str) -> list[Estimate]:
        estimates = explained(replace(arc, set_aside=names))
        fits[names] = estimates[0]
        return estimates

    _require_enough(arc.problem())
    try:
        estimates, failed, any_cause_sigma_deg = _without_failures(arc, fit_without)
        best, epoch_s = estimates[0], estimates[0].problem.motion.grid.epoch_s
        allowed = [each.axis for each in estimates if cost(each) < cost(best) + DECISIVE]
        if is_expected(-best.axis, epoch_s) and not any(is_expected(axis, epoch_s) for axis in allowed):
            rest = replace(arc, set_aside=tuple(symptom.channel for symptom in failed))
            for faults in reversals(rest, best.problem.faults):
                others = rest.fit(faults, best.problem.ahead_s, [-each.axis for each in estimates[:2]])
                estimates = sorted([*estimates, *finished(others, weigh(others[0]))], key=cost)
    except (_MisfitError, np.linalg.LinAlgError) as error:
        raise NoSolution(_refusal(str(error) if isinstance(error, _MisfitError) else _MISFIT, fits)) from None
    return [to_candidate(estimate, failed, any_cause_sigma_deg) for estimate in estimates]


def _without_failures(
    arc: Arc, fit_without: Callable[..., list[Estimate]]
) -> tuple[list[Estimate], list[Symptom], float]:
    """The fits, the channels set aside, and the sigma that allows for having blamed the wrong ones."""
    failed, any_cause_sigma_deg = list[Symptom](), 0.0
    while True:
        names = [symptom.channel for symptom in failed]
        estimates = fit_without(*names)
        failure = _failed_channel(estimates[0], partial(fit_without, *names))
        if not (failure and _blames_the_orbit(estimates[0])):
            any_cause_sigma_deg = max(any_cause_sigma_deg, estimates[0].any_cause_sigma_deg)
        if not failure:
            break
        failed.append(failure)
        _require_enough_left(arc.problem().without([*names, failure.channel]), failed, arc.orbit)
    # If the other channels also fit only with a bad orbit, the orbit is a likelier fault than the sensor.
    doubtful = _blames_the_orbit(estimates[0]) if len(estimates[0].points) < 3 else model_doubts(estimates[0])
    if any(symptom.smooth for symptom in failed) and doubtful:
        raise _MisfitError(_MISFIT)
    return estimates, failed, any_cause_sigma_deg


def _refusal(reason: str, fits: Mapping[tuple[str, ...], Estimate]) -> str:
    """`fits` has the best fit with each set of channels left out."""
    sentences = [reason]
    if () in fits:
        every = symptoms(fits[()])
        poor = [each for each in every if each.severity > _SUSPECT] or every[:1]
        named = (f"{PHRASES[each.channel]} ({each.channel}: {each.reason})" for each in poor)
        sentences.append(f"What disagrees: {', '.join(named)}")
        if sound := [PHRASES[each.channel] for each in every if each not in poor]:
            sentences.append(f"What fits: {', '.join(sound)}")
        left_out = "".join(f"; leaving out {' and '.join(names)}" for names in fits if names)
        sentences.append(f"Tried: {SEARCHES}{left_out}")
    return f"{'. '.join(sentences)}. Now check the orbit, the year and the tape's times"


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
        raise _MisfitError(_MISFIT)
    # A failed channel drags the others, and may leave one of them looking the worse.
    disputed = bool(failures) and len(suspects) > 1
    if len(best.points) > 1 and (disputed or (channel_doubts(best) and _blames_the_orbit(best))):
        for suspect in suspects[:2]:
            rest = best.problem.without([suspect.channel])
            if not rest.gives_only_a_cone and _is_faultless(fit_without(suspect.channel)[0]):
                return suspect
    return failures[0] if failures else None


def _blames_the_orbit(estimate: Estimate) -> bool:
    """Or the clock, or the torques."""
    return bool(model_doubts(estimate)) or any(each.kind == "clock" for each in findings(estimate))


def _is_faultless(estimate: Estimate) -> bool:
    return is_sound(estimate) and not findings(estimate)


def _require_enough_left(rest: Problem, failed: Sequence[Symptom], orbit: Orbit) -> None:
    """The channels kept must be at least half, and many or long enough to show a wrong orbit."""
    if len(rest.series) < len(failed):
        raise _MisfitError(_MISFIT)
    seen_s = max(float(np.ptp(series.channel.scene.time_s)) for series in rest.series)
    smooth = sum(symptom.smooth for symptom in failed)
    if rest.gives_only_a_cone or (seen_s < orbit.period_s / 4 and len(rest.series) < 2 * smooth):
        names = " and ".join(PHRASES[symptom.channel] for symptom in failed)
        raise _MisfitError(f"without {names}, which did not fit, too little is left to trust")
