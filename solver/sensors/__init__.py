"""What the attitude sensors read at a given attitude (DSENSP).

The predictions, the fit, the review and the simulator all use these models.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from decoder.errors import InputError
from decoder.measurements import Floats, Measurements
from decoder.profile import Profile
from solver.environment.field import field_nt
from solver.environment.frames import angle_deg, cross, dot, length, unit_vector
from solver.environment.sun import sun_direction
from solver.orbits.orbit import Orbit

EQUATOR_KM = 6378.137
FLATTENING = 1 / 298.257223563
CHORDS = ("chord1_s", "chord2_s")
FIELD = ("b_axial_nt", "b_transverse_nt")
ATTITUDE_CHANNELS = ("sun_angle_deg", *FIELD, *CHORDS, "dihedral_deg")


@dataclass(frozen=True)
class Scene:
    """What the sensors look at, in J2000."""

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


@dataclass(frozen=True)
class Biases:
    """How far the sensors are from the profile. A gain of 0.01 reads 1 % high."""

    sun_offset_deg: float = 0.0
    axial_offset_nt: float = 0.0
    axial_gain: float = 0.0
    transverse_offset_nt: float = 0.0
    transverse_gain: float = 0.0
    horizon_height_km: float = 0.0
    mount1_deg: float = 0.0
    mount2_deg: float = 0.0
    spin_period_gain: float = 0.0
    dihedral_offset_deg: float = 0.0


NO_BIASES = Biases()


def predict(
    orbit: Orbit, profile: Profile, ra_deg: float, dec_deg: float, spin_rpm: float, time_s: ArrayLike
) -> Measurements:
    """Noise-free readings for a fixed J2000 axis. NaN where a sensor sees no Sun or crosses no horizon."""
    if not (np.isfinite(ra_deg) and abs(dec_deg) <= 90):
        raise InputError(f"RA {ra_deg}, Dec {dec_deg} is not a direction")
    if not 1e-3 <= spin_rpm <= 1e4:
        raise InputError(f"the spin rate must be between 0.001 and 10,000 rpm, not {spin_rpm}")
    scene = Scene.of(orbit, np.atleast_1d(np.asarray(time_s, dtype=np.float64)))
    axis = np.tile(unit_vector(ra_deg, dec_deg), (len(scene.time_s), 1))
    return readings(scene, profile, axis, np.full(len(axis), 60 / spin_rpm))


def readings(
    scene: Scene, profile: Profile, axis: Floats, period_s: Floats, biases: Biases = NO_BIASES
) -> Measurements:
    """Every sensor's reading, for one axis and one spin period a row."""
    dark = np.where(in_shadow(scene), np.nan, 0.0)
    measured_period_s = period_s * (1 + biases.spin_period_gain)
    chords = {name: _half_chord_rad(scene, axis, *scanner(profile, biases, name)) for name in CHORDS}
    return Measurements.of(
        scene.time_s,
        sun_angle_deg=sun_angle_deg(scene, axis, profile, biases) + dark,
        b_axial_nt=axial_nt(scene, axis, profile, biases),
        b_transverse_nt=transverse_nt(scene, axis, profile, biases),
        dihedral_deg=(dihedral_deg(scene.sun, scene.nadir, axis) + biases.dihedral_offset_deg) % 360 + dark,
        spin_period_s=measured_period_s,
        coarse_spin_period_s=period_s + dark,
        **{name: half_rad / np.pi * period_s for name, half_rad in chords.items()},
    )


def sun_angle_deg(scene: Scene, axis: Floats, profile: Profile, biases: Biases) -> Floats:
    return angle_deg(axis, scene.sun) + profile.sensors.sun.offset_deg + biases.sun_offset_deg


def axial_nt(scene: Scene, axis: Floats, profile: Profile, biases: Biases) -> Floats:
    offset_nt = profile.sensors.magnetometer.axial_offset_nt + biases.axial_offset_nt
    return (1 + biases.axial_gain) * dot(axis, scene.field_nt) + offset_nt


