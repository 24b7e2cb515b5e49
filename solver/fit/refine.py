"""Differential correction from one starting axis."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from decoder.measurements import Floats
from solver.fit.evidence import LEVELS, Step, solve_step
from solver.fit.problem import AXIS_UNIT_RAD, Points, Problem
from solver.frames import angle_deg, cross, normalised, tangent_basis

_MOST_ITERATIONS = 25
_LONGEST_STEP_DEG = 12.0


@dataclass(frozen=True)
class Estimate:
    problem: Problem
    axis: Floats
    unknowns: Floats
    step: Step
    points: Sequence[Points]
    converged: bool

    @property
    def sigma_deg(self) -> float:
        """The rms angle to the true axis."""
        return float(np.degrees(AXIS_UNIT_RAD * np.sqrt(np.trace(self.step.covariance[:2, :2]))))

    @property
    def ahead_s(self) -> float:
        return float(self.unknowns[self.problem.orbit_terms.start]) * self.problem.orbit_errors.ahead_sigma_s

    def level(self, source: str) -> float:
        return float(LEVELS[self.step.levels[source]])


def refine(problem: Problem, axis: Floats, found: Sequence[Estimate] = ()) -> Estimate | None:
    """The nearest best fit, or None if the start leads to one already found."""
    unknowns, levels = problem.start(), dict[str, int]()
    damping, last_move, retune = 1.0, np.zeros(3), True
    for _ in range(_MOST_ITERATIONS):
        points = problem.linearise(axis, unknowns)
        step = solve_step(problem, points, unknowns, levels, retune=retune)
        move = cross(step.change[:2] @ tangent_basis(axis) * AXIS_UNIT_RAD, axis)
        move_deg = float(np.degrees(np.linalg.norm(move)))
        sigmas = float(np.max(np.abs(step.change) / np.sqrt(step.covariance.diagonal())))
        if move @ last_move < -0.5 * (last_move @ last_move):
            damping /= 2  # where two cones barely touch, full steps swing from side to side
        share = damping * min(1.0, _LONGEST_STEP_DEG / max(move_deg, 1e-9))
        axis, last_move = normalised(axis + share * move), move
        unknowns = unknowns + share * step.change
        unknowns[:2] = 0
        settled = sigmas * damping < 0.2
        estimate = Estimate(problem, axis, unknowns, step, points, converged=sigmas < 1.5)
        if any(_leads_to(estimate, other) for other in found):
            return None
        if settled and retune:
            break
        # Choosing the levels is the dear part, and can wait while they hold still.
        retune = settled or sigmas < 3 or step.levels != levels and bool(levels) or any(step.levels.values())
        levels = step.levels
    return estimate


def _leads_to(estimate: Estimate, other: Estimate) -> bool:
    near = angle_deg(estimate.axis, other.axis) < max(0.5 * other.sigma_deg, 0.1)
    return bool(near and estimate.step.cost > other.step.cost - 2)
