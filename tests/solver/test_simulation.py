"""Simulated tapes, read back by the decoder."""

import numpy as np
import pytest

from benchmarks.accuracy_cases import PROFILE, Case, reference_case
from decoder.capture import read_capture
from decoder.errors import InputError
from solver.dynamics import SpinState, Step
from solver.simulation import simulate_tape

ORBIT = reference_case("rough-wheel").orbit
START = SpinState(ORBIT.epoch_s + 1000.03, 160, 60, 10.2)


def read(tape):
    (found,) = read_capture(tape.data, {3: PROFILE}, near_time_s=START.time_s).tapes
    assert found.complete
    assert not found.faults
    return Case(found.measurements(), ORBIT, tape.truth.time_s, tape.truth.axis)


@pytest.mark.parametrize(("mode", "skip", "frames"), [(1, 8, 300), (2, 5, 480), (3, 1, 150), (4, 3, 50)])
def test_every_mode_reads_back_and_solves(mode, skip, frames):
    case = read(
        simulate_tape(ORBIT, PROFILE, START, rev=7, duration_s=600, mode=mode, skip=skip, parity=mode == 2)
    )
    assert len(case.measurements) == frames
    assert case.measurements.time_s == pytest.approx(case.truth_time_s, abs=0.051, rel=0)
    attitude = case.solve()
    assert case.error_deg(attitude) < 3 * attitude.sigma_deg < 1.5


def test_monitors_follow_the_steps():
    switch_s = START.time_s + 3000
    seen = read(simulate_tape(ORBIT, PROFILE, START, rev=7, steps=[Step(switch_s, "MAC", -1)])).measurements
    shown = np.isfinite(seen.mac_setting)
    assert shown.sum() > 50
    assert seen.mac_setting[shown].tolist() == np.where(seen.time_s[shown] < switch_s, 0, -1).tolist()


def test_the_seed_fixes_the_tape():
    first, again, other = (
        simulate_tape(ORBIT, PROFILE, START, rev=1, duration_s=200, rough=True, seed=s).data
        for s in (1, 1, 2)
    )
    assert first == again != other


@pytest.mark.parametrize(
    "options", [{"duration_s": 0}, {"duration_s": 1e12}, {"duration_s": np.nan}, {"skip": 0}, {"mode": 5}]
)
def test_impossible_tapes_are_refused(options):
    with pytest.raises(InputError):
        simulate_tape(ORBIT, PROFILE, START, rev=1, **options)
