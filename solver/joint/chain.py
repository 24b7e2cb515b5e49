"""Arcs in a row, and the smoother that gives each the benefit of all. Its work is linear in the arcs."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from decoder.measurements import Floats
from solver.environment.frames import DAY_S, tangent_basis
from solver.fit.evidence import DRIFT, MOMENT
from solver.fit.faults import cost_of
from solver.joint.arcs import Node, Stage
from solver.joint.gaussian import Gaussian, Transition
from solver.joint.links import Gaps, Link
from solver.joint.state import (
    ANYWHERE_RAD2,
    BIASES,
    LASTING_FAULTS,
    TORQUES,
    Factors,
    SharedTerms,
    turn_between,
)

# The sizes of manoeuvre that are tried. The last frees the axis altogether.
JUMPS_RAD2 = np.append(np.radians([0.3, 1.0, 3.0, 10.0]) ** 2, ANYWHERE_RAD2)
SURPRISE = 10.0  # the cost of a bad arc, or of a manoeuvre that nothing announced: assumed odds of 1 in 150
_MANOEUVRES_PER_DAY = 0.004  # of each size, unannounced, which makes one in 50 days. Assumed
_SUSPECTED_GAPS = 3  # each costs a pass of the smoother
_NEGLIGIBLE_CHANCE = 1e-5
_NEGLIGIBLE_RAD2 = np.radians(0.005) ** 2


@dataclass(frozen=True)
class Smoothed:
    """What all the data say of one arc."""

    state: Gaussian  # at its first reading
    change: Gaussian  # of the single arc's unknowns
    cost: float  # of its data, given all the others'


@dataclass(frozen=True)
class Chain:
    nodes: Sequence[Node]
    gaps: Gaps
    anchor: Floats  # where the first axis stays in any direction that the data leave free
    factors: Factors
    jumps_rad2: Floats  # for each gap, the variance of a manoeuvre found in it
    torques: Floats  # for each gap, the values of TORQUES that it is linearised about
    _links: list[Link] = field(default_factory=list, repr=False)  # filled at first use, and kept by `trying`

    @classmethod
    def of(cls, nodes: Sequence[Node], gaps: Gaps, factors: Factors) -> "Chain":
        torques = np.zeros((len(nodes) - 1, TORQUES.stop - TORQUES.start))
        return cls(nodes, gaps, nodes[0].first_axis, factors, np.zeros(len(torques)), torques)

    @property
    def shared(self) -> SharedTerms:
        return self.gaps.shared

    def trying(self, factors: Factors, jumps_rad2: Floats) -> "Chain":
        return replace(self, factors=factors, jumps_rad2=jumps_rad2)

    def with_nodes(self, nodes: Sequence[Node], torques: Floats) -> "Chain":
        return replace(self, nodes=nodes, torques=torques, _links=[])

    @cached_property
    def _stages(self) -> list[Stage]:
        return [node.stage(self.factors.get(BIASES, 1.0)) for node in self.nodes]

    @cached_property
    def _transitions(self) -> list[Transition]:
        """With no manoeuvre."""
        pairs, variances = list(pairwise(self.nodes)), self.shared.variances(self.factors)
        if not self._links:
            for (before, after), torques in zip(pairs, self.torques, strict=True):
                self._links.append(self.gaps(before.edges[1], after.edges[0]).link(before.last_axis, torques))
        return [
            link.transition(before.last_axis, after.first_axis, variances)
            for link, (before, after) in zip(self._links, pairs, strict=True)
        ]

    @cached_property
    def _forward(self) -> tuple[list[Gaussian], list[Gaussian], float]:
        """The state at each arc's start and at its end, from the data until then; and the cost of it all."""
        axis = self.nodes[0].first_axis
        state = self.shared.prior(self.factors, tangent_basis(axis) @ turn_between(axis, self.anchor))
        starts, ends, total = [], list[Gaussian](), 0.0
        for k, stage in enumerate(self._stages):
            if k:
                state = self._transitions[k - 1].loosened(self.jumps_rad2[k - 1]).forward(ends[-1])
            starts.append(state)
            state, cost = state.given(stage.cost)
            ends.append(stage.motion.forward(state))
            total += cost
        return starts, ends, total

    @cached_property
    def _backward(self) -> tuple[list[Floats], list[Floats]]:
        """What the data from then on say of the state at each arc's start, and at its end."""
        starts, ends = list[Floats](), [np.zeros((self.shared.size + 1,) * 2)]
        for k, stage in reversed(list(enumerate(self._stages))):
            starts.append(stage.motion.backward(ends[-1]) + stage.cost)
            if k:
                ends.append(self._transitions[k - 1].loosened(self.jumps_rad2[k - 1]).backward(starts[-1]))
        return starts[::-1], ends[::-1]

    @cached_property
    def whole_cost(self) -> float:
        """With the odds against each thing that it assumes to be wrong, as for one arc's levels."""
        most = {source: cost_of(fault) for source, fault in LASTING_FAULTS.items()}
        factors = sum(
            min(3 * np.log(size), most.get(source, SURPRISE)) for source, size in self.factors.items()
        )
        left_out = sum(node.left_out_cost + SURPRISE for node in self.nodes if node.left_out_cost is not None)
        # Gaps in a row that may hold the same manoeuvre count once.
        first = (self.jumps_rad2 > 0) & (np.diff(self.jumps_rad2, prepend=0.0) != 0)
        return float(self._forward[2] + factors + left_out + surprises(self.nodes) @ first)

    @cached_property
    def arcs_with_data(self) -> int:
        return sum(node.has_data for node in self.nodes)

    @cached_property
    def smoothed(self) -> list[Smoothed]:
        found, size = [], self.shared.size
        for stage, start, later in zip(self._stages, self._forward[0], self._backward[1], strict=True):
            prior = start.with_unit_terms(len(stage.whole_cost) - size - 1)
            others, _ = prior.given(stage.whole_motion.T @ later @ stage.whole_motion)
            whole, cost = others.given(stage.whole_cost)
            linear = stage.unknowns[:-1, :-1]
            change = Gaussian(
                linear @ whole.mean + stage.unknowns[:-1, -1], linear @ whole.covariance @ linear.T
            )
            found.append(Smoothed(Gaussian(whole.mean[:size], whole.covariance[:size, :size]), change, cost))
        return found

    @cached_property
    def unseen_rad2(self) -> Floats:
        """Each axis's further mean square error, from what the data neither show nor rule out."""
        larger = [(source, factor) for source, factor in self.shared.fault_factors.items()]
        larger += [(source, 3 * self.factors.get(source, 1.0)) for source in (MOMENT, DRIFT, BIASES)]
        others = [
            self.trying({**self.factors, source: factor}, self.jumps_rad2)
            for source, factor in larger
            if factor > self.factors.get(source, 1.0)
        ]
        others += self._suspected_manoeuvres()
        odds = np.exp(np.minimum([self.whole_cost - other.whole_cost for other in others], SURPRISE) / 2)
        (turns, variances), added = self._first_axes(), np.zeros(len(self.nodes))
        for other, chance in zip(others, odds / (1 + odds.sum()), strict=True):
            if chance > _NEGLIGIBLE_CHANCE:
                other_turns, other_variances = other._first_axes()
                added += chance * np.maximum(
                    other_variances + ((other_turns - turns) ** 2).sum(axis=1) - variances, 0
                )
        return added

    def _suspected_manoeuvres(self) -> list["Chain"]:
        """The chain with each of those that could do the most harm, by their chance and their size."""
        costs = self.jump_costs(JUMPS_RAD2) + surprises(self.nodes)[:, None]
        harm = np.exp(-np.maximum(costs, 0) / 2) * JUMPS_RAD2 * (self.jumps_rad2[:, None] < JUMPS_RAD2)
        found = []
        for k in np.argsort(-harm.max(axis=1))[:_SUSPECTED_GAPS]:
            if harm[k].max() > _NEGLIGIBLE_RAD2:
                jumps_rad2 = self.jumps_rad2.copy()
                jumps_rad2[k] = JUMPS_RAD2[harm[k].argmax()]
                found.append(self.trying(self.factors, jumps_rad2))
        return found

    def _first_axes(self) -> tuple[Floats, Floats]:
        """At each arc's first reading: the axis's two turns, and the sum of their variances."""
        states = [
            start.given(later)[0] for start, later in zip(self._forward[0], self._backward[0], strict=True)
        ]
        return np.array([one.mean[:2] for one in states]), np.array(
            [np.trace(one.covariance[:2, :2]) for one in states]
        )

    def jump_costs(self, variances_rad2: Floats) -> Floats:
        """For each gap (rows), the change of cost if its manoeuvre had each of these variances."""
        costs = np.zeros((len(self.jumps_rad2), len(variances_rad2)))
        for k, (transition, now) in enumerate(zip(self._transitions, self.jumps_rad2, strict=True)):
            # A manoeuvre is one more unknown, of two terms, so one update serves for every size.
            earlier, later = transition.forward(self._forward[1][k]), self._backward[0][k + 1]
            blurred = Transition(np.eye(len(later)), earlier.covariance).backward(later)
            normal, slope = blurred[:2, :2], blurred[:2] @ np.append(earlier.mean, 1.0)
            strengths, directions = np.linalg.eigh(normal)
            each = np.append(now, variances_rad2)[:, None]
            spread = 1 + each * np.maximum(strengths, 0)
            total = (np.log(spread) - each * (slope @ directions) ** 2 / spread).sum(axis=1)
            costs[k] = total[1:] - total[0]
        return costs


def surprises(nodes: Sequence[Node]) -> Floats:
    """For each gap, the cost of a manoeuvre that nothing announced. A long gap is likelier to hold one."""
    days = np.abs(np.diff([node.epoch_s for node in nodes])) / DAY_S
    costs: Floats = -2 * np.log(np.exp(-SURPRISE / 2) + _MANOEUVRES_PER_DAY * days)
    return costs
