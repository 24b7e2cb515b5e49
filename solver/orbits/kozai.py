"""Position from mean elements: Kozai's secular rates (the paper's section 2-4) and SGP4's periodic terms.

The paper stops at the secular rates, which leaves some 10 km out. Mean elements today come from SGP4
fits, so we use its constants (WGS-72) and add back the periodic terms that it averages away.
"""

from dataclasses import dataclass
from math import cos, sin, sqrt

import numpy as np

from decoder.measurements import Floats

GM_KM3_S2 = 398600.8
EARTH_RADIUS_KM = 6378.135
J2 = 1.082616e-3
J3 = -2.53881e-6
J4 = -1.65597e-6


@dataclass(frozen=True)
class SecularRates:
    mean_motion_rad_s: float
    raan_rad_s: float
    arg_perigee_rad_s: float


def secular_rates(semi_major_axis_km: float, eccentricity: float, inclination_rad: float) -> SecularRates:
    """Equations 2-33 to 2-35 with their misprints corrected. The mean motion is the anomalistic one."""
    e2, c, s2 = eccentricity**2, cos(inclination_rad), sin(inclination_rad) ** 2
    eta = sqrt(1 - e2)
    n0 = sqrt(GM_KM3_S2 / semi_major_axis_km**3)
    p = semi_major_axis_km * (1 - e2) / EARTH_RADIUS_KM

    first_order = 1.5 * J2 / p**2 * eta * (1 - 1.5 * s2)
    j2_squared = (
        (16 * eta + 25 * eta**2 - 15)
        + (30 - 96 * eta - 90 * eta**2) * c**2
        + (105 + 144 * eta + 25 * eta**2) * c**4
    )
    j4 = e2 * (3 - 30 * c**2 + 35 * c**4)
    n = n0 * (1 + first_order + eta / p**4 * (3 * J2**2 * j2_squared - 45 * J4 * j4) / 128)

    # The J2-squared terms of 2-34 and 2-35 hold for Kozai's mean semi-major axis, not for that of 2-32.
    p *= 1 - first_order
    k2, k4 = 1.5 * J2 / p**2, 35 / 8 * J4 / p**4
    node_second = 3 / 2 + e2 / 6 - 2 * eta - (5 / 3 - 5 / 24 * e2 - 3 * eta) * s2
    node = -k2 * n * c * (1 + k2 * node_second) + k4 * n0 * (1 + 1.5 * e2) * (12 - 21 * s2) / 14 * c
    perigee_second = 2 + e2 / 2 - 2 * eta - (43 / 24 - e2 / 48 - 3 * eta) * s2
    perigee_j4 = 12 / 7 - 93 / 14 * s2 + 21 / 4 * s2**2 + e2 * (27 / 14 - 189 / 28 * s2 + 81 / 16 * s2**2)
    perigee = (
        k2 * n * (2 - 2.5 * s2) * (1 + k2 * perigee_second)
        - 5 / 12 * k2**2 * e2 * n0 * c**4
        - k4 * n0 * perigee_j4
    )
    return SecularRates(n, node, perigee)


def semi_major_axis_km(mean_motion_rad_s: float, eccentricity: float, inclination_rad: float) -> float:
    """The semi-major axis for which 2-33 gives this anomalistic mean motion."""
    axis_km: float = (GM_KM3_S2 / mean_motion_rad_s**2) ** (1 / 3)
    for _ in range(5):
        found = secular_rates(axis_km, eccentricity, inclination_rad).mean_motion_rad_s
        axis_km *= (found / mean_motion_rad_s) ** (2 / 3)
    return axis_km


def eccentric_anomaly_rad(mean_anomaly_rad: Floats, eccentricity: Floats) -> Floats:
    """Kepler's equation (2-37) by Newton's method, from a start that converges for any ellipse."""
    mean = (mean_anomaly_rad + np.pi) % (2 * np.pi) - np.pi
    anomaly: Floats = mean + 0.85 * eccentricity * np.sign(mean)
    for _ in range(50):
        change = (anomaly - eccentricity * np.sin(anomaly) - mean) / (1 - eccentricity * np.cos(anomaly))
        anomaly = anomaly - change
        if np.all(np.abs(change) < 1e-9):
            break
    return anomaly


def position_km(
    axis_km: Floats,
    eccentricity: float,
    inclination_rad: float,
    raan_rad: Floats,
    arg_perigee_rad: Floats,
    mean_anomaly_rad: Floats,
) -> Floats:
    """Positions in the elements' own frame, from mean elements already brought up to each time."""
    c, s = cos(inclination_rad), sin(inclination_rad)

    # Long-period terms of J3: they move the centre of the eccentricity vector's circle.
    j3 = -0.5 * J3 / J2 * s * EARTH_RADIUS_KM / (axis_km * (1 - eccentricity**2))
    ex = eccentricity * np.cos(arg_perigee_rad)
    ey = eccentricity * np.sin(arg_perigee_rad) + j3
    mean_latitude = mean_anomaly_rad + arg_perigee_rad + 0.5 * j3 * ex * (3 + 5 * c) / max(1 + c, 1e-12)
    e, perigee = np.hypot(ex, ey), np.arctan2(ey, ex)

    anomaly = eccentric_anomaly_rad(mean_latitude - perigee, e)
    eta = np.sqrt(1 - e**2)
    radius_km = axis_km * (1 - e * np.cos(anomaly))
    latitude = perigee + np.arctan2(eta * np.sin(anomaly), np.cos(anomaly) - e)

    # Short-period terms of J2.
    p_km = axis_km * eta**2
    k = 0.25 * J2 * (EARTH_RADIUS_KM / p_km) ** 2
    sin2, cos2 = np.sin(2 * latitude), np.cos(2 * latitude)
    radius_km = radius_km * (1 - 3 * k * eta * (3 * c**2 - 1)) + k * p_km * s**2 * cos2
    latitude = latitude - 0.5 * k * (7 * c**2 - 1) * sin2
    node = raan_rad + 3 * k * c * sin2
    tilt = inclination_rad + 3 * k * c * s * cos2

    along_node, across = radius_km * np.cos(latitude), radius_km * np.sin(latitude)
    level = across * np.cos(tilt)
    return np.column_stack(
        [
            along_node * np.cos(node) - level * np.sin(node),
            along_node * np.sin(node) + level * np.cos(node),
            across * np.sin(tilt),
        ]
    )
