"""The fit across revolutions, against independent simulations and real flights."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from benchmarks import accuracy_joint
from benchmarks.accuracy_cases import DATA, PROFILE, Case, elfin_cases, read_truth
from decoder.capture import read_capture
from decoder.errors import InputError
from decoder.inputs import read_arcs
from decoder.profile import load_profile, parse_profile, profile_text
from solver.attitude import Guidance
from solver.coils import CoilState, Step
from solver.dynamics import SpinState, fly
from solver.environment.frames import angle_deg, unit_vector
from solver.joint.coil_history import CoilHistory
from solver.orbit_files import read_orbits
from solver.revolutions import determine_jointly, solve_alone
from solver.simulation import simulate_tape
from tests.solver.cases import changed
from tests.support import outside_data, taiyo

SHORT_ARCS = DATA / "hard/short-arcs"


def alone(cases, profile=PROFILE, prior=None):
    guidance = Guidance(prior=prior)
    return [
        solve_alone(k, one.measurements, [one.orbit], profile, "fit", guidance) for k, one in enumerate(cases)
    ]


def errors_deg(cases, results):
    """Each must be within three sigmas."""
    errors = np.array([case.error_deg(result) for case, result in zip(cases, results, strict=True)])
    assert all(errors < [3 * result.sigma_deg for result in results])
    return errors


@pytest.fixture(scope="module")
def short_arcs():
    time_s, axes = read_truth(SHORT_ARCS)
    cases = [replace(one, truth_time_s=time_s, truth_axis=axes) for one in elfin_cases(SHORT_ARCS, "*.csv")]
    return cases, alone(cases)


def test_short_arcs_together_are_ten_times_as_good(short_arcs):
    cases, each = short_arcs
    results = determine_jointly(each)
    assert np.median(errors_deg(cases, results)) < 0.15
    assert {(one.quality, one.joint.arcs, one.joint.after_manoeuvre) for one in results} == {
        ("good", 12, False)
    }
    assert all(
        one.final_sigma_deg < own.result.final_sigma_deg / 2 for one, own in zip(results, each, strict=True)
    )
    assert [one.ra_deg for one in determine_jointly(each[::-1])[::-1]] == pytest.approx(
        [one.ra_deg for one in results]
    )


def test_the_same_data_twice_are_no_better_than_once(short_arcs):
    cases, each = short_arcs
    assert [one.joint for one in determine_jointly([each[1], *alone(cases[1:2])])] == [None, None]


@pytest.mark.parametrize("k", [3, 11])
def test_a_bad_arc_is_left_out_and_spoils_no_other(short_arcs, k):
    cases, each = short_arcs
    bad = cases[k].changed(b_axial_nt=cases[k].measurements.b_axial_nt + 1500)
    results = determine_jointly([*each[:k], *alone([bad]), *each[k + 1 :]])
    assert results.pop(k).quality != "good"
    assert np.median(errors_deg(cases[:k] + cases[k + 1 :], results)) < 0.25 and {
        one.joint.arcs for one in results
    } == {11}


def test_a_profile_says_how_far_each_bias_is_shared(short_arcs):
    cases, each = short_arcs
    table = profile_text() + "[joint.bias_changes]\naxial_offset_nt = 1\n"
    apart, shared = determine_jointly(alone(cases[:4], parse_profile(table))), determine_jointly(each[:4])
    spreads_nt = [np.ptp([one.biases["axial_offset_nt"]["value"] for one in fit]) for fit in (apart, shared)]
    assert spreads_nt[0] > 2 * spreads_nt[1] and apart[1].sigma_deg > shared[1].sigma_deg
    with pytest.raises(InputError, match="did you mean axial_offset_nt"):
        parse_profile(table.replace("axial_offset_nt = 1", "axial_ofset_nt = 1"))


def test_an_unannounced_manoeuvre_is_found():
    day = accuracy_joint.draw("manoeuvre", 0)
    results = day.solve()
    assert np.median(errors_deg(day.arcs, results)) < 0.4
    assert results[day.odd].joint.after_manoeuvre and not results[-1].joint.after_manoeuvre


def test_commanded_steps_between_arcs_give_the_coil_its_gain():
    orbit = elfin_cases(SHORT_ARCS, "*.csv")[0].orbit
    real, start = changed(PROFILE, coils={"mac_a_m2": 4.4}), SpinState(orbit.epoch_s, 150, 40, 10)
    firsts_s = start.time_s + 7200 * np.arange(5)
    steps = [Step(first_s + 2400, "MAC", (-1) ** k) for k, first_s in enumerate(firsts_s)]
    steps += [Step(first_s + 5400, "MAC", 0) for first_s in firsts_s]
    cases = []
    for rev, first_s in enumerate(firsts_s):
        state = fly(orbit, real, start, steps, first_s, CoilState()).state(0)
        tape = simulate_tape(orbit, real, state, rev=rev, duration_s=1200, seed=rev)
        (read,) = read_capture(tape.data, {3: PROFILE}, near_time_s=first_s).tapes
        cases.append(Case(read.measurements(), orbit, tape.truth.time_s, tape.truth.axis))
    each = alone(cases)

    told = determine_jointly(each, steps)
    gain = told[-1].joint.torques["mac_gain"]
    assert errors_deg(cases, told).max() < 0.2 and not any(one.joint.after_manoeuvre for one in told)
    assert gain["sigma"] < 0.04 and gain["value"] == pytest.approx(1.1, abs=2 * gain["sigma"])
    # The monitors see MAC off in every arc, and still no axis is dragged towards its neighbours.
    assert errors_deg(cases, determine_jointly(each)).max() < 0.4


def test_a_coil_is_in_doubt_only_where_neither_monitors_nor_commands_tell(short_arcs):
    rows = short_arcs[0][0].measurements.select(slice(2))
    arcs = [
        replace(rows, time_s=np.array([t, t + 60.0]), mac_setting=np.full(2, on))
        for t, on in ((0, 1), (5000, 0))
    ]
    at_s = np.array([30.0, 1000, 4000])
    unknown, told = (CoilHistory("MAC", arcs, steps).at(at_s) for steps in ([], [Step(2000, "MAC", 0)]))
    assert (unknown.mean.tolist(), (unknown.doubt > 0).tolist()) == ([1, 0, 0], [False, True, True])
    assert (told.mean.tolist(), told.doubt.any()) == ([1, 1, 0], False)


def test_no_few_of_elfins_tapes_are_settled_on_their_mirror():
    cases = elfin_cases(outside_data("flight/elfin-2022-01-12"), "tapes/*.tape")
    each = alone(cases)
    whole = determine_jointly(each)
    assert errors_deg(cases, whole).max() < 0.6 and not any(one.alternate for one in whole)
    for chosen in [*combinations(range(12), 2)][::3] + [*combinations(range(12), 3)][::20]:
        for k, result in zip(chosen, determine_jointly([each[k] for k in chosen]), strict=True):
            assert result.alternate or cases[k].error_deg(result) < 1.5


def test_ao10_is_split_at_a_manoeuvre_that_no_block_flags():
    folder, profile = outside_data("flight/ao10"), load_profile("ao10")
    orbits = read_orbits((folder / "orbit-1985-10.toml").read_bytes())  # four months from the data
    arcs = read_arcs([folder / "O10_2948.TLM", folder / "O10_2988.TLM"], profile)
    each = [
        solve_alone(arc.rev, arc.measurements, orbits, profile, "fit", Guidance(prior=(50, -26)))
        for arc in arcs
        if 1996 <= arc.rev <= 2117
    ]
    found = {one.rev: one for one in determine_jointly(each)}
    miss_deg = angle_deg(unit_vector(found[2052].ra_deg, found[2052].dec_deg), unit_vector(56.84, -18.74))
    assert miss_deg < 2 and miss_deg < 3 * found[2052].sigma_deg and found[2052].settled_by == "prior"
    # The magnet is flagged in the first. By the last two the Sun angle has jumped 22 degrees.
    assert [rev for rev, one in found.items() if one.quality == "ambiguous"] == [1996, 2116, 2117]


def test_the_command_refuses_a_joint_fit_by_a_method_of_the_paper():
    files = SHORT_ARCS / "measurements.csv", "--orbit", SHORT_ARCS / "orbit.tle"
    done = taiyo("solve", *files, "--joint", "--method", "asens3")
    assert done.returncode == 1 and "cannot be used with --method asens3" in done.stderr
