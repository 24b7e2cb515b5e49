"""The faults of real spinners: each is found, modelled and named, or else sigma allows for it."""

import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from benchmarks.accuracy_cases import HORIZON, MAGNETOMETER, PROFILE, SUN, hard_case, reference_case
from benchmarks.accuracy_faults import KINDS, draw
from decoder.errors import InputError
from decoder.profile import parse_profile, profile_text
from solver.determine import Guidance, NoSolution, determine
from solver.environment.frames import angle_deg, direction_deg, unit_vector
from solver.fit import explain
from solver.review import review
from solver.robust import rms

# The kind and the size that each sample's truth.json states, how near the size must be, and the quality.
SAMPLES = {
    "clock-hour": ("time_zone", 3600, 0, "degraded"),
    "clock-seconds": ("clock", -35, 1.5, "good"),
    "coil-leak": ("coil_leak", 420, 100, "good"),
    "misaligned": ("misalignment", 1.14, 0.4, "good"),
    "nutation": ("nutation", 5, 0.5, "good"),
    "orbit-plane": ("orbit_plane", 0.61, 0.2, "degraded"),
    "reversed-sign": ("reversed_sign", None, 0, "degraded"),
    "slew": ("slew", 7.5, 0.2, "good"),
    "storm": ("storm", 358, 150, "good"),
    "tilted-axis": ("tilted_axis", 2, 0.4, "good"),
}


@cache
def solved(name):
    case = hard_case(name)
    return case, case.solve()


def kinds(attitude):
    return [finding.kind for finding in attitude.findings]


def track_errors_deg(case, attitude):
    time_s, ra_deg, dec_deg = np.transpose(attitude.track)
    return angle_deg(unit_vector(ra_deg, dec_deg), case.truth(time_s))


@pytest.mark.parametrize("name", SAMPLES)
def test_each_sample_is_solved_and_its_fault_named(name):
    (case, attitude), (kind, size, within, quality) = solved(name), SAMPLES[name]
    (finding,) = attitude.to_json()["findings"]
    assert (finding["kind"], attitude.quality, attitude.set_aside) == (kind, quality, ())
    assert finding["size"] == pytest.approx(size, abs=within)
    assert attitude.warnings == (finding["message"],)
    assert case.error_deg(attitude) < min(0.3, 3 * attitude.sigma_deg)
    assert track_errors_deg(case, attitude)[-1] < 3 * attitude.final_sigma_deg


@pytest.mark.parametrize("name", ["clock-hour", "reversed-sign", "coil-leak", "misaligned", "slew"])
def test_the_review_shows_the_readings_as_read_beside_a_prediction_with_the_fault(name):
    case, attitude = solved(name)
    axial = review(case.measurements, case.orbit, PROFILE, attitude.record()).channels["b_axial_nt"]
    assert axial.time_s == case.measurements.time_s.tolist()
    assert axial.measured == case.measurements.b_axial_nt.tolist()
    misses_nt = np.subtract(axial.measured, axial.predicted)[axial.used]
    assert rms(misses_nt) == pytest.approx(attitude.residuals["b_axial_nt"]["rms"], rel=0.05)


def test_an_ordinary_orbit_runs_no_search(monkeypatch):
    monkeypatch.setattr(explain, "_guesses", None)
    attitude = hard_case("plain").solve()
    assert (attitude.quality, attitude.findings, attitude.warnings) == ("good", (), ())


def test_after_a_time_zone_the_times_are_utc():
    case, attitude = solved("clock-hour")
    assert attitude.start_s == case.measurements.time_s[0] - 3600
    assert attitude.epoch_s == solved("plain")[1].epoch_s
    assert "true UTC" in attitude.warnings[0]


def test_a_half_hour_zone_behind_utc_is_found_by_the_magnetometer_alone():
    case = hard_case("plain").without(*HORIZON, *SUN)
    attitude = case.changed(time_s=case.measurements.time_s - 3.5 * 3600).solve()
    assert [(finding.kind, finding.size) for finding in attitude.findings] == [("time_zone", -12_600)]
    assert case.error_deg(attitude) < 3 * attitude.sigma_deg


def test_the_track_follows_a_slew_and_the_result_says_when():
    case, attitude = solved("slew")
    (slew,) = attitude.findings
    minutes = [(time.timestamp() - attitude.start_s) / 60 for time in (slew.start, slew.end)]
    assert minutes == pytest.approx([80, 85], abs=0.5)
    assert track_errors_deg(case, attitude).max() < 0.5
    assert track_errors_deg(case, attitude)[-1] < 0.15


def test_a_magnetometer_alone_cannot_show_its_sign_but_what_is_expected_can():
    case = hard_case("reversed-sign").without(*SUN)
    alone, told = case.solve(), case.solve(guidance=Guidance(prior=direction_deg(case.truth_axis[0])))
    assert alone.quality == "ambiguous"
    assert case.nearer_error_deg(alone) < 3 * alone.sigma_deg
    assert (told.settled_by, kinds(told)) == ("prior", ["reversed_sign"])
    assert case.error_deg(told) < 3 * told.sigma_deg


