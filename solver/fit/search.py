"""The blind start: every part of the sky is tried, and each plausible valley gives a starting axis."""

from collections.abc import Sequence
from functools import cache, partial

import numpy as np

from decoder.measurements import Floats
from solver.environment.frames import normalised, rotate_back, tangent_basis
from solver.fit.problem import Problem, Series
from solver.sensors.base import Locus

_DIRECTIONS = 2000  # 4.5 degrees apart
_READINGS = 28  # of each channel: enough to outvote its outliers, and the search takes milliseconds
_TOLERANCE_RAD = np.radians(2.0)  # what biases and unknown motion can do
_VALLEYS = 10
_VALLEY_RADIUS_DEG = 14  # three steps of the lattice
_SAME_START_DEG = 3  # nearer starts lead to the same fit
_MOST_STARTS = 6  # each costs a whole fit
_COST_MARGIN = 0.9  # as if every reading of one channel missed by a further 2.4 degrees
_POOR_COST = 0.5  # as if a channel's readings missed by 1.6 degrees


class Search:
    def __init__(self, problem: Problem) -> None:
        rotations = problem.motion.rotations(problem.start[problem.motion_terms], np.zeros(3))
        self._loci = [_locus(series, rotations) for series in problem.series]

    def starts(self) -> list[Floats]:
        """Best first."""
        sky = np.array([_cost([locus], _sphere()) for locus in self._loci])
        starts = _valleys(self._loci, sky.sum(axis=0))
        if len(sky) > 1 and max(_cost([locus], starts[0][None])[0] for locus in self._loci) > _POOR_COST:
            # A failed channel can drag every valley away from the axis that the others agree on.
            for k in range(len(sky)):
                others = self._loci[:k] + self._loci[k + 1 :]
                starts += _valleys(others, sky.sum(axis=0) - sky[k])[:2]
        return _distinct(starts)[: _MOST_STARTS + 4]

    def reflection(self, axis: Floats) -> Floats | None:
        """The mirror image in the plane nearest to all the references, if it fits at all.

        When the axis lies near that plane, its mirror is too close for the search of the sky to see.
        """
        references = np.concatenate([locus.reference for locus in self._loci])
        normal = np.linalg.eigh(references.T @ references)[1][:, 0]
        mirror: Floats = axis - 2 * (axis @ normal) * normal
        own, other = _cost(self._loci, np.array([axis, mirror]))
        return mirror if other < own + _COST_MARGIN else None


def _locus(series: Series, rotations: Floats) -> Locus:
    """Of a few of a channel's readings, spread over the arc."""
    channel = series.channel
    rows = np.unique(np.linspace(0, len(channel.values) - 1, _READINGS).astype(np.intp))
    to_epoch = partial(rotate_back, rotations[series.at_readings.index[rows]])
    return channel.sensor.locus(channel.select(rows), to_epoch)


def _cost(loci: Sequence[Locus], axes: Floats) -> Floats:
    """For each axis, the sum of the channels' mean Cauchy losses, which outliers barely raise."""
    trials, total = axes.astype(np.float32), np.zeros(len(axes))
    for locus in loci:
        cosine = np.clip(trials @ locus.reference.T.astype(np.float32), -1, 1)
        tolerance_rad = np.hypot(_TOLERANCE_RAD, locus.tolerance_rad).astype(np.float32)
        total += np.log1p((locus.miss_rad(trials, cosine) / tolerance_rad) ** 2).mean(axis=1)
    return total


def _valleys(loci: Sequence[Locus], sky_cost: Floats) -> list[Floats]:
    """The lowest local minima, best first, each polished by a pattern search."""
    sphere, open_cost, lowest = _sphere(), sky_cost.copy(), []
    for _ in range(_VALLEYS):
        lowest.append(sphere[np.argmin(open_cost)])
        open_cost[sphere @ lowest[-1] > np.cos(np.radians(_VALLEY_RADIUS_DEG))] = np.inf
    axes, each = np.array(lowest), np.arange(_VALLEYS)
    compass = np.array([(x, y) for x in (0, -1, 1) for y in (0, -1, 1)])
    offsets = np.array([compass @ tangent_basis(axis) for axis in axes])
    for step_deg in (3, 3, 2, 2, 1, 1, 0.5):
        trials = normalised(axes[:, None] + np.radians(step_deg) * offsets)
        costs = _cost(loci, trials.reshape(-1, 3)).reshape(_VALLEYS, -1)
        axes = trials[each, costs.argmin(axis=1)]
    floor = costs.min(axis=1)
    plausible = [axes[k] for k in np.argsort(floor) if floor[k] < floor.min() + _COST_MARGIN]
    return _distinct(plausible)[:_MOST_STARTS]


def _distinct(axes: Sequence[Floats]) -> list[Floats]:
    kept: list[Floats] = []
    for axis in axes:
        if all(axis @ other < np.cos(np.radians(_SAME_START_DEG)) for other in kept):
            kept.append(axis)
    return kept


@cache
def _sphere(count: int = _DIRECTIONS) -> Floats:
    """A Fibonacci lattice."""
    k = np.arange(count) + 0.5
    z, longitude = 1 - 2 * k / count, np.pi * (1 + np.sqrt(5)) * k
    return np.column_stack([np.sqrt(1 - z**2) * np.cos(longitude), np.sqrt(1 - z**2) * np.sin(longitude), z])
