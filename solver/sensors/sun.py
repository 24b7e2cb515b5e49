"""A digital Sun sensor: the angle from the axis to the Sun, and a coarse spin period from its pulse."""

import numpy as np

from decoder.measurements import COLUMNS, Floats, Measurements
from decoder.profile.sensors import SunSensor
from solver.environment.frames import angle_deg, dot
from solver.sensors.base import Bias, Biases, Channel, Locus, Residuals, Sensor, ToEpoch
from solver.sensors.scene import Scene

ROUNDING = 0.29  # the rms error of rounding, in steps: 1 / sqrt(12)
# The Sun angle barely changes in an orbit, so most of that error is constant or slow. The split is assumed.
_CONSTANT_ROUNDING, _SLOW_ROUNDING = 0.22, 0.2
_WANDER_S = 1800.0  # assumed: the mount warms and cools with the orbit's day and night


class Sun(Sensor):
    name, label = "sun", "Sun angle"
    settings: SunSensor = SunSensor()
    columns = ((COLUMNS["sun_angle_deg"], "the Sun angle"),)
    biases = (Bias("sun_offset_deg", "sun offset", "deg", follows_tilt=True),)
    fixed_reference = True

    def bias_sigmas(self, period_sigma: float) -> dict[str, float]:
        sigma_deg = np.hypot(self.settings.offset_sigma_deg, _CONSTANT_ROUNDING * self.settings.step_deg)
        return {"sun_offset_deg": float(sigma_deg)}

    def predict(self, scene: Scene, axis: Floats, period_s: Floats, biases: Biases) -> dict[str, Floats]:
        return {
            "sun_angle_deg": scene.if_sunlit(self._angle_deg(scene, axis, biases)),
            "coarse_spin_period_s": scene.if_sunlit(period_s),
        }

    def residuals(self, channel: Channel, axis: Floats, biases: Biases) -> Residuals:
        sun, ones = channel.scene.sun, np.ones(len(axis))
        sine = np.sqrt(np.maximum(1 - dot(axis, sun) ** 2, 1e-12))
        return Residuals(
            values=channel.values - self._angle_deg(channel.scene, axis, biases),
            noise=ones * np.hypot(self.settings.noise_deg, ROUNDING * self.settings.step_deg),
            by_axis=-np.degrees(1 / sine)[:, None] * sun,
            by_bias={"sun_offset_deg": ones},
        )

    def wander(self, channel: Channel) -> tuple[Floats, float]:
        size_deg = np.hypot(self.settings.offset_sigma_deg / 3, _SLOW_ROUNDING * self.settings.step_deg)
        return np.full(len(channel.values), size_deg), _WANDER_S

    def locus(self, channel: Channel, to_epoch: ToEpoch) -> Locus:
        return Locus.cone(to_epoch(channel.scene.sun), channel.values - self.settings.offset_deg)

    def with_noise(self, exact: Measurements, rng: np.random.Generator) -> dict[str, Floats]:
        return {"sun_angle_deg": rng.normal(exact.sun_angle_deg, self.settings.noise_deg)}

    def _angle_deg(self, scene: Scene, axis: Floats, biases: Biases) -> Floats:
        return angle_deg(axis, scene.sun) + self.settings.offset_deg + biases["sun_offset_deg"]


SENSOR = Sun
