"""A simulated satellite and its ground station. It knows of a command only the text that reaches it."""

import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from decoder.errors import InputError
from decoder.measurements import Floats
from decoder.profile import Profile
from decoder.times import parse_time
from solver.control.text import CommandText, parse_command
from solver.dynamics import CoilState, SpinState, Step, Track, fly
from solver.environment.frames import direction_deg
from solver.orbits.orbit import Orbit
from solver.simulation import simulate_tape


@dataclass(frozen=True)
class Recording:
    rev: int
    data: bytes
    truth: Track

    @property
    def end_s(self) -> float:
        return float(self.truth.time_s[-1])

    def true_axis(self, time: str) -> tuple[float, float]:
        return direction_deg(self.truth.axis[int(np.argmin(np.abs(self.truth.time_s - parse_time(time))))])


class Satellite:
    def __init__(self, orbit: Orbit, profile: Profile, state: SpinState, coils: CoilState, rev: int) -> None:
        self.state = state
        self.obeyed: list[CommandText] = []
        self._orbit, self._profile, self._coils, self._rev = orbit, profile, coils, rev
        self._timer: list[Step] = []
        self._typed = b""
        self._mutex = threading.Lock()

    def hear(self, data: bytes) -> None:
        """Load the timer from each whole command on the teletype. A broken one is ignored."""
        *messages, self._typed = (self._typed + data).split(b"\x03")
        for message in messages:
            try:
                command = parse_command(message[message.rfind(b"\x02") :] + b"\x03")
            except InputError:
                continue
            with self._mutex:
                self._timer += command.steps
                self.obeyed.append(command)

    def record_orbit(self, spare_words: Callable[[Floats], Mapping[int, Floats]] | None = None) -> Recording:
        """Fly one revolution, and punch what the sensors saw."""
        with self._mutex:
            steps, start = sorted(self._timer, key=lambda step: step.time_s), self.state
        self._rev += 1
        tape = simulate_tape(
            self._orbit,
            self._profile,
            start,
            rev=self._rev,
            steps=steps,
            coils=self._coils,
            rough=True,
            seed=self._rev,
            bias_seed=self._profile.code,
            spare_words=spare_words,
        )
        end_s = round(start.time_s + self._orbit.period_s)
        self.state = fly(self._orbit, self._profile, start, steps, end_s, self._coils).state(0)
        return Recording(self._rev, tape.data, tape.truth)
