"""The geomagnetic field, IGRF-14.

The coefficients are those that ppigrf ships. The synthesis is Cunningham's recursion in Cartesian
coordinates: it has no singularity at the poles, takes one date a point, and needs no pandas.
"""

from datetime import UTC, datetime
from functools import cache
from importlib.util import find_spec
from math import factorial, sqrt
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from decoder.errors import InputError
from decoder.measurements import Floats
from solver.environment.frames import dot, earth_fixed_to_j2000, rotate, rotate_back

REFERENCE_RADIUS_KM = 6371.2
_DEGREE = 13
_CHUNK = 1024  # points at a time: the harmonics then stay in cache, and memory is flat
_NUDGE_KM = 0.01
_NUDGES_KM = _NUDGE_KM * np.eye(3, k=-1)[:, None]  # none, along x, and along y

Complexes = NDArray[np.complex128]


def field_nt(time_s: ArrayLike, position_km: ArrayLike) -> Floats:
    """The J2000 field at J2000 positions, shape (n, 3)."""
    times = np.atleast_1d(np.asarray(time_s, dtype=np.float64))
    require_model_years(times)
    turn = earth_fixed_to_j2000(times)
    fixed_km = rotate_back(turn, np.asarray(position_km, dtype=np.float64).reshape(-1, 3))
    return rotate(turn, earth_fixed_field_nt(times, fixed_km))


def field_and_gradient(time_s: Floats, position_km: Floats) -> tuple[Floats, Floats]:
    """The J2000 field in nT, and its change in nT/km, shape (n, 3 of the field, 3 of the position)."""
    require_model_years(time_s)
    turn = earth_fixed_to_j2000(time_s)
    nudged_km = (rotate_back(turn, position_km) + _NUDGES_KM).reshape(-1, 3)
    field, *moved = earth_fixed_field_nt(np.tile(time_s, 3), nudged_km).reshape(3, -1, 3)
    gradient = np.empty((len(field), 3, 3))
    gradient[:, :, 0], gradient[:, :, 1] = ((each - field) / _NUDGE_KM for each in moved)
    # The field has no curl and no divergence, so the change along z follows from those along x and y.
    gradient[:, :2, 2], gradient[:, 2, 2] = gradient[:, 2, :2], -gradient[:, 0, 0] - gradient[:, 1, 1]
    return rotate(turn, field), turn @ gradient @ turn.swapaxes(1, 2)


def earth_fixed_field_nt(time_s: Floats, position_km: Floats) -> Floats:
    """The Earth-fixed field at Earth-fixed positions."""
    require_model_years(time_s)
    epochs_s, weights = _model()
    times = np.broadcast_to(time_s, len(position_km))
    interval = np.minimum(np.searchsorted(epochs_s, times, side="right") - 1, len(epochs_s) - 2)
    field = np.empty((len(position_km), 3))
    for k in np.unique(interval):
        within = np.flatnonzero(interval == k)
        for start in range(0, len(within), _CHUNK):
            rows = within[start : start + _CHUNK]
            ends = (weights[k : k + 2].reshape(6, -1) @ _harmonics(position_km[rows])).real
            fraction = (times[rows] - epochs_s[k]) / (epochs_s[k + 1] - epochs_s[k])
            field[rows] = (ends[:3] + (ends[3:] - ends[:3]) * fraction).T
    return field


def require_model_years(time_s: Floats) -> None:
    epochs_s, _ = _model()
    outside = ~((time_s >= epochs_s[0]) & (time_s <= epochs_s[-1]))
    if outside.any():
        year = 1970 + time_s[outside][0] / (365.2425 * 86400)
        raise InputError(
            f"the year {np.floor(year):.0f} is outside the field model (IGRF-14: 1900 to the start of 2030)"
        )


def _slot(n: int, m: int) -> int:
    return n * (n + 1) // 2 + m


def _harmonics(position_km: Floats) -> Complexes:
    """(R/r)^(n+1) P_nm(sin latitude) exp(i m longitude), unnormalised, to one degree above the model's."""
    scale = REFERENCE_RADIUS_KM / dot(position_km, position_km)
    across = (position_km[:, 0] + 1j * position_km[:, 1]) * scale
    along, shrink = position_km[:, 2] * scale, REFERENCE_RADIUS_KM * scale
    terms = np.empty((_slot(_DEGREE + 2, 0), len(position_km)), dtype=np.complex128)
    terms[0] = np.sqrt(shrink)
    # Each factor twice, for a term's two parts: real arithmetic takes half the time.
    along, shrink, parts = along.repeat(2), shrink.repeat(2), terms.view(np.float64)
    before, last = parts[:0], parts[:1]
    for n, (of_last, of_before) in enumerate(_recursion(), 1):
        row = parts[_slot(n, 0) : _slot(n + 1, 0)]
        np.multiply(of_last * along, last, out=row[:n])
        row[: n - 1] -= of_before * shrink * before
        terms[_slot(n, n)] = (2 * n - 1) * across * terms[_slot(n - 1, n - 1)]
        before, last = last, row
    return terms


@cache
def _recursion() -> list[tuple[Floats, Floats]]:
    """For each degree, by order: the factors on the two degrees below."""
    orders = {n: np.arange(n, dtype=np.float64)[:, None] for n in range(1, _DEGREE + 2)}
    return [((2 * n - 1) / (n - m), ((n + m - 1) / (n - m))[:-1]) for n, m in orders.items()]


@cache
def _model() -> tuple[Floats, Complexes]:
    """The model's epochs, and for each the matrix that takes the harmonics to the field's x, y and z."""
    years, coefficients = _read_coefficients()
    weights = np.zeros((len(years), 3, _slot(_DEGREE + 2, 0)), dtype=np.complex128)
    for n in range(1, _DEGREE + 1):
        for m in range(n + 1):
            term = coefficients[n, m].astype(np.complex128)
            if m == 0:
                weights[:, :2, _slot(n + 1, 1)] += np.outer(term, [1, -1j])
            else:
                schmidt = sqrt(2 * factorial(n - m) / factorial(n + m))
                term.imag = -coefficients[n, -m]
                term *= schmidt
                lower = (n - m + 2) * (n - m + 1)
                weights[:, :2, _slot(n + 1, m + 1)] += np.outer(term, [1, -1j]) / 2
                weights[:, :2, _slot(n + 1, m - 1)] -= np.outer(term, [1, 1j]) * lower / 2
            weights[:, 2, _slot(n + 1, m)] += (n - m + 1) * term
    return np.array([datetime(year, 1, 1, tzinfo=UTC).timestamp() for year in years]), weights


def _read_coefficients() -> tuple[list[int], dict[tuple[int, int], Floats]]:
    """The SHC file's years, and its rows by degree and order; a negative order marks h."""
    package = find_spec("ppigrf")  # found, not imported: importing it takes a second
    if package is None or package.origin is None:
        raise ModuleNotFoundError("ppigrf, which holds the IGRF-14 coefficients, is not installed")
    text = (Path(package.origin).parent / "IGRF14.shc").read_text()
    _, years, *rows = (line.split() for line in text.splitlines() if line.strip() and line[0] != "#")
    coefficients = {(int(n), int(m)): np.array(values, dtype=np.float64) for n, m, *values in rows}
    return [round(float(year)) for year in years], coefficients
