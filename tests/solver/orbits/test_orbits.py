import csv
from importlib.resources import files
from math import radians

import numpy as np
import pytest
from sgp4.api import Satrec
from skyfield.api import EarthSatellite, load

from decoder.errors import InputError
from solver.orbits import kozai
from solver.orbits.orbit import nearest_orbit, stale_warnings
from tests.solver.cases import orbit_of, tle
from tests.solver.outside import between_deg, direction, seconds
from tests.support import TAIYO_1975, TAPES

DAY_S = 86400
MEAN = (TAPES / "rough-wheel/orbit.toml").read_text()
EPOCH = "2021-03-04T00:00:00Z"


def node_deg(orbit, days):
    """Of date, averaged over an orbit."""
    state = orbit.propagator.state(days * DAY_S + np.linspace(0, orbit.period_s, 50))
    x, y, _ = np.cross(*state).mean(axis=0)
    return np.degrees(np.arctan2(x, -y))


@pytest.mark.parametrize("shape, year", [("taiyo", 1975), ("polar", 2026), ("molniya", 2001)])
def test_a_tle_gives_skyfields_j2000_state(shape, year):
    text = tle(shape, f"{year}-05-02T00:00:00Z")
    orbit, since_s = orbit_of(text), np.linspace(0, DAY_S, 20)
    theirs = EarthSatellite(*text.splitlines()).at(load.timescale().utc(year, 5, 2, 0, 0, since_s))
    position_km, velocity_km_s = orbit.state(orbit.epoch_s + since_s)
    assert orbit.epoch_s == seconds(f"{year}-05-02T00:00:00Z")
    assert np.abs(position_km - theirs.position.km.T).max() < 0.02
    assert np.abs(velocity_km_s - theirs.velocity.km_per_s.T).max() < 1e-5


@pytest.mark.parametrize("name", ["rough-wheel", "rough-injection", "rough-new-year"])
def test_mean_elements_follow_sgp4(name):
    flown, mean = (orbit_of((TAPES / name / file).read_text()) for file in ("orbit.tle", "orbit.toml"))
    for days, within_km in (1, 0.3), (7, 2.0):
        time_s = mean.epoch_s + np.linspace(-days, days, 1000) * DAY_S
        ours, theirs = mean.state(time_s), flown.state(time_s)
        assert np.linalg.norm(ours[0] - theirs[0], axis=1).max() < within_km
        # SGP4's velocity is not quite the rate of its position, so take the plane from positions.
        plane = np.cross(flown.position_km(time_s - 0.5), flown.position_km(time_s + 0.5))
        assert between_deg(mean.normal(time_s), plane).max() < 0.001
        assert np.linalg.norm(ours[1] - theirs[1], axis=1).max() < 0.01


@pytest.mark.parametrize("inclination_deg", [0.1, 31.54, 63.4, 97.6, 140])
def test_kozais_rates_are_brouwers_to_second_order(inclination_deg):
    """SGP4's rates are Brouwer's. Second-order terms are some 3e-3 of the first, and third-order 3e-5."""
    satellite = Satrec()
    satellite.sgp4init(1, "i", 1, 20000, 0, 0, 0, 0.01, 0, radians(inclination_deg), 0, 0.064, 0)
    rates = kozai.secular_rates(satellite.a * kozai.EARTH_RADIUS_KM, 0.01, radians(inclination_deg))
    first_order = 1.5 * kozai.J2 / satellite.a**2 * 0.064
    assert rates.mean_motion_rad_s * 60 == pytest.approx(satellite.mdot, abs=2e-5 * first_order)
    assert rates.raan_rad_s * 60 == pytest.approx(satellite.nodedot, abs=3e-5 * first_order)
    assert rates.arg_perigee_rad_s * 60 == pytest.approx(satellite.argpdot, abs=6e-5 * first_order)


@pytest.mark.parametrize("e, inclination_rad", [(0.5, 0.2), (0.3, 0.55), (0.6, 2.0)])
def test_the_j2_squared_rates_are_brouwers_on_eccentric_orbits(monkeypatch, e, inclination_rad):
    """SGP4 drops these terms' dependence on eccentricity, so compare with Brouwer's formulas in full."""
    monkeypatch.setattr(kozai, "J2", 1e-5)  # so small that the third order vanishes
    monkeypatch.setattr(kozai, "J4", 0.0)
    axis_km, h, c = 20000, np.sqrt(1 - e * e), np.cos(inclination_rad)
    n, g = np.sqrt(kozai.GM_KM3_S2 / axis_km**3), kozai.J2 / 2 * (kozai.EARTH_RADIUS_KM / axis_km / h**2) ** 2
    node = 3 / 8 * ((-5 + 12 * h + 9 * h * h) * c - (35 + 36 * h + 5 * h * h) * c**3)
    perigee = -35 + 24 * h + 25 * h * h + (90 - 192 * h - 126 * h * h) * c**2
    perigee = 3 / 32 * (perigee + (385 + 360 * h + 45 * h * h) * c**4)
    rates = kozai.secular_rates(axis_km, e, inclination_rad)
    assert (rates.raan_rad_s / n + 3 * g * c) / g**2 == pytest.approx(node, abs=1e-3)
    assert (rates.arg_perigee_rad_s / n - 1.5 * g * (5 * c * c - 1)) / g**2 == pytest.approx(
        perigee, abs=1e-3
    )


