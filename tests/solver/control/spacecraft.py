"""A Taiyo whose coils are not as its profile says. It is commanded by text, and moves by `outside`.

Its motion shares no code with the solver. Its sensors and its tape punch are the simulator's.
"""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from decoder.profile import load_profile
from solver.coils import ALL_OFF, CoilState
from solver.control.text import parse_command
from solver.dynamics import SpinState, Track
from solver.simulation import simulate_tape
from tests.solver import outside
from tests.solver.cases import orbit_of
from tests.solver.outside import Body

PROFILE = load_profile()
OFF_NOMINAL = Body(mac_gain=0.86, kp_gain=1.13, msc_gain=0.9, residual_a_m2=0.15, decay_per_day=1 / 500)


@dataclass(frozen=True)
class Recording:
    rev: int
    tape: bytes
    start_s: float
    end_s: float


class Spacecraft:
    """With `replaces`, an uplink empties the timer first. `late_first` reverses the steps of one second."""

    def __init__(
        self, tle, at_s, axis, rpm=10.0, coils=ALL_OFF, body=OFF_NOMINAL, *,
        rev=100, seed=0, replaces=False, late_first=False
    ):  # fmt: skip
        self.tle, self.orbit, self.body, self.rev, self.seed = tle, orbit_of(tle), body, rev, seed
        self.replaces, self.late_first = replaces, late_first
        self.timer = []  # every step that has run or will
        self._first_coils = coils
        self._time_s, self._axes, self._rpm = np.array([float(at_s)]), np.array([axis]), np.array([rpm])

    @property
    def now_s(self):
        return float(self._time_s[-1])

    def uplink(self, text):
        """Takes one command text, on the pass that it names. Give them in the order of their passes."""
        command = parse_command(text)
        if self.replaces:
            self.timer = [step for step in self.timer if step.time_s < command.uplink_end_s]
        self.load(command.steps)

    def load(self, steps):
        assert steps[0].time_s >= self.now_s, "the spacecraft has already flown past this step"
        both = [*steps, *self.timer] if self.late_first else [*self.timer, *steps]
        self.timer = sorted(both, key=lambda step: step.time_s)

    def coils_at(self, time_s):
        return reduce(CoilState.after, (s for s in self.timer if s.time_s <= time_s), self._first_coils)

    def fly_to(self, time_s):
        if time_s <= self.now_s:
            return
        coils = self.coils_at(self.now_s)
        steps = [(s.time_s, s.coil, s.setting) for s in self.timer if self.now_s < s.time_s < time_s]
        now = self._axes[-1], self._rpm[-1], (coils.mac, coils.kp, coils.msc)
        flown = outside.fly_steps(self.tle, steps, self.now_s, time_s, *now, self.body)
        self._time_s, self._axes, self._rpm = (
            np.concatenate([old, new[1:]])
            for old, new in zip((self._time_s, self._axes, self._rpm), flown, strict=True)
        )

    def truth(self, time_s):
        """The track at these times. It flies on to the last of them if it must."""
        self.fly_to(time_s[-1])
        axes = np.column_stack([np.interp(time_s, self._time_s, part) for part in self._axes.T])
        axes /= np.linalg.norm(axes, axis=1, keepdims=True)
        return Track(time_s, axes, np.interp(time_s, self._time_s, self._rpm))

    def axis_at(self, time_s):
        """The true J2000 unit vector."""
        return self.truth(np.array([float(time_s)])).axis[0]

    def state_at(self, time_s):
        return self.truth(np.array([float(time_s)])).state(0)

    def record_orbits(self, count=1):
        """Flies so many revolutions, and punches a stored tape of each, with the paper's faults."""
        period_s, first_s = round(self.orbit.period_s), self.now_s
        self.fly_to(first_s + count * period_s)
        recordings = []
        for start_s in first_s + period_s * np.arange(count):
            self.rev += 1
            made = simulate_tape(
                self.orbit,
                PROFILE,
                SpinState(start_s, 0.0, 0.0, 10.0),  # only its time is used
                rev=self.rev,
                duration_s=period_s - 4,
                steps=self.timer,
                coils=self._first_coils,
                rough=True,
                seed=1000 * self.seed + self.rev,
                flown=self.truth,
            )
            recordings.append(Recording(self.rev, made.data, float(start_s), float(start_s + period_s)))
        return recordings
