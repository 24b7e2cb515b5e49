"""The faults of real spinners that a fit can model, and how likely each is taken to be beforehand."""

from dataclasses import dataclass, replace
from math import log
from typing import Literal

import numpy as np

from decoder.measurements import Floats, Measurements

# These leave the model as it is, and only widen the priors of some of its terms.
Widening = Literal["orbit_plane", "misalignment", "tilted_axis", "storm", "clock"]

# The chance of each fault in one arc. All are assumed, and are on the high side for a mature mission.
CHANCES = {
    "orbit_plane": 0.05,
    "misalignment": 0.05,
    "tilted_axis": 0.01,
    "storm": 0.05,
    "coil_leak": 0.05,
    "clock": 0.01,
    "slew": 0.01,
    "nutation": 0.02,
    "reversed_sign": 0.04,
    "summer_time": 0.005,  # each of an hour ahead and an hour behind
    "whole_hours": 0.001,  # each other zone
    "part_hours": 0.0002,
}
# One sigma of each component, where the fault is present. All are assumed.
PLANE_SIGMA_DEG = 0.5  # elements of another object from the same launch, or from before a burn
TILT_SIGMA_DEG = 1.5  # a boom that did not deploy in full
CLOCK_SIGMA_S = 30.0  # a clock that is set by hand, or that drifts for weeks
SLEW_SIGMA_DEG = 10.0


def cost_of(fault: str) -> float:
    """-2 log of its chance, as the fit's costs are."""
    return -2 * log(CHANCES[fault])


@dataclass(frozen=True)
class Slew:
    """A turn at a steady rate. `size_deg` is rough: it only weights the readings taken during the turn."""

    start_s: float
    end_s: float
    size_deg: float

    def progress(self, time_s: Floats) -> Floats:
        return np.clip((time_s - self.start_s) / (self.end_s - self.start_s), 0, 1)


@dataclass(frozen=True)
class Leak:
    """A coil's field in a sensor. It starts at `start_s`, or with None it follows the coil monitors."""

    start_s: float | None


@dataclass(frozen=True)
class Wobble:
    """The body's axis circles the angular momentum, at `angle_deg` from it.

    In nutation every reading scatters. With a tilted principal axis, only those scatter that are taken at
    any phase of the spin. It looks like wander in the `slow` channels, which nearly keep step with it.
    """

    angle_deg: float
    nutation: bool
    shown_deg: tuple[tuple[str, float], ...]  # by each channel that it moves
    slow: tuple[str, ...]


@dataclass(frozen=True)
class Faults:
    """Those that one fit models."""

    clock_s: float = 0.0  # by which the time stamps are ahead of UTC
    reversed: tuple[str, ...] = ()  # channels that read with the wrong sign
    widened: frozenset[Widening] = frozenset()
    wobble: Wobble | None = None
    slew: Slew | None = None
    leak: Leak | None = None

    def widening(self, fault: Widening) -> "Faults":
        return replace(self, widened=self.widened | {fault})

    def corrected(self, measurements: Measurements) -> Measurements:
        """In UTC, and with the right signs."""
        if not (self.clock_s or self.reversed):
            return measurements
        columns = measurements.columns() | {name: -measurements.column(name) for name in self.reversed}
        return Measurements.of(measurements.time_s - self.clock_s, **columns)

    @property
    def cost(self) -> float:
        present = {
            "summer_time": abs(self.clock_s) == 3600,
            "whole_hours": abs(self.clock_s) > 3600 and not self.clock_s % 3600,
            "part_hours": self.clock_s % 3600,
            "reversed_sign": self.reversed,
            "nutation": self.wobble and self.wobble.nutation,
            "slew": self.slew,
            "coil_leak": self.leak,
        }
        # A slew or a leak was chosen from some thirty distinct times, which share its chance.
        timed = 2 * log(30) * (bool(self.slew) + bool(self.leak))
        return timed + sum(map(cost_of, [*self.widened, *filter(present.get, present)]))


NO_FAULTS = Faults()
