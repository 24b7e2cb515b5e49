"""The drift of the axis under one steady axial moment, and that moment from past attitudes (section 5).

Only the moment over the angular momentum can be seen in the drift. It is in rad/s per tesla.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from decoder.measurements import Floats
from solver.environment.field import field_nt
from solver.environment.frames import angle_deg, length, normalised, rotate, rotate_back, running_rotations
from solver.orbits.orbit import Orbit

_FIELD_STEP_S = 120.0
_TURN_STEP_S = 1200.0


@dataclass(frozen=True)
class MomentFit:
    rad_s_per_t: float
    sigma_rad_s_per_t: float
    time_s: float
    axis: Floats  # at `time_s`, the first attitude's time
    miss_deg: Floats  # of each attitude


def predict_drift(
    orbits: Sequence[Orbit], start_s: float, axis: Floats, rad_s_per_t: float, time_s: Floats
) -> Floats:
    """The axis at each of `time_s`, from `axis` at `start_s`."""
    turns = _FieldIntegral(orbits, np.append(start_s, time_s)).rotations(rad_s_per_t)
    return rotate(turns[1:], axis)


def fit_moment(orbits: Sequence[Orbit], time_s: Floats, axes: Floats) -> MomentFit:
    """Least squares for the first axis and the moment, which may turn the axis up to one full circle."""
    integral = _FieldIntegral(orbits, time_s)

    def misfit(rad_s_per_t: float) -> float:
        # Carried back to the start the attitudes should coincide, and the best first axis is their mean.
        back = rotate_back(integral.rotations(rad_s_per_t), axes)
        return float(np.sum((back - normalised(back.sum(axis=0))) ** 2))

    best, step = 0.0, 2 * np.pi / integral.reach_t_s / 24
    for reach in (24, *[2] * 14):
        best = min((best + step * k for k in range(-reach, reach + 1)), key=misfit)
        step /= 2
    turns = integral.rotations(best)
    axis = normalised(rotate_back(turns, axes).sum(axis=0))
    nudge, least = 0.01 / integral.reach_t_s, misfit(best)
    curvature = max((misfit(best + nudge) + misfit(best - nudge) - 2 * least) / (2 * nudge**2), 1e-12)
    sigma = float(np.sqrt(least / max(2 * len(axes) - 3, 1) / curvature))
    return MomentFit(best, sigma, float(time_s[0]), axis, angle_deg(rotate(turns, axis), axes))


def nearest_sets(orbits: Sequence[Orbit], time_s: Floats) -> list[tuple[Orbit, NDArray[np.intp]]]:
    """Each set that is the nearest to some of the times, with those times' rows."""
    ordered = sorted(orbits, key=lambda orbit: orbit.epoch_s)
    epochs_s = np.array([orbit.epoch_s for orbit in ordered])
    nearest = np.searchsorted((epochs_s[:-1] + epochs_s[1:]) / 2, time_s, side="right")
    return [(ordered[k], np.flatnonzero(nearest == k)) for k in np.unique(nearest)]


class _FieldIntegral:
    """The field's integral along the orbit, in steps that end at each of the given times."""

    def __init__(self, orbits: Sequence[Orbit], time_s: Floats) -> None:
        samples_s = np.arange(time_s.min(), time_s.max() + 2 * _FIELD_STEP_S, _FIELD_STEP_S)
        field_t = np.empty((len(samples_s), 3))
        for orbit, rows in nearest_sets(orbits, samples_s):
            field_t[rows] = 1e-9 * field_nt(samples_s[rows], orbit.position_km(samples_s[rows]))
        total = (np.cumsum(field_t, axis=0) - field_t / 2) * _FIELD_STEP_S
        nodes_s = np.union1d(np.arange(time_s.min(), time_s.max(), _TURN_STEP_S), time_s)
        at_nodes = np.column_stack([np.interp(nodes_s, samples_s, part) for part in total.T])
        self._steps_t_s, self._rows = np.diff(at_nodes, axis=0), np.searchsorted(nodes_s, time_s)
        self.reach_t_s = max(float(length(at_nodes - at_nodes[0]).max()), 1e-9)

    def rotations(self, rad_s_per_t: float) -> Floats:
        """From the first of the given times to each."""
        turns = running_rotations(-rad_s_per_t * self._steps_t_s)[self._rows]
        from_first: Floats = turns @ turns[0].T
        return from_first
