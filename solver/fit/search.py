"""The blind start: every part of the sky is tried, and each plausible valley gives a starting axis."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from decoder.measurements import Floats
from solver.environment.frames import cross, dot, length, normalised, rotate_back, tangent_basis
from solver.fit.problem import Problem, Series
from solver.sensors import CHORDS, EQUATOR_KM, FIELD, NO_BIASES, scanner

_DIRECTIONS = 2000  # 4.5 degrees apart
_SAMPLE = 28
_TOLERANCE_RAD = np.radians(2.0)  # what biases and unknown motion can do
_VALLEYS = 10
_MOST_STARTS = 6
_COST_MARGIN = 0.9  # as if every reading of one channel missed by a further 2.4 degrees


@dataclass(frozen=True)
class Sample:
    """A few of a channel's readings, with their references turned back to the epoch."""

    name: str
    reference: Floats
    value: Floats
    tolerance: Floats
    sun: Floats
    mount_rad: float
    limb_rad: Floats

    def cost(self, axes: Floats) -> Floats:
        miss = self._miss_rad(axes.astype(np.float32)) / self.tolerance.astype(np.float32)
        mean: Floats = np.log1p(miss**2).mean(axis=1)
        return mean

    def _miss_rad(self, axes: NDArray[np.float32]) -> NDArray[np.float32]:
        # Single precision, in which NumPy's trigonometry is several times as fast.
        single = np.float32
        cosine, value = np.clip(axes @ self.reference.T.astype(single), -1, 1), self.value.astype(single)
        miss: NDArray[np.float32]
        if self.name in CHORDS:
            across = np.sqrt(1 - cosine**2) * (single(np.sin(self.mount_rad)) * np.cos(value))
            miss = np.arccos(np.clip(single(np.cos(self.mount_rad)) * cosine + across, -1, 1))
            miss -= self.limb_rad.astype(single)
        elif self.name in FIELD:
            miss = (cosine if self.name == "b_axial_nt" else np.sqrt(1 - cosine**2)) - value
        elif self.name == "dihedral_deg":
            sine = axes @ cross(self.sun, self.reference).T.astype(single)
            angle = np.arctan2(sine, dot(self.sun, self.reference) - (axes @ self.sun.T) * cosine)
            miss = (angle - value + np.pi) % (2 * np.pi) - np.pi
        else:
            miss = np.arccos(cosine) - value
        return miss


class Search:
    def __init__(self, problem: Problem) -> None:
        rotations = problem.motion.rotations(problem.start()[problem.motion_terms], np.zeros(3))
        self._samples = [_sample(series, rotations, problem) for series in problem.series]

    def starts(self) -> list[Floats]:
        """Best first."""
        sky = np.array([sample.cost(_sphere()) for sample in self._samples])
        starts = _valleys(self._samples, sky.sum(axis=0))
        if len(sky) > 1 and max(sample.cost(starts[0][None])[0] for sample in self._samples) > 0.5:
            # A failed channel can drag every valley away from the axis that the others agree on.
            for k in range(len(sky)):
                others = self._samples[:k] + self._samples[k + 1 :]
                starts += _valleys(others, sky.sum(axis=0) - sky[k])[:2]
        return _distinct(starts)[: _MOST_STARTS + 4]

    def reflection(self, axis: Floats) -> Floats | None:
        """The mirror image in the plane nearest to all the references, if it fits at all.

        When the axis lies near that plane, its mirror is too close for the search of the sky to see.
        """
        references = np.concatenate([sample.reference for sample in self._samples])
        normal = np.linalg.eigh(references.T @ references)[1][:, 0]
        mirror: Floats = axis - 2 * (axis @ normal) * normal
        own, other = _cost(self._samples, np.array([axis, mirror]))
        return mirror if other < own + _COST_MARGIN else None


def _sample(series: Series, rotations: Floats, problem: Problem) -> Sample:
    channel, sensors = series.channel, problem.profile.sensors
    rows = np.unique(np.linspace(0, len(channel.values) - 1, _SAMPLE).astype(np.intp))
    scene, values = channel.scene.select(rows), channel.values[rows]
    turn = rotations[series.at_readings.index[rows]]
    reference, value, tolerance = scene.nadir, np.radians(values), np.full(len(rows), _TOLERANCE_RAD)
    mount_rad, height_km = scanner(problem.profile, NO_BIASES, channel.name)
    if channel.name in CHORDS:
        value = np.minimum(np.pi * values / channel.period_s[rows], np.pi)
        tolerance = np.hypot(tolerance, problem.bias_sigmas["spin_period_gain"] * value / 2)
    elif channel.name in FIELD:
        magnetometer, size_nt = sensors.magnetometer, length(scene.field_nt)
        axial = channel.name == "b_axial_nt"
        offset_nt = magnetometer.axial_offset_nt if axial else magnetometer.transverse_offset_nt
        reference, value = normalised(scene.field_nt), (values - offset_nt) / size_nt
        tolerance = np.hypot(tolerance, magnetometer.offset_sigma_nt / size_nt)
    elif channel.name == "sun_angle_deg":
        reference, value = scene.sun, np.radians(values - sensors.sun.offset_deg)
    limb_rad = np.arcsin(np.minimum((EQUATOR_KM + height_km) / length(scene.position_km), 1))
    reference, sun = rotate_back(turn, reference), rotate_back(turn, scene.sun)
    return Sample(channel.name, reference, value, tolerance, sun, mount_rad, limb_rad)


def _cost(samples: Sequence[Sample], axes: Floats) -> Floats:
    total: Floats = np.sum([sample.cost(axes) for sample in samples], axis=0)
    return total


def _valleys(samples: Sequence[Sample], sky_cost: Floats) -> list[Floats]:
    """The floors of the lowest valleys, best first."""
    sphere, open_cost, lowest = _sphere(), sky_cost.copy(), []
    for _ in range(_VALLEYS):
        lowest.append(sphere[np.argmin(open_cost)])
        open_cost[sphere @ lowest[-1] > np.cos(np.radians(14))] = np.inf
    axes, each = np.array(lowest), np.arange(_VALLEYS)
    compass = np.array([(x, y) for x in (0, -1, 1) for y in (0, -1, 1)])
    offsets = np.array([compass @ tangent_basis(axis) for axis in axes])
    for step_deg in (3, 3, 2, 2, 1, 1, 0.5):
        trials = normalised(axes[:, None] + np.radians(step_deg) * offsets)
        costs = _cost(samples, trials.reshape(-1, 3)).reshape(_VALLEYS, -1)
        axes = trials[each, costs.argmin(axis=1)]
    floor = costs.min(axis=1)
    return _distinct([axes[k] for k in np.argsort(floor) if floor[k] < floor.min() + _COST_MARGIN])[
        :_MOST_STARTS
    ]


def _distinct(axes: Sequence[Floats]) -> list[Floats]:
    kept: list[Floats] = []
    for axis in axes:
        if all(axis @ other < np.cos(np.radians(3)) for other in kept):
            kept.append(axis)
    return kept


@cache
def _sphere() -> Floats:
    """A Fibonacci lattice."""
    k = np.arange(_DIRECTIONS) + 0.5
    z, longitude = 1 - 2 * k / _DIRECTIONS, np.pi * (1 + np.sqrt(5)) * k
    return np.column_stack([np.sqrt(1 - z**2) * np.cos(longitude), np.sqrt(1 - z**2) * np.sin(longitude), z])
