"""An orbit given as a table of states, and the way between them.

Between two states the path is the quintic that has their positions, their velocities and gravity's
acceleration at both. With states ten minutes apart on a low orbit, that is good to some 20 m.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import radians, tau

import numpy as np

from decoder.errors import InputError
from decoder.measurements import Flags, Floats
from decoder.times import format_time
from solver.environment.frames import cross, dot, length
from solver.orbits.kozai import EARTH_RADIUS_KM, GM_KM3_S2, J2

# Grids and searches look a little past the times that they are for. So far, an end state is flown on under
# J2, which is good to some 200 m. Readings, passes and plans are held to the spans themselves.
REACH_S = 1200.0
_FLIGHT_STEPS = 20
_SLACK_S = 1.0  # a day's file ends at 23:59:59, and a leap second has no state

_WIDEST_SWEEP_RAD = radians(45)  # from one state to the next; the error grows as the sixth power of this

# Rows: the coefficients of 1 to u^5. Columns: position, velocity and acceleration at u = 0, then at u = 1.
_QUINTIC = np.array(
    [
        [1, 0, 0, 0, 0, 0],
        [0, 1, 0, 0, 0, 0],
        [0, 0, 0.5, 0, 0, 0],
        [-10, -6, -1.5, 10, -4, 0.5],
        [15, 8, 1.5, -15, 7, -1],
        [-6, -3, -0.5, 6, -3, 0.5],
    ]
)


@dataclass(frozen=True)
class States:
    """Positions and velocities in one inertial frame, in time order."""

    time_s: Floats
    position_km: Floats
    velocity_km_s: Floats

    def select(self, rows: Flags | slice) -> "States":
        return States(self.time_s[rows], self.position_km[rows], self.velocity_km_s[rows])

    def too_far_apart(self) -> Flags:
        """For each state but the last, whether the next is beyond interpolation."""
        rate_rad_s = length(self.velocity_km_s) / length(self.position_km)
        return np.diff(self.time_s) * np.maximum(rate_rad_s[:-1], rate_rad_s[1:]) > _WIDEST_SWEEP_RAD

    def between(self, time_s: Floats) -> "States":
        k = np.clip(np.searchsorted(self.time_s, time_s, side="right") - 1, 0, len(self.time_s) - 2)
        step_s = (self.time_s[k + 1] - self.time_s[k])[:, None]
        ends = []
        for row in k, k + 1:
            position_km = self.position_km[row]
            ends += [position_km, self.velocity_km_s[row] * step_s, gravity_km_s2(position_km) * step_s**2]
        powers = ((time_s - self.time_s[k])[:, None] / step_s) ** np.arange(6)
        weights = powers @ _QUINTIC, (powers[:, :5] * np.arange(1, 6)) @ _QUINTIC[1:] / step_s
        return States(time_s, *(np.einsum("nk,kni->ni", each, ends) for each in weights))

    @classmethod
    def joined(cls, parts: Sequence["States"]) -> "States":
        columns = zip(*((part.time_s, part.position_km, part.velocity_km_s) for part in parts), strict=True)
        return cls(*map(np.concatenate, columns))


def gravity_km_s2(position_km: Floats) -> Floats:
    """With J2, about the frame's z axis."""
    radius_km = length(position_km)[:, None]
    bulge = 1.5 * J2 * (EARTH_RADIUS_KM / radius_km) ** 2
    factor = 1 + bulge * (np.array([1, 1, 3]) - 5 * (position_km[:, 2:] / radius_km) ** 2)
    acceleration: Floats = -GM_KM3_S2 / radius_km**3 * factor * position_km
    return acceleration


