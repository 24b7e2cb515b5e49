"""One channel's readings, and how they depart from the sensor models."""

from dataclasses import dataclass

import numpy as np

from decoder.measurements import Floats
from decoder.profile import Profile
from solver import sensors
from solver.environment.frames import cross, dot, length
from solver.sensors import CHORDS, FIELD, Biases, Scene

_EDGE_NOISE_DEG = 0.03  # where on the limb a horizon sensor triggers, which dominates a grazing chord


@dataclass(frozen=True)
class Channel:
    name: str
    scene: Scene
    values: Floats
    period_s: Floats


@dataclass(frozen=True)
class Departure:
    """Measured minus predicted, and the prediction's gradients.

    A chord's residual is the angle in degrees by which its ends lie beyond the limb. Unlike the
    difference of two durations, that is smooth, and exists at attitudes where no chord is predicted.
    """

    residual: Floats
    noise: Floats
    by_axis: Floats
    by_bias: dict[str, Floats]
    by_position: Floats | None = None
    by_field: Floats | None = None


def depart(channel: Channel, scene: Scene, axis: Floats, profile: Profile, biases: Biases) -> Departure:
    """`scene` is the channel's own, corrected for the orbit's errors."""
    if channel.name in CHORDS:
        return _chord(channel, scene, axis, profile, biases)
    if channel.name in FIELD:
        return _field(channel, scene, axis, profile, biases)
    if channel.name == "dihedral_deg":
        return _dihedral(channel, scene, axis, profile, biases)
    return _sun(channel, scene, axis, profile, biases)


def bias_sigmas(profile: Profile, period_sigma: float) -> dict[str, float]:
    """The prior of each of `Biases`."""
    sun, magnetometer, horizon = profile.sensors.sun, profile.sensors.magnetometer, profile.sensors.horizon
    return {
        # The Sun angle barely changes in an orbit, so most of its rounding is a constant.
        "sun_offset_deg": float(np.hypot(sun.offset_sigma_deg, 0.22 * sun.step_deg)),
        "axial_offset_nt": magnetometer.offset_sigma_nt,
        "axial_gain": magnetometer.gain_sigma,
        "transverse_offset_nt": magnetometer.offset_sigma_nt,
        "transverse_gain": magnetometer.gain_sigma,
        "horizon_height_km": horizon.height_sigma_km,
        "mount1_deg": horizon.mount_sigma_deg,
        "mount2_deg": horizon.mount_sigma_deg,
        "spin_period_gain": period_sigma,
        "dihedral_offset_deg": profile.sensors.dihedral.offset_sigma_deg,
    }


def wander(channel: Channel, profile: Profile) -> tuple[Floats, float]:
    """The least size of each reading's correlated error, and how many seconds that error lasts."""
    count = len(channel.values)
    if channel.name in CHORDS:
        reach_km = np.sqrt(np.maximum(length(channel.scene.position_km) ** 2 - sensors.EQUATOR_KM**2, 1e6))
        return np.degrees(profile.sensors.horizon.height_wander_km / reach_km), 600.0
    if channel.name in FIELD:
        magnetometer = profile.sensors.magnetometer
        relative_nt = magnetometer.wander_fraction * length(channel.scene.field_nt)
        return np.sqrt(magnetometer.wander_nt**2 + relative_nt**2 + _held_rounding(channel.values)), 400.0
    if channel.name == "dihedral_deg":
        return np.full(count, profile.sensors.dihedral.offset_sigma_deg / 3), 600.0
    sun = profile.sensors.sun
    return np.full(count, np.hypot(sun.offset_sigma_deg / 3, 0.2 * sun.step_deg)), 1800.0


def _held_rounding(values: Floats) -> float:
    """The variance of rounding that noise does not stir, and that therefore does not average out."""
    changes = np.abs(np.diff(values))
    if not changes.any():
        return 0.0
    step = changes[changes > 0].min()
    return max(0.0, float(step**2 / 12 - np.mean(np.minimum(changes, step) ** 2) / 2))


def _sun(channel: Channel, scene: Scene, axis: Floats, profile: Profile, biases: Biases) -> Departure:
    sun, ones = profile.sensors.sun, np.ones(len(axis))
    sine = np.sqrt(np.maximum(1 - dot(axis, scene.sun) ** 2, 1e-12))
    return Departure(
        residual=channel.values - sensors.sun_angle_deg(scene, axis, profile, biases),
        noise=ones * np.hypot(sun.noise_deg, 0.29 * sun.step_deg),
        by_axis=-np.degrees(1 / sine)[:, None] * scene.sun,
        by_bias={"sun_offset_deg": ones},
    )


