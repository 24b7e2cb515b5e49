"""An arc as the joint fit sees it: the single arc's problem, with its own unknowns eliminated.

This is the only module of the joint fit that knows how that problem lays out its unknowns.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np

from decoder.measurements import MONITORS, Floats
from solver.attitude import Candidate
from solver.determine import FittedArc
from solver.environment.frames import angle_deg, cross, length, normalised, tangent_basis
from solver.fit.diagnosis import FitCandidate, to_candidate
from solver.fit.evidence import PLANE, TIMING, Evidence, Levels, Step
from solver.fit.grid import STEP_S, Sampler
from solver.fit.problem import AXIS_UNIT_RAD, Problem
from solver.fit.refine import Estimate
from solver.joint.gaussian import Gaussian, Transition
from solver.joint.links import Edge, Gaps
from solver.joint.state import AHEAD, ANYWHERE_RAD2, TILT, TORQUES, Factors, SharedTerms
from solver.orbits.orbit import Orbit

_OWN_TORQUE = 0.1  # assumed: the share of a steady torque's sigma by which it differs from arc to arc
_OWN_ORBIT = 0.3  # assumed: the same for an error of the orbit
_MOST_OWN = 2.0  # sigmas; an arc whose bias is further out raises its own level
_LONGEST_STEP_DEG = 12.0  # as for one arc
# A move of the axis that needs no new linearisation: a share of its sigma, within these limits. The error
# goes as the square of the move, and is 0.0004 degree at the first.
_LINEAR_SIGMAS, _LINEAR_DEG = 0.2, (0.2, 3.0)
_DRIVEN = 6.0  # the cost by which an arc must prefer a working coil to none: odds of 20 to 1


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
    weight: float = 1.0  # under 1 for an arc whose own fit was strained
    common_factors: Factors = field(default_factory=dict)  # the part of its orbit's errors that all arcs show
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
        return replace(where, levels=estimate.step.levels, weight=weight)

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
    def orbit_factors(self) -> Factors:
        """How far its own fit had to widen the errors of the orbit that arcs share."""
        sigmas = np.sqrt(self._likelihood[1][self.problem.orbit_terms])
        return {TIMING: float(sigmas[0]), PLANE: float(sigmas[-1])}

    @cached_property
    def alone_cost(self) -> float:
        """Of its data, if the axis could be anywhere and nothing were shared."""
        return self._cost_alone(self._likelihood[1])

    def _cost_alone(self, variances: Floats) -> float:
        variances = np.append(np.full(2, ANYWHERE_RAD2 / AXIS_UNIT_RAD**2), variances[2:])
        return Gaussian(-self.unknowns, np.diag(variances)).given(self._likelihood[0])[1]

    @cached_property
    def _torques(self) -> tuple[Floats, Floats]:
        """The arc's motion terms for one sigma of each shared torque, and the covariance of the rest."""
        motion, terms, coils = self.problem.motion, self.problem.motion_terms, self.gaps.coils
        step_s = np.full(len(motion.unknown), STEP_S)
        middle_s = motion.grid.time_s[:-1] + STEP_S / 2
        mac, kp = coils["MAC"].at(middle_s).mean, coils["KP"].at(middle_s).mean
        unseen = [coil for coil, column in MONITORS.items() if np.isnan(self.arc.usable.column(column)).all()]
        kp_unseen = np.full(len(step_s), float("KP" in unseen))
        turns = self.shared.turns_rad(motion.impulse_per_momentum, step_s, mac, kp, kp_unseen)
        own = motion.unknown.reshape(-1, motion.unknown.shape[2]) * STEP_S
        wanted, steady = turns.reshape(len(own), -1), motion.changing_moment.start
        sharing = np.zeros((own.shape[1], wanted.shape[1]))
        sharing[:steady] = np.linalg.lstsq(own[:, :steady], wanted, rcond=1e-6)[0]

        variances = self._likelihood[1]
        fitted = self.shared.profile.coils
        floor = _OWN_TORQUE**2 * np.ones(own.shape[1])
        hidden = ("MAC" in unseen and fitted.mac_a_m2) or ("KP" in unseen and fitted.kp_a_m2_per_level)
        if hidden and not self.gaps.was_driven(middle_s[0], middle_s[-1]):
            # Alone, an arc allows for any coil that it cannot see. Here they are steady unless it objects.
            usual = np.linalg.norm(wanted[:, 2]) + np.linalg.norm(wanted[:, -1])
            calm = (usual / np.maximum(length(own.T), usual)) ** 2
            calm[steady:] = np.where(calm[steady:] < 1, calm[steady:] / 16, 1.0)
            with_kp = variances.copy()
            with_kp[terms] *= calm
            with_kp[terms] += (sharing**2).sum(axis=1)
            if self._cost_alone(with_kp) < self.alone_cost + _DRIVEN:
                variances, floor = variances.copy(), floor * calm
                variances[terms] *= calm
        sizes, directions = np.linalg.eigh(np.diag(variances[terms]) - sharing @ sharing.T)
        return sharing, (directions * np.maximum(sizes, 0)) @ directions.T + np.diag(floor)

    def _sharing(self, bias_factor: float) -> tuple[Floats, Floats]:
        """The unknowns for each term of the state, and a square root of the covariance of what is left."""
        problem, shared = self.problem, self.shared
        sharing, common = np.zeros((len(self.unknowns), shared.size)), shared.variances(self.common_factors)
        own = self._likelihood[1].copy()

        def share(
            rows: list[int], columns: list[int], mixing: Floats, own_share: float, factor: float = 1.0
        ) -> None:
            sharing[np.ix_(rows, columns)] = mixing * np.sqrt(1 - own_share**2)
            own[rows] = np.maximum(
                own[rows] - sharing[rows] ** 2 @ common, min(own_share * factor, _MOST_OWN) ** 2
            )

        first, stop = problem.orbit_terms.start, problem.orbit_terms.stop
        share([first], [AHEAD], np.ones((1, 1)), _OWN_ORBIT)
        share(
            [stop - 2, stop - 1],
            [TILT.start, TILT.start + 1],
            _from_node(self.arc.orbit, self.epoch_s),
            _OWN_ORBIT,
        )
        for name, column in shared.bias_index.items():
            if name in problem.bias_index:
                scale = shared.bias_sigmas[name] / problem.bias_sigmas[name]
                share(
                    [problem.bias_index[name]],
                    [column],
                    np.full((1, 1), scale),
                    shared.own_share(name),
                    bias_factor,
                )
        root, terms = np.diag(np.sqrt(own)), problem.motion_terms
        sharing[terms, TORQUES], motion = self._torques
        root[terms, terms] = np.linalg.cholesky(motion + 1e-12 * np.diag(motion.diagonal()))
        return sharing[2:], root[2:, 2:]

    def stage(self, bias_factor: float) -> Stage:
        """`bias_factor` widens the change of the biases from arc to arc."""
        if bias_factor not in self._stages:
            self._stages[bias_factor] = self._stage(*self._sharing(bias_factor))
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

    def last_sigma_deg(self, change: Gaussian) -> float:
        at_last = self._ends[1][1]
        return float(np.degrees(np.sqrt(np.trace(at_last @ change.covariance @ at_last.T))))

    def candidate(self, change: Gaussian, cost: float) -> Candidate:
        """The axis that the joint fit gives, with its track, biases and residuals."""
        there = self.moved(change.mean)
        step = Step(change.mean, change.covariance, cost, self._evidence.step(self.levels).levels)
        settled = float(angle_deg(there.axis, self.axis)) < _LONGEST_STEP_DEG
        estimate = Estimate(self.problem, there.axis, there.unknowns, step, self._evidence.points, settled)
        if not self.has_data:
            here = np.array([self.epoch_s])
            return Candidate(self.epoch_s, there.axis, estimate.sigma_deg, cost, 0, here, there.axis[None])
        return replace(to_candidate(estimate, [], 0.0), sigma_deg=estimate.sigma_deg)


def estimate_of(candidate: Candidate) -> Estimate:
    assert isinstance(candidate, FitCandidate)
    return candidate.estimate


def strain(candidate: Candidate) -> float:
    """How many times wider than its covariance an arc's own sigma had to be."""
    return max(candidate.sigma_deg / estimate_of(candidate).sigma_deg, 1.0)


def problem_of(arc: FittedArc, branches: Sequence[Candidate]) -> Problem:
    if branches:
        return estimate_of(branches[0]).problem
    return Problem(arc.usable, arc.scene, arc.orbit, arc.profile, arc.spin, {}, 0.0)


@lru_cache(maxsize=1024)
def _from_node(orbit: Orbit, epoch_s: float) -> Floats:
    """An arc measures a tilt of the orbit from its own epoch, and the state from the ascending node."""
    (position,), (velocity,) = orbit.state(epoch_s)
    up, normal = normalised(position), normalised(cross(position, velocity))
    node = normalised(cross(np.array([1e-6, 0.0, 1.0]), normal))  # defined over the equator too
    cosine, sine = up @ node, up @ cross(normal, node)
    return np.array([[cosine, sine], [-sine, cosine]])
