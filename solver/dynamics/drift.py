"""The drift of the axis under one steady axial moment, and that moment from past attitudes (section 5).

Only the moment over the angular momentum can be seen in the drift. It is in rad/s per tesla.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from decoder.measurements import Floats
from solver.dynamics.flight import OrbitField
from solver.dynamics.torque import rotations
from solver.environment.frames import angle_deg, length, normalised, rotate, rotate_back
from solver.orbits.orbit import Orbit

# Coarser than for a plan: the spans are weeks, and a steady moment turns the axis a few degrees a day.
_FIELD_SAMPLE_S = 120.0
_INTERVAL_S = 1200.0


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
    turns = _Drift(orbits, np.append(start_s, time_s)).rotations(rad_s_per_t)
    return rotate(turns[1:], axis)


def fit_moment(orbits: Sequence[Orbit], time_s: Floats, axes: Floats) -> MomentFit:
    """Least squares for the first axis and the moment, which may turn the axis up to one full circle."""
    drift = _Drift(orbits, time_s)

    def misfit(rad_s_per_t: float) -> float:
        # Carried back to the start the attitudes should coincide, and the best first axis is their mean.
        back = rotate_back(drift.rotations(rad_s_per_t), axes)
        return float(np.sum((back - normalised(back.sum(axis=0))) ** 2))

    # The misfit has many minima: scan a full turn each way in steps of 15 degrees, then halve the step.
    best, step = 0.0, 2 * np.pi / drift.reach_t_s / 24
    for reach in (24, *[2] * 14):
        best = min((best + step * k for k in range(-reach, reach + 1)), key=misfit)
        step /= 2
    turns = drift.rotations(best)
    axis = normalised(rotate_back(turns, axes).sum(axis=0))
    nudge, least = 0.01 / drift.reach_t_s, misfit(best)
    curvature = max((misfit(best + nudge) + misfit(best - nudge) - 2 * least) / (2 * nudge**2), 1e-12)
    sigma = float(np.sqrt(least / max(2 * len(axes) - 3, 1) / curvature))
    return MomentFit(best, sigma, float(time_s[0]), axis, angle_deg(rotate(turns, axis), axes))


class _Drift:
    """The field's impulses along the orbit, over intervals that end at each of the given times."""

    def __init__(self, orbits: Sequence[Orbit], time_s: Floats) -> None:
        nodes_s = np.union1d(np.arange(time_s.min(), time_s.max(), _INTERVAL_S), time_s)
        self._impulses_t_s = OrbitField(orbits, nodes_s[0], nodes_s[-1], _FIELD_SAMPLE_S).impulses_t_s(
            nodes_s
        )
        self._rows = np.searchsorted(nodes_s, time_s)
        self.reach_t_s = float(length(self._impulses_t_s.cumsum(axis=0)).max(initial=1e-9))

    def rotations(self, rad_s_per_t: float) -> Floats:
        """From the first of the given times to each."""
        carried: Floats = rotations(-rad_s_per_t * self._impulses_t_s, self._rows[0])[self._rows]
        return carried
