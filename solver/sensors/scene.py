"""What the sensors look at: the Earth, the Sun and the geomagnetic field, in J2000."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from decoder.measurements import Flags, Floats
from solver.environment.field import field_nt
from solver.environment.frames import dot, length
from solver.environment.sun import sun_direction
from solver.orbits.orbit import Orbit

# WGS 84
EQUATOR_KM = 6378.137
FLATTENING = 1 / 298.257223563


@dataclass(frozen=True)
class Scene:
    time_s: Floats
    position_km: Floats
    sun: Floats
    field_nt: Floats

    @classmethod
    def of(cls, orbit: Orbit, time_s: Floats, ahead_s: float = 0.0) -> "Scene":
        """`ahead_s` moves the spacecraft along its orbit."""
        position_km = orbit.position_km(time_s + ahead_s)
        return cls(time_s, position_km, sun_direction(time_s), field_nt(time_s, position_km))

    def select(self, rows: NDArray[Any] | slice) -> "Scene":
        return Scene(self.time_s[rows], self.position_km[rows], self.sun[rows], self.field_nt[rows])

    @property
    def nadir(self) -> Floats:
        return -self.position_km / length(self.position_km)[:, None]

    @property
    def sunlit(self) -> Flags:
        """Outside the Earth's shadow, which is taken as a cylinder."""
        sunward_km = dot(self.position_km, self.sun)
        return (sunward_km >= 0) | (dot(self.position_km, self.position_km) - sunward_km**2 >= EQUATOR_KM**2)

    def if_sunlit(self, values: Floats) -> Floats:
        """NaN in the shadow."""
        return np.where(self.sunlit, values, np.nan)
