import json

import numpy as np
import pytest

from decoder.errors import InputError
from decoder.profile import load_profile
from solver.dynamics import CoilState, SpinState, Step, fly
from tests.solver import outside
from tests.solver.cases import changed, orbit_of, tle
from tests.support import TAPES

PROFILE = load_profile()
TLE = tle("taiyo", "1975-06-01T00:00:00Z")
ORBIT = orbit_of(TLE)
START = SpinState(ORBIT.epoch_s, 200.0, 20.0, 10.0)
STEPS = [
    Step(START.time_s + since_s, coil, setting)
    for since_s, coil, setting in [(1000, "MAC", 1), (4321, "MSC", -1), (9000, "KP", 90), (20017, "MAC", -1)]
]
END_S = START.time_s + 40000


@pytest.mark.parametrize(
    "name, coils",
    [
        ("rough-wheel", CoilState(kp=-24)),
        ("rough-new-year", CoilState(kp=-24)),
        ("rough-manoeuvre", CoilState(mac=1)),
    ],
)
def test_the_axis_moves_as_in_the_reference_tapes(name, coils):
    truth = json.loads((TAPES / name / "truth.json").read_text())
    time_s = [outside.seconds(row[0]) for row in truth["axis_j2000"]]
    axes = np.array([outside.direction(*row[1:]) for row in truth["axis_j2000"]])
    middle = SpinState(time_s[6], *truth["axis_j2000"][6][1:], truth["spin_rpm"])
    track = fly(orbit_of((TAPES / name / "orbit.tle").read_text()), PROFILE, middle, [], time_s, coils)
    assert outside.between_deg(track.axis, axes).max() < 0.001


@pytest.mark.parametrize("inertia, within_deg", [(5.0, 0.005), (0.8, 0.05)])
def test_every_coil_agrees_with_independent_dynamics(inertia, within_deg):
    plan = {
        "steps": [{"time": outside.iso(s.time_s), "coil": s.coil, "setting": s.setting} for s in STEPS],
        "predicted": {"time": outside.iso(END_S)},
    }
    axis = outside.direction(START.ra_deg, START.dec_deg)
    time_s, axes, spin_rpm = outside.fly(TLE, plan, START.time_s, axis, 10.0, inertia=inertia)
    track = fly(ORBIT, changed(PROFILE, body={"spin_inertia_kg_m2": inertia}), START, STEPS[::-1], time_s)
    assert outside.between_deg(axes[0], axes[-1]) > 4 and spin_rpm[-1] < 9.5
    assert outside.between_deg(track.axis, axes).max() < within_deg
    assert np.abs(track.spin_rpm - spin_rpm).max() < 0.01


def test_flying_back_returns_to_the_start():
    end = fly(ORBIT, PROFILE, START, STEPS, END_S).state(0)
    back = fly(ORBIT, PROFILE, end, STEPS, START.time_s).state(0)
    assert (back.ra_deg, back.dec_deg, back.spin_rpm) == pytest.approx((200, 20, 10), abs=1e-4)


def test_a_residual_moment_acts_like_kp():
    by_kp = fly(ORBIT, PROFILE, START, [], END_S, CoilState(kp=-25)).axis
    assert fly(ORBIT, changed(PROFILE, body={"residual_a_m2": -0.5}), START, [], END_S).axis == pytest.approx(
        by_kp
    )
    assert fly(ORBIT, PROFILE, START, [], END_S, extra_a_m2=-0.5).axis == pytest.approx(by_kp)


def test_the_spin_decays_with_the_profiles_time_constant():
    track = fly(ORBIT, changed(PROFILE, body={"spin_decay_days": 300}), START, [], START.time_s + 86400)
    assert track.spin_rpm[0] == pytest.approx(10 * np.exp(-1 / 300))


@pytest.mark.parametrize("spin_rpm", [0.0, float("nan"), 0.2])
def test_a_spin_too_slow_or_stopped_is_an_error(spin_rpm):
    with pytest.raises(InputError, match="spin"):
        fly(ORBIT, PROFILE, SpinState(START.time_s, 0, 0, spin_rpm), [], END_S, CoilState(msc=-1))
