"""The default method: its accuracy, its error bar, and what it does with bad data."""

import json
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.accuracy_cases import (
    HORIZON,
    MONITORS,
    PROFILE,
    SUN,
    reference_case,
    reference_names,
    simulated_case,
)
from decoder.errors import InputError
from solver.determine import FittedArc, Guidance, NoSolution
from solver.environment.frames import angle_deg, unit_vector
from solver.fit.evidence import Evidence
from solver.review import review
from solver.robust import rms, spread_rows


@pytest.fixture(scope="module")
def wheel():
    return reference_case("rough-wheel")


@pytest.fixture(scope="module")
def simulated():
    return [simulated_case(seed) for seed in range(100, 124)]


@pytest.mark.parametrize("orbit_file", ["orbit.tle", "orbit.toml"])
@pytest.mark.parametrize("name", reference_names())
def test_reference_tapes(name, orbit_file):
    case = reference_case(name, orbit_file)
    attitude = case.solve()
    assert case.error_deg(attitude) <= min(0.3, 3 * attitude.sigma_deg)
    assert attitude.quality == ("ambiguous" if name == "rough-horizon-only" else "good")
    json.dumps(attitude.to_json(), allow_nan=False)


@pytest.mark.parametrize("name", reference_names())
def test_a_quarter_of_a_tape_is_within_a_degree_or_ambiguous(name):
    case = reference_case(name).quarter()
    attitude = case.solve(provisional=True)
    assert attitude.quality == "ambiguous" or case.error_deg(attitude) < 1
    assert case.nearer_error_deg(attitude) < 3 * attitude.sigma_deg


def test_a_loose_axis_is_ambiguous_only_while_provisional():
    case = reference_case("rough-manoeuvre").first(100)
    final, provisional = case.solve(), case.solve(provisional=True)
    assert (final.quality, provisional.quality) == ("good", "ambiguous")
    apart_deg = angle_deg(unit_vector(*provisional.alternate), unit_vector(final.ra_deg, final.dec_deg))
    assert apart_deg == pytest.approx(2 * final.sigma_deg, rel=0.01)


def errors_and_sigmas(cases):
    attitudes = [case.solve() for case in cases]
    return np.array(
        [(case.nearer_error_deg(a), a.sigma_deg) for case, a in zip(cases, attitudes, strict=True)]
    ).T


def test_simulated_orbits(simulated):
    errors, sigmas = errors_and_sigmas(simulated)
    assert np.median(errors) <= 0.04
    assert errors.max() <= 0.2
    assert 0.33 <= rms(errors / sigmas) <= 1.5


@pytest.mark.parametrize("missing", [(), HORIZON, MONITORS], ids=["all", "no horizon", "no monitors"])
def test_sigma_is_honest_on_short_arcs(simulated, missing):
    errors, sigmas = errors_and_sigmas([case.first(100).without(*missing) for case in simulated])
    assert 0.33 <= rms(errors / sigmas) <= 1.5
    assert (errors < 3.5 * sigmas).all()


@pytest.mark.parametrize("missing", [(), MONITORS], ids=["monitored", "unmonitored"])
def test_the_axis_is_followed_through_a_manoeuvre(missing):
    case = reference_case("rough-manoeuvre").without(*missing)
    attitude = case.solve()
    assert angle_deg(case.truth_axis[0], case.truth_axis[-1]) > 2.5
    assert (
        max(angle_deg(unit_vector(ra, dec), case.truth(time_s)) for time_s, ra, dec in attitude.track) < 0.15
    )
    assert attitude.coils["mac"] == (None if missing else 1)


def test_biases_are_recovered():
    case = reference_case("clean-stored")
    clean = case.measurements
    biases = (
        case.changed(b_axial_nt=1.02 * clean.b_axial_nt - 450, b_transverse_nt=clean.b_transverse_nt + 300)
        .solve()
        .biases
    )
    for name, value in {
        "axial_offset_nt": -450,
        "axial_gain": 0.02,
        "transverse_offset_nt": 300,
        "horizon_height_km": 0,
    }.items():
        assert abs(biases[name]["value"] - value) < 2 * biases[name]["sigma"]
    assert biases["axial_offset_nt"]["sigma"] < 100


FAULTS = {
    "sun_angle_deg": lambda values: values + 5,
    "b_transverse_nt": lambda values: 0.8 * values,
    "b_axial_nt": lambda values: 0 * values,
    "chord1_s": lambda values: 0 * values + np.random.default_rng(0).uniform(0.1, 5, len(values)),
    "chord2_s": lambda values: 1.1 * values,
}


@pytest.mark.parametrize("name", FAULTS)
def test_a_failed_channel_is_set_aside_and_named(wheel, name):
    attitude = wheel.changed(**{name: FAULTS[name](getattr(wheel.measurements, name))}).solve()
    assert (attitude.quality, attitude.set_aside) == ("degraded", (name,))
    assert name in attitude.warnings[0]
    assert name not in attitude.residuals
    assert wheel.error_deg(attitude) < min(0.3, 3 * attitude.sigma_deg)


def test_another_satellites_orbit_gives_no_axis(wheel):
    stranger = reference_case("rough-new-year").orbit
    with pytest.raises(NoSolution, match="check the orbit"):
        replace(wheel, orbit=replace(stranger, epoch_s=wheel.orbit.epoch_s)).solve()


def test_the_wrong_year_gives_no_axis(wheel):
    with pytest.raises(NoSolution, match="check the orbit, the year"):
        wheel.changed(time_s=wheel.measurements.time_s + 365 * 86_400).solve()


