"""Wild readings, and normal points: a channel's readings averaged over short stretches.

Errors that last minutes are what limit the axis, and a few dozen normal points hold all that a channel
says about those. Their covariance is then small enough to treat in full, however long the tape.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from decoder.measurements import Floats
from solver.robust import rms, running_median, spread

WILD_SIGMAS = 4.0
_STRAY_SIGMAS = 6.0
_USUAL_POINTS = 40
_MOST_POINTS = 160
_WIDEST_S = 600.0


@dataclass(frozen=True)
class Stretches:
    first: NDArray[np.intp]  # each stretch's first reading
    count: Floats

    @classmethod
    def of(cls, time_s: Floats) -> "Stretches":
        covered_s = float(np.minimum(np.diff(time_s), 120).sum())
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

    def spread_out(self, flags: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """From one flag a stretch to one a reading."""
        return np.repeat(flags, self.count.astype(np.intp))


@dataclass(frozen=True)
class Screening:
    weight: Floats
    wild: NDArray[np.bool_]
    noise_ratio: float  # the scatter, over what the profile expects; at least 1


def screen(residual: Floats, noise: Floats) -> Screening:
    """Find readings that jump away from their neighbours. A wrong attitude is smooth, and hides none."""
    jump = (residual - running_median(residual)) / noise
    near = np.abs(jump) < WILD_SIGMAS * max(spread(jump), 1.0)
    ratio = max(rms(jump[near]), 1.0)
    wild = np.abs(jump) > WILD_SIGMAS * ratio
    # A wild reading keeps a trace of weight, so that a stretch of nothing else still has a variance.
    return Screening(1 / (noise * np.where(wild, 3 * jump, ratio)) ** 2, wild, ratio)


def strays(residual: Floats, sigma: Floats) -> NDArray[np.bool_]:
    """Normal points far beyond the rest of their channel: a burst of interference, or of wrong times."""
    size = np.abs(residual) / sigma
    far: NDArray[np.bool_] = size > _STRAY_SIGMAS * max(spread(size), 1.0)
    return far


def correlated_covariance(time_s: Floats, size: Floats, lifetime_s: float) -> Floats:
    """Of a first-order Gauss-Markov process."""
    covariance: Floats = np.outer(size, size) * np.exp(-np.abs(time_s[:, None] - time_s) / lifetime_s)
    return covariance
