"""From the states in a file to an orbit: turned into J2000, checked, thinned, and cut at their gaps."""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from decoder.errors import InputError
from decoder.measurements import Floats
from decoder.times import format_time
from solver.environment import frames
from solver.environment.frames import cross, length, rotate, rotate_back
from solver.orbits.ephemeris import Ephemeris, States, gravity_km_s2, inverse_axis_per_km
from solver.orbits.kozai import EARTH_RADIUS_KM
from solver.orbits.models import MAX_APOGEE_KM
from solver.orbits.orbit import YEARS_S, Orbit
from solver.robust import running_median

MOST_STATES = 50_000  # after thinning: a month of a low orbit, and some 5 MB as text
MOST_SEGMENTS = 1000

_KEPT_STEP_S = 60.0  # the quintic is then good to a centimetre, so closer states add nothing
# A step is a gap if it is several times its neighbours, and too long to be the loss of a state or two.
_GAP_STEPS, _SHORTEST_GAP_S = 3.0, 300.0
_SLOPE_STATES = 7  # through which a polynomial gives a velocity
# The Coriolis force is a tenth of gravity or more, so an Earth-fixed frame is well past this.
_MOST_STRAY_FORCE = 0.03
# Tables patched together from element sets jump by kilometres, and a leap second by 8.
_LONGEST_JUMP_KM, _LONGEST_JUMP_SHARE = 30.0, 0.01
_EARTH_RATE_RAD_S = np.array([0, 0, 7.292115e-5])

# GCRF and ICRF are 0.02 arcsecond from J2000, and the ITRFs centimetres from each other.
_J2000 = ("EME2000", "J2000", "GCRF", "ICRF")
_TURNS: dict[str, Callable[[Floats], Floats]] = {
    "TEME": frames.teme_to_j2000,
    "TOD": frames.of_date_to_j2000,
    "ITRF": frames.earth_fixed_to_j2000,
}


def in_j2000(frame: str, time_s: Floats, position_km: Floats, velocity_km_s: Floats | None) -> list[States]:
    """One run of a file's states, as stretches with no gap. A row with a NaN is taken as missing."""
    family = "ITRF" if frame.upper().startswith("ITRF") else frame.upper()
    if family not in (*_J2000, *_TURNS):
        raise InputError(f"the frame is {frame[:40]!r}; only {', '.join((*_J2000, *_TURNS))} can be used")
    table = np.column_stack([time_s, position_km, *([] if velocity_km_s is None else [velocity_km_s])])
    table = _thinned(table[np.isfinite(table).all(axis=1)])
    if not len(table):
        return []
    _check_range(table)
    time_s, position_km = table[:, 0], table[:, 1:4]
    turn = _TURNS[family](time_s) if family in _TURNS else np.eye(3)
    if velocity_km_s is not None:
        carried = cross(_EARTH_RATE_RAD_S, position_km) if family == "ITRF" else 0.0
        velocity_km_s = rotate(turn, table[:, 4:] + carried)
    position_km = rotate(turn, position_km)

    steps_s = np.diff(time_s)
    gaps = np.flatnonzero(steps_s > np.maximum(_GAP_STEPS * running_median(steps_s), _SHORTEST_GAP_S)) + 1
    stretches = []
    for rows in np.split(np.arange(len(time_s)), gaps):
        if len(rows) >= (_SLOPE_STATES if velocity_km_s is None else 2):
            times, places = time_s[rows], position_km[rows]
            speeds = _slopes(times, places) if velocity_km_s is None else velocity_km_s[rows]
            stretches += _interpolable(States(times, places, speeds))
    return stretches


def within(stretches: Sequence[States], start_s: float, end_s: float) -> list[States]:
    """The parts between two times, each with a state at the cut."""
    parts = []
    for states in stretches:
        first_s, last_s = max(start_s, states.time_s[0]), min(end_s, states.time_s[-1])
        if last_s - first_s > 0.002:  # times are kept to the millisecond
            inner = states.select((states.time_s > first_s + 0.001) & (states.time_s < last_s - 0.001))
            first, last = (states.between(np.array([time_s])) for time_s in (first_s, last_s))
            parts.append(States.joined([first, inner, last]))
    return parts


def ephemeris_orbit(stretches: Sequence[States], name: str | None, text: str) -> Orbit:
    """Its epoch is the middle of its span."""
    epoch_s = round(float(stretches[0].time_s[0] + stretches[-1].time_s[-1]) / 2, 3)
    of_date = []
    for states in stretches:
        turn = frames.teme_to_j2000(states.time_s)
        vectors = rotate_back(turn, states.position_km), rotate_back(turn, states.velocity_km_s)
        of_date.append(States(states.time_s, *vectors))
    return Orbit("ephemeris", epoch_s, None, name, text, None, Ephemeris(of_date, epoch_s))


