"""Which branch of each arc lies on one path with the others, by the Viterbi algorithm."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from decoder.measurements import Floats
from solver.joint.arcs import Node
from solver.joint.chain import JUMPS_RAD2, surprises
from solver.joint.gaussian import Gaussian
from solver.joint.links import Gaps
from solver.joint.state import TORQUES, Factors

# Wider than the fit begins with, so that a branch is not ruled out by errors that it would go on to find.
_BIAS_FACTOR = 3.0


@dataclass(frozen=True)
class Path:
    """The best way to reach one branch of the latest arc."""

    cost: float
    state: Gaussian
    branches: Floats
    margins: Floats  # for each arc, how much more the best path by another of its branches costs


def best_path(arcs: Sequence[Sequence[Node]], gaps: Gaps, factors: Factors) -> tuple[list[int], Floats]:
    """For each arc, given as a node for each branch: the likeliest branch, and its margin."""
    shared, paths = gaps.shared, list[Path]()
    variances, quiet = shared.variances(factors), np.zeros(TORQUES.stop - TORQUES.start)
    for k, branches in enumerate(arcs):
        reached = []
        for branch, node in enumerate(branches):
            stage, ways = node.stage(_BIAS_FACTOR), []
            if not k:
                state, cost = shared.prior(factors).given(stage.cost)
                ways.append(Path(cost, state, np.zeros(0), np.zeros(0)))
            for path, before in zip(paths, arcs[k - 1] if k else (), strict=True):
                link = gaps(before.edges[1], node.edges[0]).link(before.last_axis, quiet)
                transition = link.transition(before.last_axis, node.first_axis, variances)
                (surprise,) = surprises([before, node])
                for variance_rad2 in (0.0, *JUMPS_RAD2[1:]):
                    state, cost = transition.loosened(variance_rad2).forward(path.state).given(stage.cost)
                    cost += surprise if variance_rad2 else 0.0
                    ways.append(Path(path.cost + cost, state, path.branches, path.margins))
            best = _survivor(ways)
            state = stage.motion.forward(best.state)
            reached.append(
                Path(best.cost, state, np.append(best.branches, branch), np.append(best.margins, np.inf))
            )
        paths = reached
    best = _survivor(paths)
    return best.branches.astype(int).tolist(), best.margins


def _survivor(ways: Sequence[Path]) -> Path:
    """The cheapest. Each of the others limits its margins, as in the soft-output Viterbi algorithm."""
    best = min(ways, key=lambda way: way.cost)
    margins = best.margins
    for way in ways:
        margins = np.minimum(
            margins, way.cost - best.cost + np.where(way.branches == best.branches, way.margins, 0)
        )
    return Path(best.cost, best.state, best.branches, margins)