def test_keplers_equation_converges_for_any_ellipse():
    mean, e = (grid.ravel() for grid in np.meshgrid(np.linspace(-3.14, 3.14, 101), [0, 0.2, 0.9, 0.99]))
    anomaly = kozai.eccentric_anomaly_rad(mean, e)
    assert np.abs(anomaly - e * np.sin(anomaly) - mean).max() < 1e-12


def test_the_1975_orbit_regresses_and_holds_the_flown_axis_near_its_normal():
    orbit = orbit_of((TAIYO_1975 / "orbit.toml").read_text())
    assert (node_deg(orbit, 10) - node_deg(orbit, 0)) / 10 == pytest.approx(-3.96, abs=0.02)
    with open(TAIYO_1975 / "attitudes.csv") as file:
        rows = [row for row in csv.DictReader(file) if int(row["rev"]) > 1000]
    axes = np.array([direction(float(row["ra_deg"]), float(row["dec_deg"])) for row in rows])
    assert between_deg(axes, orbit.normal([seconds(row["start"]) for row in rows])).max() < 10


def test_observed_rates_replace_theory():
    theory = orbit_of(MEAN)
    observed = orbit_of(MEAN + "raan_rate_deg_per_day = -1.0\n")
    assert node_deg(observed, 10) - node_deg(observed, 0) == pytest.approx(-10, abs=0.01)

    still = orbit_of(MEAN + "raan_rate_deg_per_day = 0\narg_perigee_rate_deg_per_day = 0\n")
    first, later = still.position_km(still.epoch_s + np.array([0, 100 * still.period_s]))
    assert np.linalg.norm(first - later) < 0.1

    # Half of 0.002 rev/day^2 times (10 days)^2 is a tenth of a revolution.
    dragged = orbit_of(MEAN + "mean_motion_rate_rev_per_day2 = 0.002\n")
    time_s = theory.epoch_s + 10 * DAY_S
    assert between_deg(dragged.position_km(time_s), theory.position_km(time_s + theory.period_s / 10)) < 0.1


def test_a_semi_major_axis_and_its_mean_motion_give_one_orbit():
    by_motion = orbit_of(MEAN)
    axis = f"semi_major_axis_km = {by_motion.propagator.axis_km}"
    by_axis = orbit_of(MEAN.replace("mean_motion_rev_per_day = 11.9574", axis))
    assert by_axis.period_s == pytest.approx(DAY_S / 11.9574, abs=1e-6)


@pytest.mark.parametrize(
    "text",
    [tle("taiyo", EPOCH, rev=500), tle("inclined", EPOCH, rev=500, drag=2e-3), MEAN + "revolution = 500\n"],
    ids=["tle", "tle with drag", "mean"],
)
def test_revolutions_count_ascending_nodes(text):
    orbit = orbit_of(text)
    since_s = np.arange(0, 40 * DAY_S, 300.0)
    north = orbit.propagator.position_km(since_s)[:, 2] > 0
    nodes = np.concatenate([[0], np.cumsum(north[1:] & ~north[:-1])])
    for row in [*range(60), *range(len(nodes) - 60, len(nodes))]:
        assert orbit.revolution(orbit.epoch_s + since_s[row]) == 500 + nodes[row]


def test_a_set_dated_just_before_the_node_counts_the_revolution_that_begins_there():
    orbit = orbit_of(tle("inclined", EPOCH, perigee=0, anomaly=359.9, rev=500))
    assert orbit.revolution(orbit.epoch_s + 600) == 500
    assert orbit_of(tle("inclined", EPOCH)).revolution(orbit.epoch_s) is None


@pytest.mark.parametrize("days", [60, 300, 1000, 5000])
@pytest.mark.parametrize(
    "text", [tle("inclined", EPOCH, drag=0.02), MEAN + "mean_motion_rate_rev_per_day2 = 0.05"]
)
def test_a_decayed_orbit_is_named(text, days):
    orbit = orbit_of(text)
    with pytest.raises(InputError, match="decayed"):
        orbit.position_km(orbit.epoch_s + days * DAY_S)


def test_an_official_sgp4_failure_is_an_error_and_not_a_position():
    lines = (files("sgp4") / "SGP4-VER.TLE").read_text().splitlines()
    orbit = orbit_of("\n".join(line[:69] for line in lines if line[2:7] == "29141"))
    assert np.isfinite(orbit.position_km(orbit.epoch_s + 400 * 60)).all()
    with pytest.raises(InputError, match="decayed"):
        orbit.position_km(orbit.epoch_s + 440 * 60)


def test_the_nearest_set_is_used_and_a_stale_one_is_named():
    orbits = [orbit_of(tle("polar", f"2021-03-{day}T00:00:00Z")) for day in (20, 10, 30)]
    assert nearest_orbit(orbits, seconds("2021-03-14T00:00:00Z")) is orbits[1]
    assert stale_warnings(orbits[1], seconds("2021-03-14T00:00:00Z"), 7) == []
    assert "9.0 days" in stale_warnings(orbits[1], seconds("2021-03-01T00:00:00Z"), 7)[0]
    with pytest.raises(InputError, match="no orbit"):
        nearest_orbit([], 0)