class Ephemeris:
    """A propagator like those of `models`: TEME, by seconds since the epoch.

    `segments` are in time order, do not overlap, and have two states or more each.
    """

    def __init__(self, segments: Sequence[States], epoch_s: float) -> None:
        self._epoch_s, self._states = epoch_s, States.joined(segments)
        counts = np.array([len(segment.time_s) for segment in segments])
        self._last = counts.cumsum() - 1
        self._first = self._last - counts + 1
        self._latitude_rad, self._rate_rad_s = _mean_latitudes(self._states)
        starts_s, ends_s = self._states.time_s[self._first], self._states.time_s[self._last]
        gap = starts_s[1:] - ends_s[:-1] > 2 * _SLACK_S
        # The start and the end of each stretch that has no gap, shape (n, 2).
        self.spans_s: Floats = np.column_stack([starts_s[np.r_[True, gap]], ends_s[np.r_[gap, True]]])

    @property
    def period_s(self) -> float:
        return tau / self._rate_rad_s

    def covers(self, time_s: Floats) -> Flags:
        """These are POSIX times."""
        span = np.searchsorted(self.spans_s[:, 0] - _SLACK_S, time_s, side="right") - 1
        covered: Flags = (span >= 0) & (time_s <= self.spans_s[span, 1] + _SLACK_S)
        return covered

    def lack(self, start_s: float, end_s: float) -> str | None:
        """In words, the first stretch between these POSIX times that is not covered."""
        starts_s, ends_s = self.spans_s.T
        later = int(np.searchsorted(starts_s - _SLACK_S, start_s, side="right"))
        if later and end_s <= ends_s[later - 1] + _SLACK_S:
            return None
        if 0 < later < len(starts_s):
            return (
                f"the ephemeris has a gap from {_written(ends_s[later - 1])} to {_written(starts_s[later])}"
            )
        return f"the ephemeris covers only {_written(starts_s[0])} to {_written(ends_s[-1])}"

    def position_km(self, since_s: Floats) -> Floats:
        return self.state(since_s)[0]

    def state(self, since_s: Floats) -> tuple[Floats, Floats]:
        time_s, known = since_s + self._epoch_s, self._states
        segment = np.maximum(np.searchsorted(known.time_s[self._first], time_s, side="right") - 1, 0)
        inside = (time_s >= known.time_s[0]) & (time_s < known.time_s[self._last[segment]])
        position_km, velocity_km_s = np.empty((2, len(time_s), 3))
        found = known.between(time_s[inside])
        position_km[inside], velocity_km_s[inside] = found.position_km, found.velocity_km_s
        if not inside.all():
            position_km[~inside], velocity_km_s[~inside] = self._beyond(time_s[~inside])
        return position_km, velocity_km_s

    def mean_latitude_rad(self, since_s: float) -> float:
        time_s, known_s = since_s + self._epoch_s, self._states.time_s
        beyond_s = time_s - np.clip(time_s, known_s[0], known_s[-1])
        return float(np.interp(time_s, known_s, self._latitude_rad) + self._rate_rad_s * beyond_s)

    def _beyond(self, time_s: Floats) -> tuple[Floats, Floats]:
        """The nearest state, flown to each time by Runge-Kutta steps."""
        known = self._states
        nearest = np.searchsorted((known.time_s[:-1] + known.time_s[1:]) / 2, time_s)
        flight_s = time_s - known.time_s[nearest]
        if len(lost_s := time_s[np.abs(flight_s) > REACH_S]):
            raise InputError(f"{self.lack(lost_s[0], lost_s[0])}, and {_written(lost_s[0])} is needed")

        def rates(state: Floats) -> Floats:
            return np.stack([state[1], gravity_km_s2(state[0])]) * (flight_s / _FLIGHT_STEPS)[:, None]

        state = np.stack([known.position_km[nearest], known.velocity_km_s[nearest]])
        for _ in range(_FLIGHT_STEPS):
            first = rates(state)
            second = rates(state + first / 2)
            third = rates(state + second / 2)
            state = state + (first + 2 * second + 2 * third + rates(state + third)) / 6
        return state[0], state[1]


def inverse_axis_per_km(states: States) -> Floats:
    """One over the osculating semi-major axis: positive for a satellite."""
    return 2 / length(states.position_km) - dot(states.velocity_km_s, states.velocity_km_s) / GM_KM3_S2


def _mean_latitudes(states: States) -> tuple[Floats, float]:
    """The mean argument of latitude at each state, with whole turns counted across gaps, and its rate."""
    position_km, velocity_km_s = states.position_km, states.velocity_km_s
    per_km, momentum = inverse_axis_per_km(states), cross(position_km, velocity_km_s)
    node = cross(np.array([0.0, 1e-9, 1.0]), momentum)  # the nudge gives an equatorial orbit a node
    true = np.arctan2(dot(cross(node, position_km), momentum) / length(momentum), dot(node, position_km))
    # The eccentricity times the cosine and the sine of the eccentric anomaly.
    cosine, sine = (
        1 - length(position_km) * per_km,
        dot(position_km, velocity_km_s) * np.sqrt(per_km / GM_KM3_S2),
    )
    root = np.sqrt(np.maximum(1 - cosine**2 - sine**2, 0))
    mean = true - sine - 2 * np.arctan2(sine, 1 + root - cosine)
    rate_rad_s = float(np.median(np.sqrt(GM_KM3_S2 * per_km**3)))
    steady = rate_rad_s * (states.time_s - states.time_s[0])
    return steady + np.unwrap(mean - steady), rate_rad_s


def _written(time_s: float) -> str:
    return format_time(time_s).replace(".000Z", "Z")
