"""Statistics that outliers do not move, and the one test for an outlier."""

import numpy as np
from numpy.typing import NDArray

from decoder.measurements import Flags, Floats


def median(values: Floats) -> float:
    """The upper median, at a fraction of `np.median`'s cost on short arrays."""
    ordered = values.copy()
    ordered.partition(len(values) // 2)
    return float(ordered[len(values) // 2])


def spread(deviations: Floats) -> float:
    """The standard deviation about zero that the median size implies for a normal distribution."""
    return 1.4826 * median(np.abs(deviations))


def outliers(deviations: Floats, sigmas: float, floor: float) -> Flags:
    """Those beyond so many times their own spread, and beyond the floor too.

    The floor is for rounded readings, of which most can agree exactly.
    """
    return np.abs(deviations) > max(sigmas * spread(deviations), floor)


def running_median(values: Floats, half_width: int = 5) -> Floats:
    """The ends repeat the first and last full window, so that an outlier at an end is still seen."""
    if len(values) <= 2 * half_width:
        return np.full(len(values), median(values)) if len(values) else values
    values, shape = np.ascontiguousarray(values), (len(values) - 2 * half_width, 2 * half_width + 1)
    windows = np.ndarray(shape, values.dtype, values, strides=2 * values.strides).copy()
    windows.sort()
    middle = np.empty_like(values)
    middle[half_width:-half_width] = windows[:, half_width]
    middle[:half_width], middle[-half_width:] = windows[0, half_width], windows[-1, half_width]
    return middle


def rms(values: Floats) -> float:
    return float(np.sqrt(values @ values / len(values))) if len(values) else 0.0


def spread_rows(last: int, most: int) -> NDArray[np.intp]:
    """Up to so many rows, evenly from the first to `last`."""
    if last < most:
        return np.arange(last + 1)
    rows = (np.arange(most) * (last / (most - 1))).astype(np.intp)
    rows[-1] = last
    return rows
