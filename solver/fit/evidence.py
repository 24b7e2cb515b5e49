"""The linear step, and how large the errors must be for the data to make sense.

Each source of error (a channel's wander or biases, a changing torque, the orbit's timing, shape or plane)
has a level: a factor of at least 1 on its expected size. The levels are those of greatest marginal
likelihood, so a poor fit widens the covariance through whichever source explains it best.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from decoder.measurements import Floats
from solver.fit.noise import NormalPoints
from solver.fit.problem import Problem
from solver.sensors.registry import ATTITUDE_CHANNELS

LEVELS = np.array([1, 1.5, 2.2, 3.3, 5, 8, 14, 30, 100, 500])
RAISED = 2  # the first index at which a source counts as a fault: over twice its expected size
MOMENT, DRIFT, TIMING, SHAPE, PLANE = "moment", "drift", "timing", "shape", "plane"

# -2 log of each level's assumed chance. The tails are flat: once a thing is broken, it may be by any amount.
_LEVEL_COST = np.minimum(3 * np.log(LEVELS), 10)
_BIAS_LEVEL_COST = np.minimum(7 * np.log(LEVELS), 13)
_OUTLIER_COST = 6.0  # -2 log of an assumed chance of 1 in 20 that a normal point is an outlier
_LEAST_GAIN = 0.3  # a smaller fall in cost changes the odds by under a sixth

Levels = dict[str, int]  # indices into LEVELS


@dataclass(frozen=True)
class ErrorSource:
    """What a source adds at each level to the cost, and to the normal matrix bordered by the residual."""

    normal: Floats
    cost: Floats


@dataclass(frozen=True)
class Step:
    change: Floats
    covariance: Floats
    cost: float  # -2 log marginal likelihood
    levels: Levels

    @property
    def faults(self) -> int:
        """How many separate things these levels say are wrong. The orbit is one, and so is the motion."""
        parts = {SHAPE: TIMING, PLANE: TIMING, DRIFT: MOMENT}
        raised = [name for name, level in self.levels.items() if level >= RAISED]
        return len({parts.get(name, name.split()[0]) for name in raised})


def bias_source(channel: str) -> str:
    return f"{channel} biases"


class Evidence:
    """The problem linearised about one estimate, at any levels."""

    def __init__(self, problem: Problem, axis: Floats, unknowns: Floats) -> None:
        self.points, rows = problem.linearise(axis, unknowns)
        index = np.arange(len(unknowns))
        motion, orbit = index[problem.motion_terms], index[problem.orbit_terms]
        groups = {
            TIMING: (orbit[:1], _LEVEL_COST),
            SHAPE: (orbit[1:-2], _LEVEL_COST),
            PLANE: (orbit[-2:], _LEVEL_COST),
            MOMENT: (motion[problem.motion.changing_moment], _LEVEL_COST),
            DRIFT: (motion[problem.motion.changing_drift], _LEVEL_COST),
        }
        for channel, points in self.points.items():
            shared = ATTITUDE_CHANNELS[channel].shared_biases
            own = [problem.bias_index[name] for name in points.residuals.by_bias if name not in shared]
            groups[bias_source(channel)] = (np.array(own, dtype=np.intp), _BIAS_LEVEL_COST)
        self._sources = {name: _channel_source(points, rows[name]) for name, points in self.points.items()}
        for name, (members, level_cost) in groups.items():
            normal = _prior(np.isin(index, members), unknowns) / LEVELS[:, None, None] ** 2
            self._sources[name] = ErrorSource(normal, 2 * len(members) * np.log(LEVELS) + level_cost)
        grouped = np.concatenate([members for members, _ in groups.values()])
        self._base = _prior(~np.isin(index, grouped), unknowns)

    def step(self, levels: Mapping[str, int]) -> Step:
        chosen = self._complete(levels)
        normal = self._normal(chosen)
        cost = _cost(normal) + sum(source.cost[chosen[name]] for name, source in self._sources.items())
        covariance = np.asarray(np.linalg.inv(normal[:-1, :-1]), dtype=np.float64)
        return Step(covariance @ normal[:-1, -1], covariance, float(cost), chosen)

    def likelihood(self, levels: Mapping[str, int]) -> tuple[Floats, float, Floats]:
        """For a fit of several arcs: the data's bordered normal matrix, the rest of the cost, and the
        variance of each unknown's prior."""
        chosen = self._complete(levels)
        data, prior, cost = np.zeros_like(self._base), self._base.copy(), 0.0
        for name, source in self._sources.items():
            total = data if name in self.points else prior
            total += source.normal[chosen[name]]
            cost += source.cost[chosen[name]]
        variances = 1 / prior.diagonal()[:-1]
        return data, float(cost - np.log(variances).sum()), variances

    def tuned(self, levels: Mapping[str, int]) -> Step:
        """Change whichever level gains most, until none does. A fixed order would blame the first source."""
        chosen = self._complete(levels)
        while True:
            normal = self._normal(chosen)
            gain, level, name = max((*self._best_level(normal, chosen, name), name) for name in chosen)
            if gain < _LEAST_GAIN:
                return self.step(chosen)
            chosen[name] = level

    def explanations(self) -> list[Step]:
        """The best levels from each start at which one suspect takes all the blame, without repeats."""
        suspects = [(name, bias_source(name)) for name in self.points]
        found = {}
        for suspect in (*suspects, (TIMING, SHAPE), (PLANE, TIMING), (MOMENT, DRIFT)):
            chosen = self._complete(dict.fromkeys(suspect, len(LEVELS) - 2))
            for name in [name for name in chosen if name not in suspect] + [*suspect, *chosen]:
                chosen[name] = self._best_level(self._normal(chosen), chosen, name)[1]
            found[tuple(chosen.values())] = chosen
        return [self.step(levels) for levels in found.values()]

    def _complete(self, levels: Mapping[str, int]) -> Levels:
        return {name: levels.get(name, 0) for name in self._sources}

    def _normal(self, levels: Levels) -> Floats:
        return sum((source.normal[levels[name]] for name, source in self._sources.items()), self._base)

    def _best_level(self, normal: Floats, levels: Levels, name: str) -> tuple[float, int]:
        """The gain from moving one source to its best level, and that level."""
        source = self._sources[name]
        costs = _cost(normal - source.normal[levels[name]] + source.normal) + source.cost
        return float(costs[levels[name]] - costs.min()), int(costs.argmin())


