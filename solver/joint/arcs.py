"""An arc as the joint fit sees it: the single arc's problem, with its own unknowns eliminated."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from decoder.measurements import Floats
from solver.attitude import Candidate
from solver.determine import FittedArc
from solver.environment.frames import cross, length, normalised, tangent_basis
from solver.fit.diagnosis import FitCandidate, to_candidate
from solver.fit.evidence import PLANE, TIMING, Evidence, Levels, Step
from solver.fit.grid import Sampler
from solver.fit.problem import AXIS_UNIT_RAD, Problem
from solver.fit.refine import Estimate
from solver.joint.gaussian import Gaussian, Transition
from solver.joint.links import Edge, Gaps
from solver.joint.sharing import Sharing
from solver.joint.state import (
    ANYWHERE_RAD2,
    MISALIGNMENT,
    TILTED_AXIS,
    Factors,
    SharedTerms,
)

_LONGEST_STEP_DEG = 12.0  # as for one arc
# A move of the axis that needs no new linearisation: a share of its sigma, within these limits. The error
# goes as the square of the move, and is 0.0004 degree at the first.
_LINEAR_SIGMAS, _LINEAR_DEG = 0.2, (0.2, 3.0)


@dataclass(frozen=True)
class Stage:
    """The arc's data and motion, first with its own unknowns after the state, and then without them."""

    unknowns: Floats  # the map to the change of the single arc's unknowns
    whole_cost: Floats
    whole_motion: Floats
    cost: Floats
    motion: Transition


