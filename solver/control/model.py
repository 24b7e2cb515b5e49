"""The dynamics as the planner steps them forward, on a grid of times at which coils may switch."""

from collections.abc import Iterator
from functools import cached_property
from math import ceil, floor, radians

import numpy as np

from decoder.errors import InputError
from decoder.measurements import Floats
from decoder.profile import Profile
from solver.coils import CoilState
from solver.dynamics.flight import OrbitField
from solver.dynamics.torque import moments_a_m2, momentum_per_rpm, propagate
from solver.environment.frames import interpolated
from solver.orbits.orbit import Orbit

Vector = list[float]  # the laws use plain floats, because NumPy is slow on three numbers

_TICKS_S = (60, 30, 20, 10, 5, 2, 1)
# The most that one tick may do, under every coil at the strongest field: what the laws count as arrived.
_MAX_TURN_RAD = radians(0.3)
_MAX_CHANGE_RPM = 0.02
_MAX_TICKS = 200_000  # keeps the making of a plan to seconds


class PlanRefused(InputError):
    """No sound plan can be made. The message gives the reason."""


class Model:
    """Tick `i` runs from `time_s[i]` to `time_s[i + 1]`. It is a minute unless the coils are strong."""

    def __init__(self, orbit: Orbit, profile: Profile, start_s: float, end_s: float, spin_rpm: float) -> None:
        self.orbit, self.profile = orbit, profile
        self.field = OrbitField([orbit], start_s, end_s)

        self.tick_s = _tick_s(profile, self.field.peak_t, spin_rpm)
        if end_s - start_s > _MAX_TICKS * self.tick_s:
            raise PlanRefused(
                f"at {spin_rpm:g} rpm these coils act so fast that a plan can cover "
                f"{_MAX_TICKS * self.tick_s / 86400:.1f} days at most"
            )
        first, last = ceil(start_s / self.tick_s), floor(end_s / self.tick_s)
        self.time_s: Floats = self.tick_s * np.arange(first, max(last, first) + 1, dtype=np.float64)
        self.impulses_t_s = self.field.impulses_t_s(self.time_s)
        self.impulses: list[Vector] = self.impulses_t_s.tolist()

    def __len__(self) -> int:
        return len(self.impulses)

    @cached_property
    def normals(self) -> Floats:
        """The orbit normal at each of `time_s`. It moves slowly, so it is sampled sparsely."""
        sparse_s = np.linspace(self.time_s[0], self.time_s[-1], len(self) * self.tick_s // 600 + 2)
        return interpolated(self.time_s, sparse_s, self.orbit.normal(sparse_s))

    def coast(self, momentum: Vector, tick: int, coils: CoilState) -> Iterator[Vector]:
        """The angular momentum at this tick and each later one, while the coils stay as they are."""
        yield momentum
        moments = np.broadcast_to(moments_a_m2(self.profile, coils), (len(self) - tick, 2))
        ahead = self.time_s[tick:], self.impulses_t_s[tick:], moments
        for batch in propagate(self.profile, np.array(momentum), *ahead):
            yield from batch.tolist()

    def tick_at(self, time_s: float) -> int:
        """The first tick that begins at or after this time."""
        return int(np.searchsorted(self.time_s, time_s))


def _tick_s(profile: Profile, peak_t: float, spin_rpm: float) -> int:
    axial_a_m2, spin_a_m2 = moments_a_m2(profile, CoilState(1, profile.coils.kp_max_level, 1))
    rpm_per_a_m2_s = peak_t / momentum_per_rpm(profile)
    turn_rad_s = (abs(axial_a_m2) + spin_a_m2) * rpm_per_a_m2_s / spin_rpm
    share_per_s = max(turn_rad_s / _MAX_TURN_RAD, spin_a_m2 * rpm_per_a_m2_s / _MAX_CHANGE_RPM)
    if share_per_s > 1:
        raise PlanRefused(f"at {spin_rpm:g} rpm these coils act too fast for steps on whole seconds")
    return next(tick_s for tick_s in _TICKS_S if tick_s * share_per_s <= 1)