def transverse_nt(scene: Scene, axis: Floats, profile: Profile, biases: Biases) -> Floats:
    offset_nt = profile.sensors.magnetometer.transverse_offset_nt + biases.transverse_offset_nt
    return (1 + biases.transverse_gain) * length(cross(axis, scene.field_nt)) + offset_nt


def dihedral_deg(sun: Floats, nadir: Floats, axis: Floats) -> Floats:
    """Right-handed about the axis, from the Sun to the nadir."""
    sine, cosine = dot(axis, cross(sun, nadir)), dot(sun, nadir) - dot(sun, axis) * dot(nadir, axis)
    return np.degrees(np.arctan2(sine, cosine))


def in_shadow(scene: Scene) -> NDArray[np.bool_]:
    """Inside the Earth's shadow, taken as a cylinder."""
    behind = dot(scene.position_km, scene.sun) < 0
    return behind & (length(cross(scene.position_km, scene.sun)) < EQUATOR_KM)


def scanner(profile: Profile, biases: Biases, channel: str) -> tuple[float, float]:
    """A horizon sensor's angle from the axis in radians, and the height of its horizon in km."""
    horizon = profile.sensors.horizon
    first = channel == CHORDS[0]
    mount_deg = horizon.mount1_deg + biases.mount1_deg if first else horizon.mount2_deg + biases.mount2_deg
    return float(np.radians(mount_deg)), horizon.height_km + biases.horizon_height_km


def limb_rad(scene: Scene, axis: Floats, mount_rad: float, height_km: float, half_rad: Floats) -> Floats:
    """The Earth's angular radius, averaged over the two ends of a chord of the given half-width.

    Each end grazes the ellipsoid at its own latitude. This is exact to first order in the flattening.
    """
    nadir, radius_km = scene.nadir, length(scene.position_km)
    cosine = dot(axis, nadir)
    sine = np.sqrt(np.maximum(1 - cosine**2, 1e-12))
    mean_km = EQUATOR_KM * (1 - FLATTENING / 3) + height_km
    reach_km = np.sqrt(np.maximum(radius_km**2 - mean_km**2, 1.0))
    # The polar components of the scan circle's directions toward the nadir and across it.
    toward = (nadir[:, 2] - cosine * axis[:, 2]) / sine
    across = (axis[:, 0] * nadir[:, 1] - axis[:, 1] * nadir[:, 0]) / sine
    middle = np.cos(mount_rad) * axis[:, 2] + np.sin(mount_rad) * np.cos(half_rad) * toward
    middle_km = scene.position_km[:, 2] + reach_km * middle
    spread_km = reach_km * np.sin(mount_rad) * np.sin(half_rad) * across
    sin2_latitude = np.minimum((middle_km**2 + spread_km**2) / mean_km**2, 1.0)
    limb_km = EQUATOR_KM * (1 - FLATTENING * sin2_latitude) + height_km
    angle: Floats = np.arcsin(np.clip(limb_km / radius_km, 0.0, 0.9999))
    return angle


def _half_chord_rad(scene: Scene, axis: Floats, mount_rad: float, height_km: float) -> Floats:
    cosine = dot(axis, scene.nadir)
    sine = np.sqrt(np.maximum(1 - cosine**2, 1e-12))
    half_rad = np.full(len(axis), np.pi / 4)
    for _ in range(5):
        limb = limb_rad(scene, axis, mount_rad, height_km, half_rad)
        cos_half = (np.cos(limb) - np.cos(mount_rad) * cosine) / (np.sin(mount_rad) * sine)
        half_rad = np.arccos(np.clip(cos_half, -1, 1))
    # A scan that stays off the Earth, or on it, crosses no horizon.
    return np.where(np.abs(cos_half) < 1, half_rad, np.nan)
