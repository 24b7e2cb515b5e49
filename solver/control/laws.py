"""The control laws. They are feedback laws, run on the model; the switches that they make are the plan."""

from dataclasses import dataclass, field
from math import acos, copysign, degrees, hypot

import numpy as np

from decoder.measurements import Floats
from decoder.profile import Profile
from solver.coils import CoilState
from solver.control.model import Model, Vector
from solver.dynamics.torque import momentum_per_rpm
from solver.environment.frames import cross

# These are our own choices. They end a plan inside `goals.REACHED_DEG` and `REACHED_RPM` with few steps.
ARRIVED_DEG = 0.3  # MAC stops here
TRIM_DEG = 1.0  # and starts again here
NEAR_DEG = 4.0  # within this, MAC waits for a field that moves the axis the right way
SPIN_MET_RPM = 0.02
SPIN_DRIFT_DEG = 1.0  # what MSC may do to the axis before it too waits for such a field

_ALIGNED = 0.5  # a torque within 60 degrees of the way that the axis should go
_MIN_HOLD_TICKS = 3  # keeps a coil from chattering where its torque changes sign


@dataclass
class Law:
    """This one sets the coils once and leaves them: all that a spacecraft without MAC can do for its axis."""

    model: Model
    safe: CoilState  # what every load ends with

    def restart(self, tick: int, momentum: Vector) -> None:
        """Called as each load begins, which may be before ticks that the law has already seen."""

    def decide(self, tick: int, momentum: Vector, coils: CoilState, held_ticks: int) -> CoilState:
        """The settings for this tick, given those that have held for the last `held_ticks`."""
        return self.safe


@dataclass
class Steer(Law):
    """Turns the axis to an aim and holds it there. A `boost` of KP levels switches in step with MAC."""

    aims: list[Vector]
    boost: int = 0
    trim_deg: float = TRIM_DEG
    _turning: bool = field(default=False, init=False)

    def restart(self, tick: int, momentum: Vector) -> None:
        self._turning = _angle_deg(momentum, self.aims[tick]) > self.trim_deg / 2

    def decide(self, tick: int, momentum: Vector, coils: CoilState, held_ticks: int) -> CoilState:
        aim = self.aims[tick]
        error_deg = _angle_deg(momentum, aim)
        self._turning = error_deg > (ARRIVED_DEG if self._turning else self.trim_deg)
        if not self._turning:
            return self.safe
        if held_ticks < _MIN_HOLD_TICKS:
            return coils
        alignment = _towards(momentum, _cross(momentum, self.model.impulses[tick]), aim)
        sign = 1 if alignment >= 0 else -1
        if error_deg > NEAR_DEG:
            return CoilState(sign, sign * self.boost if self.boost else self.safe.kp)
        return CoilState(sign, self.safe.kp) if sign == coils.mac or abs(alignment) > _ALIGNED else self.safe


@dataclass
class Spin(Law):
    """Runs MSC until the target rate. With `aims`, it pauses while it would push the axis away from them."""

    target_rpm: float
    aims: list[Vector] | None = None
    _sign: int = field(default=0, init=False)

    def restart(self, tick: int, momentum: Vector) -> None:
        short_rpm = self._short_rpm(momentum)
        self._sign = 0 if abs(short_rpm) < SPIN_MET_RPM else 1 if short_rpm > 0 else -1

    def decide(self, tick: int, momentum: Vector, coils: CoilState, held_ticks: int) -> CoilState:
        if self._short_rpm(momentum) * self._sign <= 0:
            self.restart(tick, momentum)
        if not self._sign:
            return self.safe
        if held_ticks < _MIN_HOLD_TICKS:
            return coils
        if self.aims and _angle_deg(momentum, self.aims[tick]) > SPIN_DRIFT_DEG:
            # Spinning up pushes the axis away from the nearer end of the field line.
            impulse = self.model.impulses[tick]
            sense = -self._sign * copysign(1, _dot(impulse, momentum))
            if sense * _towards(momentum, impulse, self.aims[tick]) < (-_ALIGNED if coils.msc else 0):
                return self.safe
        return CoilState(kp=self.safe.kp, msc=self._sign)

    def _short_rpm(self, momentum: Vector) -> float:
        return self.target_rpm - hypot(*momentum) / momentum_per_rpm(self.model.profile)


def holding_level(profile: Profile, normals: Floats, impulses_t_s: Floats, momentum: float) -> int:
    """The KP level whose torque best moves an axis on the orbit normal as the normal itself moves."""
    # Running sums, since within an orbit the torque swings far more than its mean.
    turn = np.cumsum(cross(normals[:-1], impulses_t_s), axis=0) / momentum
    if not profile.coils.kp_a_m2_per_level or not turn.any():
        return 0
    moment_a_m2 = float(np.sum(turn * (normals[1:] - normals[0])) / np.sum(turn**2))
    return kp_level(profile, moment_a_m2)


def kp_level(profile: Profile, moment_a_m2: float) -> int:
    """The KP level that brings the whole axial moment nearest to this."""
    coils = profile.coils
    if not coils.kp_a_m2_per_level:
        return 0
    level = round((moment_a_m2 - profile.body.residual_a_m2) / coils.kp_a_m2_per_level)
    return max(-coils.kp_max_level, min(coils.kp_max_level, level))


def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def _cross(a: Vector, b: Vector) -> Vector:
    return [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]


def _angle_deg(momentum: Vector, aim: Vector) -> float:
    return degrees(acos(max(-1.0, min(1.0, _dot(momentum, aim) / hypot(*momentum)))))


def _towards(momentum: Vector, push: Vector, aim: Vector) -> float:
    """The cosine between the way that `push` moves the axis and the way to `aim`."""
    size = hypot(*momentum)
    push_along, aim_along = _dot(push, momentum) / size, _dot(aim, momentum) / size
    scale = (_dot(push, push) - push_along**2) * (1 - aim_along**2)
    return float((_dot(push, aim) - push_along * aim_along) / scale**0.5) if scale > 0 else 0.0
