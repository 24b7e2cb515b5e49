"""One set of orbital elements or one ephemeris, and where it puts the spacecraft."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import floor, inf, pi, radians, tau
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from decoder.errors import InputError
from decoder.measurements import Flags, Floats
from decoder.times import format_time, parse_time
from solver.environment.frames import DAY_S, cross, normalised, rotate, teme_to_j2000
from solver.orbits.ephemeris import Ephemeris
from solver.orbits.models import MeanElements, Sgp4

# Element sets are usually dated at the ascending node, give or take a rounding, and count the
# revolution that begins there.
_AT_NODE_RAD = radians(0.5)
# From the first satellite until far ahead. A time outside is a slip of the pen.
YEARS_S = parse_time("1957-01-01"), parse_time("2200-01-01")
# Assumed: an ephemeris does not say how good it is, and many are made from element sets.
_EPHEMERIS_AGE_DAYS = 1.0

Kind = Literal["tle", "omm", "mean", "ephemeris"]


@dataclass(frozen=True)
class Orbit:
    """Methods take one time or n times and return J2000 vectors of shape (n, 3).

    They raise InputError for a time at which the orbit has decayed, or which is well outside an ephemeris.
    `text` holds this orbit alone, in a form that `read_orbits` reads back.
    """

    kind: Kind
    epoch_s: float
    norad_id: int | None
    name: str | None
    text: str = field(repr=False)
    revolution_at_epoch: int | None
    propagator: Sgp4 | MeanElements | Ephemeris = field(repr=False, compare=False)

    @property
    def period_s(self) -> float:
        """From perigee to perigee."""
        return self.propagator.period_s

    @property
    def spans_s(self) -> list[list[float]]:
        """The start and the end of each stretch that it covers. Elements have no ends."""
        return self.propagator.spans_s.tolist() if isinstance(self.propagator, Ephemeris) else [[-inf, inf]]

    def covers(self, time_s: ArrayLike) -> Flags:
        times = _times(time_s)
        if isinstance(self.propagator, Ephemeris):
            return self.propagator.covers(times)
        return np.ones(len(times), dtype=bool)

    def lack(self, start_s: float, end_s: float) -> str | None:
        """In words, what an ephemeris lacks between two times. None if it lacks nothing."""
        return self.propagator.lack(start_s, end_s) if isinstance(self.propagator, Ephemeris) else None

    def require(self, time_s: ArrayLike) -> None:
        times = _times(time_s)
        if len(outside_s := times[~self.covers(times)]):
            raise InputError(
                f"{self.lack(outside_s[0], outside_s[0])}, and {format_time(outside_s[0])} is needed"
            )

    def age_days(self, time_s: float) -> float:
        """What the orbit's errors grow with."""
        return _EPHEMERIS_AGE_DAYS if self.kind == "ephemeris" else abs(time_s - self.epoch_s) / DAY_S

    def position_km(self, time_s: ArrayLike) -> Floats:
        times = _times(time_s)
        if not len(times):
            return np.empty((0, 3))
        return rotate(teme_to_j2000(times), self.propagator.position_km(times - self.epoch_s))

    def state(self, time_s: ArrayLike) -> tuple[Floats, Floats]:
        """Position in km and velocity in km/s."""
        times = _times(time_s)
        if not len(times):
            return np.empty((0, 3)), np.empty((0, 3))
        position, velocity = self.propagator.state(times - self.epoch_s)
        rotation = teme_to_j2000(times)
        return rotate(rotation, position), rotate(rotation, velocity)

    def normal(self, time_s: ArrayLike) -> Floats:
        """The unit vector along the orbit's angular momentum."""
        return normalised(cross(*self.state(time_s)))

    def revolution(self, time_s: float) -> int | None:
        """The revolution under way, which began at an ascending node; None if the file gives no count."""
        if self.revolution_at_epoch is None:
            return None
        at_epoch = floor((self._latitude_rad(0.0) + _AT_NODE_RAD) / tau)
        return self.revolution_at_epoch + self.node_count(time_s) - at_epoch

    def node_count(self, time_s: float) -> int:
        """Goes up by one at each ascending node. Only differences mean anything."""
        return floor(self._latitude_rad(time_s - self.epoch_s) / tau)

    def _latitude_rad(self, since_s: float) -> float:
        """The true argument of latitude, with its whole turns taken from the mean one."""
        if not self.covers(self.epoch_s + since_s)[0]:
            return self.propagator.mean_latitude_rad(since_s)
        (position,), (velocity,) = self.propagator.state(np.array([since_s]))
        momentum = cross(position, velocity)
        node = np.array([-momentum[1], momentum[0], 0.0])
        mean = self.propagator.mean_latitude_rad(since_s)
        if not node.any():
            return mean
        true = float(np.arctan2(position[2] * np.linalg.norm(momentum), position @ node))
        return mean + (true - mean + pi) % tau - pi


def nearest_orbit(orbits: Sequence[Orbit], time_s: float) -> Orbit:
    """An ephemeris that covers the time, or else the set whose epoch is nearest. Of two, the later listed."""
    if not orbits:
        raise InputError("there is no orbit to use")
    usable = [orbit for orbit in reversed(orbits) if orbit.covers(time_s)[0]] or orbits[::-1]
    ephemerides = (orbit for orbit in usable if orbit.kind == "ephemeris" and orbit.covers(time_s)[0])
    return next(ephemerides, None) or min(usable, key=lambda orbit: abs(orbit.epoch_s - time_s))


def nearest_sets(orbits: Sequence[Orbit], time_s: Floats) -> list[tuple[Orbit, NDArray[np.intp]]]:
    """Each orbit that `nearest_orbit` gives for some of the times, with those times' rows."""
    ephemerides = [orbit for orbit in orbits if orbit.kind == "ephemeris"]
    sets = [orbit for orbit in orbits if orbit.kind != "ephemeris"]
    ordered = sorted(sets or ephemerides, key=lambda orbit: orbit.epoch_s)
    epochs_s = np.array([orbit.epoch_s for orbit in ordered])
    nearest = np.searchsorted((epochs_s[:-1] + epochs_s[1:]) / 2, time_s, side="right")
    for ephemeris in ephemerides:
        nearest[ephemeris.covers(time_s)] = len(ordered)
        ordered.append(ephemeris)
    return [(ordered[k], np.flatnonzero(nearest == k)) for k in np.unique(nearest)]


def stale_warnings(
    orbit: Orbit, time_s: float, limit_days: float, time_name: str = "the time it is used for"
) -> list[str]:
    """One warning if the epoch is more than `limit_days` from this time, else none. No ephemeris is stale."""
    if orbit.kind == "ephemeris":
        return []
    age_days = abs(time_s - orbit.epoch_s) / DAY_S
    if age_days <= limit_days:
        return []
    return [f"the orbit is stale: its epoch is {age_days:.1f} days from {time_name}"]


def _times(time_s: ArrayLike) -> Floats:
    times = np.atleast_1d(np.asarray(time_s, dtype=np.float64))
    if not np.isfinite(times).all():
        raise InputError("an orbit was asked for a time that is not a number")
    return times
