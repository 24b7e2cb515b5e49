"""When the spacecraft is above a station's mask (the paper's EVISBL). Elevations are geometric."""

from collections.abc import Callable
from dataclasses import dataclass
from math import ceil, cos, floor, radians, sin

import erfa
import numpy as np

from decoder.errors import InputError
from decoder.measurements import Floats
from decoder.profile.control import GroundStation
from decoder.records import Json
from decoder.times import to_datetime
from solver import records
from solver.environment.frames import DAY_S, earth_fixed_to_j2000, normalised, rotate_back
from solver.orbits.orbit import YEARS_S, Orbit

MAX_DAYS = 60.0  # bounds the work; a low orbit's elements are stale long before

_SAMPLE_S = 120.0  # far less than the time between a peak of elevation and the next dip
_HALVINGS = 14  # of a sample interval: to 0.01 s
_WGS84 = 1


@dataclass(frozen=True)
class Pass:
    """Times are whole seconds, rounded inwards. `rev` is the revolution at rise, if a count is known."""

    rise_s: float
    culmination_s: float
    set_s: float
    max_elevation_deg: float
    rev: int | None = None

    def record(self) -> records.Pass:
        return records.Pass(
            rise=to_datetime(self.rise_s),
            culmination=to_datetime(self.culmination_s),
            set=to_datetime(self.set_s),
            max_elevation_deg=round(self.max_elevation_deg, 2),
            rev=self.rev,
        )

    def to_json(self) -> Json:
        return self.record().to_json()


def check_span(start_s: float, days: float) -> None:
    if not 0 < days <= MAX_DAYS:
        raise InputError(f"days must be above 0 and at most {MAX_DAYS:g}, not {days:g}")
    if not YEARS_S[0] <= start_s < YEARS_S[1]:
        raise InputError("the time must lie in the years 1957 to 2199")


def elevation_deg(orbit: Orbit, station: GroundStation, time_s: Floats) -> Floats:
    latitude, longitude = radians(station.latitude_deg), radians(station.longitude_deg)
    site_km = erfa.gd2gc(_WGS84, longitude, latitude, station.height_m) / 1000
    up = np.array([cos(latitude) * cos(longitude), cos(latitude) * sin(longitude), sin(latitude)])
    sight = normalised(rotate_back(earth_fixed_to_j2000(time_s), orbit.position_km(time_s)) - site_km)
    elevation: Floats = np.degrees(np.arcsin(np.clip(sight @ up, -1, 1)))
    return elevation


def find_passes(
    orbit: Orbit, station: GroundStation, start_s: float, days: float, rev_at: tuple[float, int] | None = None
) -> list[Pass]:
    """Each pass that rises within `days` of `start_s`, whole even if it sets later.

    One under way at `start_s` is left out. `rev_at` is a time and the revolution then under way; it takes
    the place of the orbit's own count. Of an ephemeris, only the passes that it covers are found: see `gaps`.
    """
    check_span(start_s, days)
    end_s, passes = start_s + days * DAY_S, []
    for first_s, last_s in orbit.spans_s:
        if first_s < end_s and start_s < last_s:
            passes += _passes(orbit, station, max(start_s, first_s), min(end_s, last_s), last_s, rev_at)
    return passes


def gaps(orbit: Orbit, start_s: float, days: float) -> list[str]:
    """One warning if an ephemeris does not cover the search, else none."""
    lack = orbit.lack(start_s, start_s + days * DAY_S)
    return [f"{lack}; passes that it does not cover are missing"] if lack else []


def _passes(
    orbit: Orbit,
    station: GroundStation,
    start_s: float,
    end_s: float,
    covered_until_s: float,
    rev_at: tuple[float, int] | None,
) -> list[Pass]:
    def height_deg(time_s: Floats) -> Floats:
        return elevation_deg(orbit, station, time_s) - station.mask_deg

    # Samples at fixed times give a pass the same rise whatever span it is found in.
    last_s = min(end_s + min(2 * orbit.period_s, 2 * DAY_S), covered_until_s + 2 * _SAMPLE_S)
    times_s = _SAMPLE_S * np.arange(floor(start_s / _SAMPLE_S) - 2, ceil(last_s / _SAMPLE_S), dtype=float)
    times_s, heights = _with_turning_points(height_deg, times_s)

    above = heights > 0
    changes = np.flatnonzero(above[:-1] != above[1:])[int(above[0]) :]
    crossings_s = _sign_change(height_deg, times_s[changes], times_s[changes + 1]).tolist()

    passes = []
    for k in range(0, len(changes) - 1, 2):
        rise_s, set_s = float(ceil(crossings_s[k])), float(floor(crossings_s[k + 1]))
        if start_s <= rise_s < min(end_s, set_s):
            top = changes[k] + int(np.argmax(heights[changes[k] : changes[k + 1] + 1]))
            peak_deg = float(heights[top]) + station.mask_deg
            rev = _revolution(orbit, rise_s, rev_at)
            passes.append(Pass(rise_s, float(round(times_s[top])), set_s, peak_deg, rev))
    return passes


def _with_turning_points(function: Callable[[Floats], Floats], times_s: Floats) -> tuple[Floats, Floats]:
    """The samples with each peak and dip added, so that no short pass or short gap falls between two."""
    values = function(times_s)
    rising = np.diff(values) > 0
    turns = np.flatnonzero(rising[:-1] != rising[1:])

    def slope(time_s: Floats) -> Floats:
        later, earlier = np.split(function(np.concatenate([time_s + 0.5, time_s - 0.5])), 2)
        return later - earlier

    turns_s = _sign_change(slope, times_s[turns], times_s[turns + 2])
    times_s, order = np.unique(np.concatenate([times_s, turns_s]), return_index=True)
    return times_s, np.concatenate([values, function(turns_s)])[order]


def _sign_change(function: Callable[[Floats], Floats], low_s: Floats, high_s: Floats) -> Floats:
    """Bisects every interval at once."""
    starts_positive = function(low_s) > 0
    for _ in range(_HALVINGS):
        middle_s = (low_s + high_s) / 2
        unchanged = (function(middle_s) > 0) == starts_positive
        low_s, high_s = np.where(unchanged, middle_s, low_s), np.where(unchanged, high_s, middle_s)
    return (low_s + high_s) / 2


def _revolution(orbit: Orbit, time_s: float, rev_at: tuple[float, int] | None) -> int | None:
    if rev_at is None:
        return orbit.revolution(time_s)
    return rev_at[1] + orbit.node_count(time_s) - orbit.node_count(rev_at[0])
