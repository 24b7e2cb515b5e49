"""Differential correction from one starting axis."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from decoder.measurements import Floats
from solver.environment.frames import angle_deg, cross, normalised, tangent_basis
from solver.fit.evidence import LEVELS, PLANE, RAISED, SHAPE, Evidence, Levels, Step
from solver.fit.grid import Sampler
from solver.fit.noise import NormalPoints
from solver.fit.problem import AXIS_UNIT_RAD, Problem

_MOST_ITERATIONS = 16  # bounds the time; a fit that has not settled by then says so
_LONGEST_STEP_DEG = 12.0  # the linearisation is 2 % out at this angle
_CONVERGED_SIGMAS = 1.5  # a last step within its own uncertainty, or nearly
_NEGLIGIBLE_SIGMAS = 0.2  # a step that would change the error by 2 %
_NEAR_SIGMAS = 3.0  # a step so short that the linear model holds over it
_ORDINARY_MISFIT = 1.0  # what errors of just the expected size leave
_COINCIDENCE = 10.0  # the further cost of each separate fault that an explanation needs: odds of 1 in 150
_DISTRUSTED_LEVEL, _BROKEN_LEVEL = 4, 6  # indices into LEVELS: 5 and 14 times the expected size
_TRUSTING_STEPS = 3  # until a slew is roughly fitted, the readings on one side of it look like outliers
HOPELESS = 80.0  # cost above a fit already found, four times what rules a candidate out


@dataclass(frozen=True)
class Estimate:
    problem: Problem
    axis: Floats
    unknowns: Floats
    step: Step
    points: dict[str, NormalPoints]
    converged: bool
    any_cause_sigma_deg: float = 0.0  # the rms error if every likely cause of a poor fit is allowed for
    # What faults that it neither shows nor rules out add to the mean square error, at its epoch and its end.
    unseen_deg2: tuple[float, float] = (0.0, 0.0)
    evidence: Evidence | None = field(default=None, repr=False)  # that gave `step`
    _paths: list[tuple[Floats, Floats]] = field(default_factory=list, repr=False)  # shared with its copies

    @property
    def covariance_deg2(self) -> Floats:
        """Of the axis, as a 3 x 3 matrix."""
        moves = cross(tangent_basis(self.axis), self.axis) * np.degrees(AXIS_UNIT_RAD)
        covariance: Floats = moves.T @ self.step.covariance[:2, :2] @ moves
        return covariance

    @property
    def sigma_deg(self) -> float:
        """The rms angle to the true axis."""
        return float(np.degrees(AXIS_UNIT_RAD * np.sqrt(np.trace(self.step.covariance[:2, :2]))))

    @property
    def ahead_s(self) -> float:
        return float(self.unknowns[self.problem.orbit_terms.start]) * self.problem.orbit_errors.ahead_sigma_s

    @cached_property
    def final_turns_deg(self) -> Floats:
        """How each unknown turns the axis at the last reading, shape (2, unknowns)."""
        problem = self.problem
        at_end = Sampler(problem.motion.grid, np.array(problem.span_s[1:]))
        (turns,) = at_end(self._path[1])
        across = np.zeros((2, len(self.unknowns)))
        # The epoch's own two turns, carried to the end, are square to the axis there.
        across[:, : turns.shape[1]] = np.degrees(normalised(turns[:, :2].T) @ turns)
        return across

    def axes(self, time_s: Floats) -> Floats:
        return normalised(Sampler(self.problem.motion.grid, time_s)(self._path[0]))

    @property
    def _path(self) -> tuple[Floats, Floats]:
        if not self._paths:
            self._paths.append(self.problem.path(self.axis, self.unknowns))
        return self._paths[0]

    def level(self, source: str) -> float:
        return float(LEVELS[self.step.levels[source]])


def refine(problem: Problem, axis: Floats, found: Sequence[Estimate] = ()) -> Estimate | None:
    """The nearest best fit, or None if the start leads to one already found or to nothing as good."""
    for count, estimate in enumerate(
        _iterate(problem, axis, problem.start, {}, _TRUSTING_STEPS * bool(problem.faults.slew))
    ):
        for other in found:
            excess = estimate.step.cost - other.step.cost
            # Within half a sigma of another fit and no better, or far worse after three steps.
            near = angle_deg(estimate.axis, other.axis) < max(0.5 * other.sigma_deg, 0.1)
            if (near and excess > -2) or (count >= 2 and excess > HOPELESS):
                return None
        if count >= 4 and sum(level >= _BROKEN_LEVEL for level in estimate.step.levels.values()) >= 4:
            break  # nothing fits here, and polishing would take seconds
    return estimate


def reconsider(estimate: Estimate) -> Estimate:
    """When the fit needs raised levels, see whether another cause explains the data as well, or better."""
    if max(estimate.step.levels.values()) < RAISED:
        return estimate
    evidence = Evidence(estimate.problem, estimate.axis, estimate.unknowns)
    own = evidence.step(estimate.step.levels)
    others = [step for step in evidence.explanations() if step.levels != own.levels]
    steps = sorted([own, *others], key=lambda step: step.cost)
    # The square root of the odds, because the errors of a broken system follow no model closely.
    costs = np.array([step.cost + _COINCIDENCE * step.faults for step in steps])
    weights = np.exp((costs.min() - costs) / 4)
    mixed = float(np.average([_square_error(step, steps[0]) for step in steps], weights=weights))
    if max(steps[0].levels[name] for name in (SHAPE, PLANE)) >= _DISTRUSTED_LEVEL:
        # Elements that are wrong in one way may be wrong in their plane too, which the data show least.
        tilted = evidence.step({**steps[0].levels, PLANE: len(LEVELS) - 1})
        mixed = max(mixed, _square_error(tilted, steps[0]))
    if steps[0].cost < own.cost - 1:
        *_, estimate = _iterate(estimate.problem, estimate.axis, estimate.unknowns, steps[0].levels)
    return replace(estimate, any_cause_sigma_deg=float(np.degrees(AXIS_UNIT_RAD * np.sqrt(mixed))))


def _square_error(truth: Step, adopted: Step) -> float:
    """The mean square error of the adopted axis, if the other step's levels are the true ones."""
    return float(np.trace(truth.covariance[:2, :2]) + np.sum((truth.change - adopted.change)[:2] ** 2))


