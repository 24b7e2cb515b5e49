"""Which readings a solution may use."""

from collections.abc import Sequence

import numpy as np

from decoder.errors import InputError
from decoder.measurements import COLUMNS, MONITORS, Flags, Floats, Measurements
from solver.orbits.orbit import Orbit

_MOST_ROWS = 60_000  # bounds the memory; an orbit of Taiyo's real-time frames is 27,000


def usable_readings(measurements: Measurements, exclude: Sequence[tuple[float, float]] = ()) -> Measurements:
    """The rows in time order, with NaN for impossible and excluded readings. Coil monitors always stay."""
    ordered, time_s = measurements, measurements.time_s
    if not (np.isfinite(time_s).all() and (time_s[1:] >= time_s[:-1]).all()):
        finite = np.flatnonzero(np.isfinite(time_s))
        ordered = measurements.select(finite[np.argsort(time_s[finite], kind="stable")])
    if len(ordered) > _MOST_ROWS:
        # At random, since every nth row could fall in step with the frames' own pattern.
        kept = np.random.default_rng(0).choice(len(ordered), _MOST_ROWS, replace=False)
        ordered = ordered.select(np.sort(kept))
    wanted, columns = outside(exclude, ordered.time_s), ordered.columns()
    for name in columns.keys() - MONITORS.values():
        column, values = COLUMNS[name], columns[name]
        possible = (values >= column.lowest) & (values <= column.highest)
        if column.zero_is_no_reading:
            possible &= values != 0
        columns[name] = np.where(wanted & possible, values, np.nan)
    return Measurements.of(ordered.time_s, **columns)


def within_orbit(usable: Measurements, orbit: Orbit) -> tuple[Measurements, list[str]]:
    """The rows that an ephemeris covers, and a warning if those are not all."""
    covered = orbit.covers(usable.time_s)
    if covered.all():
        return usable, []
    first_s = usable.time_s[~covered][0]
    lack = orbit.lack(first_s, first_s)
    if not covered.any():
        raise InputError(f"{lack}, so it has no position for these data")
    return usable.select(covered), [f"{lack}, so {(~covered).sum()} of {len(usable)} rows were left out"]


def outside(spans: Sequence[tuple[float, float]], time_s: Floats) -> Flags:
    flags = np.ones(len(time_s), dtype=bool)
    for start_s, end_s in spans:
        flags &= (time_s < start_s) | (time_s > end_s)
    return flags