def _cost(normal: Floats) -> Floats:
    """Least chi-square plus log determinant: the last pivot of the bordered matrix, and the others."""
    loaded = normal.copy()
    diagonal = np.einsum("...ii->...i", loaded)
    diagonal += 1e-13 * diagonal + 1e-9  # so that rounding makes no pivot negative when the data fit exactly
    pivots = np.linalg.cholesky(loaded).diagonal(axis1=-2, axis2=-1)
    cost: Floats = pivots[..., -1] ** 2 + 2 * np.log(pivots[..., :-1]).sum(axis=-1)
    return cost


def _channel_source(points: NormalPoints, rows: Floats) -> ErrorSource:
    # An outlying point is given so large a variance that it pulls on nothing.
    variance = points.variance + points.outlying * (3 * points.mean) ** 2
    # In the eigenvectors of the wander over the noise, the covariance is diagonal at every level.
    sigma = np.sqrt(variance)
    strengths, modes = np.linalg.eigh(points.bins.wander_covariance / np.outer(sigma, sigma))
    rows = modes.T @ (rows / sigma[:, None])
    variances = 1 + np.outer(LEVELS**2, np.maximum(strengths, 0))
    cost = np.log(variances).sum(axis=1) + np.log(variance).sum()
    cost += _OUTLIER_COST * points.outlying.sum()
    return ErrorSource((rows.T / variances[:, None, :]) @ rows, cost + _LEVEL_COST)


def _prior(chosen: NDArray[np.bool_], unknowns: Floats) -> Floats:
    """The bordered normal matrix that draws the chosen unknowns to zero, with unit variance."""
    normal: Floats = np.diag(np.append(chosen.astype(np.float64), chosen @ unknowns**2))
    normal[-1, :-1] = normal[:-1, -1] = -unknowns * chosen
    return normal
