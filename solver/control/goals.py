"""What each goal asks for: the laws to try, best first, and whether a predicted track meets it."""

from dataclasses import dataclass, replace
from math import hypot

import numpy as np

from decoder.measurements import Floats
from solver.control.laws import TRIM_DEG, Law, Spin, Steer, holding_level, kp_level
from solver.control.model import Model, Vector
from solver.dynamics import CoilState, Track
from solver.environment.frames import angle_deg, normalised, unit_vector

# A plan must predict at least this, which leaves the rest of the requirement for errors in flight.
REACHED_DEG = 1.5
REACHED_RPM = 0.05
# With calibrated coils a turn is good to about a degree, so it is worth ending closer than that.
CLOSE_DEG = 0.6

_STEPS_TO_BOOST = 10  # two coils through the four reversals of an orbit, and back to rest


@dataclass(frozen=True)
class Point:
    """The axis on the orbit normal, or on `target` (RA and Dec)."""

    target: tuple[float, float] | None
    within_deg: float = REACHED_DEG
    trim_deg: float = TRIM_DEG

    def laws(self, model: Model, momentum: Vector, coils: CoilState) -> list[Law]:
        if self.target is None:
            aims = model.normals.tolist()
            level = holding_level(model.profile, model.normals, model.impulses_t_s, hypot(*momentum))
        else:
            aims, level = [unit_vector(*self.target).tolist()] * len(model), kp_level(model.profile, 0.0)
        fitted, safe = model.profile.coils, CoilState(kp=level)
        if not fitted.mac_a_m2:
            return [Law(model, safe)]
        steer = Steer(model, safe, aims, trim_deg=self.trim_deg)
        if not fitted.kp_a_m2_per_level or fitted.timer_steps < _STEPS_TO_BOOST:
            return [steer]
        return [steer, replace(steer, boost=fitted.kp_max_level)]

    def errors_deg(self, track: Track, normals: Floats) -> Floats:
        """From the aim, at the start and the end of the track."""
        aims = normals[[0, -1]] if self.target is None else unit_vector(*self.target)
        return angle_deg(track.axis[[0, -1]], aims)

    def shortfall(self, track: Track, normals: Floats) -> str | None:
        """How the end of the track misses the goal, or None if it does not."""
        first_deg, last_deg = self.errors_deg(track, normals)
        if last_deg <= self.within_deg:
            return None
        aim = "the orbit normal" if self.target is None else "the target"
        return f"the axis would go from {first_deg:.1f} to {last_deg:.1f} degrees from {aim}"


@dataclass(frozen=True)
class Rate:
    target_rpm: float

    def laws(self, model: Model, momentum: Vector, coils: CoilState) -> list[Law]:
        safe = CoilState(kp=coils.kp)
        # Where the axis would go if MSC stayed off.
        undisturbed = normalised(np.array([*model.coast(momentum, 0, safe)])).tolist()
        return [Spin(model, safe, self.target_rpm, undisturbed), Spin(model, safe, self.target_rpm)]

    def shortfall(self, track: Track, normals: Floats) -> str | None:
        first_rpm, last_rpm = track.spin_rpm[[0, -1]]
        if abs(last_rpm - self.target_rpm) <= REACHED_RPM:
            return None
        return f"the spin would go from {first_rpm:.2f} to {last_rpm:.2f} rpm, not {self.target_rpm:g}"


Goal = Point | Rate
