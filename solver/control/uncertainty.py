"""How far the real axis may lie from a prediction. A sigma is the expected rms angle, as for an attitude."""

from collections.abc import Sequence
from math import radians, sqrt

import numpy as np

from decoder.measurements import Floats
from decoder.profile import Profile
from solver.coils import COILS, CoilState, Step
from solver.dynamics import SpinState, Track, fly
from solver.dynamics.flight import OrbitField
from solver.dynamics.torque import momentum_per_rpm
from solver.environment.frames import DAY_S, angle_deg
from solver.orbits.orbit import Orbit
from solver.records.calibration import Calibration, Estimate, with_values

_REFERENCE_FIELD_T = 30_000e-9  # typical of a low orbit; it turns the profile's precession into a moment
# Assumed: a body's moment is seldom measured, and a narrow prior would blame the coils for a large one.
_RESIDUAL_MARGIN = 2.0
_DECAY_SIGMA_PER_DAY = 1 / 300  # assumed: eddy currents take a year or so to slow a small spinner
# Assumed: the share of every torque that no calibration removes, from the field model and the starting spin.
_TORQUE_SIGMA = 0.003
_NEGLIGIBLE_VARIANCE = 1e-16


def calibration_of(
    values: Floats, covariance: Floats, drift_deg_per_day: float, attitudes: int = 0, dropped: int = 0
) -> Calibration:
    mac, kp, msc, residual, decay = (
        Estimate(value=value, sigma=sqrt(variance))
        for value, variance in zip(values.tolist(), covariance.diagonal().tolist(), strict=True)
    )
    return Calibration(
        mac_gain=mac,
        kp_gain=kp,
        msc_gain=msc,
        residual_a_m2=residual,
        spin_decay_per_day=decay,
        covariance=covariance.tolist(),
        drift_deg_per_day=drift_deg_per_day,
        attitudes=attitudes,
        intervals_dropped=dropped,
    )


def uncalibrated(profile: Profile) -> Calibration:
    """The profile's values, with priors from its `disturbances`."""
    body, doubts = profile.body, profile.sensors.disturbances
    precession_rad_s = _RESIDUAL_MARGIN * radians(doubts.precession_sigma_deg_per_day) / DAY_S
    residual_sigma = precession_rad_s * momentum_per_rpm(profile) * body.spin_rpm / _REFERENCE_FIELD_T
    decay_per_day = 1 / body.spin_decay_days if body.spin_decay_days else 0.0
    sigmas = [*[doubts.coil_gain_sigma] * 3, residual_sigma, max(_DECAY_SIGMA_PER_DAY, decay_per_day / 2)]
    values = np.array([1, 1, 1, body.residual_a_m2, decay_per_day])
    return calibration_of(values, np.diag(sigmas) ** 2, doubts.drift_sigma_deg_per_day)


def sigma_along(
    track: Track,
    field: OrbitField,
    orbit: Orbit,
    profile: Profile,
    calibration: Calibration,
    start: SpinState,
    start_sigma_deg: float,
    steps: Sequence[Step],
    coils: CoilState,
) -> Floats:
    """The sigma at each point of `track`, which is the flight of the other arguments.

    The flight is repeated with one sigma of each independent error in the calibration.
    """
    values = np.array(calibration.values())
    torques = _TORQUE_SIGMA * values * [1, 1, 1, 1, 0]
    covariance = np.array(calibration.covariance) + np.outer(torques, torques)
    used = [bool(coils.setting(coil)) or any(s.coil == coil for s in steps) for coil in COILS]
    matters = np.array([*used, True, True])
    variances, directions = np.linalg.eigh(covariance * np.outer(matters, matters))

    # The drift is for each of the two ways in which the axis can move.
    drift_deg = calibration.drift_deg_per_day * (track.time_s - start.time_s) / DAY_S
    variance_deg2 = 2 * drift_deg**2
    for variance, direction in zip(variances, directions.T, strict=True):
        if variance > _NEGLIGIBLE_VARIANCE:
            # Of the two signs, take the weaker MSC: the stronger might stop the spin.
            error = sqrt(variance) * (-direction if direction[2] > 0 else direction)
            other = with_values(profile, (values + error).tolist())
            flown = fly(orbit, other, start, steps, track.time_s, coils, field=field)
            variance_deg2 += angle_deg(flown.axis, track.axis) ** 2
    # A plain sum, because a start that was itself predicted has the same errors in it.
    return np.minimum(start_sigma_deg + np.sqrt(variance_deg2), 180.0)


def carry(
    orbit: Orbit,
    profile: Profile,
    calibration: Calibration | None,
    start: SpinState,
    start_sigma_deg: float,
    steps: Sequence[Step],
    coils: CoilState,
    time_s: float,
) -> tuple[SpinState, float]:
    """The state at `time_s`, before or after `start`, and its sigma in degrees.

    Each coil holds its setting in `coils` until its first step, so going back, `coils` is the earlier state.
    """
    calibration = calibration or uncalibrated(profile)
    field = OrbitField([orbit], min(start.time_s, time_s), max(start.time_s, time_s))
    track = fly(orbit, calibration.applied_to(profile), start, steps, time_s, coils, field=field)
    if time_s == start.time_s:
        return track.state(0), start_sigma_deg
    sigma_deg = sigma_along(track, field, orbit, profile, calibration, start, start_sigma_deg, steps, coils)
    return track.state(0), float(sigma_deg[0])
