"""An invented star sensor: the angle from the axis to one fixed star, which it never loses."""

from collections.abc import Callable

import numpy as np
from pydantic import Field, PositiveFloat

from decoder.measurements import Column, Floats, Measurements
from decoder.profile.base import Section
from solver.environment.frames import angle_deg, dot, unit_vector
from solver.sensors.base import Bias, Biases, Channel, Locus, Residuals, Sensor
from solver.sensors.scene import Scene

ANGLE = Column("star_angle_deg", "Star angle", "deg", lowest=0, highest=180, decimals=2)
OFFSET = Bias("star_offset_deg", "star offset", "deg")


class Settings(Section):
    """The table [sensors.star]. The default star is Canopus."""

    ra_deg: float = 95.988
    dec_deg: float = Field(default=-52.696, ge=-90, le=90)
    offset_sigma_deg: PositiveFloat = 0.5
    noise_deg: PositiveFloat = 0.1


class Star(Sensor):
    name, label = "star", "Star angle"
    settings: Settings = Settings()
    columns = ((ANGLE, "the star angle"),)
    biases = (OFFSET,)
    fixed_reference = True

    def bias_sigmas(self, period_sigma: float) -> dict[str, float]:
        return {OFFSET.name: self.settings.offset_sigma_deg}

    def predict(self, scene: Scene, axis: Floats, period_s: Floats, biases: Biases) -> dict[str, Floats]:
        return {ANGLE.name: angle_deg(axis, self._star(scene)) + biases[OFFSET.name]}

    def residuals(self, channel: Channel, axis: Floats, biases: Biases) -> Residuals:
        star, ones = self._star(channel.scene), np.ones(len(axis))
        sine = np.sqrt(np.maximum(1 - dot(axis, star) ** 2, 1e-12))
        return Residuals(
            values=channel.values - angle_deg(axis, star) - biases[OFFSET.name],
            noise=ones * self.settings.noise_deg,
            by_axis=-np.degrees(1 / sine)[:, None] * star,
            by_bias={OFFSET.name: ones},
        )

    def wander(self, channel: Channel) -> tuple[Floats, float]:
        return np.full(len(channel.values), self.settings.noise_deg / 3), 1800.0

    def locus(self, channel: Channel, to_epoch: Callable[[Floats], Floats]) -> Locus:
        return Locus.cone(to_epoch(self._star(channel.scene)), channel.values)

    def with_noise(self, exact: Measurements, rng: np.random.Generator) -> dict[str, Floats]:
        return {ANGLE.name: rng.normal(exact.column(ANGLE.name), self.settings.noise_deg)}

    def _star(self, scene: Scene) -> Floats:
        return np.tile(unit_vector(self.settings.ra_deg, self.settings.dec_deg), (len(scene.time_s), 1))


SENSOR = Star
