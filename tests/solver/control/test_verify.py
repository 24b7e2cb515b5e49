import numpy as np
import pytest

from decoder.measurements import Measurements
from solver.control.verify import MonitorCheck, axis_miss_deg, compare_monitors, predicted_at
from solver.dynamics import Step
from solver.records import TrackPoint

STEPS = [Step(1000, "MAC", 1), Step(1000, "KP", -24), Step(2000, "MAC", -1), Step(3000, "MAC", 0)]
TIME_S = np.arange(50.0, 6000, 100)


def mac(time_s):
    return np.select([time_s < 1000, time_s < 2000, time_s < 3000], [-1, 1, -1], 0)


def test_monitors_that_follow_the_plan():
    seen = Measurements.of(
        TIME_S, mac_setting=mac(TIME_S), kp_level=np.full(60, -24), msc_setting=np.ones(60)
    )
    assert compare_monitors(STEPS, seen) == MonitorCheck(26 + 6, 0, None)
    assert compare_monitors(STEPS, seen, until_s=5000) == MonitorCheck(40 + 40, 0, None)


def test_a_load_that_never_ran_is_named_by_its_first_reading():
    seen = Measurements.of(TIME_S, mac_setting=np.where(TIME_S < 1200, np.nan, 0), kp_level=np.zeros(60))
    first = "KP read 0 at 1970-01-01T00:17:30.000Z, where the plan has -24"
    assert compare_monitors(STEPS, seen) == MonitorCheck(24 + 6, 18 + 6, first)


@pytest.mark.parametrize("late_s, mismatched", [(8, 0), (-8, 0), (30, 3)])
def test_a_timer_a_little_off_is_tolerated(late_s, mismatched):
    time_s = np.add.outer([1000, 2000, 3000], [-20, -4, 4, 20]).ravel()
    seen = Measurements.of(time_s, mac_setting=mac(time_s - late_s))
    assert compare_monitors(STEPS, seen).mismatched == mismatched


def test_nothing_to_compare_checks_nothing():
    assert compare_monitors(STEPS, Measurements.of(TIME_S)) == MonitorCheck(0, 0, None)
    assert compare_monitors(STEPS, Measurements.of([])) == MonitorCheck(0, 0, None)
    assert compare_monitors([], Measurements.of(TIME_S, mac_setting=mac(TIME_S))) == MonitorCheck(0, 0, None)


def test_the_miss_is_measured_between_track_points_and_across_ra_zero():
    track = [
        TrackPoint(time=time, ra_deg=ra_deg, dec_deg=0, spin_rpm=10, from_normal_deg=0)
        for time, ra_deg in [("1970-01-01T00:00:00Z", 359), ("1970-01-01T00:10:00Z", 3)]
    ]
    assert axis_miss_deg(track, 300, 1.0, 0.5) == pytest.approx(0.5)
    assert axis_miss_deg(track, 601, 3.0, 0.0) is None
    assert axis_miss_deg([], 300, 1.0, 0.0) is None


def test_the_prediction_is_interpolated_with_its_spin_and_sigma():
    first = TrackPoint(time="1970-01-01T00:00:00Z", ra_deg=359, dec_deg=0, spin_rpm=10, from_normal_deg=0)
    last = TrackPoint(time="1970-01-01T00:10:00Z", ra_deg=3, dec_deg=0, spin_rpm=11, from_normal_deg=4)
    assert predicted_at([first, last], 300).sigma_deg is None
    track = [first.model_copy(update={"sigma_deg": 0.1}), last.model_copy(update={"sigma_deg": 0.5})]
    point = predicted_at(track, 300)
    assert (point.ra_deg, point.spin_rpm, point.sigma_deg) == pytest.approx((1, 10.5, 0.3))
    assert predicted_at(track, -1) is None


@pytest.mark.parametrize("row", range(10, 60))
def test_one_stray_sample_is_no_mismatch_wherever_it_falls(row):
    for value in {-1, 0, 1} - {mac(TIME_S)[row]}:
        settings, levels = mac(TIME_S), np.full(60, -24)
        settings[row], levels[row] = value, 76
        seen = Measurements.of(TIME_S, mac_setting=settings, kp_level=levels)
        assert compare_monitors(STEPS, seen, until_s=6000) == MonitorCheck(100, 0, None, strays=2)


def test_two_readings_that_agree_are_a_mismatch_though_other_frames_lie_between():
    levels = np.where(np.arange(60) % 2, -24, np.nan)
    levels[[21, 31, 33]] = 76, 5, 5
    check = compare_monitors(STEPS, Measurements.of(TIME_S, kp_level=levels), until_s=6000)
    assert (check.mismatched, check.strays) == (2, 1) and check.first_mismatch.startswith("KP read 5")


def test_an_ignored_step_is_caught_by_its_only_reading():
    short = [*STEPS, Step(4000, "MAC", 1), Step(4100, "MAC", 0)]
    check = compare_monitors(short, Measurements.of(TIME_S, mac_setting=mac(TIME_S)))
    assert (check.mismatched, check.strays) == (1, 0) and check.first_mismatch.startswith("MAC read 0")


def test_a_monitor_that_is_wrong_all_the_time_is_not_excused():
    assert compare_monitors(STEPS, Measurements.of(TIME_S, kp_level=np.arange(60))).mismatched == 6
