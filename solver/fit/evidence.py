"""The linear step, and how large the errors must be for the data to make sense.

Each source of error (a channel's wander, irregular motion, the orbit's timing, its shape) has a level:
a factor of at least 1 on its expected size. The levels are those of greatest marginal likelihood, so a
poor fit widens the covariance through whichever source explains it best.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from decoder.measurements import Floats
from solver.fit.problem import Points, Problem

LEVELS = np.array([1, 1.5, 2.2, 3.3, 5, 8, 14, 30, 80, 300])
MOTION, TIMING, SHAPE = "motion", "timing", "shape"
_LEVEL_COST = 3 * np.log(LEVELS)  # a heavy-tailed prior: the chance of a level falls as its power 1.5
_STRAY_COST = 6.0


@dataclass(frozen=True)
class Source:
    """What one source adds at each level to the normal equations, bordered by the residual, and to the cost."""

    normal: Floats
    cost: Floats


@dataclass(frozen=True)
class Step:
    change: Floats
    covariance: Floats
    cost: float  # -2 log marginal likelihood
    levels: dict[str, int]  # indices into LEVELS


def solve_step(
    problem: Problem, points: Sequence[Points], unknowns: Floats, levels: Mapping[str, int], *, retune: bool
) -> Step:
    motion, orbit = problem.motion_terms, problem.orbit_terms
    groups = {
        TIMING: np.arange(orbit.start, orbit.start + 1),
        MOTION: np.arange(motion.stop - problem.motion.irregular, motion.stop),
        SHAPE: np.arange(orbit.start + 1, orbit.stop),
    }
    fixed = np.ones(problem.size)
    sources = {channel.name: _channel_source(channel) for channel in points}
    for name, members in groups.items():
        chosen = np.zeros(problem.size)
        chosen[members], fixed[members] = 1, 0
        normal = _prior(chosen, unknowns) / LEVELS[:, None, None] ** 2
        sources[name] = Source(normal, 2 * len(members) * np.log(LEVELS) + _LEVEL_COST)

    base = _prior(fixed, unknowns)
    levels = {name: levels.get(name, 0) for name in sources}
    while retune and _improve(base, sources, levels):
        pass
    normal = base + sum(source.normal[levels[name]] for name, source in sources.items())
    cost = _cost(normal) + sum(source.cost[levels[name]] for name, source in sources.items())
    covariance = np.linalg.inv(normal[:-1, :-1])
    return Step(covariance @ normal[:-1, -1], covariance, float(cost), levels)


def _improve(base: Floats, sources: Mapping[str, Source], levels: dict[str, int]) -> bool:
    """Make the one change of level that gains most. Taken in turn, the first source would get all blame."""
    normal = base + sum(source.normal[levels[name]] for name, source in sources.items())
    best_gain, best = 0.3, None
    for name, source in sources.items():
        costs = _cost(normal - source.normal[levels[name]] + source.normal) + source.cost
        gain = costs[levels[name]] - costs.min()
        if gain > best_gain:
            best_gain, best = gain, (name, int(costs.argmin()))
    if best:
        levels[best[0]] = best[1]
    return best is not None


def _cost(normal: Floats) -> Floats:
    """Least chi-square plus log determinant: the last pivot of the bordered matrix, and the others."""
    size = normal.shape[-1]
    # The loading keeps rounding from making a pivot negative when the data fit exactly.
    loading = np.eye(size) * (1e-13 * normal.diagonal(axis1=-2, axis2=-1)[..., None, :] + 1e-9)
    pivots = np.linalg.cholesky(normal + loading).diagonal(axis1=-2, axis2=-1)
    cost: Floats = pivots[..., -1] ** 2 + 2 * np.log(pivots[..., :-1]).sum(axis=-1)
    return cost


def _channel_source(points: Points) -> Source:
    # In the eigenvectors of the wander over the noise, the covariance is diagonal at every level.
    sigma = np.sqrt(points.variance)
    strengths, modes = np.linalg.eigh(points.wander / np.outer(sigma, sigma))
    rows = modes.T @ (points.rows / sigma[:, None])
    variances = 1 + np.outer(LEVELS**2, np.maximum(strengths, 0))
    cost = np.log(variances).sum(axis=1) + np.log(points.variance).sum() + _STRAY_COST * points.stray.sum()
    return Source((rows.T / variances[:, None, :]) @ rows, cost + _LEVEL_COST)


def _prior(chosen: Floats, unknowns: Floats) -> Floats:
    """The bordered normal matrix that draws the chosen unknowns to zero, with unit variance."""
    normal = np.diag(np.append(chosen, chosen @ unknowns**2))
    normal[-1, :-1] = normal[:-1, -1] = -chosen * unknowns
    return normal