@dataclass(frozen=True)
class Node:
    """One arc, linearised about one axis."""

    arc: FittedArc
    gaps: Gaps
    problem: Problem
    axis: Floats
    unknowns: Floats
    levels: Levels
    solves_alone: bool = False
    weight: float = 1.0  # under 1 for an arc whose own fit was strained
    common_factors: Factors = field(default_factory=dict)  # the part of `own_factors` that most arcs show
    left_out_cost: float | None = None  # if its data were left out, what they cost alone

    @property
    def shared(self) -> SharedTerms:
        return self.gaps.shared

    @property
    def epoch_s(self) -> float:
        return self.problem.motion.grid.epoch_s

    @property
    def has_data(self) -> bool:
        return bool(self.problem.series)

    def from_estimate(self, estimate: Estimate, weight: float) -> "Node":
        where = replace(self, problem=estimate.problem, axis=estimate.axis, unknowns=estimate.unknowns)
        return replace(where, levels=estimate.step.levels, solves_alone=True, weight=weight)

    def at(self, axis: Floats) -> "Node":
        return replace(self, axis=axis)

    def starting_at(self, axis: Floats) -> "Node":
        motion = self.problem.motion
        return self.at(motion.rotations(self.unknowns[self.problem.motion_terms], axis)[0].T @ axis)

    def left_out(self) -> "Node":
        bare = self.problem.without([series.channel.name for series in self.problem.series])
        return replace(self, problem=bare, unknowns=bare.start, levels={}, left_out_cost=self.alone_cost)

    @cached_property
    def _evidence(self) -> Evidence:
        self.gaps.pause()
        return Evidence(self.problem, self.axis, self.unknowns)

    @cached_property
    def _likelihood(self) -> tuple[Floats, Floats]:
        """The cost of a change of the unknowns, and the variance of each one's prior."""
        normal, constant, variances = self._evidence.likelihood(self.levels)
        signs = np.append(np.ones(len(variances)), -1.0)
        cost = normal * np.outer(signs, signs)
        cost[-1, -1] += constant
        return cost * self.weight, variances

    @cached_property
    def edges(self) -> tuple[Edge, Edge]:
        seen_s = [series.channel.scene.time_s[[0, -1]] for series in self.problem.series]
        ends_s = np.concatenate(seen_s) if seen_s else np.array([self.problem.motion.grid.epoch_s])
        first, last = (
            Edge(time_s, 60 / float(self.arc.spin.period_s(np.array([time_s]))[0]), self.arc.orbit)
            for time_s in (float(ends_s.min()), float(ends_s.max()))
        )
        return first, last

    @cached_property
    def _ends(self) -> tuple[Floats, Floats]:
        """At the first and the last reading: the axis, and its two turns for each unknown."""
        motion = self.problem.motion
        rotations = motion.rotations(self.unknowns[self.problem.motion_terms], self.axis)
        at_ends = Sampler(motion.grid, np.array([edge.time_s for edge in self.edges]))
        axes, turns = normalised(at_ends(rotations @ self.axis)), np.zeros((2, 3, len(self.unknowns)))
        turns[:, :, :2] = at_ends(rotations) @ tangent_basis(self.axis).T * AXIS_UNIT_RAD
        turns[:, :, self.problem.motion_terms] = at_ends(motion.sensitivity(rotations))
        return axes, np.array([tangent_basis(axis) for axis in axes]) @ turns

    @property
    def first_axis(self) -> Floats:
        return np.asarray(self._ends[0][0])

    @property
    def last_axis(self) -> Floats:
        return np.asarray(self._ends[0][1])

    @property
    def own_factors(self) -> Factors:
        """How far its own fit had to widen the errors that last from arc to arc."""
        problem = self.problem
        sigmas = np.sqrt(self._likelihood[1][problem.orbit_terms])
        found = {TIMING: float(sigmas[0]), PLANE: float(sigmas[-1])}
        for source in (MISALIGNMENT, TILTED_AXIS):
            found[source] = (
                self.shared.fault_factors.get(source, 1.0) if source in problem.faults.widened else 1.0
            )
        return found

    @cached_property
    def alone_cost(self) -> float:
        """Of its data, if the axis could be anywhere and nothing were shared."""
        return self._cost_alone(self._likelihood[1])

    def _cost_alone(self, variances: Floats) -> float:
        variances = np.append(np.full(2, ANYWHERE_RAD2 / AXIS_UNIT_RAD**2), variances[2:])
        return Gaussian(-self.unknowns, np.diag(variances)).given(self._likelihood[0])[1]

    @cached_property
    def _sharing(self) -> Sharing:
        return Sharing(self.arc, self.problem, self.gaps, self._likelihood[1], self._cost_alone)

    def stage(self, bias_factor: float) -> Stage:
        """`bias_factor` widens the change of the biases from arc to arc."""
        self.gaps.pause()
        if bias_factor not in self._stages:
            self._stages[bias_factor] = self._stage(*self._sharing.at(self.common_factors, bias_factor))
        return self._stages[bias_factor]

    @cached_property
    def _stages(self) -> dict[float, Stage]:
        return {}

    def _stage(self, sharing: Floats, root: Floats) -> Stage:
        size, count = self.shared.size, len(self.unknowns)
        at_first, at_last = self._ends[1]
        unknowns = np.zeros((count + 1, size + count - 1))
        unknowns[2:-1] = np.column_stack([sharing, root, -self.unknowns[2:]])
        unknowns[-1, -1] = 1.0
        turn = np.eye(2, unknowns.shape[1]) - at_first[:, 2:] @ unknowns[2:-1]
        unknowns[:2] = np.linalg.solve(at_first[:, :2], turn)
        cost = unknowns.T @ self._likelihood[0] @ unknowns
        own, rest = slice(size, -1), [*range(size), -1]
        motion = np.eye(len(cost))[rest]
        motion[:2] = at_last @ unknowns[:-1]

        normal = cost[own, own] + np.eye(count - 2)
        covariance = np.linalg.inv(normal)
        best = -covariance @ cost[own, rest]
        reduced = cost[np.ix_(rest, rest)] + cost[rest, own] @ best
        reduced[-1, -1] += np.linalg.slogdet(normal)[1]
        noise = motion[:-1, own] @ covariance @ motion[:-1, own].T
        return Stage(
            unknowns, cost, motion, reduced, Transition(motion[:, rest] + motion[:, own] @ best, noise)
        )

    def moved(self, change: Floats, share: float = 1.0) -> "Node":
        turn = change[:2] @ tangent_basis(self.axis) * AXIS_UNIT_RAD
        share *= min(1.0, np.radians(_LONGEST_STEP_DEG) / max(float(length(turn)), 1e-12))
        unknowns = self.unknowns + share * change
        unknowns[:2] = 0
        return replace(self, axis=normalised(self.axis + share * cross(turn, self.axis)), unknowns=unknowns)

    def is_linear_over(self, change: Gaussian) -> bool:
        turns_rad = np.append(change.mean[:2] * AXIS_UNIT_RAD, self._ends[1] @ change.mean)
        sigma_deg = np.degrees(AXIS_UNIT_RAD * np.sqrt(np.trace(change.covariance[:2, :2])))
        return bool(np.degrees(np.abs(turns_rad).max()) < np.clip(_LINEAR_SIGMAS * sigma_deg, *_LINEAR_DEG))

    def tuned(self) -> "Node":
        """With the levels of error that its data ask for here."""
        tuned = replace(self, levels=self._evidence.tuned({}).levels)
        vars(tuned)["_evidence"] = self._evidence  # which is the same at any levels, and costly
        return tuned

    def estimate(self, change: Gaussian, cost: float) -> Estimate:
        there = self.moved(change.mean)
        step = Step(change.mean, change.covariance, cost, self._evidence.step(self.levels).levels)
        return Estimate(
            self.problem, there.axis, there.unknowns, step, self._evidence.points, self.is_linear_over(change)
        )

    def candidate(self, change: Gaussian, cost: float) -> Candidate:
        """The axis that the joint fit gives, with its track, biases and residuals."""
        self.gaps.pause()
        estimate = self.estimate(change, cost)
        if not self.has_data:
            here = np.array([self.epoch_s])
            return Candidate(
                self.epoch_s, estimate.axis, estimate.sigma_deg, cost, 0, here, estimate.axis[None]
            )
        at_last = self._ends[1][1]
        last_deg2 = np.degrees(1.0) ** 2 * float(np.trace(at_last @ change.covariance @ at_last.T))
        found = to_candidate(estimate, [], 0.0)
        return replace(
            found, sigma_deg=estimate.sigma_deg, final_excess_deg2=last_deg2 - estimate.sigma_deg**2
        )


def estimate_of(candidate: Candidate) -> Estimate:
    assert isinstance(candidate, FitCandidate)
    return candidate.estimate


def strain(candidate: Candidate) -> float:
    """How many times wider than its covariance an arc's own sigma had to be, for a poor fit."""
    estimate = estimate_of(candidate)
    return float(
        np.sqrt(max((candidate.sigma_deg**2 - estimate.unseen_deg2[0]) / estimate.sigma_deg**2, 1.0))
    )


def problem_of(arc: FittedArc, branches: Sequence[Candidate]) -> Problem:
    if branches:
        return estimate_of(branches[0]).problem
    # Even one reading counts here, since the other arcs can tell whether it is wild.
    return Problem(arc.usable, arc.scene, arc.orbit, arc.profile, arc.spin, {}, 0.0, fewest_readings=1)
