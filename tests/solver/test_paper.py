"""The paper's closed forms, and its point-by-point methods on the reference tapes."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.accuracy_cases import PROFILE, reference_case
from solver import sensors
from solver.determine import NoSolution
from solver.environment.frames import angle_deg, direction_deg, normalised, unit_vector
from solver.paper import geometry
from solver.paper.methods import summarise_axes
from solver.sensors.dihedral import dihedral_deg

X, Y, Z = np.eye(3)
AXIS, A, B, C = normalised(np.random.default_rng(0).normal(size=(4, 200, 3)))


def test_two_cones_give_the_axis_and_its_mirror():
    roots = geometry.two_cones(A, angle_deg(A, AXIS), B, angle_deg(B, AXIS))
    assert roots.first.valid.all()
    assert np.minimum(angle_deg(roots.first.value, AXIS), angle_deg(roots.second.value, AXIS)).max() < 1e-5
    assert angle_deg(roots.second.value, A) == pytest.approx(angle_deg(AXIS, A))
    assert angle_deg(roots.first.value, B) == pytest.approx(angle_deg(AXIS, B))


@pytest.mark.parametrize(
    ("b", "a_deg", "b_deg"),
    [(Y, 20, 30), (Y, 120, 10), (Y, 170, 170), (X, 40, 40), (-X, 40, 140)],
    ids=["apart", "one inside the other", "apart behind", "parallel", "opposite"],
)
def test_cones_that_miss_are_reported(b, a_deg, b_deg):
    roots = geometry.two_cones(X, a_deg, b, b_deg)
    assert not roots.first.valid
    assert np.isfinite([roots.first.value, roots.second.value]).all()


def test_three_cones_give_one_axis_unless_the_references_are_coplanar():
    solved = geometry.three_cones(A, angle_deg(A, AXIS), B, angle_deg(B, AXIS), C, angle_deg(C, AXIS))
    assert solved.valid.all()
    assert angle_deg(solved.value, AXIS).max() < 1e-6
    flat = geometry.three_cones(X, 60, Y, 60, normalised(X + Y), 45)
    assert not flat.valid
    assert np.isfinite(flat.value).all()


def test_the_dihedral_angle_picks_the_branch():
    solved = geometry.cones_and_dihedral(
        A, angle_deg(A, AXIS), B, angle_deg(B, AXIS), dihedral_deg(A, B, AXIS)
    )
    assert angle_deg(solved.value, AXIS).max() < 1e-6
    assert geometry.cones_and_dihedral(X, 90, Y, 90, 90).value == pytest.approx(Z)
    assert not geometry.cones_and_dihedral(X, 50, X, 50, 0).valid


def swept_deg(pitch_deg, mount_deg, earth_deg):
    """The chord, by counting the directions of a scan that lie on a round Earth."""
    scan = unit_vector(np.arange(0, 360, 0.002), 90 - mount_deg)
    return np.array([360 * np.mean(scan @ -unit_vector(0, 90 - pitch_deg) > np.cos(np.radians(earth_deg)))])


@pytest.mark.parametrize("pitch_deg", [78, 90, 101])
def test_pitch_from_two_chords_is_measured_from_the_zenith(pitch_deg):
    first, second = swept_deg(pitch_deg, 45, 65), swept_deg(pitch_deg, 135, 65)
    assert geometry.pitch_from_two_chords(first, second, 45, 135).value == pytest.approx(pitch_deg, abs=0.01)
    assert geometry.pitch_from_two_chords(second, first, 135, 45).value == pytest.approx(pitch_deg, abs=0.01)
    assert not geometry.pitch_from_two_chords(first, second, 45, 45).valid
    assert not geometry.pitch_from_two_chords(0 * first, second, 45, 135).valid


@pytest.mark.parametrize(
    ("pitch_deg", "mount_deg", "earth_deg", "count"),
    [(120, 45, 30, 2), (60, 135, 30, 2), (100, 45, 65, 1), (80, 135, 65, 1)],
)
def test_one_chord_gives_one_or_two_roots(pitch_deg, mount_deg, earth_deg, count):
    width_deg = swept_deg(pitch_deg, mount_deg, earth_deg)
    roots = geometry.pitch_from_one_chord(width_deg, mount_deg, earth_deg)
    found = [root.value[0] for root in (roots.first, roots.second) if root.valid]
    assert len(found) == count
    assert min(abs(root - pitch_deg) for root in found) < 0.01
    for root in found:
        assert swept_deg(root, mount_deg, earth_deg) == pytest.approx(width_deg, abs=0.02)


def test_a_chord_too_wide_for_the_earth_has_no_root():
    roots = geometry.pitch_from_one_chord(np.array([170.0]), 45, 20)
    assert not (roots.first.valid | roots.second.valid)
    assert np.isfinite(roots.first.value)


def test_table_3_summary_is_safe_across_ra_0():
    row = summarise_axes(unit_vector([359, 1, 3], [10, 11, 12]))
    assert row == pytest.approx({"count": 3, "ra_deg": 1, "dec_deg": 11, "ra_sd_deg": 2, "dec_sd_deg": 1})


@pytest.mark.parametrize("name", ["rough-wheel", "rough-injection", "rough-new-year"])
@pytest.mark.parametrize("method", ["asens3", "bsens2", "csensg", "csensh", "two-cones", "three-cones"])
def test_methods_find_the_steady_branch_with_an_honest_sigma(name, method):
    case = reference_case(name)
    attitude = case.solve(method=method)
    assert case.nearer_error_deg(attitude) < 3 * attitude.sigma_deg
    assert attitude.end_s - attitude.start_s <= 20 * 60
    if method == "csensh":
        assert attitude.quality == "ambiguous"  # the nadir never leaves the orbit plane
    else:
        assert case.error_deg(attitude) < (1 if method in ("asens3", "two-cones") else 3)


@pytest.mark.parametrize("method", ["dihedral", "fit"])
def test_dihedral_data_are_solved(method):
    case = reference_case("clean-stored")
    axis, time_s = case.truth_axis[0], case.measurements.time_s[:400:4]
    predicted = sensors.predict(case.orbit, PROFILE, *direction_deg(axis), 10, time_s)
    case = replace(case, measurements=predicted, truth_axis=np.tile(axis, (13, 1))).without(
        "b_axial_nt", "b_transverse_nt"
    )
    attitude = case.solve(method=method)
    assert attitude.quality == "good"
    assert case.error_deg(attitude) < 0.2


def test_steady_crossings_do_not_excuse_a_wrong_orbit():
    wheel = reference_case("rough-wheel")
    late = replace(wheel, orbit=replace(wheel.orbit, epoch_s=wheel.orbit.epoch_s + 100))
    attitude = late.solve(method="asens3")
    assert attitude.quality != "good"
    assert any(
        "behind its orbit" in warning or "ahead of its orbit" in warning for warning in attitude.warnings
    )
    assert wheel.nearer_error_deg(attitude) < 3 * attitude.sigma_deg


def test_a_method_without_its_sensors_says_so():
    with pytest.raises(NoSolution, match=r"bsens2 needs .* magnetometer\+horizon"):
        reference_case("rough-sun-mag").solve(method="bsens2")
