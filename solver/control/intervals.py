"""Each past attitude flown to the time of the next: by how much it misses, and how much of that is noise."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import reduce
from itertools import pairwise
from math import log, radians

import numpy as np

from decoder.errors import InputError
from decoder.measurements import Floats
from decoder.profile import Profile
from solver.coils import ALL_OFF, COILS, CoilState, Step
from solver.control.coil_history import CoilHistory
from solver.dynamics import SpinState, fly
from solver.dynamics.flight import OrbitField
from solver.dynamics.torque import moments_a_m2, rotations
from solver.environment.frames import DAY_S, angle_deg, cross, length, normalised, tangent_basis, unit_vector
from solver.orbits.orbit import Orbit
from solver.records import Solution
from solver.records.calibration import with_values
from solver.sensors.horizon import CHORDS

_LONGEST_INTERVAL_S = 4 * DAY_S  # bounds the work, and the turn that one linear step must describe
_LEAST_SIGMA_DEG = 0.01  # assumed: no attitude is better, whatever it claims
# Relative errors of a spin rate: three times the clock's if the horizon pulse timed it, else the Sun pulse's.
_FINE_SPIN_SIGMA, _COARSE_SPIN_SIGMA = 3e-4, 3e-3
_UNMEASURED_SPIN_SIGMA = 1.0  # so large that the rate tells nothing
_DRIFT_LASTS_S = 3 * DAY_S  # assumed: a torque that the model lacks changes as the orbit and the axis turn


class Interval:
    """From the attitude in `row` to the next. A miss is two angles in radians, and the spin's log ratio."""

    def __init__(
        self, row: int, orbit: Orbit, profile: Profile, start: SpinState, end: SpinState, coils: CoilHistory
    ) -> None:
        self.row, self.orbit, self.profile, self.start, self.end = row, orbit, profile, start, end
        self.days = (end.time_s - start.time_s) / DAY_S
        self.field = OrbitField([orbit], start.time_s, end.time_s)
        self.coils = reduce(CoilState.after, (s for s in coils.steps if s.time_s <= start.time_s), ALL_OFF)
        self.steps = [step for step in coils.steps if start.time_s < step.time_s < end.time_s]
        self.untimed = [
            switch
            for switch in coils.untimed
            if start.time_s < (switch.after_s + switch.before_s) / 2 <= end.time_s
        ]
        self.axis = unit_vector(end.ra_deg, end.dec_deg)
        self.basis = tangent_basis(self.axis)
        self.prior_miss, self.slopes = np.zeros(3), np.zeros((3, 5))

    def miss(self, profile: Profile) -> Floats:
        """From the prediction to the later attitude."""
        flown = fly(
            self.orbit, profile, self.start, self.steps, self.end.time_s, self.coils, field=self.field
        )
        across = -normalised(self.basis @ flown.axis[0]) * radians(angle_deg(flown.axis[0], self.axis))
        return np.append(across, log(self.end.spin_rpm / flown.spin_rpm[0]))

    def linearise(self, values: Floats) -> None:
        """Finds how the prediction moves with each value."""
        self.prior_miss = self.miss(with_values(self.profile, values.tolist()))
        used = [
            self.coils.setting(coil) or any(step.coil == coil and step.setting for step in self.steps)
            for coil in COILS
        ]
        nudge = 1e-3
        for column in np.flatnonzero([*used, True]):
            nudged = with_values(self.profile, (values + nudge * np.eye(5)[column]).tolist())
            self.slopes[:, column] = (self.prior_miss - self.miss(nudged)) / nudge
        self.slopes[2, 4] = -self.days

    def timing_covariance(self) -> Floats:
        """Of the miss, from switches that are equally likely anywhere between two readings."""
        covariance, momentum = np.zeros((3, 3)), length(self.start.momentum(self.profile))
        for switch in self.untimed:
            span_s = np.clip([switch.after_s, switch.before_s], self.start.time_s, self.end.time_s)
            torque = cross(self.axis, self.field.impulses_t_s(span_s)[0]) / momentum
            changed = moments_a_m2(self.profile, ALL_OFF.after(Step(0, switch.coil, switch.change)))
            axial_a_m2, spin_a_m2 = np.subtract(changed, moments_a_m2(self.profile, ALL_OFF))
            effect = np.append(axial_a_m2 * self.basis @ torque, spin_a_m2 * length(torque))
            covariance += np.outer(effect, effect) / 12
        return covariance

    def carried_error(self) -> Floats:
        """What an error of the earlier axis, as a vector, does to the prediction's two angles."""
        first = unit_vector(self.start.ra_deg, self.start.dec_deg)
        turn = normalised(cross(first, self.axis)) * radians(angle_deg(first, self.axis))
        carried: Floats = self.basis @ rotations(turn[None])[1]
        return carried


