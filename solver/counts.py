"""A three-axis magnetometer's counts, as `decoder.tables.spins` reduces them, turned into nT.

Only one number is taken from the field model here: the counts to a nT, which both channels share. The fit
then estimates both gains and the axial offset with the axis, from priors so wide that this number is no more
than their starting point. So the model is not counted twice, and what the data leave open reaches sigma.
"""

from dataclasses import replace

import numpy as np

from decoder.errors import InputError
from decoder.measurements import COUNTS, Floats, Measurements
from decoder.profile import Profile
from solver.environment.field import field_nt
from solver.environment.frames import cross, dot, length
from solver.orbits.orbit import Orbit
from solver.robust import median, outliers

_LEAST_GAIN_SIGMA = 0.05  # assumed, between axes that nobody has calibrated
_MODEL_ERROR = 0.005  # of the field's strength; it changes slowly, so an arc has only a few such errors
_MODEL_ERRORS_IN_AN_ARC = 4
_ROUNDS = 5  # of Gauss-Newton steps, on a problem that is nearly linear
_RATE_STEP_S = 1.0


def calibrated(measurements: Measurements, orbit: Orbit, profile: Profile) -> tuple[Measurements, Profile]:
    """With counts as nT, and the profile with the magnetometer's priors as wide as these samples call for."""
    axial, major, minor, offset = map(measurements.column, COUNTS)
    rows = np.isfinite(axial) & (major > 0)
    if not rows.any():
        return measurements, profile
    time_s, settings = measurements.time_s[rows], profile.sensors.magnetometer
    strength_nt = length(field_nt(time_s, orbit.position_km(time_s)))
    rough = median(np.hypot(axial, major)[rows] / strength_nt)
    if not 1e-12 < rough < 1e12:
        raise InputError(f"the magnetometer would have {rough:.3g} counts to a nT")

    # The axial gain may differ from the major axis's much as the minor axis's does, and so for the offset.
    flattening = 1 - median(np.nan_to_num(minor / np.where(rows, major, 1), nan=1.0)[rows])
    gain_sigma = max(settings.gain_sigma, _LEAST_GAIN_SIGMA, flattening / 2)
    offset_sigma_nt = max(settings.offset_sigma_nt, median(np.nan_to_num(offset[rows])) / rough)
    scale = rough * _scale(axial[rows] / rough, major[rows] / rough, strength_nt, gain_sigma, offset_sigma_nt)

    in_nt = replace(
        measurements,
        b_axial_nt=np.where(rows, axial / scale, measurements.b_axial_nt),
        b_transverse_nt=np.where(rows, major / scale, measurements.b_transverse_nt),
    )
    widened = settings.model_copy(
        update={"gain_sigma": gain_sigma, "offset_sigma_nt": offset_sigma_nt, "spin_averaged": True}
    )
    sensors = profile.sensors.model_copy(update={"magnetometer": widened})
    return in_nt, profile.model_copy(update={"sensors": sensors})


def _scale(
    axial: Floats, across: Floats, strength_nt: Floats, gain_sigma: float, offset_sigma_nt: float
) -> float:
    """The transverse gain that gives the field its strength, with the axial gain and offset left free."""
    terms = np.zeros(3)  # the logarithm of that gain, that of the axial gain over it, and the offset
    prior = np.diag([1.0, gain_sigma**-2, offset_sigma_nt**-2])
    for _ in range(_ROUNDS):
        axial_gain = np.exp(terms[0] + terms[1])
        along_nt = (axial - terms[2]) / axial_gain
        square = np.maximum(along_nt**2 + (across / np.exp(terms[0])) ** 2, 1.0)
        miss = np.log(np.sqrt(square) / strength_nt)
        kept = ~outliers(miss - median(miss), sigmas=5, floor=4 * _MODEL_ERROR)
        slopes = np.column_stack([square, along_nt**2, along_nt / axial_gain])[kept] / square[kept, None]
        weight = _MODEL_ERRORS_IN_AN_ARC / _MODEL_ERROR**2 / kept.sum()
        step = np.linalg.solve(
            weight * slopes.T @ slopes + prior, weight * slopes.T @ miss[kept] - prior @ terms
        )
        terms += step / max(1.0, 2 * float(np.abs(step[:2]).max()))
    return float(np.exp(terms[0]))


def against_the_stars(measurements: Measurements, orbit: Orbit, axis: Floats) -> Measurements:
    """With the spin periods that were timed by the field freed of the field's own turning about this axis."""
    rows = np.isfinite(measurements.column("b_axial_counts"))
    if not rows.any():
        return measurements
    time_s = measurements.time_s[rows]
    now, later = (
        cross(axis, field_nt(each, orbit.position_km(each))) for each in (time_s, time_s + _RATE_STEP_S)
    )
    turning_rad_s = np.arctan2(cross(now, later) @ axis, dot(now, later)) / _RATE_STEP_S
    period_s = measurements.spin_period_s.copy()
    period_s[rows] /= 1 + period_s[rows] * turning_rad_s / (2 * np.pi)
    return replace(measurements, spin_period_s=period_s)
