"""The dihedral angle: how far the spacecraft turns from its Sun pulse to the middle of the Earth."""

import numpy as np

from decoder.measurements import COLUMNS, Floats, Measurements
from decoder.profile import sensors
from solver.environment.frames import cross, dot
from solver.sensors.base import Bias, Biases, Channel, Locus, Residuals, Sensor, Singles, ToEpoch
from solver.sensors.scene import Scene

_WANDER_S = 600.0  # assumed: as for the horizon, whose crossings time it


class Dihedral(Sensor):
    name, label = "dihedral", "Dihedral angle"
    settings: sensors.Dihedral = sensors.Dihedral()
    columns = ((COLUMNS["dihedral_deg"], "the dihedral angle"),)
    biases = (Bias("dihedral_offset_deg", "dihedral offset", "deg", follows_tilt=True),)

    def bias_sigmas(self, period_sigma: float) -> dict[str, float]:
        return {"dihedral_offset_deg": self.settings.offset_sigma_deg}

    def predict(self, scene: Scene, axis: Floats, period_s: Floats, biases: Biases) -> dict[str, Floats]:
        angle_deg = dihedral_deg(scene.sun, scene.nadir, axis) + biases["dihedral_offset_deg"]
        return {"dihedral_deg": scene.if_sunlit(angle_deg % 360)}

    def residuals(self, channel: Channel, axis: Floats, biases: Biases) -> Residuals:
        sun, nadir = channel.scene.sun, channel.scene.nadir
        angle_deg = dihedral_deg(sun, nadir, axis)
        sun_along, nadir_along = dot(sun, axis)[:, None], dot(nadir, axis)[:, None]
        lever = np.sqrt(np.maximum((1 - sun_along**2) * (1 - nadir_along**2), 1e-12))
        angle = np.radians(angle_deg)[:, None]
        per_sine, per_cosine = np.degrees(np.cos(angle) / lever), -np.degrees(np.sin(angle) / lever)
        by_nadir = per_sine * cross(axis, sun) + per_cosine * (sun - sun_along * axis)
        return Residuals(
            values=self.difference(channel.values, angle_deg + biases["dihedral_offset_deg"]),
            # A phase means little when the Sun or the nadir is near the axis.
            noise=self.settings.noise_deg / np.maximum(lever[:, 0], 0.01),
            by_axis=per_sine * cross(sun, nadir) - per_cosine * (nadir_along * sun + sun_along * nadir),
            by_bias={"dihedral_offset_deg": np.ones(len(axis))},
            by_position=-by_nadir / channel.scene.radius_km[:, None],
        )

    def wander(self, channel: Channel) -> tuple[Floats, float]:
        return np.full(len(channel.values), self.settings.offset_sigma_deg / 3), _WANDER_S

    def locus(self, channel: Channel, to_epoch: ToEpoch) -> Locus:
        sun, nadir = to_epoch(channel.scene.sun), to_epoch(channel.scene.nadir)

        def miss_rad(axes: Singles, cosine: Singles) -> Singles:
            angle = np.arctan2(axes @ cross(sun, nadir).T, dot(sun, nadir) - (axes @ sun.T) * cosine)
            return np.radians(self.difference(channel.values, np.degrees(angle))).astype(np.float32)

        return Locus(nadir, miss_rad)

    def with_noise(self, exact: Measurements, rng: np.random.Generator) -> dict[str, Floats]:
        return {"dihedral_deg": rng.normal(exact.dihedral_deg, self.settings.noise_deg) % 360}

    def difference(self, measured: Floats, predicted: Floats) -> Floats:
        return (measured - predicted + 180) % 360 - 180


def dihedral_deg(sun: Floats, nadir: Floats, axis: Floats) -> Floats:
    """Right-handed about the axis, from the Sun to the nadir."""
    sine, cosine = dot(axis, cross(sun, nadir)), dot(sun, nadir) - dot(sun, axis) * dot(nadir, axis)
    return np.degrees(np.arctan2(sine, cosine))


SENSOR = Dihedral
