"""Two horizon scanners: the time that each spends on the Earth in a spin (its chord), and the spin period."""

from math import cos, sin

import numpy as np

from decoder.measurements import COLUMNS, Floats, Measurements
from decoder.profile.sensors import HorizonSensors
from solver.environment.frames import dot
from solver.sensors.base import (
    SHORT_OF_ONE,
    Bias,
    Biases,
    Channel,
    Locus,
    Residuals,
    Sensor,
    Singles,
    ToEpoch,
    rough_arccos,
)
from solver.sensors.scene import EQUATOR_KM, FLATTENING, Scene

CHORDS = ("chord1_s", "chord2_s")
_MOUNT_BIASES = {"chord1_s": "mount1_deg", "chord2_s": "mount2_deg"}
WANDER_S = 600.0  # assumed: the horizon's height changes with latitude, over a tenth of an orbit
_SIMULATED_SHARE = 0.3  # assumed: of the frames in which a scanner crosses the Earth, those that carry chords


class Horizon(Sensor):
    name, label = "horizon", "Horizon chords"
    settings: HorizonSensors = HorizonSensors()
    columns = ((COLUMNS["chord1_s"], "horizon chord 1"), (COLUMNS["chord2_s"], "horizon chord 2"))
    biases = (
        Bias("horizon_height_km", "horizon height", "km"),
        Bias("mount1_deg", "mount 1", "deg", follows_tilt=True),
        Bias("mount2_deg", "mount 2", "deg", follows_tilt=True),
        Bias("spin_period_gain", "spin period gain", ""),
    )
    shared_biases = ("horizon_height_km", "spin_period_gain")
    residual_unit = "deg of limb"
    sweeps = True

    def bias_sigmas(self, period_sigma: float) -> dict[str, float]:
        return {
            "horizon_height_km": self.settings.height_sigma_km,
            **dict.fromkeys(_MOUNT_BIASES.values(), self.settings.mount_sigma_deg),
            "spin_period_gain": period_sigma,
        }

    def predict(self, scene: Scene, axis: Floats, period_s: Floats, biases: Biases) -> dict[str, Floats]:
        chords = {name: _half_chord_rad(scene, axis, *self._scanner(name, biases)) for name in CHORDS}
        return {
            **{name: half_rad / np.pi * period_s for name, half_rad in chords.items()},
            "spin_period_s": period_s * (1 + biases["spin_period_gain"]),
        }

    def residuals(self, channel: Channel, axis: Floats, biases: Biases) -> Residuals:
        """The angle in degrees by which a chord's ends lie beyond the limb.

        Unlike the difference of two durations, that is smooth, and exists where no chord is predicted.
        """
        mount, height_km = self._scanner(channel.name, biases)
        stretch = max(1 + biases["spin_period_gain"], 0.1)
        half = np.minimum(np.pi * stretch * channel.values / channel.period_s, np.pi)
        nadir, radius_km = channel.scene.nadir, channel.scene.radius_km
        cosine = dot(axis, nadir)
        sine = np.sqrt(np.maximum(1 - cosine**2, 1e-12))
        cos_half = np.cos(half)
        # The angle from the nadir to either end of the chord, by the spherical law of cosines.
        end = np.arccos(np.clip(cos(mount) * cosine + sin(mount) * sine * cos_half, -1, 1))
        limb = _mean_limb_rad(channel.scene, axis, mount, height_km, half)
        per_end = -np.degrees(1 / np.maximum(np.sin(end), 1e-3))
        by_tilt = per_end * (cos(mount) - sin(mount) * cos_half * cosine / sine)
        by_half = per_end * sin(mount) * sine * np.sin(half)
        by_mount = per_end * (sin(mount) * cosine - cos(mount) * sine * cos_half)
        by_position = (
            by_tilt[:, None] * (axis - cosine[:, None] * nadir) + np.degrees(np.tan(limb))[:, None] * nadir
        )
        return Residuals(
            values=np.degrees(end - limb),
            noise=np.hypot(by_half * np.radians(self.settings.noise_deg / 2), self.settings.limb_noise_deg),
            by_axis=-by_tilt[:, None] * nadir,
            by_bias={
                "horizon_height_km": np.degrees(1 / (radius_km * np.cos(limb))),
                _MOUNT_BIASES[channel.name]: np.radians(by_mount),
                "spin_period_gain": by_half * half / stretch,
            },
            by_position=by_position / radius_km[:, None],
            margin_rad=limb - np.abs(np.arctan2(sine, cosine) - mount),
        )

    def wander(self, channel: Channel) -> tuple[Floats, float]:
        return height_wander_deg(channel.scene, self.settings.height_wander_km), WANDER_S

    def locus(self, channel: Channel, to_epoch: ToEpoch) -> Locus:
        """On a round Earth."""
        mount, height_km = self._scanner(channel.name, {})
        half = np.minimum(np.pi * channel.values / channel.period_s, np.pi)
        limb = np.arcsin(np.minimum((EQUATOR_KM + height_km) / channel.scene.radius_km, 1)).astype(np.float32)
        along, across = (
            SHORT_OF_ONE * cos(mount),
            (SHORT_OF_ONE * sin(mount) * np.cos(half)).astype(np.float32),
        )

        def miss_rad(axes: Singles, cosine: Singles) -> Singles:
            return rough_arccos(along * cosine + across * np.sqrt(1 - cosine**2)) - limb

        return Locus(to_epoch(channel.scene.nadir), miss_rad, channel.period_sigma * half / 2)

    def with_noise(self, exact: Measurements, rng: np.random.Generator) -> dict[str, Floats]:
        chord_sigma_s = exact.spin_period_s * self.settings.noise_deg / 360
        noisy = {name: rng.normal(exact.column(name), chord_sigma_s) for name in CHORDS}
        # Assumed: a period is timed between like edges, and so is steadier than a chord.
        noisy["spin_period_s"] = rng.normal(exact.spin_period_s, 0.6 * chord_sigma_s)
        crossed = np.isfinite(exact.chord1_s) | np.isfinite(exact.chord2_s)
        sent = crossed & (rng.random(len(exact)) < _SIMULATED_SHARE)
        return {name: np.where(sent, values, np.nan) for name, values in noisy.items()}

    def _scanner(self, chord: str, biases: Biases) -> tuple[float, float]:
        """A scanner's angle from the axis in radians, and the height of its horizon in km."""
        mount_deg = self.settings.mount1_deg if chord == CHORDS[0] else self.settings.mount2_deg
        mount_deg += biases.get(_MOUNT_BIASES[chord], 0.0)
        return float(np.radians(mount_deg)), self.settings.height_km + biases.get("horizon_height_km", 0.0)


