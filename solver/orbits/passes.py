"""When the spacecraft is above a station's mask (the paper's EVISBL). Elevations are geometric."""

from collections.abc import Callable
from dataclasses import dataclass, field
from math import ceil, cos, floor, inf, radians, sin

import erfa
import numpy as np

from decoder.errors import InputError
from decoder.measurements import Floats
from decoder.profile.control import GroundStation
from decoder.records import Json
from decoder.times import format_time, to_datetime
from solver import records
from solver.environment.frames import DAY_S, earth_fixed_to_j2000, normalised, rotate_back
from solver.orbits.models import Decayed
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


@dataclass
class _Found:
    """`endless` had not set when the search ended. `in_view_until_s` ends a pass under way at its start."""

    passes: list[Pass] = field(default_factory=list)
    endless: Pass | None = None
    in_view_until_s: float | None = None
    decay: Decayed | None = None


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
    found = _search(orbit, station, start_s, days, rev_at)
    if found.decay and orbit.epoch_s + found.decay.since_s < start_s + days * DAY_S:
        raise found.decay
    return found.passes


def forecast(
    orbit: Orbit, station: GroundStation, start_s: float, days: float, rev_at: tuple[float, int] | None = None
) -> tuple[list[Pass], list[str]]:
    """The passes as people are told them, and warnings of all that the list does not show.

    Unlike `find_passes`, it stops at a decay, and cuts a pass with no end in sight to the span.
    """
    found = _search(orbit, station, start_s, days, rev_at)
    end_s, passes, warnings = start_s + days * DAY_S, found.passes, gaps(orbit, start_s, days)
    if found.decay and (decay_s := orbit.epoch_s + found.decay.since_s) < end_s:
        warnings.append(f"the orbit decays at about {format_time(decay_s)[:16]}Z; no pass follows")
    if endless := found.endless:
        passes = [*passes, endless]
        whole = endless.rise_s <= ceil(start_s) and endless.set_s >= floor(end_s)
        when = "throughout" if whole else f"from {format_time(endless.rise_s)} to the end of the search"
        warnings.append(f"the spacecraft is in view {when}; its pass is cut to fit")
    elif not passes and found.in_view_until_s:
        until = format_time(found.in_view_until_s)
        warnings.append(f"the spacecraft is already in view, until {until}; no other pass rises in the span")
    return passes, warnings


def gaps(orbit: Orbit, start_s: float, days: float) -> list[str]:
    """One warning if an ephemeris does not cover the search, else none."""
    lack = orbit.lack(start_s, start_s + days * DAY_S)
    return [f"{lack}; passes that it does not cover are missing"] if lack else []


def _search(
    orbit: Orbit, station: GroundStation, start_s: float, days: float, rev_at: tuple[float, int] | None
) -> _Found:
    check_span(start_s, days)
    end_s, alive_until_s, decay = start_s + days * DAY_S, inf, None
    while True:
        found = _Found(decay=decay)
        try:
            for first_s, last_s in orbit.spans_s:
                if first_s < end_s and start_s < last_s:
                    span_s = max(start_s, first_s), min(end_s, last_s, alive_until_s)
                    # A pass is followed for up to two orbits past the span, to find its end.
                    reach_s = min(end_s + min(2 * orbit.period_s, 2 * DAY_S), last_s + 2 * _SAMPLE_S)
                    _add_passes(found, orbit, station, span_s, min(reach_s, alive_until_s), rev_at)
        except Decayed as error:
            # The perigee may touch the ground between two samples, so a shorter search can fail too.
            decay, alive_until_s = error, min(orbit.epoch_s + error.since_s, alive_until_s) - 1
            if alive_until_s <= start_s:
                raise
        else:
            return found


def _add_passes(
    found: _Found,
    orbit: Orbit,
    station: GroundStation,
    span_s: tuple[float, float],
    reach_s: float,
    rev_at: tuple[float, int] | None,
) -> None:
    def height_deg(time_s: Floats) -> Floats:
        return elevation_deg(orbit, station, time_s) - station.mask_deg

    def as_pass(rise_s: float, set_s: float) -> Pass:
        first, last = np.searchsorted(times_s, [rise_s - 1, set_s + 1])
        first = min(first, len(times_s) - 1)
        top = first + int(np.argmax(heights[first : max(last, first + 1)]))
        top_s, peak_deg = min(max(round(times_s[top]), rise_s), set_s), heights[top] + station.mask_deg
        return Pass(rise_s, float(top_s), set_s, float(peak_deg), _revolution(orbit, rise_s, rev_at))

    # Samples at fixed times give a pass the same rise whatever span it is found in.
    start_s, end_s = span_s
    times_s = _SAMPLE_S * np.arange(floor(start_s / _SAMPLE_S) - 2, ceil(reach_s / _SAMPLE_S), dtype=float)
    times_s, heights = _with_turning_points(height_deg, times_s)

    above = heights > 0
    changes = np.flatnonzero(above[:-1] != above[1:])
    crossings_s = _sign_change(height_deg, times_s[changes], times_s[changes + 1]).tolist()
    edges_s = [-inf] * int(above[0]) + crossings_s + [inf] * int(above[-1])
    for rise_s, set_s in zip(np.ceil(edges_s[::2]).tolist(), np.floor(edges_s[1::2]).tolist(), strict=True):
        if set_s == inf:
            # Where an ephemeris ends in mid-pass, `gaps` says so.
            rise_s = max(rise_s, float(ceil(start_s)))
            if rise_s < floor(end_s) and orbit.covers(reach_s)[0]:
                found.endless = as_pass(rise_s, float(floor(end_s)))
        elif start_s <= rise_s < min(end_s, set_s):
            found.passes.append(as_pass(rise_s, set_s))
        elif rise_s < start_s < set_s:
            found.in_view_until_s = set_s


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
