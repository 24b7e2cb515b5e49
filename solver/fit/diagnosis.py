"""What an estimate says about the health of the sensors and the orbit, and its report."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import hypot

import numpy as np

from decoder.measurements import COLUMNS, Floats
from solver.attitude import Candidate
from solver.fit.evidence import DRIFT, MOMENT, PLANE, SHAPE, bias_source
from solver.fit.findings import findings
from solver.fit.grid import STEP_S
from solver.fit.refine import Estimate
from solver.records.attitudes import Bias, Residuals
from solver.robust import rms
from solver.sensors.registry import ATTITUDE_CHANNELS, PHRASES

# A channel has failed at any one of these. They are our choice, set well beyond what a sound sensor shows.
_FAILED_LEVEL = 8.0
_FAILED_BIAS_SIGMAS = 4.5  # under 1 in 5,000 by chance, for up to three biases
_FAILED_NOISE_RATIO = 10.0
_FAILED_SHARE_REJECTED = 0.45  # near a half, the median no longer tells which readings are the sound ones

_STRAINED_LEVEL = 3.3  # the first level that is beyond three times the expected size
_OUTLYING_SHARE = 0.1  # of the normal points: more than one short burst
_DRIFTED_CLOCK_S = 300.0  # assumed: a clock may drift or be set this far off, and more is a blunder
_TRACK_POINTS = 25  # five minutes apart over a low orbit, in which the axis moves smoothly


@dataclass(frozen=True)
class Symptom:
    channel: str
    severity: float  # 1 or more is a failure
    reason: str
    smooth: bool  # the misfit is not noise, so a wrong orbit or time could be its cause


@dataclass(frozen=True)
class FitCandidate(Candidate):
    estimate: Estimate = field(kw_only=True, repr=False)  # from which a fit of several arcs starts


def symptoms(estimate: Estimate) -> list[Symptom]:
    """The worst sign of trouble in each channel, worst first."""
    return sorted((_symptom(estimate, name) for name in estimate.points), key=lambda c: -c.severity)


def _symptom(estimate: Estimate, name: str) -> Symptom:
    problem, points = estimate.problem, estimate.points[name]
    if (noisy := points.noise_ratio) >= _FAILED_NOISE_RATIO:
        return Symptom(name, noisy / _FAILED_NOISE_RATIO, f"it is {noisy:.0f} times too noisy", smooth=False)
    level, rejected = estimate.level(name), 1 - int(np.count_nonzero(points.used)) / len(points.used)
    sigmas = {bias: float(estimate.unknowns[problem.bias_index[bias]]) for bias in points.residuals.by_bias}
    values = {bias: size * problem.bias_sigmas[bias] for bias, size in sigmas.items()}
    sigmas = {bias: size / problem.prior_sigmas[problem.bias_index[bias]] for bias, size in sigmas.items()}
    bias = max(sigmas, key=lambda bias: abs(sigmas[bias]))
    severity, reason = max(
        (level / _FAILED_LEVEL, f"it wanders about {level:.0f} times as far as it should"),
        (rejected / _FAILED_SHARE_REJECTED, f"{rejected:.0%} of its readings do not fit"),
        (hypot(*sigmas.values()) / _FAILED_BIAS_SIGMAS, f"it would need {bias} = {values[bias]:.4g}"),
    )
    return Symptom(name, severity, reason, smooth=True)


def model_doubts(estimate: Estimate) -> list[str]:
    """Signs that the orbit, the times or the torques are not what they are said to be."""
    found = []
    if abs(estimate.ahead_s) > max(
        _DRIFTED_CLOCK_S, _STRAINED_LEVEL * estimate.problem.orbit_errors.ahead_sigma_s
    ):
        lead = f"{abs(estimate.ahead_s):.1f} s {'ahead of' if estimate.ahead_s > 0 else 'behind'}"
        found.append(f"the spacecraft is {lead} its orbit; check the orbit and the tape's times")
    if max(estimate.level(SHAPE), estimate.level(PLANE)) > _STRAINED_LEVEL:
        found.append("the data fit only if the orbit is far worse than its age suggests; check the orbit")
    if max(estimate.level(MOMENT), estimate.level(DRIFT)) > 2 * _STRAINED_LEVEL:
        found.append("the axis moves in a way that the coil monitors do not explain")
    if not estimate.converged:
        found.append("the fit did not settle")
    return found


def channel_doubts(estimate: Estimate) -> list[str]:
    """Signs of trouble in a channel, short of failure."""
    found = []
    for name, points in estimate.points.items():
        label = f"{PHRASES[name]} ({name})"
        if max(estimate.level(name), estimate.level(bias_source(name))) >= _STRAINED_LEVEL:
            found.append(f"{label} fits poorly")
        if (share := np.count_nonzero(points.outlying) / len(points.outlying)) >= _OUTLYING_SHARE:
            found.append(f"{share:.0%} of {label} does not fit, and was left out; check the times")
    return found


def is_sound(estimate: Estimate) -> bool:
    return symptoms(estimate)[0].severity < 1 and not (channel_doubts(estimate) or model_doubts(estimate))


def to_candidate(estimate: Estimate, failed: Sequence[Symptom], any_cause_sigma_deg: float) -> Candidate:
    problem, own = estimate.problem, [*channel_doubts(estimate), *model_doubts(estimate)]
    failures = [
        f"{PHRASES[each.channel]} ({each.channel}) disagrees with the rest and was set aside: {each.reason}"
        for each in failed
    ]
    track_s, turns_deg = _track_times_s(estimate), estimate.final_turns_deg
    # The covariance takes the sources of error as independent. In a strained fit they may not be.
    strain = 2 if own else 1.5 if failed else 1
    fitted_deg = strain * np.array(
        [estimate.sigma_deg, np.sqrt(np.trace(turns_deg @ estimate.step.covariance @ turns_deg.T))]
    )
    at_epoch_deg2, at_end_deg2 = np.maximum(
        fitted_deg**2 + estimate.unseen_deg2, any_cause_sigma_deg**2
    ).tolist()
    used = {name: int(points.used.sum()) for name, points in estimate.points.items()}
    return FitCandidate(
        estimate=estimate,
        epoch_s=problem.motion.grid.epoch_s,
        axis=estimate.axis,
        sigma_deg=at_epoch_deg2**0.5,
        final_excess_deg2=at_end_deg2 - at_epoch_deg2,
        findings=findings(estimate),
        covariance_deg2=estimate.covariance_deg2,
        cost=estimate.step.cost,
        points=sum(used.values()),
        track_time_s=track_s,
        track_axis=estimate.axes(track_s),
        doubts=(*failures, *own),
        set_aside=tuple(symptom.channel for symptom in failed),
        biases=_biases(estimate),
        residuals={name: _residuals(estimate, name) for name in estimate.points},
        rejected={name: count - used.get(name, 0) for name, count in problem.counts.items()},
    )


def _track_times_s(estimate: Estimate) -> Floats:
    first_s, last_s = estimate.problem.span_s
    time_s = np.linspace(first_s, last_s, _TRACK_POINTS)
    if slew := estimate.problem.faults.slew:
        corners_s = np.add.outer([slew.start_s, slew.end_s], [-STEP_S, 0, STEP_S]).round()
        time_s = np.union1d(time_s, corners_s[(corners_s > first_s) & (corners_s < last_s)])
    return time_s


def _biases(estimate: Estimate) -> dict[str, Bias]:
    problem = estimate.problem
    active = {bias for points in estimate.points.values() for bias in points.residuals.by_bias}
    terms = {name: (k, problem.bias_sigmas[name]) for name, k in problem.bias_index.items() if name in active}
    terms["ahead_of_orbit_s"] = (problem.orbit_terms.start, problem.orbit_errors.ahead_sigma_s)
    values, sigmas = estimate.unknowns, np.sqrt(estimate.step.covariance.diagonal())
    return {
        name: {"value": short(values[k] * unit), "sigma": short(sigmas[k] * unit)}
        for name, (k, unit) in terms.items()
    }


def _residuals(estimate: Estimate, name: str) -> Residuals:
    points = estimate.points[name]
    return {
        "count": int(points.used.sum()),
        "rms": short(rms(points.residuals.values[points.used])),
        "unit": ATTITUDE_CHANNELS[name].residual_unit or COLUMNS[name].unit,
        "level": estimate.level(name),
    }


def short(value: float) -> float:
    return float(f"{value:.5g}")
