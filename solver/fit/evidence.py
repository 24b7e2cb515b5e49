"""The linear step, and how large the errors must be for the data to make sense.

Each source of error (a channel's wander or biases, a changing torque, the orbit's timing, shape or plane)
has a level: a factor of at least 1 on its expected size. The levels are those of greatest marginal
likelihood, so a poor fit widens the covariance through whichever source explains it best.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from decoder.measurements import Floats
from solver.environment.frames import dot
from solver.fit.noise import NormalPoints
from solver.fit.problem import Problem
from solver.sensors.registry import ATTITUDE_CHANNELS

LEVELS = np.array([1, 1.5, 2.2, 3.3, 5, 8, 14, 30, 100, 500])
RAISED = 2  # the first index at which a source counts as a fault: over twice its expected size
MOMENT, DRIFT, TIMING, SHAPE, PLANE = "moment", "drift", "timing", "shape", "plane"

# -2 log of each level's assumed chance. The tails are flat: once a thing is broken, it may be by any amount.
_LEVEL_COST = np.minimum(3 * np.log(LEVELS), 10)
_BIAS_LEVEL_COST = np.minimum(7 * np.log(LEVELS), 13)
_VARIANCE_RATIOS = (LEVELS / LEVELS[:, None])[:, :, None] ** 2  # from each level to each other
_OUTLIER_COST = 6.0  # -2 log of an assumed chance of 1 in 20 that a normal point is an outlier
_LEAST_GAIN = 0.3  # a smaller fall in cost changes the odds by under a sixth
_MOST_CHANGES = 60  # each source may move several times; this only stops a circle that rounding could make

Levels = dict[str, int]  # indices into LEVELS


class Modes(NamedTuple):
    """The eigenvectors of a channel's wander over its noise, in which each level's covariance is diagonal."""

    of_points: Floats
    rows: Floats
    strengths: Floats


class ChannelErrors:
    """A channel's rows, and their errors at any level."""

    def __init__(self, points: NormalPoints, rows: Floats, trusting: bool) -> None:
        # An outlying point is given so large a variance that it pulls on nothing.
        outlying = points.outlying & (not trusting)
        variance = points.variance + outlying * (3 * points.mean) ** 2
        self._rows, self._sigma = rows, np.sqrt(variance)
        self._wander = points.bins.wander_covariance / (self._sigma[:, None] * self._sigma)
        self._cost = float(np.log(variance).sum()) + _OUTLIER_COST * int(np.count_nonzero(outlying))
        self._known: dict[float, tuple[Floats, float]] = {}

    @cached_property
    def modes(self) -> Modes:
        strengths, vectors = np.linalg.eigh(self._wander)
        of_points = vectors.T / self._sigma
        return Modes(of_points, of_points @ self._rows, np.maximum(strengths, 0))

    def variances(self, factor: float) -> Floats:
        """Of each mode, with the wander at `factor` times its expected size."""
        variances: Floats = 1 + factor**2 * self.modes.strengths
        return variances

    def find_expected(self) -> None:
        """Work out `at(1)` with no modes. It is three times as quick, if no other level will be asked for."""
        root = np.linalg.cholesky(self._wander + np.eye(len(self._wander)))
        rows = np.linalg.inv(root) / self._sigma @ self._rows
        self._known[1.0] = rows.T @ rows, self._cost + 2 * float(np.log(root.diagonal()).sum())

    def at(self, factor: float) -> tuple[Floats, float]:
        """What it adds to the normal matrix, bordered by the residual, and to the cost."""
        if factor not in self._known:
            variances, rows = self.variances(factor), self.modes.rows
            self._known[factor] = (rows.T / variances) @ rows, self._cost + float(np.log(variances).sum())
        return self._known[factor]


@dataclass(frozen=True)
class Step:
    change: Floats
    covariance: Floats
    cost: float  # -2 log marginal likelihood
    levels: Levels
    misfit: float = 0.0  # the least chi-square, for each normal point

    @property
    def faults(self) -> int:
        """How many separate things these levels say are wrong. The orbit is one, and so is the motion."""
        parts = {SHAPE: TIMING, PLANE: TIMING, DRIFT: MOMENT}
        raised = [name for name, level in self.levels.items() if level >= RAISED]
        return len({parts.get(name, name.split()[0]) for name in raised})


