"""Arcs that fix no axis alone, such as those of a Sun sensor: where on the sky a run of them may point."""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from decoder.measurements import Floats
from solver.environment.frames import angle_deg, rotate_back
from solver.fit.search import lattice
from solver.joint.arcs import Node
from solver.joint.chain import surprises
from solver.joint.links import Gaps
from solver.joint.state import TORQUES
from solver.sensors.base import Locus

_DIRECTIONS = 20_000  # 1.4 degrees apart
_TOLERANCE_RAD = np.radians(2.0)  # what that spacing, biases and a season's drift can do
_READINGS = 5  # of each channel, whose median outvotes two outliers
_WORST_MISS = 12.0  # the cost of one arc at most, so that it takes two to show a manoeuvre
_INDEPENDENT_ARCS = 12  # assumed: errors as large as the tolerance are slow, so more arcs tell no more
_PRIOR_DEG = 30.0  # so wide that a prior chooses only among directions that fit alike
_OTHER_VALLEY_DEG, _OTHER_VALLEY_COST = 25.0, 4.0


class Sky:
    """How well each direction fits each arc. Directions are those of the axis at the first arc's epoch."""

    def __init__(self, nodes: Sequence[Node], gaps: Gaps) -> None:
        self._nodes, self._rotations, self._loci = nodes, [], list[list[Locus]]()
        self._surprises = np.append(0.0, surprises(nodes))
        to_start, anywhere, quiet = np.eye(3), np.zeros(3), np.zeros(TORQUES.stop - TORQUES.start)
        for k, node in enumerate(nodes):
            if k:
                to_start = (
                    gaps(nodes[k - 1].edges[1], node.edges[0]).link(anywhere, quiet).rotation @ to_start
                )
            problem = node.problem
            within = problem.motion.rotations(problem.start[problem.motion_terms], anywhere)
            within = within @ within[0].T @ to_start if k else within
            self._rotations.append(within[problem.motion.grid.epoch])
            self._loci.append([])
            for series in problem.series:
                rows = np.linspace(0, len(series.channel.values) - 1, _READINGS).astype(np.intp)
                to_first = partial(rotate_back, within[series.at_readings.index[rows]])
                self._loci[-1].append(series.channel.sensor.locus(series.channel.select(rows), to_first))
            to_start = within[-1]

    def stretches(self) -> list[slice]:
        """The runs of arcs between the manoeuvres that show as plain jumps."""
        costs, since, starts = np.zeros(_DIRECTIONS), np.zeros(_DIRECTIONS, dtype=np.intp), []
        for k, loci in enumerate(self._loci):
            # Twice the odds against a manoeuvre, since here the new axis is chosen for nothing.
            afresh = costs.min() + 2 * self._surprises[k]
            moved = costs > afresh
            costs[moved], since[moved] = afresh, k
            costs += _cost(loci, lattice(_DIRECTIONS))
            starts.append(int(since[costs.argmin()]))
        bounds = [len(starts)]
        while bounds[-1]:
            bounds.append(starts[bounds[-1] - 1])
        return [slice(first, stop) for first, stop in pairwise(bounds[::-1])]

    def starts(self, stretch: slice, near: Floats | None) -> list[list[Node]]:
        """The stretch's arcs in the best valley, in its mirror image, and in any other about as deep."""
        sky = lattice(_DIRECTIONS)
        costs = sum((_cost(loci, sky) for loci in self._loci[stretch]), np.zeros(_DIRECTIONS))
        references = [locus.reference for loci in self._loci[stretch] for locus in loci]
        if not references:
            return []
        off_prior = (
            0.0 if near is None else (angle_deg(sky @ self._rotations[stretch][0].T, near) / _PRIOR_DEG) ** 2
        )
        best = sky[np.argmin(costs + off_prior)]
        seen = np.concatenate(references)
        normal = np.linalg.eigh(seen.T @ seen)[1][:, 0]
        axes = [best, best - 2 * (best @ normal) * normal]
        others = np.where(
            np.max(sky @ np.transpose(axes), axis=1) < np.cos(np.radians(_OTHER_VALLEY_DEG)), costs, np.inf
        )
        if others.min() < costs.min() + _OTHER_VALLEY_COST:
            axes.append(sky[others.argmin()])
        pairs = list(zip(self._nodes[stretch], self._rotations[stretch], strict=True))
        return [[node.at(rotation @ axis) for node, rotation in pairs] for axis in axes]

    def spread_deg(self, stretch: slice, axis: Floats) -> float:
        """The rms angle from this axis, at the stretch's first epoch, to all the directions that roughly fit.

        It bounds the error where a linear sigma cannot: an axis in the plane of its references moves no
        reading, to first order, as it leaves that plane.
        """
        sky, loci = lattice(_DIRECTIONS), self._loci[stretch]
        costs = np.sum([_cost(each, sky) for each in loci], axis=0) * min(_INDEPENDENT_ARCS / len(loci), 1.0)
        angles_deg = angle_deg(sky @ self._rotations[stretch][0].T, axis)
        return float(np.sqrt(np.average(angles_deg**2, weights=np.exp((costs.min() - costs) / 2))))


def _cost(loci: Sequence[Locus], axes: Floats) -> Floats:
    trials, total = axes.astype(np.float32), np.zeros(len(axes))
    for locus in loci:
        cosine = np.clip(trials @ locus.reference.T.astype(np.float32), -1, 1)
        misses = np.abs(locus.miss_rad(trials, cosine)) / np.hypot(_TOLERANCE_RAD, locus.tolerance_rad)
        total += np.sort(misses, axis=1)[:, _READINGS // 2] ** 2
    return np.minimum(total, _WORST_MISS)
