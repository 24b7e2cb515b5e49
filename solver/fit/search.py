"""The blind start: every part of the sky is tried, and each plausible valley gives a starting axis."""

from collections.abc import Sequence
from functools import cache, cached_property, partial

import numpy as np

from decoder.measurements import Floats
from solver.environment.frames import cross, normalised, rotate_back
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
_AS_GOOD = 0.05  # as if one channel's readings missed by a further half degree
_MUCH_BETTER = 0.6  # the best of many wrong guesses gains less than this
_POOR_COST = 0.5  # as if a channel's readings missed by 1.6 degrees


class Search:
    def __init__(self, problem: Problem) -> None:
        rotations = problem.motion.rotations(problem.start[problem.motion_terms], np.zeros(3))
        self._loci = [_locus(series, rotations) for series in problem.series]

    @cached_property
    def _sky(self) -> Floats:
        return np.array([_cost([locus], lattice()) for locus in self._loci])

    def starts(self) -> list[Floats]:
        """Best first."""
        return _valleys(self._loci, self._sky.sum(axis=0))

    def further_starts(self, tried: Sequence[Floats]) -> list[Floats]:
        """A failed channel can drag every valley away from the axis that the others agree on."""
        starts, sky = list(tried), self._sky
        if len(sky) > 1 and max(_cost([locus], tried[0][None])[0] for locus in self._loci) > _POOR_COST:
            for k in range(len(sky)):
                others = self._loci[:k] + self._loci[k + 1 :]
                starts += _valleys(others, sky.sum(axis=0) - sky[k])[:2]
        return _distinct(starts)[len(tried) : _MOST_STARTS + 4]

    def least_cost(self) -> float:
        return least_cost(self._loci)

    def reflection(self, axis: Floats) -> Floats | None:
        """The mirror image in the plane nearest to all the references, if it fits at all.

        When the axis lies near that plane, its mirror is too close for the search of the sky to see.
        """
        references = np.concatenate([locus.reference for locus in self._loci])
        normal = np.linalg.eigh(references.T @ references)[1][:, 0]
        mirror: Floats = axis - 2 * (axis @ normal) * normal
        own, other = _cost(self._loci, np.array([axis, mirror]))
        return mirror if other < own + _COST_MARGIN else None


def is_promising(cost: float, present_cost: float, channels: int) -> bool:
    """Whether a correction that changes the `least_cost` so is worth a fit."""
    return cost < max(_MUCH_BETTER * present_cost, _POOR_COST * channels) and cost < present_cost + _AS_GOOD


def least_cost(loci: Sequence[Locus]) -> float:
    """How well any one axis suits the loci."""
    return float(_cost(loci, _valleys(loci, _cost(loci, lattice()))[0][None])[0])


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
        # Shortened a little, so that rounding takes no cosine beyond 1. Transposed for long inner loops.
        cosine = ((0.999999 * locus.reference).astype(np.float32) @ trials.T).T
        per_rad = (1 / np.hypot(_TOLERANCE_RAD, locus.tolerance_rad)).astype(np.float32)
        losses = locus.miss_rad(trials, cosine) * per_rad
        losses *= losses
        losses += 1  # `log` is several times as fast as `log1p`
        total += np.log(losses, out=losses).sum(axis=1) / losses.shape[1]
    return total


def _valleys(loci: Sequence[Locus], sky_cost: Floats) -> list[Floats]:
    """The lowest local minima, best first, each polished by a pattern search."""
    sphere, open_cost, lowest = lattice(), sky_cost.copy(), []
    for _ in range(_VALLEYS):
        lowest.append(sphere[np.argmin(open_cost)])
        open_cost[sphere @ lowest[-1] > np.cos(np.radians(_VALLEY_RADIUS_DEG))] = np.inf
    axes, each = np.array(lowest), np.arange(_VALLEYS)
    compass = np.array([(x, y) for x in (0, -1, 1) for y in (0, -1, 1)])
    east = normalised(cross(np.eye(3)[2], axes))  # the lattice has no point at a pole
    offsets = compass @ np.stack([east, cross(axes, east)], axis=1)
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
def lattice(count: int = _DIRECTIONS) -> Floats:
    """A Fibonacci lattice."""
    k = np.arange(count) + 0.5
    z, longitude = 1 - 2 * k / count, np.pi * (1 + np.sqrt(5)) * k
    return np.column_stack([np.sqrt(1 - z**2) * np.cos(longitude), np.sqrt(1 - z**2) * np.sin(longitude), z])