def in_order(stretches: Sequence[States]) -> list[States]:
    """Where two overlap, the one that starts later takes over, as after a manoeuvre."""
    if not stretches:
        raise InputError("the ephemeris has too few states, or they are too far apart to interpolate")
    if len(stretches) > MOST_SEGMENTS:
        raise InputError(f"the ephemeris is in {len(stretches):,} pieces; the limit is {MOST_SEGMENTS:,}")
    _check_count(sum(len(states.time_s) for states in stretches))
    ordered = sorted(stretches, key=lambda states: states.time_s[0])
    ends_s = [*(states.time_s[0] for states in ordered[1:]), np.inf]
    cut = zip(ordered, ends_s, strict=True)
    return [part for states, end_s in cut for part in within([states], -np.inf, end_s)]


def _thinned(table: Floats) -> Floats:
    """The first row of each minute, and the rows on either side of a longer step."""
    table = table[np.unique(table[:, 0], return_index=True)[1]]
    if len(table) < 2:
        return table[:0]
    time_s = table[:, 0]
    kept = np.r_[True, np.diff(time_s // _KEPT_STEP_S) > 0] | np.r_[np.diff(time_s) > _KEPT_STEP_S, True]
    _check_count(int(kept.sum()))
    return table.compress(kept, axis=0)


def _check_count(count: int) -> None:
    if count > MOST_STATES:
        raise InputError(f"the ephemeris has over {MOST_STATES:,} states a minute or more apart; split it")


def _check_range(table: Floats) -> None:
    if not YEARS_S[0] <= table[0, 0] <= table[-1, 0] < YEARS_S[1]:
        raise InputError("the ephemeris has a time outside the years 1957 to 2199")
    radius_km = length(np.clip(table[:, 1:4], -1e12, 1e12))
    if len(wrong := np.flatnonzero((radius_km < EARTH_RADIUS_KM) | (radius_km > MAX_APOGEE_KM))):
        raise InputError(
            f"the position at {format_time(table[wrong[0], 0])} is {radius_km[wrong[0]]:.6g} km "
            "from the Earth's centre; positions must be in km"
        )
    if np.abs(table[:, 4:]).max(initial=0) > 100:
        raise InputError("the ephemeris has a velocity that no satellite has; velocities must be in km/s")


def _slopes(time_s: Floats, position_km: Floats) -> Floats:
    first = np.clip(np.arange(len(time_s)) - _SLOPE_STATES // 2, 0, len(time_s) - _SLOPE_STATES)
    rows = first[:, None] + np.arange(_SLOPE_STATES)
    width_s = np.ptp(time_s[rows], axis=1)[:, None]
    powers = ((time_s[rows] - time_s[:, None]) / width_s)[..., None] ** np.arange(_SLOPE_STATES - 1)
    slopes: Floats = (np.linalg.pinv(powers) @ position_km[rows])[:, 1] / width_s
    return slopes


def _interpolable(states: States) -> list[States]:
    if len(unbound := np.flatnonzero(inverse_axis_per_km(states) < 1 / MAX_APOGEE_KM)):
        raise InputError(
            f"the state at {format_time(states.time_s[unbound[0]])} is not in orbit of the Earth"
        )
    apart = states.too_far_apart()
    if not apart.all():
        _check_motion(states, np.flatnonzero(~apart))
    edges = [0, *(np.flatnonzero(apart) + 1).tolist(), len(states.time_s)]
    return [states.select(slice(a, b)) for a, b in pairwise(edges) if b - a > 1]


def _check_motion(states: States, rows: NDArray[np.intp]) -> None:
    """Each of these states must lead to the next under gravity. Wrong units, frames and digits do not."""
    step_s = (states.time_s[rows + 1] - states.time_s[rows])[:, None]
    (here, there), (before, after) = ((each[rows], each[rows + 1]) for each in _vectors(states))
    pull, next_pull = gravity_km_s2(here), gravity_km_s2(there)
    midway = gravity_km_s2((here + there) / 2 + step_s * (before - after) / 8)
    stray = length((after - before) / step_s - (pull + 4 * midway + next_pull) / 6) / length(pull)
    if np.median(stray) > _MOST_STRAY_FORCE:
        raise InputError("the states do not move as a satellite does; check their frame and their units")
    jump_km = length(there - here - step_s * (before + after) / 2 - step_s**2 * (pull - next_pull) / 12)
    if len(wrong := np.flatnonzero(jump_km > _LONGEST_JUMP_KM + _LONGEST_JUMP_SHARE * length(there - here))):
        raise InputError(
            f"the state at {format_time(states.time_s[rows[wrong[0]] + 1])} is {jump_km[wrong[0]]:.0f} km "
            "from where the one before it leads"
        )


def _vectors(states: States) -> tuple[Floats, Floats]:
    return states.position_km, states.velocity_km_s
