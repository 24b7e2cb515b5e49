"""What an estimate says about the health of the sensors and the orbit, and its report."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from solver.attitude import Candidate, Json
from solver.fit.evidence import MOTION, SHAPE, TIMING
from solver.fit.problem import Points
from solver.fit.refine import Estimate
from solver.frames import normalised
from solver.robust import rms
from solver.sensors import CHORDS, FIELD

LABELS = {
    "sun_angle_deg": "the Sun angle",
    "b_axial_nt": "the axial field",
    "b_transverse_nt": "the transverse field",
    "chord1_s": "horizon chord 1",
    "chord2_s": "horizon chord 2",
    "dihedral_deg": "the dihedral angle",
}

# A channel has failed at any one of these.
_FAILED_LEVEL = 8.0
_FAILED_BIAS_SIGMAS = 4.5
_FAILED_NOISE_RATIO = 10.0
_FAILED_SHARE_REJECTED = 0.45

_STRAINED_LEVEL = 3.3
_STRAYING_SHARE = 0.1
_TRACK_POINTS = 25


@dataclass(frozen=True)
class Complaint:
    channel: str
    severity: float  # 1 or more is a failure
    reason: str


def complaints(estimate: Estimate) -> list[Complaint]:
    """The worst sign of trouble in each channel, worst first."""
    worst = [max(_signs(estimate, points), key=lambda sign: sign.severity) for points in estimate.points]
    return sorted(worst, key=lambda sign: -sign.severity)


def _signs(estimate: Estimate, points: Points) -> list[Complaint]:
    name, level, rejected = points.name, estimate.level(points.name), 1 - float(points.used.mean())
    signs = [
        (level / _FAILED_LEVEL, f"it wanders about {level:.0f} times as far as it should"),
        (
            points.noise_ratio / _FAILED_NOISE_RATIO,
            f"it is {points.noise_ratio:.0f} times as noisy as it should be",
        ),
        (rejected / _FAILED_SHARE_REJECTED, f"{rejected:.0%} of its readings are wild"),
    ]
    for bias in points.biases:
        sigmas = float(estimate.unknowns[estimate.problem.bias_index(bias)])
        value = sigmas * estimate.problem.bias_sigmas[bias]
        signs.append(
            (abs(sigmas) / _FAILED_BIAS_SIGMAS, f"its {bias} is {value:.3g}, {abs(sigmas):.0f} sigma out")
        )
    return [Complaint(name, severity, reason) for severity, reason in signs]


def doubts(estimate: Estimate) -> list[str]:
    """Signs that the model is not the whole truth, short of a failed channel."""
    found = []
    for points in estimate.points:
        if estimate.level(points.name) >= _STRAINED_LEVEL:
            found.append(f"{LABELS[points.name]} ({points.name}) fits poorly")
        if points.stray.mean() >= _STRAYING_SHARE:
            found.append(
                f"{points.stray.mean():.0%} of {LABELS[points.name]} ({points.name}) lies in stretches that do "
                "not fit, and was left out; check the tape's times"
            )
    if estimate.level(TIMING) > _STRAINED_LEVEL:
        side = "ahead of" if estimate.ahead_s > 0 else "behind"
        found.append(
            f"the spacecraft is {abs(estimate.ahead_s):.1f} s {side} its orbit; check the orbit and the times"
        )
    if estimate.level(SHAPE) > _STRAINED_LEVEL:
        found.append(
            "the data fit only if the orbit is much less accurate than its age suggests; check the orbit"
        )
    if estimate.level(MOTION) > 2 * _STRAINED_LEVEL:
        found.append("the axis moves in a way that the coil monitors do not explain")
    if not estimate.converged:
        found.append("the fit did not settle")
    return found


def to_candidate(estimate: Estimate, set_aside: Mapping[str, str], counts: Mapping[str, int]) -> Candidate:
    """`set_aside` gives each failed channel's reason, and `counts` every channel's number of readings."""
    problem, own = estimate.problem, doubts(estimate)
    failures = [
        f"{LABELS[name]} ({name}) disagrees with the rest and was set aside: {why}"
        for name, why in set_aside.items()
    ]
    time_s = np.concatenate([series.channel.scene.time_s[[0, -1]] for series in problem.series])
    track_s = np.linspace(time_s.min(), time_s.max(), _TRACK_POINTS)
    path = problem.motion.rotations(estimate.unknowns[problem.motion_terms], estimate.axis) @ estimate.axis
    used = {points.name: int(points.used.sum()) for points in estimate.points}
    return Candidate(
        epoch_s=problem.motion.grid.epoch_s,
        axis=estimate.axis,
        # The covariance takes the sources of error as independent. Once the model is in doubt they may not be.
        sigma_deg=estimate.sigma_deg * (2 if own else 1.5 if failures else 1),
        cost=estimate.step.cost,
        points=sum(used.values()),
        track_time_s=track_s,
        track_axis=normalised(problem.motion.grid.sampler(track_s)(path)),
        doubts=(*failures, *own),
        set_aside=tuple(set_aside),
        biases=_biases(estimate),
        residuals={points.name: _residuals(estimate, points) for points in estimate.points},
        rejected={name: count - used.get(name, 0) for name, count in counts.items()},
    )


def _biases(estimate: Estimate) -> Json:
    problem = estimate.problem
    active = {bias for points in estimate.points for bias in points.biases}
    terms = {
        name: (problem.bias_index(name), unit) for name, unit in problem.bias_sigmas.items() if name in active
    }
    terms["ahead_of_orbit_s"] = (problem.orbit_terms.start, problem.orbit_errors.ahead_sigma_s)
    return {
        name: {
            "value": _short(estimate.unknowns[k] * unit),
            "sigma": _short(np.sqrt(estimate.step.covariance[k, k]) * unit),
        }
        for name, (k, unit) in terms.items()
    }


def _residuals(estimate: Estimate, points: Points) -> Json:
    return {
        "count": int(points.used.sum()),
        "rms": _short(rms(points.residual[points.used])),
        "unit": "nT" if points.name in FIELD else "deg of limb" if points.name in CHORDS else "deg",
        "level": estimate.level(points.name),
    }


def _short(value: float) -> float:
    return float(f"{value:.5g}")
