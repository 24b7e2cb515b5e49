"""Evenly spaced times over an arc, on which everything slow is computed."""

from dataclasses import dataclass
from math import ceil, floor

import numpy as np
from numpy.typing import NDArray

from decoder.measurements import Floats

STEP_S = 60.0  # 4 degrees of a low orbit, over which the field is nearly linear


@dataclass(frozen=True)
class Sampler:
    """Linear interpolation from the grid to a fixed set of times."""

    index: NDArray[np.intp]
    fraction: Floats

    def __call__(self, table: Floats) -> Floats:
        before = table.take(self.index, axis=0)
        fraction = self.fraction.reshape(-1, *[1] * (table.ndim - 1))
        return before + (table.take(self.index + 1, axis=0) - before) * fraction


@dataclass(frozen=True)
class Grid:
    time_s: Floats
    epoch: int  # the node at the solution's epoch

    @classmethod
    def over(cls, start_s: float, epoch_s: float, end_s: float) -> "Grid":
        first, last = floor((start_s - epoch_s) / STEP_S), max(ceil((end_s - epoch_s) / STEP_S), 1)
        return cls(epoch_s + STEP_S * np.arange(first, last + 1, dtype=np.float64), -first)

    @property
    def epoch_s(self) -> float:
        return float(self.time_s[self.epoch])

    def sampler(self, time_s: Floats) -> Sampler:
        place = (time_s - self.time_s[0]) / STEP_S
        index = np.clip(place.astype(np.intp), 0, len(self.time_s) - 2)
        return Sampler(index, place - index)
