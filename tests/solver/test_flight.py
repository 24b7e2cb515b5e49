"""Real data: ELFIN's magnetometer, and the 35 attitudes of the paper's Table 3."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import accuracy_elfin as elfin
from benchmarks.accuracy_cases import PROFILE, elfin_cases
from decoder.times import parse_time
from solver.attitude_files import read_attitudes
from solver.determine import Guidance
from solver.dynamics.drift import fit_moment, predict_drift
from solver.environment.frames import angle_deg, of_date_to_j2000, rotate, unit_vector
from solver.environment.sun import sun_direction
from solver.orbit_files import read_orbits
from solver.revolutions import determine_each
from solver.robust import rms
from tests.support import TAIYO_1975, outside_data, taiyo_json


@pytest.fixture(scope="module")
def tapes():
    cases = elfin_cases(outside_data("flight/elfin-2022-01-12"), "tapes/*.tape")
    assert len(cases) == 12
    return cases


def test_elfin_day_through_the_command(tapes):
    folder = outside_data("flight/elfin-2022-01-12")
    (found,) = taiyo_json("solve", folder / "measurements.csv", "--orbit", folder / "orbit.tle")
    published = tapes[0].truth(parse_time(found["epoch"]))
    assert angle_deg(unit_vector(found["ra_deg"], found["dec_deg"]), published) < 0.5
    assert (found["quality"], found["spin_rpm"], found["rev"]) == ("good", None, None)
    assert any("43617" in warning for warning in found["warnings"])


def test_elfin_from_the_missions_own_files():
    flight = outside_data(f"flight/{elfin.KNOWN_DAY}/raw").parents[1]
    from_cdf, from_text = (elfin.solve_day(flight, *run) for run in list(elfin.RUNS.values())[:2])
    assert [one.rev for one in from_cdf] == [1, 2, *range(5, 14)]
    for one, other in zip(from_cdf, from_text, strict=True):
        assert (one.ra_deg, one.dec_deg) == pytest.approx((other.ra_deg, other.dec_deg), abs=0.01)
    noon = elfin.nearest_noon(from_cdf)
    assert 0.5 < elfin.error_deg(flight, noon) / np.hypot(noon.sigma_deg, 0.25) < 1.5
    assert elfin.error_deg(flight, noon) < 0.6


@pytest.mark.parametrize("profile", ["elfin", "taiyo"])
def test_elfin_b_samples_agree_with_its_table_and_a_failing_channel_is_the_one_blamed(profile):
    flight = outside_data(f"flight/{elfin.DAY_B}").parent
    runs = [
        (elfin.DAY_B, "samples.csv"),
        (elfin.DAY_B, "measurements.csv"),
        (elfin.DAY_A, "measurements.csv"),
    ]
    raw, table, failing = (
        elfin.nearest_noon(elfin.solve_day(flight, *run, "orbit.tle", profile)) for run in runs
    )
    assert angle_deg(*(unit_vector(one.ra_deg, one.dec_deg) for one in (raw, table))) < 0.4
    assert failing.set_aside == ("b_transverse_nt",)


def test_elfin_tapes_alone_claim_no_more_than_they_know(tapes):
    for tape in tapes:
        attitude = tape.solve()
        assert tape.nearer_error_deg(attitude) < 3 * attitude.sigma_deg + 0.25


def test_elfin_tapes_with_a_prior(tapes):
    for tape in tapes:
        attitude = tape.solve(guidance=Guidance(prior=(115, 10)))
        assert tape.error_deg(attitude) < 1.5
        assert (attitude.quality, attitude.settled_by) == ("good", "prior")


def test_elfin_tapes_settle_each_other(tapes):
    attitudes = determine_each(
        [(None, tape.measurements) for tape in tapes], [tapes[0].orbit], PROFILE, "fit", Guidance()
    )
    assert {attitude.settled_by for attitude in attitudes} == {"neighbours"}
    assert max(tape.error_deg(attitude) for tape, attitude in zip(tapes, attitudes, strict=True)) < 1.5


def test_elfin_2020_names_the_transverse_channel_and_its_halves_agree():
    (day,) = elfin_cases(outside_data("flight/elfin-2020-10-01"), "measurements.csv")
    attitude = day.solve()
    assert (attitude.quality, attitude.set_aside) == ("degraded", ("b_transverse_nt",))
    assert "transverse" in attitude.warnings[0]
    assert 1.2 < attitude.sigma_deg < 2  # a damaged sensor's cross-talk, which these arcs cannot show
    track = np.array(attitude.track)
    day = replace(day, truth_time_s=track[:, 0], truth_axis=unit_vector(track[:, 1], track[:, 2]))
    for rows in (slice(455), slice(455, None)):
        half = replace(day, measurements=day.measurements.select(rows)).solve()
        assert half.set_aside == ("b_transverse_nt",)
        assert day.nearer_error_deg(half) < 2 * half.sigma_deg


@pytest.fixture(scope="module")
def table_3():
    rows = read_attitudes((TAIYO_1975 / "attitudes.csv").read_bytes(), of_date=True)
    assert len(rows) == 35
    (orbit,) = read_orbits((TAIYO_1975 / "orbit.toml").read_bytes())
    axes = unit_vector([row.ra_deg for row in rows], [row.dec_deg for row in rows])
    return (
        orbit,
        np.array([row.rev for row in rows]),
        np.array([row.epoch.timestamp() for row in rows]),
        axes,
    )


def first_order_normal(orbit, time_s):
    """The node regressing at the first-order J2 rate alone."""
    a_km, eccentricity, inclination = 8078.16, 0.17826, np.radians(31.54)
    motion = np.sqrt(398600.4418 / a_km**3)
    rate = -1.5 * 1.08263e-3 * (6378.137 / (a_km * (1 - eccentricity**2))) ** 2 * motion * np.cos(inclination)
    node_deg = 267.17 + np.degrees(rate * (time_s - orbit.epoch_s))
    return rotate(of_date_to_j2000(time_s), unit_vector(node_deg - 90, 90 - 31.54))


def test_1975_axis_was_turned_to_the_normal_and_held_there(table_3):
    orbit, revs, time_s, axes = table_3
    simple, kozai = angle_deg(axes, first_order_normal(orbit, time_s)), angle_deg(axes, orbit.normal(time_s))
    for off_deg in (simple, kozai):
        assert (round(off_deg[revs <= 47].min()), round(off_deg[revs <= 47].max())) == (85, 91)
        assert off_deg[revs == 132] == pytest.approx(1.8, abs=0.15)
        assert off_deg[revs >= 1021].max() < 10
    assert (simple[revs >= 1021].min(), simple[revs >= 1021].max()) == pytest.approx((4.1, 6.5), abs=0.1)


def test_1975_sun_angles_are_whole_numbers(table_3):
    _, revs, time_s, axes = table_3
    sun_deg = angle_deg(axes, sun_direction(time_s))[revs >= 1021]
    assert len(sun_deg) == 18
    assert np.sum(np.abs(sun_deg - np.round(sun_deg)) <= 0.2) >= 16


def test_1975_drift_follows_the_torque(table_3):
    orbit, revs, time_s, axes = table_3
    time_s, axes = time_s[revs >= 1021], axes[revs >= 1021]
    assert angle_deg(axes[0], axes[-1]) == pytest.approx(31, abs=1.5)
    fit = fit_moment([orbit], time_s, axes)
    assert fit.rad_s_per_t == pytest.approx(-0.092, abs=0.003)
    assert rms(fit.miss_deg) < 1.4
    assert fit.miss_deg.max() < 3.05
    half = fit_moment([orbit], time_s[:9], axes[:9])
    assert (
        angle_deg(
            predict_drift([orbit], half.time_s, half.axis, half.rad_s_per_t, time_s[9:]), axes[9:]
        ).max()
        < 3.5
    )