def intervals_between(
    orbit_at: Callable[[float], Orbit],
    profile: Profile,
    attitudes: Sequence[Solution],
    coils: CoilHistory,
    values: Floats,
) -> list[Interval]:
    """Those whose coil history is known, and that can be flown."""
    time_s = np.array([each.epoch.timestamp() for each in attitudes])
    measured = [(t, each.spin_rpm) for t, each in zip(time_s, attitudes, strict=True) if each.spin_rpm]
    known_s, known_rpm = np.transpose(measured or [(0.0, profile.body.spin_rpm)])
    states = [
        SpinState(float(t), each.ra_deg, each.dec_deg, float(np.interp(t, known_s, known_rpm)))
        for t, each in zip(time_s, attitudes, strict=True)
    ]
    intervals = []
    for row, (start, end) in enumerate(pairwise(states)):
        if 0 < end.time_s - start.time_s <= _LONGEST_INTERVAL_S and coils.known(start.time_s, end.time_s):
            with suppress(InputError):  # the orbit has decayed, or the spin is too slow
                interval = Interval(
                    row, orbit_at((start.time_s + end.time_s) / 2), profile, start, end, coils
                )
                interval.linearise(values)
                intervals.append(interval)
    return intervals


def measurement_noise(attitudes: Sequence[Solution], intervals: Sequence[Interval]) -> Floats:
    """The covariance of all the misses, three rows to an interval."""
    count = len(attitudes)
    time_s = np.array([each.epoch.timestamp() for each in attitudes])
    # Sensor biases and a joint fit give attitudes errors in common, which averaging does not remove. So each
    # has its whole variance twice: once alone, and once shared over a third of the history.
    lasting = np.exp(-3 * np.abs(time_s[:, None] - time_s) / (time_s[-1] - time_s[0]))
    axis_sigmas = np.radians([max(each.sigma_deg, _LEAST_SIGMA_DEG) for each in attitudes]) / np.sqrt(2)
    axis_errors = np.kron((np.eye(count) + lasting) * np.outer(axis_sigmas, axis_sigmas), np.eye(3))

    by_axis, by_spin = np.zeros((len(intervals), 3, count, 3)), np.zeros((len(intervals), 3, count))
    noise = np.zeros((3 * len(intervals), 3 * len(intervals)))
    for k, each in enumerate(intervals):
        by_axis[k, :2, each.row], by_axis[k, :2, each.row + 1] = -each.carried_error(), each.basis
        by_spin[k, 2, each.row : each.row + 2] = -1, 1
        noise[3 * k : 3 * k + 3, 3 * k : 3 * k + 3] = each.timing_covariance()
    axis_rows, spin_rows = by_axis.reshape(len(noise), -1), by_spin.reshape(len(noise), -1)

    noise += axis_rows @ axis_errors @ axis_rows.T
    noise += spin_rows * [_spin_sigma(each) ** 2 for each in attitudes] @ spin_rows.T
    return noise


def drift_noise(intervals: Sequence[Interval]) -> Floats:
    """What an unmodelled drift of one degree a day, each way, adds to that covariance."""
    rows = np.concatenate([np.vstack([each.basis, np.zeros(3)]) * radians(each.days) for each in intervals])
    time_s = np.repeat([each.start.time_s for each in intervals], 3)
    noise: Floats = rows @ rows.T * np.exp(-np.abs(time_s[:, None] - time_s) / _DRIFT_LASTS_S)
    return noise


def _spin_sigma(attitude: Solution) -> float:
    if not attitude.spin_rpm:
        return _UNMEASURED_SPIN_SIGMA
    return _FINE_SPIN_SIGMA if attitude.residuals.keys() & set(CHORDS) else _COARSE_SPIN_SIGMA
