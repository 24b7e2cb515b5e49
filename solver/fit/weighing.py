"""The odds of each fault that a fit does not model, and what each would do to the axis.

A fault is a few more columns in the fit's last linear step, so weighing one takes no new fit. One that the
data favour is then fitted. The others widen sigma, each by its chance times the square of its effect.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import get_args

import numpy as np

from decoder.measurements import Floats
from solver.environment.frames import dot
from solver.fit.evidence import DRIFT, MOMENT, TIMING, Evidence, Levels, wander_factor
from solver.fit.faults import PLANE_SIGMA_DEG, SLEW_SIGMA_DEG, Faults, Leak, Slew, Widening, cost_of
from solver.fit.problem import AXIS_UNIT_RAD
from solver.fit.refine import Estimate
from solver.sensors.registry import ATTITUDE_CHANNELS

_TIMES = 24  # at which a slew or a leak is tried: five minutes apart over an orbit
_ARC_S = 7200.0  # the length of arc for which the chances are stated
_FAVOURED = 0.8  # the chance of some fault, beyond which the likeliest is fitted
# By its chance alone, a fault that is unlikely but present would leave the axis over three sigmas out. So it
# counts for up to this many times its chance, but no more than it takes for three sigmas to cover it.
_MOST_STRESS, _COVERED = 5.0, 1 / 6
# A fault that the data cannot show is covered in full, until they make it less likely than this share of its
# usual chance.
_DISCOUNTED = 0.25
_PER_AXIS_UNIT = SLEW_SIGMA_DEG / np.degrees(AXIS_UNIT_RAD)


@dataclass(frozen=True)
class Suspect:
    """One fault, in one or more versions."""

    version: Callable[[int, Floats], Faults]  # from its index, and its terms in sigmas
    columns: Floats  # shape (every channel's normal points, versions, terms)
    cost: float  # of each version's chance
    effects_deg: Floats  # of its terms on the axis at the epoch and at the end, shape (versions, 4, terms)
    # How far it could turn the axis and leave no trace, from the variance that the data leave it.
    hidden_deg: Callable[[Floats], Floats] | None = None


@dataclass(frozen=True)
class Outcomes:
    """Each version of a suspect, fitted under each condition in turn. Pairs are for the epoch and the end."""

    cost: Floats
    terms: Floats
    shift_deg: Floats  # of the axis: two components at the epoch, and two at the end
    variance_deg2: Floats


@dataclass(frozen=True)
class Weighing:
    likeliest: Faults | None
    favoured: bool  # whether the data call for a fault, and so for the likeliest
    unseen_deg2: Floats  # what the faults add to the mean square error, at the epoch and the end
    rivals_deg2: Callable[[], Floats]  # what the others add, if the likeliest is fitted
    calm: bool = False  # whether the likeliest shows best on a calm day


def weigh(estimate: Estimate) -> Weighing:
    evidence, own = estimate.evidence, estimate.step
    assert evidence
    targets = _targets_deg(estimate)
    suspects = [*_widenings(evidence, targets), *_timed(evidence)]
    # A fault must beat the raised levels that stand in for it. It shows best on a calm day, if this is one.
    plain = {name: level * (name in (TIMING, MOMENT, DRIFT)) for name, level in own.levels.items()}
    conditions = [(own.levels, False), *[(plain, False)] * (own.levels != plain)]
    if any(ATTITUDE_CHANNELS[name].calm_wander < 1 for name in evidence.channels):
        conditions.append((plain, True))
    sound, *faulty = outcomes(evidence, suspects, targets, conditions)

    least = min(each.cost.min() for each in (sound, *faulty))
    weights = [np.exp((least - each.cost) / 2) for each in (sound, *faulty)]
    chances = np.array([each.sum() for each in weights])
    total, own_deg2 = chances.sum(), _pairs(np.einsum("ij,jk,ik->i", targets, own.covariance, targets))

    def added_deg2(about_deg: Floats, but: int | None = None) -> Floats:
        added = np.zeros(2)
        for k, (each, weight) in enumerate(zip(faulty, weights[1:], strict=True)):
            if k != but:
                square = each.variance_deg2 + _pairs((each.shift_deg - about_deg) ** 2)
                chance = float(chances[k + 1] / total)
                stress = min(max(_COVERED / max(chance, 1e-12), 1), _MOST_STRESS)
                likely_deg2 = stress * weight @ np.maximum(square - own_deg2, 0) / total
                added += np.maximum(likely_deg2, _blind_deg2(suspects[k], each, own_deg2, chance))
        return added

    unseen_deg2 = added_deg2(targets @ own.change)
    if not faulty:
        return Weighing(None, False, unseen_deg2, lambda: np.zeros(2))
    k = int(chances[1:].argmax())
    best = int(faulty[k].cost.argmin())
    versions = len(suspects[k].effects_deg)
    faults = suspects[k].version(best % versions, faulty[k].terms[best])
    return Weighing(
        faults,
        bool(chances[0] / total < 1 - _FAVOURED),
        unseen_deg2,
        lambda: added_deg2(faulty[k].shift_deg[best], but=k),
        conditions[best // versions][1],
    )


def _blind_deg2(suspect: Suspect, fitted: Outcomes, own_deg2: Floats, chance: float) -> Floats:
    """The mean square error at which three sigmas cover a fault that the data are blind to."""
    if suspect.hidden_deg is None:
        return np.zeros(2)
    standing = min(chance / np.exp(-suspect.cost / 2) / _DISCOUNTED, 1.0)
    free_deg2 = np.maximum(fitted.variance_deg2[0] - own_deg2, 0)
    covered_deg2: Floats = standing * (suspect.hidden_deg(free_deg2) / 3) ** 2
    return covered_deg2


def _hidden_tilt_deg(free_deg2: Floats) -> Floats:
    """Up to two sigmas of its prior. Data that halve its variance would show a large one, by its chance."""
    return 2 * PLANE_SIGMA_DEG * np.sqrt(np.clip(2 * free_deg2 / PLANE_SIGMA_DEG**2 - 1, 0, 1))


def _hidden_clock_deg(free_deg2: Floats) -> Floats:
    """With no magnetometer only the Sun angle checks it, whose rounding can hide four sigmas of the rest."""
    return 4 * np.sqrt(free_deg2)


def likeliest(evidence: Evidence, suspect: Suspect, calm: bool = False) -> tuple[float, Faults]:
    """The cost of its best version with every level at its least, and that version."""
    targets = np.zeros((4, len(evidence.problem.start)))
    _, found = outcomes(evidence, [suspect], targets, [({}, calm)])
    best = int(found.cost.argmin())
    return float(found.cost[best]), suspect.version(best, found.terms[best])


def _in_modes(evidence: Evidence, suspects: Sequence[Suspect]) -> Floats:
    """Every suspect's columns side by side, with a row for each mode of each channel's errors."""
    count = len(evidence.raw_rows)
    columns = np.hstack([np.zeros((count, 0)), *(each.columns.reshape(count, -1) for each in suspects)])
    for name, rows in evidence.rows_of.items():
        columns[rows] = evidence.channels[name].modes.of_points @ columns[rows]
    return columns


def outcomes(
    evidence: Evidence,
    suspects: Sequence[Suspect],
    targets: Floats,
    conditions: Sequence[tuple[Levels, bool]],
) -> list[Outcomes]:
    """With no fault, and then with each suspect. The other unknowns are eliminated by a Schur complement.

    A condition is the levels, and whether the day is calm. Each array here has a first axis for those.
    """
    steps, channels = [evidence.step(*condition) for condition in conditions], evidence.channels
    variances = [
        np.concatenate([each.variances(wander_factor(name, *condition)) for name, each in channels.items()])
        for condition in conditions
    ]
    costs, changes = np.array([[each.cost] for each in steps]), np.array([each.change for each in steps])
    covariances, weights = np.array([each.covariance for each in steps]), 1 / np.sqrt(variances)[:, :, None]
    whole = weights * np.concatenate([each.modes.rows for each in channels.values()])
    jacobian, columns_of_all = whole[..., :-1], weights * _in_modes(evidence, suspects)
    overlaps = jacobian.mT @ columns_of_all
    absorbed = covariances @ overlaps
    pulls = columns_of_all.mT @ (whole[..., -1:] - jacobian @ changes[:, :, None])

    shift_deg, variance_deg2 = changes @ targets.T, _pairs(dot(targets @ covariances, targets))
    found, first = [Outcomes(costs[:, 0], np.zeros((len(steps), 0)), shift_deg, variance_deg2)], 0
    for suspect in suspects:
        versions, _, count = suspect.effects_deg.shape
        own, first = slice(first, first + versions * count), first + versions * count
        columns, overlap, taken = (
            part[..., own].reshape(len(steps), -1, versions, count).swapaxes(1, 2)
            for part in (columns_of_all, overlaps, absorbed)
        )
        normal = np.eye(count) + columns.mT @ columns - overlap.mT @ taken
        pull = pulls[:, own].reshape(-1, versions, count, 1)
        covariance, effects = np.linalg.inv(normal), suspect.effects_deg - targets @ taken
        terms = covariance @ pull
        cost = costs + suspect.cost + np.linalg.slogdet(normal)[1] - (pull * terms).sum(axis=(2, 3))
        spread_deg2 = variance_deg2[:, None] + _pairs(dot(effects @ covariance, effects))
        moved_deg = shift_deg[:, None] + (effects @ terms)[..., 0]
        found.append(
            Outcomes(
                cost.ravel(), terms.reshape(-1, count), moved_deg.reshape(-1, 4), spread_deg2.reshape(-1, 2)
            )
        )
    return found


def slews(evidence: Evidence, start_s: Floats, end_s: Floats, cost: float = 0.0) -> Suspect:
    problem, bins = evidence.problem, [each.bins for each in evidence.points.values()]

    def progress(time_s: Floats, blur_s: Floats | float) -> Floats:
        """Shape (times, versions). Averaging over a bin makes a quick slew look slower."""
        lasts_s = np.sqrt((end_s - start_s) ** 2 + blur_s**2)
        return np.clip((time_s[:, None] - (start_s + end_s) / 2) / lasts_s + 0.5, 0, 1)

    at_epoch, at_end = progress(np.array([problem.motion.grid.epoch_s, problem.span_s[1]]), 0)
    widths_s = np.repeat([each.width_s for each in bins], [len(each.time_s) for each in bins])
    share = progress(np.concatenate([each.time_s for each in bins]), widths_s[:, None]) - at_epoch
    columns = share[:, :, None] * (evidence.raw_rows[:, None, :2] * _PER_AXIS_UNIT)
    effects_deg = (at_end - at_epoch)[:, None, None] * np.eye(4, 2, -2) * SLEW_SIGMA_DEG

    def version(k: int, terms: Floats) -> Faults:
        size_deg = SLEW_SIGMA_DEG * float(np.linalg.norm(terms))
        return replace(problem.faults, slew=Slew(float(start_s[k]), float(end_s[k]), size_deg))

    return Suspect(version, columns, cost, effects_deg)


def leaks(evidence: Evidence, start_s: Floats, cost: float = 0.0) -> Suspect | None:
    """From each of the times, and then as the monitors show the coils. None if no sensor can have one."""
    problem = evidence.problem
    biases = {
        name: bias
        for name in evidence.points
        for column, bias in ATTITUDE_CHANNELS[name].leaks
        if column == name
    }
    if not biases:
        return None
    columns = np.zeros((len(evidence.raw_rows), len(start_s) + 1, len(biases)))
    for k, (name, bias) in enumerate(biases.items()):
        bins, own = evidence.points[name].bins, columns[evidence.rows_of[name], :, k]
        own[:, :-1] = np.clip((bins.time_s[:, None] - start_s) / bins.width_s + 0.5, 0, 1)
        own[:, -1] = problem.monitored_share(bins.time_s)
        own *= problem.bias_sigmas[bias]

    def version(k: int, _: Floats) -> Faults:
        return replace(problem.faults, leak=Leak(float(start_s[k]) if k < len(start_s) else None))

    return Suspect(version, columns, cost, np.zeros((len(start_s) + 1, 4, len(biases))))


def _timed(evidence: Evidence) -> Iterator[Suspect]:
    """A short arc is less likely to hold a slew, or the switching of a coil."""
    faults, (first_s, last_s) = evidence.problem.faults, evidence.problem.span_s
    edges_s = np.linspace(first_s, last_s + 1e-3, _TIMES + 1)
    cost = 2 * np.log(_TIMES / min((edges_s[-1] - first_s) / _ARC_S, 1))
    if not faults.slew:
        yield slews(evidence, edges_s[:-1], edges_s[1:], cost + cost_of("slew"))
    if not faults.leak and (suspect := leaks(evidence, edges_s[1:-1], cost + cost_of("coil_leak"))):
        yield suspect


def _widenings(evidence: Evidence, targets: Floats) -> Iterator[Suspect]:
    problem, hidden = evidence.problem, {"orbit_plane": _hidden_tilt_deg}
    if all(points.residuals.by_field is None for points in evidence.points.values()):
        hidden["clock"] = _hidden_clock_deg
    for fault in get_args(Widening):
        terms, sigmas = problem.widening(fault)
        further = np.sqrt(np.maximum(sigmas**2 - problem.prior_sigmas[terms] ** 2, 0))
        columns = evidence.raw_rows.take(terms, -1)[:, None] * further
        if columns.any():
            widened = problem.faults.widening(fault)
            effects_deg = targets[None, :, terms] * further
            yield Suspect(
                lambda *_, same=widened: same, columns, cost_of(fault), effects_deg, hidden.get(fault)
            )


def _targets_deg(estimate: Estimate) -> Floats:
    """How each unknown turns the axis: two rows for the epoch, and two for the end."""
    at_epoch = np.eye(2, len(estimate.unknowns)) * np.degrees(AXIS_UNIT_RAD)
    return np.vstack([at_epoch, estimate.final_turns_deg])


def _pairs(squares: Floats) -> Floats:
    """Summed for the epoch and for the end."""
    return np.add.reduceat(squares, [0, 2], axis=-1)