def _field(channel: Channel, scene: Scene, axis: Floats, profile: Profile, biases: Biases) -> Departure:
    ones, along_nt = np.ones(len(axis)), dot(axis, scene.field_nt)
    noise_nt = ones * profile.sensors.magnetometer.noise_nt
    if channel.name == "b_axial_nt":
        gain = 1 + biases.axial_gain
        return Departure(
            residual=channel.values - sensors.axial_nt(scene, axis, profile, biases),
            noise=noise_nt,
            by_axis=gain * scene.field_nt,
            by_bias={"axial_offset_nt": ones, "axial_gain": along_nt},
            by_field=gain * axis,
        )
    across = scene.field_nt - along_nt[:, None] * axis
    across_nt = np.maximum(length(across), 1.0)
    by_field = ((1 + biases.transverse_gain) / across_nt)[:, None] * across
    return Departure(
        residual=channel.values - sensors.transverse_nt(scene, axis, profile, biases),
        noise=noise_nt,
        by_axis=-along_nt[:, None] * by_field,
        by_bias={"transverse_offset_nt": ones, "transverse_gain": across_nt},
        by_field=by_field,
    )


def _chord(channel: Channel, scene: Scene, axis: Floats, profile: Profile, biases: Biases) -> Departure:
    mount, height_km = sensors.scanner(profile, biases, channel.name)
    stretch = max(1 + biases.spin_period_gain, 0.1)
    half = np.minimum(np.pi * stretch * channel.values / channel.period_s, np.pi)
    nadir, radius_km = scene.nadir, length(scene.position_km)
    cosine = dot(axis, nadir)
    sine = np.sqrt(np.maximum(1 - cosine**2, 1e-12))
    cos_half = np.cos(half)
    # The angle from the nadir to either end of the chord, by the spherical law of cosines.
    end = np.arccos(np.clip(np.cos(mount) * cosine + np.sin(mount) * sine * cos_half, -1, 1))
    limb = sensors.limb_rad(scene, axis, mount, height_km, half)
    per_end = -np.degrees(1 / np.maximum(np.sin(end), 1e-3))
    by_tilt = per_end * (np.cos(mount) - np.sin(mount) * cos_half * cosine / sine)
    by_half = per_end * np.sin(mount) * sine * np.sin(half)
    by_mount = per_end * (np.sin(mount) * cosine - np.cos(mount) * sine * cos_half)
    by_position = (
        by_tilt[:, None] * (axis - cosine[:, None] * nadir) + np.degrees(np.tan(limb))[:, None] * nadir
    )
    return Departure(
        residual=np.degrees(end - limb),
        noise=np.hypot(by_half * np.radians(profile.sensors.horizon.noise_deg / 2), _EDGE_NOISE_DEG),
        by_axis=-by_tilt[:, None] * nadir,
        by_bias={
            "horizon_height_km": np.degrees(1 / (radius_km * np.cos(limb))),
            "mount1_deg" if channel.name == CHORDS[0] else "mount2_deg": np.radians(by_mount),
            "spin_period_gain": by_half * half / stretch,
        },
        by_position=by_position / radius_km[:, None],
    )


def _dihedral(channel: Channel, scene: Scene, axis: Floats, profile: Profile, biases: Biases) -> Departure:
    sun, nadir, ones = scene.sun, scene.nadir, np.ones(len(axis))
    predicted_deg = sensors.dihedral_deg(sun, nadir, axis)
    sun_along, nadir_along = dot(sun, axis)[:, None], dot(nadir, axis)[:, None]
    lever = np.sqrt(np.maximum((1 - sun_along**2) * (1 - nadir_along**2), 1e-12))
    angle = np.radians(predicted_deg)[:, None]
    per_sine, per_cosine = np.degrees(np.cos(angle) / lever), -np.degrees(np.sin(angle) / lever)
    by_nadir = per_sine * cross(axis, sun) + per_cosine * (sun - sun_along * axis)
    return Departure(
        residual=(channel.values - predicted_deg - biases.dihedral_offset_deg + 180) % 360 - 180,
        # A phase means little when the Sun or the nadir is near the axis.
        noise=profile.sensors.dihedral.noise_deg / np.maximum(lever[:, 0], 0.01),
        by_axis=per_sine * cross(sun, nadir) - per_cosine * (nadir_along * sun + sun_along * nadir),
        by_bias={"dihedral_offset_deg": ones},
        by_position=-by_nadir / length(scene.position_km)[:, None],
    )
