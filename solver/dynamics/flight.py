"""The spacecraft carried along its orbit through timed coil steps."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate
from math import ceil

import numpy as np
from numpy.typing import ArrayLike

from decoder.errors import InputError
from decoder.measurements import Floats
from decoder.profile import Profile
from solver.coils import ALL_OFF, CoilState, Step
from solver.dynamics.torque import MIN_SPIN_RPM, moments_a_m2, momentum_per_rpm, propagate
from solver.environment.field import field_nt
from solver.environment.frames import direction_deg, length, unit_vector
from solver.orbits.orbit import Orbit, nearest_sets

_FIELD_SAMPLE_S = 60.0  # about a hundred to a low orbit
_CHUNK = 8192  # samples at a time, to bound the memory
_MAX_TURN_RAD = 0.005  # in one interval; the error of an interval goes as the cube of this


@dataclass(frozen=True)
class SpinState:
    time_s: float
    ra_deg: float
    dec_deg: float
    spin_rpm: float

    def momentum(self, profile: Profile) -> Floats:
        return momentum_per_rpm(profile) * self.spin_rpm * unit_vector(self.ra_deg, self.dec_deg)


@dataclass(frozen=True)
class Track:
    """The spin axis (unit vectors) and the spin rate at each time."""

    time_s: Floats
    axis: Floats
    spin_rpm: Floats

    def state(self, index: int) -> SpinState:
        ra_deg, dec_deg = direction_deg(self.axis[index])
        return SpinState(float(self.time_s[index]), ra_deg, dec_deg, float(self.spin_rpm[index]))


class OrbitField:
    """The geomagnetic field along a stretch of the orbit, sampled once for any number of flights."""

    def __init__(
        self, orbits: Sequence[Orbit], start_s: float, end_s: float, step_s: float = _FIELD_SAMPLE_S
    ) -> None:
        self._first_s, self._step_s = start_s - step_s, step_s
        times_s = self._first_s + step_s * np.arange(ceil((end_s - start_s) / step_s) + 3, dtype=np.float64)
        field_t = np.empty((len(times_s), 3))
        for orbit, nearest in nearest_sets(orbits, times_s):
            orbit.require(times_s[nearest][(times_s[nearest] >= start_s) & (times_s[nearest] <= end_s)])
            for rows in np.array_split(nearest, ceil(len(nearest) / _CHUNK)):
                field_t[rows] = 1e-9 * field_nt(times_s[rows], orbit.position_km(times_s[rows]))
        self.peak_t = float(length(field_t).max())
        self._slope = field_t * step_s
        # The trapezoidal rule with its Euler-Maclaurin end correction, which makes it fourth order.
        self._integral = self._slope.cumsum(axis=0) - self._slope / 2 - np.gradient(self._slope, axis=0) / 12

    def impulses_t_s(self, time_s: Floats) -> Floats:
        """The field's integral over each interval between these times, by cubic Hermite interpolation."""
        whole, part = np.divmod((time_s - self._first_s) / self._step_s, 1)
        k, u = whole.astype(np.intp), part[:, None]
        rise = self._integral[k + 1] - self._integral[k]
        bend = (1 - u) * (self._slope[k] - rise) - u * (self._slope[k + 1] - rise)
        return np.diff(self._integral[k] + u * (rise + (1 - u) * bend), axis=0)


def fly(
    orbit: Orbit,
    profile: Profile,
    start: SpinState,
    steps: Iterable[Step],
    time_s: ArrayLike,
    coils: CoilState = ALL_OFF,
    *,
    extra_a_m2: float = 0.0,
    field: OrbitField | None = None,
) -> Track:
    """The axis and spin rate at each of `time_s`, which may lie on either side of `start`.

    Each coil holds its setting in `coils` until its first step. `extra_a_m2` is a further steady moment
    along the axis. A `field` that covers the times saves sampling it again.
    """
    wanted_s = np.atleast_1d(np.asarray(time_s, dtype=np.float64))
    if not start.spin_rpm >= MIN_SPIN_RPM:
        raise InputError(f"a spin of {start.spin_rpm:g} rpm is too slow to hold an axis")
    ends_s = np.append(wanted_s, start.time_s)
    first_s, last_s = float(ends_s.min()), float(ends_s.max())
    field = field or OrbitField([orbit], first_s, last_s)

    ordered = sorted(steps, key=lambda step: step.time_s)
    states = accumulate(ordered, CoilState.after, initial=coils)
    moments = np.array([moments_a_m2(profile, state) for state in states]) + np.array([extra_a_m2, 0.0])
    switches_s = np.array([step.time_s for step in ordered], dtype=np.float64)

    origin = start.momentum(profile)
    turn_rad_s = np.abs(moments).sum(axis=1).max() * field.peak_t / length(origin)
    interval_s = max(_MAX_TURN_RAD / max(turn_rad_s, _MAX_TURN_RAD / _FIELD_SAMPLE_S), 1.0)
    nodes_s = np.unique(
        np.concatenate([np.arange(first_s, last_s, interval_s), ends_s, switches_s.clip(first_s, last_s)])
    )

    def follow(path_s: Floats, sense: int) -> Floats:
        held = moments[np.searchsorted(switches_s, (path_s[:-1] + path_s[1:]) / 2, side="right")]
        # MSC's polarity follows the field's, so going back reverses the moments and not the field.
        impulses_t_s = sense * field.impulses_t_s(path_s)
        return np.vstack([origin, *propagate(profile, origin, path_s, impulses_t_s, sense * held)])

    here = int(np.searchsorted(nodes_s, start.time_s))
    path = np.concatenate([follow(nodes_s[here::-1], -1)[:0:-1], follow(nodes_s[here:], 1)])
    momentum = path[np.searchsorted(nodes_s, wanted_s)]
    return Track(wanted_s, momentum / length(momentum)[:, None], length(momentum) / momentum_per_rpm(profile))