def height_wander_deg(scene: Scene, wander_km: float) -> Floats:
    to_limb_km = np.sqrt(np.maximum(scene.radius_km**2 - EQUATOR_KM**2, 1e6))
    return np.degrees(wander_km / to_limb_km)


def limb_rad(radius_km: Floats, sin2_latitude: Floats, height_km: float) -> Floats:
    """The Earth's angular radius, for a line of sight that grazes it at that latitude."""
    limb_km = EQUATOR_KM * (1 - FLATTENING * np.minimum(sin2_latitude, 1.0)) + height_km
    angle: Floats = np.arcsin(np.clip(limb_km / radius_km, 0.0, 0.9999))
    return angle


def _mean_limb_rad(
    scene: Scene, axis: Floats, mount_rad: float, height_km: float, half_rad: Floats
) -> Floats:
    """The Earth's angular radius, averaged over the two ends of a chord of the given half-width.

    Each end grazes the ellipsoid at its own latitude. This is exact to first order in the flattening.
    """
    nadir, radius_km = scene.nadir, scene.radius_km
    cosine = dot(axis, nadir)
    sine = np.sqrt(np.maximum(1 - cosine**2, 1e-12))
    mean_km = EQUATOR_KM * (1 - FLATTENING / 3) + height_km
    reach_km = np.sqrt(np.maximum(radius_km**2 - mean_km**2, 1.0))
    # The polar components of the scan circle's directions toward the nadir and across it.
    toward = (nadir[:, 2] - cosine * axis[:, 2]) / sine
    across = (axis[:, 0] * nadir[:, 1] - axis[:, 1] * nadir[:, 0]) / sine
    middle = cos(mount_rad) * axis[:, 2] + sin(mount_rad) * np.cos(half_rad) * toward
    middle_km = scene.position_km[:, 2] + reach_km * middle
    spread_km = reach_km * sin(mount_rad) * np.sin(half_rad) * across
    return limb_rad(radius_km, (middle_km**2 + spread_km**2) / mean_km**2, height_km)


def _half_chord_rad(scene: Scene, axis: Floats, mount_rad: float, height_km: float) -> Floats:
    cosine = dot(axis, scene.nadir)
    sine = np.sqrt(np.maximum(1 - cosine**2, 1e-12))
    half_rad = np.full(len(axis), np.pi / 4)
    for _ in range(5):  # the limb depends on the chord only through the flattening, so this settles fast
        limb = _mean_limb_rad(scene, axis, mount_rad, height_km, half_rad)
        cos_half = (np.cos(limb) - cos(mount_rad) * cosine) / (sin(mount_rad) * sine)
        half_rad = np.arccos(np.clip(cos_half, -1, 1))
    # A scan that stays off the Earth, or on it, crosses no horizon.
    return np.where(np.abs(cos_half) < 1, half_rad, np.nan)


SENSOR = Horizon
