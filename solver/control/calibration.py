"""The real coil gains, residual moment and spin decay, learnt from past attitudes.

Each attitude is flown to the time of the next, and the five values are fitted to the misses by generalised
least squares, with the profile as the prior. An interval that disagrees with the rest is dropped.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from decoder.errors import InputError
from decoder.measurements import Flags, Floats, Measurements
from decoder.profile import Profile
from solver.coils import Step
from solver.control.coil_history import coil_history
from solver.control.intervals import Interval, drift_noise, intervals_between, measurement_noise
from solver.control.uncertainty import calibration_of, carry, uncalibrated
from solver.orbits.orbit import Orbit
from solver.records import Calibration, Solution
from solver.records.calibration import with_values

__all__ = ["Calibration", "History", "calibrate", "carry", "uncalibrated"]

_MOST_CHI2 = 21.0  # chance passes this once in 10,000 times, with three degrees of freedom
_FEWEST_INTERVALS = 2  # one alone has nothing to check it
_LEAST_GAIN = 0.1  # the control laws need a coil that works, and in the profile's sense
_MOST_ROUNDS = 4
_SETTLED = 0.02  # of a prior sigma; a further round would move the values by far less
# The profile's drift is a bound. We take the least of these shares of it that is not ruled out, by another
# being e^2 times as likely. None is smaller, since a short history cannot show that.
_DRIFT_SHARES = (0.1, 0.2, 0.5, 1.0)
_RULED_OUT = 4.0  # in -2 log likelihood


@dataclass(frozen=True)
class History:
    """Final, unambiguous attitudes in time order, each one's measurements, and the steps that were sent."""

    attitudes: Sequence[Solution]
    monitors: Sequence[Measurements]
    steps: Sequence[Step]


def calibrate(orbit_at: Callable[[float], Orbit], profile: Profile, history: History) -> Calibration:
    """With no information, the profile's values and the priors. `orbit_at` gives the orbit for a time."""
    prior, attitudes = uncalibrated(profile), sorted(history.attitudes, key=lambda each: each.epoch)
    spans = max(len(attitudes) - 1, 0)
    if spans >= _FEWEST_INTERVALS:
        first_s, last_s = attitudes[0].epoch.timestamp(), attitudes[-1].epoch.timestamp()
        coils = coil_history(profile, history.monitors, history.steps, first_s, last_s)
        intervals = intervals_between(orbit_at, profile, attitudes, coils, np.array(prior.values()))
        if intervals and (learnt := _fit(profile, prior, attitudes, intervals)):
            return learnt
    return prior.model_copy(update={"intervals_dropped": spans}) if spans >= _FEWEST_INTERVALS else prior


def _fit(
    profile: Profile, prior: Calibration, attitudes: Sequence[Solution], intervals: Sequence[Interval]
) -> Calibration | None:
    """None if too few intervals agree."""
    mean, doubt = np.array(prior.values()), np.array(prior.covariance)
    slopes = np.concatenate([each.slopes for each in intervals])
    measured, drift = measurement_noise(attitudes, intervals), drift_noise(intervals)
    from_prior = slopes @ doubt @ slopes.T
    widest = measured + prior.drift_deg_per_day**2 * drift + from_prior
    misses = np.array([each.prior_miss for each in intervals])
    # Steps that never ran would agree with each other on a gain of 0, so each must be plausible alone.
    plausible = _chi2(misses, widest) < _MOST_CHI2

    values = mean
    for _ in range(_MOST_ROUNDS):
        kept = _consistent(misses, widest, plausible)
        if kept.sum() < _FEWEST_INTERVALS:
            return None
        rows = np.repeat(kept, 3)
        block, seen = np.ix_(rows, rows), misses[kept].ravel()
        drift_deg_per_day = _drift(
            seen, (measured + from_prior)[block], drift[block], prior.drift_deg_per_day
        )
        noise = (measured + drift_deg_per_day**2 * drift)[block]
        # Misses larger than expected widen the result. Smaller ones prove nothing: a joint fit has none.
        noise *= max(float(seen @ np.linalg.solve(noise + from_prior[block], seen)) / len(seen), 1.0)
        gain = np.linalg.solve(noise + from_prior[block], slopes[rows] @ doubt).T
        before, values = values, mean + gain @ seen
        values[:3] = np.maximum(values[:3], _LEAST_GAIN)
        if np.all(np.abs(values - before) <= _SETTLED * np.sqrt(doubt.diagonal())):
            break
        learnt = with_values(profile, values.tolist())
        for k in np.flatnonzero(plausible).tolist():
            with suppress(InputError):
                misses[k] = intervals[k].miss(learnt) + intervals[k].slopes @ (values - mean)

    values[4] = max(values[4], 0.0)  # nothing but MSC spins it up
    covariance = doubt - gain @ slopes[rows] @ doubt
    informed = {intervals[k].row + end for k in np.flatnonzero(kept).tolist() for end in (0, 1)}
    dropped = len(attitudes) - 1 - int(kept.sum())
    return calibration_of(values, (covariance + covariance.T) / 2, drift_deg_per_day, len(informed), dropped)


def _drift(misses: Floats, without: Floats, per_unit: Floats, bound_deg_per_day: float) -> float:
    """In degrees a day. The covariances are those of the misses with no drift, and of one degree a day."""
    levels = bound_deg_per_day * np.array(_DRIFT_SHARES)
    covariances = [without + level**2 * per_unit for level in levels]
    costs = np.array([misses @ np.linalg.solve(c, misses) + np.linalg.slogdet(c)[1] for c in covariances])
    return float(levels[costs < costs.min() + _RULED_OUT][0])


def _chi2(misses: Floats, covariance: Floats) -> Floats:
    """Of each row of `misses`, under its own block of the covariance."""
    each = np.arange(len(misses))
    blocks = covariance.reshape(len(misses), 3, len(misses), 3)[each, :, each]
    chi2: Floats = np.sum(misses * np.linalg.solve(blocks, misses[:, :, None])[:, :, 0], axis=1)
    return chi2


def _consistent(misses: Floats, expected: Floats, candidates: Flags) -> Flags:
    """Drops the interval that the others predict worst, until all agree (Baarda's data snooping)."""
    kept = candidates.copy()
    while kept.any():
        rows = np.repeat(kept, 3)
        weights = np.linalg.inv(expected[np.ix_(rows, rows)]).astype(np.float64)
        chi2 = _chi2((weights @ misses[kept].ravel()).reshape(-1, 3), weights)
        if chi2.max() < _MOST_CHI2:
            break
        kept[np.flatnonzero(kept)[chi2.argmax()]] = False
    return kept
