"""The coils are learnt from flights through dynamics that share no code with the solver."""

from copy import copy
from dataclasses import replace

import numpy as np
import pytest

from decoder.measurements import Measurements
from decoder.times import to_datetime
from solver.coils import ALL_OFF, CoilState, Step
from solver.control.calibration import History, calibrate, carry, uncalibrated
from solver.records import Calibration, Solution
from tests.solver import outside
from tests.solver.cases import changed, orbit_of
from tests.solver.control.learning import Turn, flown_for_eight_orbits
from tests.solver.control.spacecraft import OFF_NOMINAL, PROFILE, Spacecraft
from tests.solver.control.test_plans import TAIYO

ORBIT = orbit_of(TAIYO)
AT_S, PERIOD_S = round(ORBIT.epoch_s), round(ORBIT.period_s)
TRUTH = np.array([0.86, 1.13, 0.9, 0.15, 1 / 500])
ORBITS = 16


def learn(history, profile=PROFILE):
    return calibrate(lambda _: ORBIT, profile, history)


def errors_in_sigmas(calibration):
    return np.abs(calibration.values() - TRUTH) / np.sqrt(np.diag(calibration.covariance))


def exercised(body=OFF_NOMINAL):
    """MAC reverses four times an orbit from the third on, KP changes twice, and MSC runs for two orbits."""
    craft = Spacecraft(TAIYO, AT_S, outside.direction(102, -11), 10.0, CoilState(kp=-24), body)
    craft.load([Step(AT_S + 1800 * k, "MAC", (1, 1, -1)[k % 3]) for k in range(8, 40)])
    others = [(10, "MAC", 0), (10, "KP", 120), (12, "KP", -120), (13, "MSC", 1), (15, "MSC", 0)]
    craft.load([Step(AT_S + orbits * PERIOD_S, coil, setting) for orbits, coil, setting in others])
    craft.fly_to(AT_S + ORBITS * PERIOD_S)
    return craft


def observed(craft, arc_s=PERIOD_S, noise_deg=0.03):
    """The true attitude with noise, and the monitors, for an arc in the middle of each orbit."""
    random, attitudes, monitors = np.random.default_rng(3), [], []
    for epoch_s in AT_S + PERIOD_S * (np.arange(ORBITS) + 0.5):
        ra_deg, dec_deg = outside.ra_dec(craft.axis_at(epoch_s) + random.normal(0, np.radians(noise_deg), 3))
        attitudes.append(
            Solution.model_construct(
                epoch=to_datetime(epoch_s),
                ra_deg=ra_deg,
                dec_deg=dec_deg,
                sigma_deg=0.045,
                spin_rpm=craft.state_at(epoch_s).spin_rpm * random.normal(1, 1e-4),
                residuals={"chord1_s": {}},
            )
        )
        time_s = np.arange(epoch_s - arc_s / 2, epoch_s + arc_s / 2, 128)
        mac, kp, msc = np.transpose([list(vars(craft.coils_at(t)).values()) for t in time_s])
        monitors.append(Measurements.of(time_s, mac_setting=mac, kp_level=kp, msc_setting=msc))
    return History(attitudes, monitors, list(craft.timer))


@pytest.fixture(scope="module")
def craft():
    return exercised()


@pytest.fixture
def history(craft):
    return observed(craft)


def test_all_five_values_are_learnt(history):
    learnt = learn(history)
    assert errors_in_sigmas(learnt).max() < 3
    assert max(learnt.mac_gain.sigma, learnt.kp_gain.sigma, learnt.msc_gain.sigma) < 0.04
    assert learnt.residual_a_m2.sigma < 0.06 and learnt.spin_decay_per_day.sigma < 0.0006
    assert (learnt.attitudes, learnt.intervals_dropped) == (ORBITS, 0)
    assert Calibration(**learnt.to_json()) == learnt
    real = learnt.applied_to(PROFILE)
    assert real.coils.mac_a_m2 == 4 * learnt.mac_gain.value
    assert real.body.spin_decay_days == pytest.approx(500, rel=0.3)


@pytest.mark.parametrize("count", [0, 1, 2])
def test_with_nothing_to_learn_from_the_profile_stands(history, count):
    profile = changed(PROFILE, body={"residual_a_m2": 0.1, "spin_decay_days": 400.0})
    learnt = learn(History(history.attitudes[:count], history.monitors[:count], history.steps), profile)
    assert learnt == uncalibrated(profile) and learnt.applied_to(profile) == profile
    assert (learnt.attitudes, learnt.mac_gain.sigma) == (0, 0.1)