def bias_source(channel: str) -> str:
    return f"{channel} biases"


def wander_factor(channel: str, levels: Mapping[str, int], calm: bool) -> float:
    return float(LEVELS[levels.get(channel, 0)]) * (ATTITUDE_CHANNELS[channel].calm_wander if calm else 1)


class Evidence:
    """The problem linearised about one estimate, at any levels. If `trusting`, no point is an outlier."""

    def __init__(self, problem: Problem, axis: Floats, unknowns: Floats, trusting: bool = False) -> None:
        self.problem, self._unknowns = problem, unknowns
        self._last: tuple[Step, bool] | None = None  # the weighing of faults asks for it again
        self.points, rows = problem.linearise(axis, unknowns)
        self.channels = {name: ChannelErrors(self.points[name], rows[name], trusting) for name in rows}
        self.raw_rows = np.concatenate([np.zeros((0, len(unknowns) + 1)), *rows.values()])
        ends = pairwise(accumulate(map(len, rows.values()), initial=0))
        self.rows_of = {name: slice(*own) for name, own in zip(rows, ends, strict=True)}
        index = np.arange(len(unknowns))
        motion, orbit = index[problem.motion_terms], index[problem.orbit_terms]
        # The sources that are priors: their unknowns, and the cost of each level.
        self._groups = {
            TIMING: (orbit[:1], _LEVEL_COST),
            SHAPE: (orbit[problem.orbit_errors.shape], _LEVEL_COST),
            PLANE: (orbit[problem.orbit_errors.plane], _LEVEL_COST),
            MOMENT: (motion[problem.motion.changing_moment], _LEVEL_COST),
            DRIFT: (motion[problem.motion.changing_drift], _LEVEL_COST),
        }
        for channel, points in self.points.items():
            shared = ATTITUDE_CHANNELS[channel].shared_biases
            own = [problem.bias_index[name] for name in points.residuals.by_bias if name not in shared]
            self._groups[bias_source(channel)] = (np.array(own, dtype=np.intp), _BIAS_LEVEL_COST)

    def step(self, levels: Mapping[str, int], calm: bool = False) -> Step:
        """If `calm`, the sensors wander as little as they do on a calm day."""
        chosen = self._complete(levels)
        if self._last is None or (self._last[0].levels, self._last[1]) != (chosen, calm):
            normal, cost = self._system(chosen, calm)
            covariance = np.asarray(np.linalg.inv(normal[:-1, :-1]), dtype=np.float64)
            change = covariance @ normal[:-1, -1]
            misfit = float(normal[-1, -1] - change @ normal[:-1, -1]) / max(len(self.raw_rows), 1)
            self._last = Step(change, covariance, cost + float(_cost(normal)), chosen, misfit), calm
        return self._last[0]

    def likelihood(self, levels: Mapping[str, int], calm: bool = False) -> tuple[Floats, float, Floats]:
        """The data's bordered normal matrix, the rest of the cost, and each unknown's prior variance."""
        data, cost = np.zeros((len(self._unknowns) + 1,) * 2), self.problem.faults.cost
        for name, channel in self.channels.items():
            normal, own_cost = channel.at(wander_factor(name, levels, calm))
            data += normal
            cost += own_cost + _LEVEL_COST[levels.get(name, 0)]
        variances = self.problem.prior_sigmas**2
        for name, (members, level_cost) in self._groups.items():
            if level := levels.get(name, 0):
                variances[members] *= LEVELS[level] ** 2
                cost += level_cost[level]
        # A spacecraft that was moved along its orbit has a timing as broken as any level could say.
        return data, float(cost + _LEVEL_COST[-1] * bool(self.problem.ahead_s)), variances

    def tuned(self, levels: Mapping[str, int]) -> Step:
        """Change whichever level gains most, until none does. A fixed order would blame the first source."""
        step = self.step(levels)
        for _ in range(_MOST_CHANGES):
            gain, level, name = max((*self._best_level(step, name), name) for name in step.levels)
            if gain < _LEAST_GAIN:
                break
            step = self.step(step.levels | {name: level})
        return step

    def explanations(self) -> list[Step]:
        """The best levels from each start at which one suspect takes all the blame, without repeats."""
        suspects = [(name, bias_source(name)) for name in self.points]
        found = {}
        for suspect in (*suspects, (TIMING, SHAPE), (PLANE, TIMING), (MOMENT, DRIFT)):
            step = self.step(dict.fromkeys(suspect, len(LEVELS) - 2))
            for name in [name for name in step.levels if name not in suspect] + [*suspect, *step.levels]:
                if (level := self._best_level(step, name)[1]) != step.levels[name]:
                    step = self.step(step.levels | {name: level})
            found[tuple(step.levels.values())] = step
        return list(found.values())

    def _complete(self, levels: Mapping[str, int]) -> Levels:
        return {name: levels.get(name, 0) for name in (*self.channels, *self._groups)}

    def _system(self, levels: Levels, calm: bool = False) -> tuple[Floats, float]:
        """The bordered normal matrix with the priors, which draw the unknowns to zero, and other costs."""
        normal, cost, variances = self.likelihood(levels, calm)
        pull = self._unknowns / variances
        np.einsum("ii->i", normal)[:-1] += 1 / variances
        normal[-1, :-1] -= pull
        normal[:-1, -1] -= pull
        normal[-1, -1] += pull @ self._unknowns
        return normal, cost + float(np.log(variances).sum())

    def _best_level(self, step: Step, name: str) -> tuple[float, int]:
        """The gain from moving one source to its best level, and that level."""
        now = step.levels[name]
        costs = self._prior_costs(step, name) if name in self._groups else self._channel_costs(step, name)
        return float(costs[now] - costs.min()), int(costs.argmin())

    def _prior_costs(self, step: Step, name: str) -> Floats:
        """At each level, up to a constant. They follow from the group's own mean and covariance."""
        members, level_cost = self._groups[name]
        ratios = _VARIANCE_RATIOS[step.levels[name]]
        sigmas = self.problem.prior_sigmas[members] * LEVELS[step.levels[name]]
        left, directions = np.linalg.eigh(
            step.covariance.take(members, 0).take(members, 1) / (sigmas * sigmas[:, None])
        )
        means = (self._unknowns + step.change)[members] / sigmas @ directions
        left = np.minimum(np.maximum(left, 0), 1)  # the share of the prior's variance that the data leave
        widths = left + ratios * (1 - left)
        costs: Floats = (np.log(widths) + means**2 * (1 - ratios) / widths).sum(axis=1) + level_cost
        return costs

    def _channel_costs(self, step: Step, name: str) -> Floats:
        """At each level, up to a constant."""
        channel, now = self.channels[name], step.levels[name]
        if not now and not _wants_more_wander(channel, step):
            return np.asarray(_LEVEL_COST)
        rest = self._system(step.levels)[0] - channel.at(LEVELS[now])[0]
        normals, costs = zip(*map(channel.at, LEVELS), strict=True)
        total: Floats = _cost(rest + np.array(normals)) + costs + _LEVEL_COST
        return total


def _wants_more_wander(channel: ChannelErrors, step: Step) -> bool:
    """Whether the likelihood rises as the wander grows from its expected size: the sign of its derivative."""
    variances, jacobian = channel.variances(1), channel.modes.rows[:, :-1]
    residuals = channel.modes.rows[:, -1] - jacobian @ step.change
    fitted = dot(jacobian @ step.covariance, jacobian)
    return bool((variances - 1) / variances**2 @ (residuals**2 + fitted - variances) > 0)


def _cost(normal: Floats) -> Floats:
    """Least chi-square plus log determinant: the last pivot of the bordered matrix, and the others."""
    loaded = normal.copy()
    diagonal = np.einsum("...ii->...i", loaded)
    diagonal += 1e-13 * diagonal + 1e-9  # so that rounding makes no pivot negative when the data fit exactly
    pivots = np.linalg.cholesky(loaded).diagonal(axis1=-2, axis2=-1)
    cost: Floats = pivots[..., -1] ** 2 + 2 * np.log(pivots[..., :-1]).sum(axis=-1)
    return cost
