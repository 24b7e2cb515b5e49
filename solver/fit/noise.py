"""Outliers, and normal points: a channel's readings averaged over short bins of time.

Errors that last minutes are what limit the axis, and a few dozen normal points hold all that a channel
says about those. Their covariance is then small enough to treat in full, however long the tape.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from decoder.measurements import Flags, Floats
from solver.robust import outliers, rms, running_median
from solver.sensors.base import Residuals

FEWEST_READINGS = 5  # of a channel: among fewer, an outlier cannot be told
_READING_SIGMAS = 4.0  # Gaussian noise goes beyond this once in 16,000 readings
_POINT_SIGMAS = 6.0  # wider, because the errors of normal points are correlated and less well known
_USUAL_POINTS = 40  # an orbit's bins are then shorter than any sensor's wander
_MOST_POINTS = 160  # the work grows as the cube of this
_WIDEST_S = 600.0  # about as long as a wander lasts
_LONGEST_STEP_S = 120.0  # a longer one between readings is a gap in the data


@dataclass(frozen=True)
class Bins:
    first: NDArray[np.intp]  # each bin's first reading
    count: Floats

    @classmethod
    def of(cls, time_s: Floats) -> "Bins":
        covered_s = float(np.minimum(np.diff(time_s), _LONGEST_STEP_S).sum())
        # Half a minute at least, unless that would leave a short arc under six points.
        width_s = min(max(covered_s / _USUAL_POINTS, min(30, covered_s / 6), 1), _WIDEST_S)
        while True:
            first = np.unique((time_s - time_s[0]) // width_s, return_index=True)[1]
            if len(first) <= _MOST_POINTS:
                return cls(first, np.diff(first, append=len(time_s)).astype(np.float64))
            width_s *= 1.3

    def total(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.first, axis=0)

    def mean(self, values: Floats) -> Floats:
        return self.total(values) / self.count


@dataclass(frozen=True)
class Screening:
    """A channel's residuals with the outliers weighted down."""

    weight: Floats  # of each reading
    used: Flags
    mean: Floats  # of each bin
    variance: Floats
    outlying: Flags  # bins far beyond the rest: a burst of interference, or of wrong times
    noise_ratio: float  # the scatter, over what the profile expects; at least 1


def screen(residuals: Residuals, bins: Bins, wander: Floats) -> Screening:
    """Find the readings that jump away from their neighbours, and then the bins that lie far from the rest.

    A wrong attitude changes the residuals smoothly, so it hides no jump. `wander` is one size a bin.
    """
    jump = (residuals.values - running_median(residuals.values)) / residuals.noise
    ratio = max(rms(jump[~outliers(jump, _READING_SIGMAS, floor=_READING_SIGMAS)]), 1.0)
    wild = np.abs(jump) > _READING_SIGMAS * ratio
    # An outlier keeps a trace of weight, so that a bin of nothing else still has a variance.
    weight = 1 / (residuals.noise * np.where(wild, 3 * jump, ratio)) ** 2
    variance = 1 / bins.total(weight)
    mean = bins.total(weight * residuals.values) * variance
    outlying = outliers(mean / np.sqrt(variance + wander**2), _POINT_SIGMAS, floor=_POINT_SIGMAS)
    used = ~(wild | np.repeat(outlying, bins.count.astype(np.intp)))
    return Screening(weight, used, mean, variance, outlying, ratio)


def correlated_covariance(time_s: Floats, size: Floats, lifetime_s: float) -> Floats:
    """Of a first-order Gauss-Markov process."""
    covariance: Floats = np.outer(size, size) * np.exp(-np.abs(time_s[:, None] - time_s) / lifetime_s)
    return covariance
