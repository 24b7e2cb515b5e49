"""What a sensor's module provides."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from math import pi

import numpy as np
from numpy.typing import NDArray

from decoder.measurements import Column, Floats, Measurements
from decoder.profile import Profile
from decoder.profile.base import Section
from solver.sensors.scene import Scene

Biases = Mapping[str, float]  # how far the sensors are from the profile, by the name of each `Bias`
Singles = NDArray[np.float32]  # in which NumPy's trigonometry is several times as fast
ToEpoch = Callable[[Floats], Floats]  # takes the axis's motion out of one direction a reading
SHORT_OF_ONE = 0.999999  # scales a direction, so that rounding to singles takes no cosine beyond 1


def rough_arccos(cosine: Singles) -> Singles:
    """Good to 0.003 degree, and several times as fast."""
    chord = np.sqrt(1 + cosine)
    chord -= np.sqrt(1 - cosine)  # of the arc from a right angle, in which the angle is nearly linear
    square = chord * chord
    # A minimax fit of that arc by odd powers of its chord, summed in place to spare new arrays.
    angle_rad: Singles = np.float32(-0.0018466924) * square
    for factor, coefficient in ((square, 0.0025137479), (square, 0.043047636), (chord, 0.99977011)):
        angle_rad -= coefficient
        angle_rad *= factor
    angle_rad += pi / 2
    return angle_rad


@dataclass(frozen=True)
class Bias:
    """A constant error of a sensor, which the fit estimates."""

    name: str
    label: str
    unit: str
    follows_tilt: bool = False  # an angle in degrees that a tilt of the principal axis adds to
    misaligned_sigma: float = 0.0  # its prior if the sensor is misaligned, where that changes it
    damaged_sigma: float = 0.0  # the same, if another channel of the sensor has failed


@dataclass(frozen=True)
class Channel:
    """The readings of one column, with the scene and the spin period at each."""

    name: str
    sensor: "Sensor"
    scene: Scene
    values: Floats
    period_s: Floats
    period_sigma: float  # relative

    def select(self, rows: NDArray[np.intp]) -> "Channel":
        scene = self.scene.select(rows)
        return replace(self, scene=scene, values=self.values[rows], period_s=self.period_s[rows])


@dataclass(frozen=True)
class Residuals:
    """Measured minus predicted, one sigma of its noise, and the prediction's partial derivatives."""

    values: Floats
    noise: Floats
    by_axis: Floats
    by_bias: dict[str, Floats]
    by_position: Floats | None = None
    by_field: Floats | None = None
    margin_rad: Floats | None = None  # how far the axis could turn before the sensor gave no reading


@dataclass(frozen=True)
class Locus:
    """Where on the sky each reading puts the axis, roughly, for the search that starts the fit.

    `miss_rad` takes trial axes and their cosines to `reference`. It gives one angle for each cosine.
    """

    reference: Floats
    miss_rad: Callable[[Singles, Singles], Singles]
    tolerance_rad: Floats | float = 0.0  # what a bias can add, where that may be a degree or more

    @classmethod
    def cone(cls, reference: Floats, angle_deg: Floats) -> "Locus":
        angle_rad = np.radians(angle_deg).astype(np.float32)
        return cls(reference, lambda _, cosine: rough_arccos(cosine) - angle_rad)


class Sensor(ABC):
    """One kind of attitude sensor, with the settings that a profile gives it. Arrays have a row a reading."""

    name: str  # of its table in the profile, under [sensors]
    label: str  # what it measures
    settings: Section  # the defaults, until `__init__` finds that table
    columns: tuple[tuple[Column, str], ...]  # those that show the attitude, each with its name in a sentence
    biases: tuple[Bias, ...]
    shared_biases: tuple[str, ...] = ()  # that act on several columns, so that none alone is blamed for them
    residual_unit: str | None = None  # if not the column's
    fixed_reference = False  # True if what it looks at stands still, so that alone it gives only a cone
    reversible: tuple[str, ...] = ()  # columns whose sign a crossed wire or a wrong convention can reverse
    leaks: tuple[tuple[str, str], ...] = ()  # columns that a coil can add to, each with the bias that it adds
    any_phase = False  # True if it may be read at any phase of the spin, so that a tilt scatters its readings
    sweeps = False  # True if a reading takes much of a turn, so that it shows a wobble's size only roughly
    calm_wander = 1.0  # the share of its wander that is left on a calm day

    def __init__(self, profile: Profile) -> None:
        self.settings = getattr(profile.sensors, self.name, self.settings)

    @abstractmethod
    def bias_sigmas(self, period_sigma: float) -> dict[str, float]:
        """The prior of each bias. `period_sigma` is the relative uncertainty of the spin period."""

    @abstractmethod
    def predict(self, scene: Scene, axis: Floats, period_s: Floats, biases: Biases) -> dict[str, Floats]:
        """Noise-free readings by column. NaN where the sensor sees nothing."""

    @abstractmethod
    def residuals(self, channel: Channel, axis: Floats, biases: Biases) -> Residuals:
        """Finite at every axis, even one at which the sensor would have seen nothing."""

    @abstractmethod
    def wander(self, channel: Channel) -> tuple[Floats, float]:
        """The least size of each residual's correlated error, and how many seconds that error lasts."""

    @abstractmethod
    def locus(self, channel: Channel, to_epoch: ToEpoch) -> Locus: ...

    @abstractmethod
    def with_noise(self, exact: Measurements, rng: np.random.Generator) -> dict[str, Floats]:
        """Its columns as the simulator sends them."""

    def difference(self, measured: Floats, predicted: Floats) -> Floats:
        """In the column's own unit."""
        return measured - predicted
