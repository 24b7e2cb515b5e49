"""How the coils turn the spin axis and change the spin rate.

The angular momentum lies along the axis and obeys dL/dt = m x B, averaged over a spin. Nutation,
gravity gradient and drag are left out.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from math import ceil, pi, sqrt

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from decoder.errors import InputError
from decoder.measurements import Floats
from decoder.profile import Profile
from solver.coils import ALL_OFF, CoilState, Step
from solver.environment.field import field_nt
from solver.environment.frames import DAY_S, direction_deg, unit_vector
from solver.orbits.orbit import Orbit

__all__ = ["CoilState", "SpinState", "Step"]

Vector = tuple[float, float, float]

RAD_S_PER_RPM = pi / 30
MIN_SPIN_RPM = 0.1

_FIELD_SAMPLE_S = 60.0
_CHUNK = 8192
_MAX_TURN_RAD = 0.005  # in one step of the integration


@dataclass(frozen=True)
class SpinState:
    time_s: float
    ra_deg: float
    dec_deg: float
    spin_rpm: float


@dataclass(frozen=True)
class Track:
    """The spin axis (unit vectors) and the spin rate at each time."""

    time_s: Floats
    axis: Floats
    spin_rpm: Floats

    def state(self, index: int) -> SpinState:
        return SpinState(
            float(self.time_s[index]), *direction_deg(self.axis[index]), float(self.spin_rpm[index])
        )


class OrbitField:
    """The geomagnetic field along a stretch of the orbit, sampled once for any number of flights."""

    def __init__(self, orbit: Orbit, start_s: float, end_s: float) -> None:
        count = ceil((end_s - start_s) / _FIELD_SAMPLE_S) + 5
        times_s = start_s + _FIELD_SAMPLE_S * (np.arange(count) - 2)
        chunks = np.array_split(times_s, ceil(count / _CHUNK))
        field_t = 1e-9 * np.concatenate([field_nt(chunk, orbit.position_km(chunk)) for chunk in chunks])
        self.peak_t = float(np.linalg.norm(field_t, axis=1).max())
        self._integral = CubicSpline(times_s, field_t).antiderivative()

    def impulses_t_s(self, time_s: Floats) -> Floats:
        """The field's integral over each interval between these times."""
        impulses: Floats = np.diff(self._integral(time_s), axis=0)
        return impulses


def moments_a_m2(profile: Profile, coils: CoilState) -> tuple[float, float]:
    """The moment along the axis, and the mean moment of MSC across it.

    MSC reverses every half turn, so it averages to 2/pi of its moment, square to the axis and the field.
    """
    fitted = profile.coils
    axial = coils.mac * fitted.mac_a_m2 + coils.kp * fitted.kp_a_m2_per_level + profile.body.residual_a_m2
    return axial, coils.msc * fitted.msc_a_m2 * 2 / pi


def kick(momentum: Vector, impulse_t_s: Vector, axial_a_m2: float, spin_a_m2: float) -> Vector:
    """The change of angular momentum that m x B gives while the field integrates to `impulse_t_s`."""
    x, y, z = momentum
    bx, by, bz = impulse_t_s
    size = sqrt(x * x + y * y + z * z)
    x, y, z = x / size, y / size, z / size
    cx, cy, cz = y * bz - z * by, z * bx - x * bz, x * by - y * bx
    mx, my, mz = axial_a_m2 * x, axial_a_m2 * y, axial_a_m2 * z
    if spin_a_m2 and (across := sqrt(cx * cx + cy * cy + cz * cz)):
        scale = spin_a_m2 / across
        mx, my, mz = mx - scale * cx, my - scale * cy, mz - scale * cz
    return my * bz - mz * by, mz * bx - mx * bz, mx * by - my * bx


def advance(
    momentum: Vector, impulse_t_s: Vector, axial_a_m2: float, spin_a_m2: float, kept: float
) -> Vector:
    """One step of the midpoint rule. `kept` is the share of the spin that decay leaves over the step.

    Plain floats, because each step needs the one before and NumPy is slow on three numbers.
    """
    x, y, z = momentum
    dx, dy, dz = kick(momentum, impulse_t_s, axial_a_m2, spin_a_m2)
    dx, dy, dz = kick((x + dx / 2, y + dy / 2, z + dz / 2), impulse_t_s, axial_a_m2, spin_a_m2)
    return (x + dx) * kept, (y + dy) * kept, (z + dz) * kept


def momentum_of(profile: Profile, state: SpinState) -> Vector:
    """Angular momentum in N m s."""
    size = profile.body.spin_inertia_kg_m2 * state.spin_rpm * RAD_S_PER_RPM
    x, y, z = (size * unit_vector(state.ra_deg, state.dec_deg)).tolist()
    return x, y, z


def decay_per_s(profile: Profile) -> float:
    days = profile.body.spin_decay_days
    return 1 / (days * DAY_S) if days else 0.0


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
    field = field or OrbitField(orbit, first_s, last_s)

    ordered = sorted(steps, key=lambda step: step.time_s)
    states = [coils]
    for step in ordered:
        states.append(states[-1].after(step))
    moments = np.array([moments_a_m2(profile, state) for state in states]) + np.array([extra_a_m2, 0.0])
    switches_s = np.array([step.time_s for step in ordered], dtype=np.float64)

    origin = momentum_of(profile, start)
    turn_rad_s = np.abs(moments).sum(axis=1).max() * field.peak_t / np.linalg.norm(origin)
    interval_s = max(_MAX_TURN_RAD / max(turn_rad_s, _MAX_TURN_RAD / _FIELD_SAMPLE_S), 1.0)
    nodes_s = np.unique(
        np.concatenate([np.arange(first_s, last_s, interval_s), ends_s, switches_s.clip(first_s, last_s)])
    )

    def follow(path_s: Floats) -> Floats:
        held = moments[np.searchsorted(switches_s, (path_s[:-1] + path_s[1:]) / 2, side="right")]
        kept = np.exp(-decay_per_s(profile) * np.diff(path_s))
        # MSC's polarity follows the field's, so going back reverses the moments and not the field.
        sense = np.sign(np.diff(path_s))[:, None]
        return _integrate(origin, np.column_stack([sense * field.impulses_t_s(path_s), sense * held, kept]))

    here = int(np.searchsorted(nodes_s, start.time_s))
    momentum = np.concatenate([follow(nodes_s[here::-1])[:0:-1], follow(nodes_s[here:])])
    size = np.linalg.norm(momentum, axis=1)
    spin_rpm = size / (profile.body.spin_inertia_kg_m2 * RAD_S_PER_RPM)
    if spin_rpm.min() < MIN_SPIN_RPM / 2:
        raise InputError("the coils would stop the spin")
    rows = np.searchsorted(nodes_s, wanted_s)
    return Track(wanted_s, momentum[rows] / size[rows, None], spin_rpm[rows])


def _integrate(momentum: Vector, intervals: Floats) -> Floats:
    path = np.empty((len(intervals) + 1, 3))
    path[0] = momentum
    for first in range(0, len(intervals), _CHUNK):
        part = []
        for bx, by, bz, axial, spin, kept in intervals[first : first + _CHUNK].tolist():
            momentum = advance(momentum, (bx, by, bz), axial, spin, kept)
            part.append(momentum)
        path[first + 1 : first + 1 + len(part)] = part
    return path
