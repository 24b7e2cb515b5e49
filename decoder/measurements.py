"""Measurements in physical units, as columns."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Measurements:
    """One row a frame, in time order. NaN means that the frame has no such reading."""

    time_s: Floats
    sun_angle_deg: Floats
    b_axial_nt: Floats
    b_transverse_nt: Floats
    chord1_s: Floats
    chord2_s: Floats
    spin_period_s: Floats
    coarse_spin_period_s: Floats
    dihedral_deg: Floats
    mac_setting: Floats
    msc_setting: Floats
    kp_level: Floats

    @classmethod
    def of(cls, time_s: ArrayLike, **channels: ArrayLike) -> "Measurements":
        """Measurements with the given channels, and NaN in the others."""
        times = np.asarray(time_s, dtype=np.float64)
        columns = {name: np.full(len(times), np.nan) for name in CHANNELS}
        columns.update({name: np.asarray(values, dtype=np.float64) for name, values in channels.items()})
        return cls(times, **columns)

    @classmethod
    def merge(cls, parts: Sequence["Measurements"]) -> "Measurements":
        """The rows of every part in time order. Of rows with one time, the earliest part's is kept."""
        joined = cls(*(np.concatenate([getattr(part, f.name) for part in parts]) for f in fields(cls)))
        return joined.select(np.unique(joined.time_s, return_index=True)[1])

    def select(self, rows: NDArray[Any] | slice) -> "Measurements":
        return Measurements(*(getattr(self, f.name)[rows] for f in fields(self)))

    def __len__(self) -> int:
        return len(self.time_s)


CHANNELS = tuple(f.name for f in fields(Measurements))[1:]