@pytest.mark.parametrize(("first_frame", "shift_s"), [(1300, 1024), (500, 1024), (900, 128)])
def test_times_shifted_for_part_of_the_tape_are_never_good(wheel, first_frame, shift_s):
    time_s = wheel.measurements.time_s
    try:
        attitude = wheel.changed(time_s=time_s + shift_s * (time_s >= time_s[first_frame])).solve()
    except NoSolution as reason:
        assert "the tape's times" in str(reason)
    else:
        assert attitude.quality == "degraded"
        assert wheel.error_deg(attitude) < 3 * attitude.sigma_deg


def test_an_orbit_that_runs_late_is_measured_and_named(wheel):
    attitude = replace(wheel, orbit=replace(wheel.orbit, epoch_s=wheel.orbit.epoch_s + 40)).solve()
    assert (attitude.quality, [finding.kind for finding in attitude.findings]) == ("good", ["clock"])
    assert "ahead of its orbit" in attitude.warnings[0]
    assert attitude.biases["ahead_of_orbit_s"]["value"] == pytest.approx(40, abs=1)
    assert wheel.error_deg(attitude) < 3 * attitude.sigma_deg


def test_a_stale_orbit_warns_and_widens_sigma(wheel):
    stale = replace(wheel, orbit=reference_case("clean-stored").orbit).solve()
    assert any("stale" in warning for warning in stale.warnings)
    assert stale.sigma_deg > 1.3 * wheel.solve().sigma_deg


def test_an_excluded_span_is_left_out(wheel):
    time_s = wheel.measurements.time_s
    spoilt = wheel.changed(b_axial_nt=wheel.measurements.b_axial_nt + 9000 * (time_s > time_s[900]))
    attitude = spoilt.solve(guidance=Guidance(exclude=((time_s[900], time_s[-1]),)))
    assert attitude.quality == "good"
    assert attitude.end_s < time_s[900]
    axial = review(spoilt.measurements, wheel.orbit, PROFILE, attitude.record()).to_json()["channels"][
        "b_axial_nt"
    ]
    assert not any(
        used for used, at_s in zip(axial["used"], axial["time_s"], strict=True) if at_s >= time_s[900]
    )


def test_too_little_data_gives_a_reason(wheel):
    for case in (wheel.first(0), wheel.first(3), wheel.without(*HORIZON, "b_axial_nt", "b_transverse_nt")):
        with pytest.raises(NoSolution, match="too little data"):
            case.solve()
    with pytest.raises(InputError, match="unknown method 'guess'"):
        wheel.solve(method="guess")


def test_order_and_impossible_values_do_not_matter(wheel):
    case = wheel.first(400).without(*SUN)
    axial = case.measurements.b_axial_nt
    spoilt = case.changed(
        b_axial_nt=np.where(np.isnan(axial), np.inf, axial), sun_angle_deg=np.full(400, 1e300)
    )
    backward = replace(spoilt, measurements=spoilt.measurements.select(slice(None, None, -1)))
    assert backward.solve().to_json() == case.solve().to_json()


def test_json_gives_the_axis_of_date(wheel):
    found = wheel.solve(rev=1176).to_json()
    # Precession from 2000 back to 1975.4, from the annual rates m = 46.1 and n = 20.04 arcseconds.
    ra, dec, years = np.radians(found["ra_deg"]), np.radians(found["dec_deg"]), -24.58
    shift = years / 3600 * np.array([46.1 + 20.04 * np.sin(ra) * np.tan(dec), 20.04 * np.cos(ra)])
    assert [
        found["ra_of_date_deg"] - found["ra_deg"],
        found["dec_of_date_deg"] - found["dec_deg"],
    ] == pytest.approx(shift, abs=0.01)
    assert (found["rev"], found["spacecraft"], found["coils"]) == (1176, 3, {"mac": 0, "kp": -24, "msc": 0})
    assert found["spin_rpm"] == pytest.approx(10.3486, abs=0.001)


def test_review_shows_what_the_fit_saw(wheel):
    solution = wheel.solve().record()
    attitude = solution.to_json()
    shown = json.loads(
        json.dumps(review(wheel.measurements, wheel.orbit, PROFILE, solution).to_json(), allow_nan=False)
    )
    for name, channel in shown["channels"].items():
        assert channel["used"].count(False) == pytest.approx(attitude["rejected"][name], abs=2)
    axial, pair = shown["channels"]["b_axial_nt"], shown["points"]["sun+horizon"]
    assert rms(np.array(axial["residual"])[axial["used"]]) == pytest.approx(
        attitude["residuals"]["b_axial_nt"]["rms"], rel=0.02
    )
    assert np.median(angle_deg(unit_vector(pair["ra_deg"], pair["dec_deg"]), wheel.truth_axis[6])) < 1
    assert (
        np.median(angle_deg(unit_vector(pair["other_ra_deg"], pair["other_dec_deg"]), wheel.truth_axis[6]))
        > 20
    )


def test_a_first_step_is_the_same_with_no_modes(wheel):
    arc = FittedArc(None, wheel.measurements, wheel.orbit, PROFILE, "fit", Guidance())
    found = arc.candidates[0].estimate
    quick, full = (Evidence(found.problem, found.axis, found.problem.start) for _ in range(2))
    for channel in quick.channels.values():
        channel.find_expected()
    assert quick.step({}).cost == pytest.approx(full.step({}).cost)
    assert quick.step({}).change == pytest.approx(full.step({}).change, abs=1e-6)
    assert not any("modes" in vars(channel) for channel in quick.channels.values())


@pytest.mark.parametrize("last", [0, 1, 23, 24, 25, 1799])
def test_spread_rows_reach_both_ends_and_repeat_none(last):
    assert spread_rows(last, 24).tolist() == sorted(set(np.linspace(0, last, 24).astype(int)))