def _iterate(
    problem: Problem, axis: Floats, unknowns: Floats, levels: Levels, trusting_steps: int = 0
) -> Iterator[Estimate]:
    damping, last_move, retune = 1.0, np.zeros(3), any(levels.values())
    for count in range(-trusting_steps, _MOST_ITERATIONS):
        evidence = Evidence(problem, axis, unknowns, trusting=count < 0)
        if count <= 0 and not retune:  # a first step is seldom the last, so its levels are seldom chosen
            for channel in evidence.channels.values():
                channel.find_expected()
        step = evidence.step(levels)
        # Choosing the levels is slow. While none is raised, or looks needed, it can wait for the last steps.
        wanted = retune or (count == 0 and step.misfit > _ORDINARY_MISFIT)
        if tuned := count >= 0 and (wanted or _sigmas(step) < _NEAR_SIGMAS):
            step = evidence.tuned(levels)
        move = cross(step.change[:2] @ tangent_basis(axis) * AXIS_UNIT_RAD, axis)
        sigmas = _sigmas(step)
        if move @ last_move < -0.5 * (last_move @ last_move):
            damping /= 2  # where two cones barely touch, full steps swing from side to side
        share = damping * min(1.0, _LONGEST_STEP_DEG / max(float(np.degrees(np.linalg.norm(move))), 1e-9))
        axis, last_move, levels = normalised(axis + share * move), move, step.levels
        unknowns = unknowns + share * step.change
        unknowns[:2] = 0
        if count < 0:
            continue
        converged = sigmas < _CONVERGED_SIGMAS
        yield Estimate(problem, axis, unknowns, step, evidence.points, converged, evidence=evidence)
        settled = sigmas * damping < _NEGLIGIBLE_SIGMAS
        if settled and tuned:
            return
        retune = settled or any(levels.values())


def _sigmas(step: Step) -> float:
    """The largest change of any unknown, in its own sigmas."""
    return float(np.max(np.abs(step.change) / np.sqrt(step.covariance.diagonal())))
