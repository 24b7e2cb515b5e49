"""The two propagators: SGP4 for a TLE or an OMM, and Kozai's theory for the paper's mean elements.

Both work in the true-equator, mean-equinox frame of date (TEME), by seconds since the epoch. The mean
argument of latitude is not wrapped, and is good to well within half a turn.
"""

from dataclasses import dataclass
from math import tau
from typing import Any

import numpy as np

from decoder.errors import InputError
from decoder.measurements import Floats
from solver.environment.frames import DAY_S
from solver.orbits import kozai

MAX_APOGEE_KM = 1e6  # about the Earth's sphere of influence


def check_shape(axis_km: float, eccentricity: float, inclination_deg: float) -> None:
    """Refuse elements that no satellite of the Earth can have."""
    if not 0 <= eccentricity < 1:
        raise InputError(f"impossible eccentricity {eccentricity:g}: it must be at least 0 and below 1")
    if not 0 <= inclination_deg <= 180:
        raise InputError(f"impossible inclination {inclination_deg:g}: it must be 0 to 180 degrees")
    depth_km = kozai.EARTH_RADIUS_KM - axis_km * (1 - eccentricity)
    size = f"a semi-major axis of {axis_km:.6g} km with eccentricity {eccentricity:g}"
    if depth_km > 0:
        raise InputError(f"impossible orbit: {size} puts the perigee {depth_km:.0f} km below the ground")
    if axis_km * (1 + eccentricity) > MAX_APOGEE_KM:
        raise InputError(f"impossible orbit: {size} leaves the Earth's neighbourhood")


def check_angle(name: str, angle_deg: float) -> None:
    if not -360 <= angle_deg <= 360:
        raise InputError(f"impossible {name} {angle_deg:g}: it must lie within 360 degrees of 0")


def kepler_axis_km(mean_motion_rev_per_day: float) -> float:
    # Faster is below the ground, and slower is beyond the Earth's sphere of influence.
    if not 0.01 <= mean_motion_rev_per_day <= 18:
        raise InputError(
            f"impossible mean motion {mean_motion_rev_per_day:g}: it must be 0.01 to 18 revolutions a day"
        )
    return float((kozai.GM_KM3_S2 / (mean_motion_rev_per_day * tau / DAY_S) ** 2) ** (1 / 3))


class Decayed(InputError):
    """`since_s` is the first time after the epoch at which the orbit was found to have decayed."""

    since_s: float


def _lost(since_s: float) -> InputError:
    days = since_s / DAY_S
    if days >= 0:
        error = Decayed(f"the orbit has decayed within {days:.1f} days of its epoch; give newer elements")
        error.since_s = float(since_s)
        return error
    return InputError(
        f"the orbit cannot be carried {-days:.1f} days back from its epoch; give older elements"
    )


@dataclass(frozen=True)
class Sgp4:
    satellite: Any  # an initialised sgp4.api.Satrec

    def __post_init__(self) -> None:
        self.state(np.zeros(1))

    @property
    def period_s(self) -> float:
        return float(60 * tau / self.satellite.no_kozai)

    def position_km(self, since_s: Floats) -> Floats:
        return self.state(since_s)[0]

    def state(self, since_s: Floats) -> tuple[Floats, Floats]:
        satellite = self.satellite
        # Long after decay SGP4's drag polynomial turns round and reports no error, so look on the way too.
        probes_s = np.linspace(min(since_s.min(), 0), max(since_s.max(), 0), 8)
        times_s = np.concatenate([since_s, probes_s])
        errors, position, velocity = satellite.sgp4_array(
            np.full(len(times_s), satellite.jdsatepoch), satellite.jdsatepochF + times_s / DAY_S
        )
        ceiling_km = 1.5 * (satellite.alta + 1) * kozai.EARTH_RADIUS_KM
        sound = (errors == 0) & (np.linalg.norm(position, axis=1) < ceiling_km)
        if not sound.all():
            raise _lost(min(times_s[~sound], key=abs))
        return position[: len(since_s)], velocity[: len(since_s)]

    def mean_latitude_rad(self, since_s: float) -> float:
        satellite, minutes = self.satellite, since_s / 60
        # Drag changes the rate, which the library shows only as the mean motion at the time last asked for.
        satellite.sgp4_tsince(0.0)
        first = satellite.nm
        satellite.sgp4_tsince(minutes / 2)
        rate = satellite.mdot + satellite.argpdot + satellite.nm - first
        return float(satellite.mo + satellite.argpo + rate * minutes)


@dataclass(frozen=True)
class MeanElements:
    axis_km: float
    eccentricity: float
    inclination_rad: float
    raan_rad: float
    arg_perigee_rad: float
    mean_anomaly_rad: float
    rates: kozai.SecularRates
    mean_motion_rate_rad_s2: float = 0.0

    @property
    def period_s(self) -> float:
        return tau / self.rates.mean_motion_rad_s

    def position_km(self, since_s: Floats) -> Floats:
        """Equation 2-36, with the orbit shrinking as its mean motion grows."""
        rates = self.rates
        speed_up = 1 + self.mean_motion_rate_rad_s2 * since_s / rates.mean_motion_rad_s
        axis_km = self.axis_km * np.maximum(speed_up, 0.5) ** (-2 / 3)
        lost = (speed_up <= 0.5) | (axis_km * (1 - self.eccentricity) < kozai.EARTH_RADIUS_KM)
        if lost.any():
            raise _lost(min(since_s[lost], key=abs))
        return kozai.position_km(
            axis_km,
            self.eccentricity,
            self.inclination_rad,
            self.raan_rad + rates.raan_rad_s * since_s,
            self.arg_perigee_rad + rates.arg_perigee_rad_s * since_s,
            self.mean_anomaly_rad + rates.mean_motion_rad_s * since_s * (1 + speed_up) / 2,
        )

    def state(self, since_s: Floats) -> tuple[Floats, Floats]:
        velocity = self.position_km(since_s + 0.5) - self.position_km(since_s - 0.5)
        return self.position_km(since_s), velocity

    def mean_latitude_rad(self, since_s: float) -> float:
        rate = self.rates.mean_motion_rad_s + self.rates.arg_perigee_rad_s
        rate += self.mean_motion_rate_rad_s2 * since_s / 2
        return self.mean_anomaly_rad + self.arg_perigee_rad + rate * since_s
