"""The attitude sensors, one module each, and what they all read at a given attitude (the paper's DSENSP)."""

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from decoder.errors import InputError
from decoder.measurements import COLUMNS, Column, Floats, Measurements
from decoder.profile import Profile
from decoder.records import Record
from solver.environment.frames import unit_vector
from solver.orbits.orbit import Orbit
from solver.sensors.base import Biases
from solver.sensors.registry import NO_BIASES, SENSORS
from solver.sensors.scene import Scene


class Quantity(Record):
    name: str
    label: str
    unit: str


class ColumnDescription(Quantity):
    decimals: int = Field(description="How many are worth showing.")


class SensorDescription(Record):
    name: str
    label: str
    columns: list[ColumnDescription]
    biases: list[Quantity]
    fitted: bool = Field(description="Whether an attitude has residuals for its columns.")


def columns() -> list[Column]:
    """Every column of measurements, in the order served."""
    return list(COLUMNS.values())


def describe() -> list[SensorDescription]:
    """Every sensor, and the spin period, which two of them measure, in the order of their columns."""
    parts = [(each.name, each.label, [column for column, _ in each.columns], each.biases) for each in SENSORS]
    parts.append(("spin", "Spin period", [COLUMNS["spin_period_s"], COLUMNS["coarse_spin_period_s"]], ()))
    parts.sort(key=lambda part: columns().index(part[2][0]))
    return [
        SensorDescription(
            name=name,
            label=label,
            columns=list(map(ColumnDescription.model_validate, own)),
            biases=list(map(Quantity.model_validate, biases)),
            fitted=name != "spin",
        )
        for name, label, own, biases in parts
    ]


def predict(
    orbit: Orbit, profile: Profile, ra_deg: float, dec_deg: float, spin_rpm: float, time_s: ArrayLike
) -> Measurements:
    """Noise-free readings for a fixed J2000 axis. NaN where a sensor sees no Sun or crosses no horizon."""
    if not (np.isfinite(ra_deg) and abs(dec_deg) <= 90):
        raise InputError(f"RA {ra_deg}, Dec {dec_deg} is not a direction")
    if not 1e-3 <= spin_rpm <= 1e4:
        raise InputError(f"the spin rate must be between 0.001 and 10,000 rpm, not {spin_rpm}")
    orbit.require(time_s)
    scene = Scene.of(orbit, np.atleast_1d(np.asarray(time_s, dtype=np.float64)))
    axis = np.tile(unit_vector(ra_deg, dec_deg), (len(scene.time_s), 1))
    return readings(scene, profile, axis, np.full(len(axis), 60 / spin_rpm))


def readings(
    scene: Scene, profile: Profile, axis: Floats, period_s: Floats, biases: Biases = NO_BIASES
) -> Measurements:
    """Every sensor's reading, for one axis and one spin period a row."""
    predicted: dict[str, Floats] = {}
    for sensor in SENSORS:
        predicted |= sensor(profile).predict(scene, axis, period_s, biases)
    return Measurements.of(scene.time_s, **predicted)
