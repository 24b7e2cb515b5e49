"""What the sensors look at: the Earth, the Sun and the geomagnetic field, in J2000."""

from dataclasses import dataclass
from functools import cached_property
from math import ceil
from typing import Any

import numpy as np
from numpy.typing import NDArray

from decoder.measurements import Flags, Floats
from solver.environment.field import field_nt
from solver.environment.frames import dot, length, rows_of
from solver.environment.sun import sun_direction
from solver.orbits.orbit import Orbit

# WGS 84
EQUATOR_KM = 6378.137
FLATTENING = 1 / 298.257223563
# Cubics through knots this close miss the lowest orbit by a metre, and its field by under 0.5 nT.
_KNOT_S = 30.0


@dataclass(frozen=True)
class Scene:
    time_s: Floats
    position_km: Floats
    sun: Floats
    field_nt: Floats

    @classmethod
    def of(cls, orbit: Orbit, time_s: Floats, ahead_s: float = 0.0) -> "Scene":
        """`ahead_s` moves the spacecraft along its orbit."""
        knots_s = _knots_s(time_s)
        if knots_s is not time_s and not orbit.covers(np.append(knots_s, time_s) + ahead_s).all():
            knots_s = time_s
        position_km = orbit.position_km(knots_s + ahead_s)
        both = np.hstack([position_km, field_nt(knots_s, position_km)])
        both = np.asfortranarray(both) if knots_s is time_s else _cubic(time_s, knots_s, both)
        return cls(time_s, both[:, :3], sun_direction(time_s), both[:, 3:])

    def select(self, rows: NDArray[Any] | slice) -> "Scene":
        vectors = (rows_of(each, rows) for each in (self.position_km, self.sun, self.field_nt))
        return Scene(self.time_s[rows], *vectors)

    @cached_property
    def radius_km(self) -> Floats:
        return length(self.position_km)

    @cached_property
    def nadir(self) -> Floats:
        return self.position_km / -self.radius_km[:, None]

    @property
    def sunlit(self) -> Flags:
        """Outside the Earth's shadow, which is taken as a cylinder."""
        sunward_km = dot(self.position_km, self.sun)
        return (sunward_km >= 0) | (self.radius_km**2 - sunward_km**2 >= EQUATOR_KM**2)

    def if_sunlit(self, values: Floats) -> Floats:
        """NaN in the shadow."""
        return np.where(self.sunlit, values, np.nan)


def _knots_s(time_s: Floats) -> Floats:
    """Even times from which to interpolate, or the times themselves if that would save little."""
    span_s = float(np.ptp(time_s)) if len(time_s) else 0.0
    if not 3 * _KNOT_S <= span_s < len(time_s) * _KNOT_S / 3:
        return time_s
    return np.linspace(time_s.min(), time_s.max(), ceil(span_s / _KNOT_S) + 1)


def _cubic(time_s: Floats, knots_s: Floats, table: Floats) -> Floats:
    """Through the four nearest rows, by Newton's forward differences."""
    place = (time_s - knots_s[0]) * ((len(knots_s) - 1) / (knots_s[-1] - knots_s[0]))
    first = np.clip(place.astype(np.intp) - 1, 0, len(knots_s) - 4)
    start, slope, bend, twist = (np.diff(table.T, order).take(first, -1) for order in range(4))
    steps = place - first
    values: Floats = start + steps * (slope + (steps - 1) / 2 * (bend + (steps - 2) / 3 * twist))
    return values.T
