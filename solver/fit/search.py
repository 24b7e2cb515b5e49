"""The blind start: every part of the sky is tried, and each plausible valley gives a starting axis."""

from collections.abc import Sequence
from functools import cache, cached_property, partial
from itertools import accumulate, pairwise

import numpy as np

from decoder.measurements import Floats
from solver.environment.frames import cross, normalised, rotate_back
from solver.fit.problem import Problem, Series
from solver.robust import spread_rows
from solver.sensors.base import SHORT_OF_ONE, Locus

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
_COMPASS = np.array([(x, y) for x in (0.0, -1.0, 1.0) for y in (0.0, -1.0, 1.0)])


class Search:
    def __init__(self, problem: Problem) -> None:
        rotations = problem.motion.rotations(problem.start[problem.motion_terms], np.zeros(3))
        self._loci = [_locus(series, rotations) for series in problem.series]
        self._together = _Losses(self._loci)

    @cached_property
    def _sky(self) -> Floats:
        return _sky_costs(self._loci)

    def starts(self) -> list[Floats]:
        """Best first."""
        return _valleys(self._together, self._sky.sum(axis=0))

    def further_starts(self, tried: Sequence[Floats]) -> list[Floats]:
        """A failed channel can drag every valley away from the axis that the others agree on."""
        starts, sky = list(tried), self._sky
        if len(sky) > 1 and self._together.each(tried[0][None]).max() > _POOR_COST:
            for k in range(len(sky)):
                others = _Losses(self._loci[:k] + self._loci[k + 1 :])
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
        own, other = self._together.total(np.array([axis, mirror]))
        return mirror if other < own + _COST_MARGIN else None


def is_promising(cost: float, present_cost: float, channels: int) -> bool:
    """Whether a correction that changes the `least_cost` so is worth a fit."""
    return cost < max(_MUCH_BETTER * present_cost, _POOR_COST * channels) and cost < present_cost + _AS_GOOD


def least_cost(loci: Sequence[Locus]) -> float:
    """How well any one axis suits the loci."""
    losses = _Losses(loci)
    return float(losses.total(_valleys(losses, _sky_costs(loci).sum(axis=0))[0][None])[0])


def _locus(series: Series, rotations: Floats) -> Locus:
    """Of a few of a channel's readings, spread over the arc."""
    channel = series.channel
    rows = spread_rows(len(channel.values) - 1, _READINGS)
    to_epoch = partial(rotate_back, rotations[series.at_readings.index[rows]])
    return channel.sensor.locus(channel.select(rows), to_epoch)


class _Losses:
    """The channels' mean Cauchy losses, which outliers barely raise. All their readings are in one array."""

    def __init__(self, loci: Sequence[Locus]) -> None:
        self._references = (SHORT_OF_ONE * np.concatenate([each.reference for each in loci])).astype(
            np.float32
        )
        self._per_rad = np.empty((len(self._references), 1), np.float32)
        self._means = np.zeros((len(loci), len(self._references)), np.float32)
        ends = pairwise(accumulate((len(each.reference) for each in loci), initial=0))
        self._parts = [(locus, slice(*rows)) for locus, rows in zip(loci, ends, strict=True)]
        for k, (locus, rows) in enumerate(self._parts):
            self._per_rad[rows, 0] = 1 / np.hypot(_TOLERANCE_RAD, locus.tolerance_rad)
            self._means[k, rows] = 1 / len(locus.reference)

    def each(self, axes: Floats) -> Floats:
        """Shape (channels, axes)."""
        trials = axes.astype(np.float32)
        losses = self._references @ trials.T  # an axis to a column, for long inner loops
        for locus, rows in self._parts:
            losses[rows] = locus.miss_rad(trials, losses[rows].T).T
        losses *= self._per_rad
        losses *= losses
        losses += 1  # `log` is several times as fast as `log1p`
        return np.asarray(self._means @ np.log(losses, out=losses), dtype=np.float64)

    def total(self, axes: Floats) -> Floats:
        total: Floats = self.each(axes).sum(axis=0)
        return total


def _sky_costs(loci: Sequence[Locus]) -> Floats:
    """A channel at a time, which fits in the processor's cache."""
    return np.concatenate([_Losses([locus]).each(lattice()) for locus in loci])


def _valleys(losses: _Losses, sky_cost: Floats) -> list[Floats]:
    """The lowest local minima, best first, each polished by a pattern search."""
    sphere, open_cost, lowest = lattice(), sky_cost.copy(), []
    for _ in range(_VALLEYS):
        lowest.append(sphere[np.argmin(open_cost)])
        open_cost[sphere @ lowest[-1] > np.cos(np.radians(_VALLEY_RADIUS_DEG))] = np.inf
    axes, each = np.array(lowest), np.arange(_VALLEYS)
    east = normalised(cross(np.eye(3)[2], axes))  # the lattice has no point at a pole
    offsets = _COMPASS @ np.stack([east, cross(axes, east)], axis=1)
    for step_deg in (3, 3, 2, 2, 1, 1, 0.5):
        trials = normalised(axes[:, None] + np.radians(step_deg) * offsets)
        costs = losses.total(trials.reshape(-1, 3)).reshape(_VALLEYS, -1)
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
