"""Directions and reference frames.

Each rotation has shape (n, 3, 3) and takes a vector of the named frame to J2000: `rotate(matrices, vectors)`.
UT1 is taken as UTC and the pole as fixed, which turns the Earth by 0.004 degree at most.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import erfa
import numpy as np
from numpy.typing import ArrayLike, NDArray

from decoder.measurements import Floats

DAY_S = 86400.0
POSIX_EPOCH_JD = 2440587.5
# TT - UTC has run from 42 to 69 s since 1972. The Sun moves 1 arcsecond in 24 s; precession far less.
TT_MINUS_UTC_S = 60.0
_AHEAD, _BEHIND = np.array([1, 2, 0]), np.array([2, 0, 1])
_SMALL = 500  # elements, below which the cost of calling NumPy outweighs its arithmetic
_UNITS = np.eye(3)


def unit_vector(ra_deg: ArrayLike, dec_deg: ArrayLike) -> Floats:
    """Shape (3,) for one direction, (n, 3) for n."""
    ra, dec = np.broadcast_arrays(np.radians(ra_deg), np.radians(dec_deg))
    return np.stack([np.cos(dec) * np.cos(ra), np.cos(dec) * np.sin(ra), np.sin(dec)], axis=-1)


def ra_dec_deg(vector: ArrayLike) -> tuple[Floats, Floats]:
    """Right ascension (0 to 360) and declination of vectors of any length."""
    x, y, z = _components(np.asarray(vector, dtype=np.float64))
    # A tiny negative angle rounds to 360 at the first modulo.
    return np.degrees(np.arctan2(y, x)) % 360 % 360, np.degrees(np.arctan2(z, np.hypot(x, y)))


def direction_deg(vector: ArrayLike) -> tuple[float, float]:
    """`ra_dec_deg` of one vector, as plain floats."""
    ra_deg, dec_deg = ra_dec_deg(vector)
    return float(ra_deg), float(dec_deg)


def angle_deg(a: ArrayLike, b: ArrayLike) -> Floats:
    """The angle between vectors of any length, exact near 0 and 180 degrees too."""
    first, second = np.asarray(a, dtype=np.float64), np.asarray(b, dtype=np.float64)
    angle: Floats = np.degrees(np.arctan2(length(cross(first, second)), dot(first, second)))
    return angle


def dot(a: Floats, b: Floats) -> Floats:
    product: Floats = a @ b if a.ndim == b.ndim == 1 else np.einsum("...i,...i->...", a, b)
    return product


def cross(a: Floats, b: Floats) -> Floats:
    """`np.cross`, at a fraction of its cost."""
    if a.size < _SMALL and b.size < _SMALL:
        return a.take(_AHEAD, -1) * b.take(_BEHIND, -1) - a.take(_BEHIND, -1) * b.take(_AHEAD, -1)
    (ax, ay, az), (bx, by, bz) = _components(a), _components(b)
    product = np.array([ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx])
    return product.transpose(*range(1, product.ndim), 0)


def _components(vectors: Floats) -> tuple[Floats, Floats, Floats]:
    return vectors[..., 0], vectors[..., 1], vectors[..., 2]


def rows_of(vectors: Floats, rows: NDArray[Any] | slice) -> Floats:
    """`vectors[rows]`, stored a component at a time. NumPy then scales them three times as fast."""
    if isinstance(rows, slice):
        return vectors[rows]
    return (vectors.T.compress(rows, -1) if rows.dtype == bool else vectors.T.take(rows, -1)).T


def length(vector: Floats) -> Floats:
    return np.sqrt(dot(vector, vector))


def normalised(vector: Floats) -> Floats:
    """Unit vectors; a zero vector stays zero."""
    return vector / np.maximum(length(vector), 1e-300)[..., None]


def interpolated(time_s: ArrayLike, known_s: ArrayLike, vectors: Floats) -> Floats:
    """Unit vectors between those known at other times. Beyond them, the first or the last."""
    times, known = np.asarray(time_s, dtype=np.float64), np.asarray(known_s, dtype=np.float64)
    return normalised(np.stack([np.interp(times, known, part) for part in vectors.T], axis=-1))


def tangent_basis(axis: Floats) -> Floats:
    """Two unit vectors, shape (2, 3), that make a right-handed set with the unit vector `axis`."""
    first = normalised(cross(_UNITS[np.abs(axis).argmin()], axis))
    return np.array([first, cross(axis, first)])


def rotate(matrices: Floats, vectors: Floats) -> Floats:
    turned: Floats = np.einsum("...ij,...j->...i", matrices, vectors)
    return turned


def rotate_back(matrices: Floats, vectors: Floats) -> Floats:
    turned: Floats = np.einsum("...ji,...j->...i", matrices, vectors)
    return turned


def daily(function: Callable[[Floats], Floats], time_s: ArrayLike) -> Floats:
    """A slow function of TT days since 1970, evaluated at midnights and interpolated linearly.

    The knots are fixed, so the value at a time does not depend on what other times are asked for.
    """
    days = (np.atleast_1d(np.asarray(time_s, dtype=np.float64)) + TT_MINUS_UTC_S) / DAY_S
    whole = np.floor(days)
    if len(days) and whole.min() == whole.max():
        first, change = _over_a_day(function, float(whole[0]))
        return np.ascontiguousarray((first + change * (days - whole)).T)
    knots, index = np.unique(whole, return_inverse=True)
    before, after = function(knots), function(knots + 1)
    fraction = (days - whole).reshape(-1, *[1] * (before.ndim - 1))
    return before[index] + (after - before)[index] * fraction


@lru_cache(maxsize=64)
def _over_a_day(function: Callable[[Floats], Floats], day: float) -> tuple[Floats, Floats]:
    """The value at the day's start and its change, transposed so that time is the last axis."""
    before, after = function(np.array([day, day + 1]))
    return before.T[..., None], (after - before).T[..., None]


def of_date_to_j2000(time_s: ArrayLike) -> Floats:
    """From the true equator and equinox of date (IAU 1976 precession, 1980 nutation)."""
    return daily(_from_date, time_s)


def teme_to_j2000(time_s: ArrayLike) -> Floats:
    """From SGP4's frame: the true equator and the mean equinox."""
    return daily(_from_teme, time_s)


def earth_fixed_to_j2000(time_s: ArrayLike) -> Floats:
    days = np.atleast_1d(np.asarray(time_s, dtype=np.float64)) / DAY_S
    return teme_to_j2000(time_s) @ _about_z(erfa.gmst82(POSIX_EPOCH_JD, days))


def _from_date(days: Floats) -> Floats:
    return np.swapaxes(erfa.pnm80(POSIX_EPOCH_JD, days), -1, -2)


def _from_teme(days: Floats) -> Floats:
    return _from_date(days) @ _about_z(erfa.eqeq94(POSIX_EPOCH_JD, days))


def _about_z(angle_rad: Floats) -> Floats:
    """Matrices that turn a vector anticlockwise about z."""
    matrices = np.zeros((len(angle_rad), 3, 3))
    matrices[:, 0, 0] = matrices[:, 1, 1] = np.cos(angle_rad)
    matrices[:, 1, 0] = np.sin(angle_rad)
    matrices[:, 0, 1] = -matrices[:, 1, 0]
    matrices[:, 2, 2] = 1
    return matrices