@pytest.mark.parametrize("row, off_deg", [(0, 176), (5, 176), (5, 1.5), (15, 40)])
def test_one_wrong_attitude_is_left_out(history, row, off_deg):
    wrong = history.attitudes[row]
    ra_deg, dec_deg = outside.ra_dec(
        outside.tilted(outside.direction(wrong.ra_deg, wrong.dec_deg), off_deg, 70)
    )
    history.attitudes[row] = wrong.model_copy(update={"ra_deg": ra_deg, "dec_deg": dec_deg})
    learnt = learn(history)
    assert learnt.attitudes == ORBITS - 1 and errors_in_sigmas(learnt).max() < 3


def test_stray_monitor_samples_change_nothing(history):
    clean = learn(history)
    for each in history.monitors[:10]:
        each.kp_level[[20, -1]] = 76, -3
        each.msc_setting[30] = 1
    assert learn(history).values() == pytest.approx(clean.values(), abs=1e-6)


def test_the_monitors_alone_are_enough(history):
    learnt = learn(replace(history, steps=[]))
    assert learnt.attitudes == ORBITS and learnt.mac_gain.sigma < 0.03 and errors_in_sigmas(learnt).max() < 3


def test_steps_that_never_ran_yield_to_the_monitors(history):
    ignored = [Step(AT_S + 1000 * k, "MAC", setting) for k, setting in enumerate([1, -1] * 6 + [0], 1)]
    learnt = learn(replace(history, steps=[*ignored, *history.steps]))
    assert learnt.attitudes == ORBITS and errors_in_sigmas(learnt).max() < 3


def test_between_short_arcs_the_steps_fill_in_and_without_them_the_coils_are_unknown(craft):
    history = observed(craft, arc_s=600)
    filled, blind = learn(history), learn(replace(history, steps=[]))
    assert filled.attitudes == ORBITS and filled.mac_gain.sigma < 0.03 and errors_in_sigmas(filled).max() < 3
    assert blind.intervals_dropped >= 10 and blind.mac_gain.sigma > 0.09


def test_with_no_monitors_only_what_was_commanded_is_known(history):
    blank = [Measurements.of(each.time_s) for each in history.monitors]
    assert learn(History(history.attitudes, blank, [])).attitudes == 0
    first = [Step(AT_S, "KP", -24), Step(AT_S, "MAC", 0)]
    learnt = learn(History(history.attitudes, blank, [*first, *history.steps]))
    assert learnt.attitudes == ORBITS and errors_in_sigmas(learnt).max() < 3


def test_attitudes_that_agree_too_well_do_not_shrink_the_sigma(craft, history):
    assert learn(observed(craft, noise_deg=0)).mac_gain.sigma == pytest.approx(
        learn(history).mac_gain.sigma, 0.02
    )


def test_a_torque_that_the_model_lacks_shows_in_the_drift(history):
    pushed = exercised(replace(OFF_NOMINAL, other_torque_n_m=(8e-7, 0, -5e-7)))  # about 0.9 degree a day
    learnt = learn(observed(pushed))
    assert learn(history).drift_deg_per_day == 0.1 < learnt.drift_deg_per_day
    assert errors_in_sigmas(learnt).max() < 3


def test_a_state_is_carried_both_ways_within_its_sigma(craft, history):
    learnt, first, last = learn(history), craft.state_at(AT_S), craft.state_at(craft.now_s)
    for start, end in (first, last), (last, first):
        known = start, 0.05, craft.timer, CoilState(kp=-24), end.time_s
        (state, sigma_deg), (_, unlearnt_deg) = (carry(ORBIT, PROFILE, c, *known) for c in (learnt, None))
        miss_deg = outside.between_deg(
            outside.direction(state.ra_deg, state.dec_deg), craft.axis_at(end.time_s)
        )
        assert miss_deg < 2 * sigma_deg < 1.2 < unlearnt_deg
        assert state.spin_rpm == pytest.approx(end.spin_rpm, abs=0.01)
    assert carry(ORBIT, PROFILE, learnt, first, 0.05, [], ALL_OFF, first.time_s)[1] == 0.05


def test_after_eight_orbits_of_steering_a_quarter_turn_ends_within_two_degrees():
    craft, history = flown_for_eight_orbits(TAIYO, "steering", OFF_NOMINAL)
    unlearnt, turn = Turn(copy(craft), history, learn=False), Turn(craft, history)
    assert turn.plan.track[0].from_normal_deg > 85
    assert turn.off_deg < 2 and turn.miss_deg < 3 * turn.sigma_deg < 6
    assert turn.plan.calibration == turn.calibration and turn.plan.warnings == []
    assert 8 < unlearnt.off_deg < 3 * unlearnt.sigma_deg


@pytest.mark.parametrize("before", ["steady", "kp"])
def test_a_gain_that_the_orbits_could_not_show_is_a_wide_sigma_and_a_warning(before):
    turn = Turn(*flown_for_eight_orbits(TAIYO, before, OFF_NOMINAL))
    assert turn.calibration.mac_gain.sigma > 0.03
    assert turn.miss_deg < 3 * turn.sigma_deg
    assert "MAC's gain only to" in turn.plan.warnings[-1]
