"""Outliers, and normal points: a channel's readings averaged over short bins of time.

Errors that last minutes are what limit the axis, and a few dozen normal points hold all that a channel
says about those. Their covariance is then small enough to treat in full, however long the tape.
"""

from copy import copy

import numpy as np
from numpy.typing import NDArray

from decoder.measurements import Flags, Floats
from solver.robust import outliers, rms, running_median
from solver.sensors.base import Channel, Residuals

FEWEST_READINGS = 5  # of a channel: among fewer, an outlier cannot be told
_READING_SIGMAS = 4.0  # Gaussian noise goes beyond this once in 16,000 readings
_POINT_SIGMAS = 6.0  # wider, because the errors of normal points are correlated and less well known
_USUAL_POINTS = 40  # an orbit's bins are then shorter than any sensor's wander
_MOST_POINTS = 160  # the work grows as the cube of this
_WIDEST_S = 600.0  # about as long as a wander lasts
_LONGEST_STEP_S = 120.0  # a longer one between readings is a gap in the data


class Bins:
    """The bins of one channel, and its wander in them."""

    def __init__(self, channel: Channel) -> None:
        time_s = channel.scene.time_s
        covered_s = float(np.minimum(time_s[1:] - time_s[:-1], _LONGEST_STEP_S).sum())
        # Half a minute at least, unless that would leave a short arc under six points.
        width_s = min(max(covered_s / _USUAL_POINTS, min(30, covered_s / 6), 1), _WIDEST_S)
        while len(first := _firsts(time_s, width_s)) > _MOST_POINTS:
            width_s *= 1.3
        self.width_s = width_s
        self.first = first  # each bin's first reading
        self.count = np.concatenate([first[1:], [len(time_s)]]) - first
        self.time_s = self.total(time_s) / self.count
        size, lifetime_s = channel.sensor.wander(channel)
        self.wander = self.total(size) / self.count
        # The wander is a first-order Gauss-Markov process.
        self._correlation = np.exp(-np.abs(self.time_s[:, None] - self.time_s) / lifetime_s)
        self.wander_covariance = self.wander[:, None] * self.wander * self._correlation

    def widened(self, wander: Floats) -> "Bins":
        """With a further wander at each reading, which swings to and fro and so is mostly new in each bin."""
        wider, size = copy(self), self.total(wander) / self.count
        wider.wander = np.hypot(self.wander, size)
        correlation = 0.1 * self._correlation + 0.9 * np.eye(len(size))
        wider.wander_covariance = self.wander_covariance + np.outer(size, size) * correlation
        return wider

    def total(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.first, axis=0)


def _firsts(time_s: Floats, width_s: float) -> NDArray[np.intp]:
    places = np.floor((time_s - time_s[0]) / width_s)
    return np.concatenate([[True], places[1:] != places[:-1]]).nonzero()[0]


class NormalPoints:
    """A channel's residuals averaged in each bin, with the outliers weighted down.

    Those are the readings that jump away from their neighbours, and then the bins that lie far from the
    rest. A wrong attitude changes the residuals smoothly, so it hides no jump.
    """

    def __init__(self, residuals: Residuals, bins: Bins, scatter: Floats | None = None) -> None:
        """`scatter` is further noise, from a motion of the body that the fit does not follow."""
        self.residuals, self.bins = residuals, bins
        noise = residuals.noise if scatter is None else np.hypot(residuals.noise, scatter)
        self.jumps = residuals.values - running_median(residuals.values)
        jump = self.jumps / noise
        # The scatter, over what the profile expects.
        self.noise_ratio = max(rms(jump[~outliers(jump, _READING_SIGMAS, floor=_READING_SIGMAS)]), 1.0)
        wild = np.abs(jump) > _READING_SIGMAS * self.noise_ratio
        # An outlier keeps a trace of weight, so that a bin of nothing else still has a variance.
        self._weight = 1 / (noise * np.where(wild, 3 * jump, self.noise_ratio)) ** 2
        self.variance = 1 / bins.total(self._weight)
        self.mean = self.averaged(residuals.values)[:, 0]
        # A burst of interference, or of wrong times, puts whole bins far out.
        sigmas = self.mean / np.sqrt(self.variance + bins.wander**2)
        self.outlying = outliers(sigmas, _POINT_SIGMAS, floor=_POINT_SIGMAS)
        self.used: Flags = ~(wild | np.repeat(self.outlying, bins.count))

    def averaged(self, values: Floats) -> Floats:
        """From a row a reading to a row a bin."""
        weighted = values.reshape(len(values), -1).T * self._weight
        means: Floats = np.add.reduceat(weighted, self.bins.first, axis=1) * self.variance
        return means.T
