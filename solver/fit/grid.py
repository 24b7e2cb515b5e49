"""Evenly spaced times over an arc, on which everything slow is computed."""

from math import ceil, floor

import numpy as np

from decoder.measurements import Floats

STEP_S = 60.0  # 4 degrees of a low orbit, over which the field is nearly linear


class Grid:
    def __init__(self, start_s: float, epoch_s: float, end_s: float) -> None:
        first, last = floor((start_s - epoch_s) / STEP_S), max(ceil((end_s - epoch_s) / STEP_S), 1)
        self.time_s: Floats = epoch_s + STEP_S * np.arange(first, last + 1, dtype=np.float64)
        self.epoch_s = epoch_s
        self.epoch = -first  # the node at the solution's epoch


class Sampler:
    """Linear interpolation from a grid to a fixed set of times."""

    def __init__(self, grid: Grid, time_s: Floats) -> None:
        place = (time_s - grid.time_s[0]) / STEP_S
        self.index = np.minimum(np.maximum(place.astype(np.intp), 0), len(grid.time_s) - 2)
        self._fraction: Floats = place - self.index

    def __call__(self, table: Floats) -> Floats:
        if table.ndim == 2:  # a column at a time, which the sensors' arithmetic is quickest on
            first, step = table.T.take(self.index, -1), (table[1:] - table[:-1]).T.take(self.index, -1)
            columns: Floats = first + step * self._fraction
            return columns.T
        before: Floats = table.take(self.index, axis=0)
        fraction = self._fraction.reshape(-1, *[1] * (table.ndim - 1))
        after: Floats = table.take(self.index + 1, axis=0)
        return before + (after - before) * fraction
