"""Iterating a chain to its best fit, and finding what breaks it: manoeuvres, bad arcs and larger errors."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from decoder.measurements import Floats
from solver.fit.evidence import DRIFT, MOMENT, PLANE, TIMING
from solver.joint.arcs import Node
from solver.joint.chain import JUMPS_RAD2, SURPRISE, Chain, surprises
from solver.joint.gaussian import Gaussian
from solver.joint.links import Gaps
from solver.joint.state import BIASES, GAINS, TORQUES, Factors

_GROSS = 60.0  # a gain that no error of linearisation gives, so that it can be taken before the fit settles
_AS_LIKELY = 6.0  # a manoeuvre may be in any gap that fits within these odds, 20 to 1, of the best
_REACH = 4  # arcs on each side in which a fault shows too, so that only the worst of them is blamed at once
_MOST_FACTOR = {BIASES: 10.0, GAINS: 10.0, MOMENT: 100.0, DRIFT: 100.0, TIMING: 1000.0, PLANE: 1000.0}
_MOST_ROUNDS, _MOST_STEPS = 60, 16  # they bound the time


def settled(chain: Chain) -> Chain:
    least, steps, last_change, share = chain.factors, 0, np.zeros(1), 1.0
    for _ in range(_MOST_ROUNDS):
        gain, mended = _without_faults(chain)
        changes = [one.change for one in chain.smoothed]
        if gain > _GROSS:
            chain = mended
        elif steps < _MOST_STEPS and not all(map(Node.is_linear_over, chain.nodes, changes)):
            change = np.concatenate([one.mean[:2] for one in changes])
            if steps and change @ last_change < -0.5 * (last_change @ last_change):
                share /= 2  # where two cones barely touch, full steps swing from side to side
            chain, steps, last_change = _moved(chain, changes, share), steps + 1, change
        else:
            best = min([mended, *_other_factors(chain, least)], key=lambda one: one.whole_cost)
            if best.whole_cost > chain.whole_cost - 1:
                break
            chain, steps, share = best, min(steps, _MOST_STEPS // 2), 1.0
    return chain


def carried(nodes: Sequence[Node], placed: Sequence[bool], gaps: Gaps) -> list[Node]:
    """The nodes, with each that is not yet placed put where the torques carry its neighbour's axis."""
    found, first, quiet = list(nodes), list(placed).index(True), np.zeros(TORQUES.stop - TORQUES.start)
    for k in range(first + 1, len(found)):
        if not placed[k]:
            axis = found[k - 1].last_axis
            found[k] = found[k].starting_at(
                gaps(found[k - 1].edges[1], found[k].edges[0]).link(axis, quiet).rotation @ axis
            )
    for k in reversed(range(first)):
        axis = found[k + 1].first_axis
        rotation = gaps(found[k].edges[1], found[k + 1].edges[0]).link(axis, quiet).rotation
        found[k] = found[k].at(rotation.T @ axis)
    return found


def _moved(chain: Chain, changes: Sequence[Gaussian], share: float) -> Chain:
    nodes = [
        node if node.is_linear_over(change) else node.moved(change.mean, share)
        for node, change in zip(chain.nodes, changes, strict=True)
    ]
    torques = np.array([one.state.mean[TORQUES] for one in chain.smoothed])
    return chain.with_nodes(nodes, (torques[:-1] + torques[1:]) / 2)


def _other_factors(chain: Chain, least: Factors) -> Iterator[Chain]:
    """One source of error larger or smaller. A larger torque may explain the small manoeuvres too."""
    large_only = np.where(chain.jumps_rad2 > JUMPS_RAD2[2], chain.jumps_rad2, 0.0)
    for source, factor in chain.shared.fault_factors.items():
        if factor > chain.factors.get(source, 1.0):
            yield chain.trying({**chain.factors, source: factor}, chain.jumps_rad2)
    for source, most in _MOST_FACTOR.items():
        now = chain.factors.get(source, 1.0)
        # A step of 30, since an error that the data barely show gains nothing from a step of 3.
        for factor in sorted(
            {max(now / 3, least.get(source, 1.0)), min(3 * now, most), min(30 * now, most)} - {now}
        ):
            yield chain.trying({**chain.factors, source: factor}, chain.jumps_rad2)
            if source in (MOMENT, DRIFT) and factor > now and (large_only != chain.jumps_rad2).any():
                yield chain.trying({**chain.factors, source: factor}, large_only)
    if (large_only != chain.jumps_rad2).any():
        yield chain.trying(chain.factors, large_only)


def _without_faults(chain: Chain) -> tuple[float, Chain]:
    """The gain from the likeliest manoeuvre or bad arc, and the chain with those about as clear."""
    if len(chain.nodes) < 2:
        return 0.0, chain
    costs = chain.jump_costs(JUMPS_RAD2)
    costs[chain.jumps_rad2[:, None] >= JUMPS_RAD2] = 0.0
    gains = np.zeros(2 * len(chain.nodes) - 1)  # arcs and gaps in turn
    gains[1::2] = -costs.min(axis=1) - surprises(chain.nodes) * (chain.jumps_rad2 == 0)
    for k, (node, smoothed) in enumerate(zip(chain.nodes, chain.smoothed, strict=True)):
        # At either end a bad arc cannot be told from a manoeuvre, so it must have an axis to fall back on.
        if node.has_data and chain.arcs_with_data > 2 and (node.solves_alone or 0 < k < len(chain.nodes) - 1):
            gains[2 * k] = smoothed.cost - node.alone_cost - SURPRISE

    jumps_rad2, nodes = chain.jumps_rad2.copy(), list(chain.nodes)
    blamed = list[int]()
    for place in np.argsort(-gains).tolist():
        if gains[place] <= max(gains.max() / 3, 0.0):
            break
        if any(abs(place - other) <= 2 * _REACH for other in blamed):
            continue
        blamed.append(place)
        k = place // 2
        if place % 2:
            jumps_rad2[_as_likely(gains[1::2], k)] = JUMPS_RAD2[costs[k].argmin()]
        else:
            nodes[k] = nodes[k].left_out()
    mended = chain.trying(chain.factors, np.maximum(jumps_rad2, chain.jumps_rad2)) if blamed else chain
    kept = [new is old for new, old in zip(nodes, chain.nodes, strict=True)]
    if not all(kept):
        mended = mended.with_nodes(carried(nodes, kept, chain.gaps), chain.torques)
        mended = mended if kept[0] else replace(mended, anchor=mended.nodes[0].first_axis)
    return float(gains.max()), mended


def _as_likely(gains: Floats, best: int) -> slice:
    """The gaps next to the best one in which the manoeuvre may as well have been."""
    unlikely = np.flatnonzero(gains <= max(gains[best] - _AS_LIKELY, 0.0))
    return slice(
        unlikely[unlikely < best].max(initial=-1) + 1, unlikely[unlikely > best].min(initial=len(gains))
    )