def test_a_leak_follows_the_coil_monitors():
    case = reference_case("rough-sun-mag")
    on = np.arange(len(case.measurements)) // 300 % 2
    leaking = case.changed(kp_level=on - 24.0, b_axial_nt=case.measurements.b_axial_nt + 700 * on)
    (finding,) = leaking.solve().findings
    assert (finding.kind, finding.start, finding.size) == ("coil_leak", None, pytest.approx(700, abs=100))


@pytest.mark.parametrize("seed", range(len(KINDS)), ids=KINDS)
def test_fresh_draws_are_within_three_sigmas(seed):
    kind, case = draw(seed)
    attitude = case.solve()
    assert case.error_deg(attitude) < min(3 * attitude.sigma_deg, 1)
    assert set(kinds(attitude)) <= {kind}


@pytest.mark.parametrize("seed", [1, 12, 23, 34])
def test_sigma_covers_a_tilted_plane_that_sun_and_horizon_cannot_show(seed):
    kind, case = draw(seed)
    attitude = case.without(*MAGNETOMETER).solve()
    assert kind == "orbit_plane" and case.nearer_error_deg(attitude) < 3 * attitude.sigma_deg


def test_sigma_covers_a_degree_of_tilt_only_where_the_data_are_blind_to_it():
    case = reference_case("rough-wheel")
    assert case.solve().sigma_deg < 0.05 and 1 / 3 <= case.without(*MAGNETOMETER).solve().sigma_deg < 0.4


@pytest.mark.parametrize(
    ("seed", "missing"),
    [(33054, MAGNETOMETER), (33062, HORIZON + SUN), (33084, ())],
    ids=["a clock on a round orbit", "a slow swing of the field", "a magnetometer in step with nutation"],
)
def test_faults_that_hide_from_a_sensor_are_neither_refused_nor_beyond_three_sigmas(seed, missing):
    case = draw(seed)[1].without(*missing)
    attitude = case.solve()
    assert case.nearer_error_deg(attitude) < 3 * attitude.sigma_deg


def test_the_epoch_keeps_well_clear_of_a_slew():
    kind, case = draw(22149)  # a slew near the middle, whose start these sensors hardly see
    attitude = case.without(*MAGNETOMETER).solve()
    (slew,) = attitude.findings
    assert not slew.start.timestamp() - 540 < attitude.epoch_s < slew.end.timestamp() + 540
    assert kind == slew.kind == "slew" and case.error_deg(attitude) < 3 * attitude.sigma_deg


def test_a_refusal_says_what_disagrees_and_what_was_tried():
    case = hard_case("plain").without(*HORIZON).first(300)
    with pytest.raises(NoSolution, match=r"What disagrees: .*b_axial_nt.*Tried: .*time zone"):
        replace(case, orbit=replace(hard_case("storm").orbit, epoch_s=case.orbit.epoch_s)).solve()


def test_chords_of_zero_are_counted():
    case = hard_case("plain")
    unseen = np.isnan(case.measurements.chord1_s)
    attitude = case.changed(chord1_s=np.nan_to_num(case.measurements.chord1_s)).solve()
    (finding,) = attitude.findings
    assert (finding.kind, finding.size, finding.channels) == ("zero_readings", unseen.sum(), ["chord1_s"])
    assert (attitude.quality, attitude.ra_deg) == ("good", solved("plain")[1].ra_deg)


def test_the_limbs_noise_comes_from_the_profile():
    case, usual = solved("plain")
    noisy = parse_profile(
        profile_text().replace("[sensors.horizon]", "[sensors.horizon]\nlimb_noise_deg = 2")
    )
    assert determine(case.measurements, case.orbit, noisy).sigma_deg > 1.3 * usual.sigma_deg


@pytest.mark.parametrize(
    "text",
    ['name = "Bare"\ncode = 1', re.sub(r"spin_inertia.*", "", profile_text())],
    ids=["no body or station", "coils but no inertia"],
)
def test_measurements_are_solved_without_an_inertia(text):
    case, profile = reference_case("rough-manoeuvre"), parse_profile(text)
    attitude = determine(case.measurements, case.orbit, profile)
    assert case.error_deg(attitude) < min(0.15, 3 * attitude.sigma_deg)
    assert track_errors_deg(case, attitude).max() < 0.5
    assert review(case.measurements, case.orbit, profile, attitude.record()).channels
    with pytest.raises(InputError, match="spin_inertia_kg_m2"):
        _ = profile.body.spin_inertia_kg_m2


def test_chords_need_a_spin_rate_from_somewhere():
    case = hard_case("plain").without("spin_period_s")
    with pytest.raises(InputError, match="chord1_s cannot be read without the spin"):
        determine(case.measurements, case.orbit, parse_profile('name = "Bare"\ncode = 1'))
