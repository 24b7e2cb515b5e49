"""From revolutions solved alone to their attitudes solved together."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TypeVar

import numpy as np

from decoder.measurements import Flags, Floats, Measurements
from solver.attitude import Attitude, Candidate, Guidance
from solver.branches import DECISIVE, NEIGHBOURHOOD_S, Choice, plausible
from solver.coils import Step
from solver.determine import FittedArc
from solver.environment.frames import DAY_S, unit_vector
from solver.fit.faults import NO_FAULTS
from solver.joint import report
from solver.joint.arcs import Node, estimate_of, problem_of, strain
from solver.joint.chain import JUMPS_RAD2, Chain
from solver.joint.cones import Sky
from solver.joint.links import Gaps, Pause
from solver.joint.mirrors import best_path
from solver.joint.settle import carried, settled
from solver.joint.state import Factors, SharedTerms

T = TypeVar("T")

# Over a longer gap a torque is forgotten, and an axis in a low orbit could be anywhere.
LONGEST_GAP_S = 60 * DAY_S
_LOST_RAD2 = JUMPS_RAD2[-2]  # a turn beyond which a neighbour's axis is no start for a fit


@dataclass(frozen=True)
class Member:
    """A revolution that takes part. It has no choice if its data were too few for one."""

    arc: FittedArc
    choice: Choice | None

    @property
    def branches(self) -> list[Candidate]:
        if self.choice is None:
            return []
        return plausible(self.arc.candidates) if self.choice.ambiguous else [self.choice.chosen]


def fit_jointly(
    members: Sequence[Member], everything: Sequence[Measurements], steps: Sequence[Step], pause: Pause
) -> dict[FittedArc, Attitude]:
    """The attitudes that the joint fit gives. It has nothing to add to the other members.

    `everything` is read for coil monitors and flags, and may hold revolutions that take no part.
    """
    if len(members) < 2:
        return {}
    return dict(_JointFit(members, everything, steps, pause).results())


class _JointFit:
    def __init__(
        self,
        members: Sequence[Member],
        everything: Sequence[Measurements],
        steps: Sequence[Step],
        pause: Pause,
    ) -> None:
        self._members = {member.arc: member for member in members}
        problems = [problem_of(member.arc, member.branches) for member in members]
        shared = SharedTerms([member.arc for member in members], problems)
        # Monitors and flags bear the same time stamps as the readings.
        corrected = {
            id(one.arc.measurements): problem.faults for one, problem in zip(members, problems, strict=True)
        }
        everything = [corrected.get(id(one), NO_FAULTS).corrected(one) for one in everything]
        self._gaps = Gaps(everything, steps, shared, pause)
        strains = [strain(member.choice.chosen) for member in members if member.choice]
        self._strain = float(np.median(strains)) if strains else 1.0
        self._branches: dict[FittedArc, list[Node]] = {}
        for member, problem in zip(members, problems, strict=True):
            blank = Node(member.arc, self._gaps, problem, np.eye(3)[2], problem.start, {})
            weight = min(self._strain / strain(member.choice.chosen), 1.0) ** 2 if member.choice else 1.0
            nodes = [blank.from_estimate(estimate_of(one), weight) for one in member.branches]
            self._branches[member.arc] = nodes or [blank]

    def results(self) -> Iterator[tuple[FittedArc, Attitude]]:
        nodes = sorted((nodes[0] for nodes in self._branches.values()), key=lambda node: node.epoch_s)
        apart = [
            after.edges[0].time_s - before.edges[1].time_s > LONGEST_GAP_S
            for before, after in pairwise(nodes)
        ]
        for season in _split(nodes, apart):
            chosen = self._settle_mirrors([node for node in season if node.solves_alone])
            usable = [node for node in season if node.arc in chosen or not node.solves_alone]
            chained, adrift = list[Node](), list[list[Node]]()
            for run in _split(usable, [self._is_lost(*pair) for pair in pairwise(usable)]):
                placed = [node.arc in chosen for node in run]
                if any(placed):
                    run_nodes = carried([chosen.get(node.arc, node) for node in run], placed, self._gaps)
                    chained += [
                        node if own else node.tuned() for node, own in zip(run_nodes, placed, strict=True)
                    ]
                else:
                    adrift.append(run)
            if len(chained) > 1:
                factors = _common_factors(chained)
                chained = [replace(node, common_factors=factors) for node in chained]
                yield from self._from_solved(settled(Chain.of(chained, self._gaps, factors)))
            for run in adrift:
                yield from self._from_cones(run)

    def _is_lost(self, before: Node, after: Node) -> bool:
        return bool(self._gaps(before.edges[1], after.edges[0]).doubt_rad2 >= _LOST_RAD2)

    def _settle_mirrors(self, solved: Sequence[Node]) -> dict[FittedArc, Node]:
        """The true branch of each arc that has one. One that stays ambiguous could only mislead the rest."""
        arcs = [self._branches[node.arc] for node in solved]
        if all(len(branches) == 1 for branches in arcs):
            return {node.arc: node for node in solved}
        path, margins = best_path(arcs, self._gaps, _common_factors(solved))
        return {
            branches[k].arc: branches[k]
            for branches, k, margin in zip(arcs, path, margins, strict=True)
            if margin > DECISIVE
        }

    def _from_solved(self, chain: Chain) -> Iterator[tuple[FittedArc, Attitude]]:
        for piece in _split(range(len(chain.nodes)), chain.jumps_rad2 >= _LOST_RAD2):
            nodes = [chain.nodes[k] for k in piece]
            if not any(node.has_data and node.solves_alone for node in nodes):
                yield from self._from_cones([node for node in nodes if not node.solves_alone])
                continue
            near = np.diff([-np.inf, *(node.epoch_s for node in nodes), np.inf]) < NEIGHBOURHOOD_S
            for k, node, has_neighbour in zip(piece, nodes, near[:-1] | near[1:], strict=True):
                member = self._members[node.arc]
                if member.choice and not has_neighbour:
                    continue  # no other arc says much of its axis, so its own solution stands
                if member.choice:
                    yield node.arc, report.improved(chain, k, member.choice, member.branches, self._strain)
                else:
                    yield node.arc, report.found([chain], k, node.arc.guidance, self._strain, [np.inf])

    def _from_cones(self, run: Sequence[Node]) -> Iterator[tuple[FittedArc, Attitude]]:
        if not run:
            return
        run = [self._branches[node.arc][0] for node in run]
        sky = Sky(run, self._gaps)
        for stretch in sky.stretches():
            guidance = _guidance([node.arc.guidance for node in run[stretch]])
            starts = sky.starts(stretch, _hint(guidance))
            chains = [settled(Chain.of([node.tuned() for node in start], self._gaps, {})) for start in starts]
            if not chains:
                continue
            lost = min(chains, key=lambda chain: chain.whole_cost).jumps_rad2 >= JUMPS_RAD2[2]
            if lost.any():
                # The axis on each side of a manoeuvre has its own mirror.
                for piece in _split(run[stretch], lost):
                    yield from self._from_cones(piece)
            else:
                bounds_deg = [sky.spread_deg(stretch, chain.nodes[0].axis) for chain in chains]
                for k, node in enumerate(run[stretch]):
                    yield node.arc, report.found(chains, k, guidance, 1.0, bounds_deg)


def _hint(guidance: Guidance) -> Floats | None:
    """Where to start, of directions that fit alike."""
    direction = guidance.branch or guidance.prior
    return unit_vector(*direction) if direction else None


def _guidance(given: Sequence[Guidance]) -> Guidance:
    """Between manoeuvres the axis is one, so a prior or a branch for one revolution serves for all."""
    chosen = [one for one in given if one.branch] or [one for one in given if one.prior] or [Guidance()]
    return replace(chosen[-1], exclude=())


def _common_factors(nodes: Sequence[Node]) -> Factors:
    """An error that most arcs find alone is one that they share."""
    each = [node.own_factors for node in nodes]
    return {source: float(np.median([one[source] for one in each])) for source in each[0]}


def _split(items: Sequence[T], apart: Sequence[bool] | Flags) -> list[list[T]]:
    """The runs between the gaps that are marked."""
    bounds = [0, *(np.flatnonzero(apart) + 1).tolist(), len(items)]
    return [list(items[first:stop]) for first, stop in pairwise(bounds) if stop > first]
