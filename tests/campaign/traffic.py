"""What the campaign sends down the lines, with the right answer for each."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from decoder.capture import read_capture
from decoder.profile import load_profile
from decoder.times import format_time
from solver.dynamics import CoilState, SpinState
from solver.environment.frames import DAY_S, angle_deg, unit_vector
from station.demo.satellite import Satellite
from tests.decoder.missions import block, kiss, radio
from tests.harness import error_deg, sound_frames, tape
from tests.operations.fleet import ORBIT, WHEEL_START_S

REFERENCE, SIMULATED = "clean-stored", "rough-wheel"  # whose orbits the tapes fly


@dataclass(frozen=True)
class Tape:
    rev: int
    data: bytes
    frames: list
    error_deg: Callable


def tapes(sent, seed):
    """One from the independent simulation, and then orbit after orbit of ours. Each is added to `sent`."""
    sent.append(Tape(1021, tape(REFERENCE), sound_frames(REFERENCE), partial(error_deg, REFERENCE)))
    profile, start = load_profile(), SpinState(WHEEL_START_S - 5 * DAY_S, 175, 68, 10)
    satellite = Satellite(ORBIT, profile, start, CoilState(), 1100 + seed % 1000)
    while True:
        yield sent[-1].data
        recording = satellite.record_orbit()
        (whole,) = read_capture(recording.data, {profile.code: profile}, year=1975).tapes
        words = whole.words[:, [2, 5, 6, 7, 8, 9]].tolist()
        frames = list(zip(map(format_time, recording.truth.time_s), words, strict=True))
        sent.append(Tape(recording.rev, recording.data, frames, partial(_error_deg, recording)))


def _error_deg(recording, attitude):
    true = unit_vector(*recording.true_axis(attitude["epoch"]))
    return float(angle_deg(true, unit_vector(attitude["ra_deg"], attitude["dec_deg"])))


def ao10_blocks():
    """A second apart by the spacecraft's clock."""
    return (block(second % 86400, day=2600 + second // 86400) for second in itertools.count())


def skcube_frame(number):
    """Its uptime is its number."""
    return kiss(radio(number))
