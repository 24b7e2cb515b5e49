"""The sensor models against ray tracing and the reference tapes, and the fit's gradients."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.accuracy_cases import PROFILE, reference_case
from decoder.errors import InputError
from decoder.measurements import Measurements
from decoder.profile import parse_profile, profile_text
from solver import sensors
from solver.determine import determine
from solver.environment.field import field_and_gradient, field_nt
from solver.environment.frames import angle_deg, dot, normalised, tangent_basis, unit_vector
from solver.sensors.base import Channel, rough_arccos
from solver.sensors.dihedral import dihedral_deg
from solver.sensors.registry import ATTITUDE_CHANNELS, NO_BIASES
from solver.sensors.scene import Scene
from solver.spin import measure_spin
from tests.solver.cases import SHAPES, orbit_of, tle

SCANNING = parse_profile(profile_text("taiyo") + "[sensors.crossing]\nmount_deg = 80\nazimuth_deg = 30\n")


@pytest.fixture(scope="module")
def clean():
    return reference_case("clean-stored")


def traced_share(position_km, axis, mount_deg):
    """The share of a turn for which the sensor's ray hits the ellipsoid, raised by 25 km."""
    phase, mount = np.linspace(0, 2 * np.pi, 72_000, endpoint=False), np.radians(mount_deg)
    rays = np.cos(mount) * axis + np.sin(mount) * np.column_stack(
        [np.cos(phase), np.sin(phase)]
    ) @ tangent_basis(axis)
    radii_km = np.array([6378.137, 6378.137, 6356.752]) + 25
    rays, origin = rays / radii_km, position_km / radii_km
    toward = rays @ origin
    return np.mean((toward < 0) & (toward**2 > dot(rays, rays) * (origin @ origin - 1)))


@pytest.mark.parametrize("direction", [(200, 58), (100, -12), (10, 20)])
def test_chords_match_ray_tracing(clean, direction):
    time_s = clean.measurements.time_s[::90]
    predicted = sensors.predict(clean.orbit, PROFILE, *direction, 10, time_s)
    for chord_s, mount_deg in ((predicted.chord1_s, 45), (predicted.chord2_s, 135)):
        traced = [
            6 * traced_share(p, unit_vector(*direction), mount_deg) % 6
            for p in clean.orbit.position_km(time_s)
        ]
        assert np.nan_to_num(chord_s) == pytest.approx(traced, abs=0.002)
        assert np.isfinite(chord_s).any()


@pytest.mark.parametrize(
    ("name", "tolerance"),
    [
        ("sun_angle_deg", 0.3),
        ("b_axial_nt", 20),
        ("b_transverse_nt", 15),
        ("chord1_s", 0.0015),
        ("chord2_s", 0.0015),
    ],
)
def test_predictions_match_the_independent_simulation(clean, name, tolerance):
    time_s = clean.measurements.time_s
    axis = np.array([clean.truth(t) for t in time_s])
    predicted = sensors.readings(
        Scene.of(clean.orbit, time_s), PROFILE, axis, np.full(len(axis), 60 / 9.6237)
    )
    measured, expected = getattr(clean.measurements, name), getattr(predicted, name)
    assert abs(np.nanmean(measured - expected)) < tolerance
    assert np.isnan(expected[np.isfinite(measured)]).mean() < 0.01


def traced_crossings_s(scene, axis, period_s):
    """When SCANNING's ray meets the raised ellipsoid and leaves it, after the Sun pulse."""
    turns, mount = np.arange(7200) / 7200, np.radians(80)
    phase, radii_km = (
        2 * np.pi * turns[:, None] + np.radians(30),
        np.array([6378.137, 6378.137, 6356.752]) + 25,
    )
    found = np.full((2, len(scene.time_s)), np.nan)
    for k in np.flatnonzero(scene.sunlit):
        sunward = normalised(scene.sun[k] - (scene.sun[k] @ axis) * axis)
        across = np.cos(phase) * sunward + np.sin(phase) * np.cross(axis, sunward)
        rays, origin = (
            (np.cos(mount) * axis + np.sin(mount) * across) / radii_km,
            scene.position_km[k] / radii_km,
        )
        hits = (rays @ origin < 0) & ((rays @ origin) ** 2 > dot(rays, rays) * (origin @ origin - 1))
        if hits.any() and not hits.all():
            found[:, k] = [period_s * turns[(on & ~np.roll(on, 1)).argmax()] for on in (hits, ~hits)]
    return dict(zip(("earth_in_s", "earth_out_s"), found, strict=True))


@pytest.mark.parametrize("edge", ["earth_in_s", "earth_out_s"])
def test_one_edge_and_the_sun_angle_give_the_axis(clean, edge):
    scene, axis = Scene.of(clean.orbit, clean.measurements.time_s[::12]), unit_vector(150, 40)
    traced_s = traced_crossings_s(scene, axis, 6.0)[edge]
    predicted = sensors.predict(clean.orbit, SCANNING, 150, 40, 10, scene.time_s)
    assert np.nanmedian(np.abs(predicted.column(edge) - traced_s)) < 0.001
    columns = {
        edge: traced_s + np.random.default_rng(0).normal(0, 0.005, len(traced_s)),
        "sun_angle_deg": predicted.sun_angle_deg.round(),
        "spin_period_s": predicted.spin_period_s,
    }
    attitude = determine(Measurements.of(scene.time_s, **columns), clean.orbit, SCANNING)
    assert (attitude.quality, attitude.findings) == ("good", ())
    assert angle_deg(unit_vector(attitude.ra_deg, attitude.dec_deg), axis) < min(0.3, 3 * attitude.sigma_deg)


def test_dihedral_is_right_handed_from_the_sun_to_the_nadir():
    x, y, z = np.eye(3)
    assert dihedral_deg(normalised(x + z), y, z) == pytest.approx(90)


@pytest.mark.parametrize("name", ATTITUDE_CHANNELS)
def test_gradients_match_finite_differences(clean, name):
    whole = sensors.predict(clean.orbit, SCANNING, 150, 40, 10, clean.measurements.time_s[::60])
    seen = whole.select(np.isfinite(whole.column(name)))
    scene, axis = Scene.of(clean.orbit, seen.time_s), np.tile(unit_vector(150, 40), (len(seen), 1))
    sensor = ATTITUDE_CHANNELS[name](SCANNING)
    channel = Channel(name, sensor, scene, seen.column(name), seen.spin_period_s, 0.0)
    base = sensor.residuals(channel, axis, NO_BIASES)
    assert base.values == pytest.approx(0, abs=1e-3)

    def check(expected, scene=scene, axis=axis, **biases):
        change = (
            base.values - sensor.residuals(replace(channel, scene=scene), axis, NO_BIASES | biases).values
        )
        # The gradients leave out the limb's dependence on latitude.
        assert change == pytest.approx(expected, abs=0.02 * np.abs(expected).max())

    nudge = np.array([1.0, -2.0, 1.5])
    turned = normalised(axis + 1e-5 * nudge)
    check(dot(base.by_axis, turned - axis), axis=turned)
    for bias, gradient in base.by_bias.items():
        check(1e-4 * gradient, **{bias: 1e-4})
    if base.by_position is not None:
        check(base.by_position @ nudge, scene=replace(scene, position_km=scene.position_km + nudge))
    if base.by_field is not None:
        check(base.by_field @ nudge, scene=replace(scene, field_nt=scene.field_nt + nudge))


@pytest.mark.parametrize(("dec_deg", "rpm"), [(91, 10), (np.nan, 10), (0, 0), (0, np.inf)])
def test_predict_refuses_impossible_attitudes(clean, dec_deg, rpm):
    with pytest.raises(InputError):
        sensors.predict(clean.orbit, PROFILE, 0, dec_deg, rpm, clean.measurements.time_s[:1])


def test_spin_comes_from_the_horizon_pulse_or_else_the_sun_pulse(clean):
    middle_s = clean.measurements.time_s[900]
    assert measure_spin(clean.measurements, PROFILE).rpm(middle_s) == pytest.approx(9.6237, abs=0.001)
    coarse = measure_spin(clean.without("spin_period_s").measurements, PROFILE)
    assert coarse.source == "coarse_spin_period_s"
    assert coarse.rpm(middle_s) == pytest.approx(9.6237, abs=0.04)
    assert (
        measure_spin(clean.without("spin_period_s", "coarse_spin_period_s").measurements, PROFILE).rpm(0)
        is None
    )


def test_spin_follows_a_manoeuvre_and_ignores_wild_periods():
    time_s = np.arange(0, 7200.0, 12)
    true_s = np.interp(time_s, [2400, 4800], [6.0, 5.9])
    read_s = true_s + np.random.default_rng(0).normal(0, 0.004, len(time_s))
    read_s[::50] = 15
    spin = measure_spin(Measurements.of(time_s, spin_period_s=read_s), PROFILE)
    assert spin.period_s(time_s) == pytest.approx(true_s, abs=0.005)


@pytest.mark.parametrize("shape", SHAPES)
def test_a_scene_of_dense_readings_is_as_good_as_one_worked_out_at_each(shape):
    orbit = orbit_of(tle(shape, "2020-01-01T00:00:00Z", anomaly=350))
    time_s = orbit.epoch_s + np.arange(0, 8000, 4.0)
    scene, position_km = Scene.of(orbit, time_s, ahead_s=7), orbit.position_km(time_s + 7)
    assert np.abs(scene.position_km - position_km).max() < 0.001
    assert np.abs(scene.field_nt - field_nt(time_s, position_km)).max() < 0.5


def test_the_field_s_gradient_is_that_of_central_differences_in_all_three_directions(clean):
    time_s = clean.measurements.time_s[::30]
    position_km = clean.orbit.position_km(time_s)
    field, gradient = field_and_gradient(time_s, position_km)
    changes = [
        field_nt(time_s, position_km + step) - field_nt(time_s, position_km - step) for step in np.eye(3)
    ]
    assert field == pytest.approx(field_nt(time_s, position_km))
    assert gradient == pytest.approx(np.stack(changes, axis=2) / 2, abs=1e-3)  # of up to 20 nT/km


def test_the_search_s_arccos_is_good_to_a_few_thousandths_of_a_degree():
    cosine = np.linspace(-1, 1, 2001, dtype=np.float32)
    assert np.degrees(np.abs(rough_arccos(cosine) - np.arccos(cosine.astype(float)))).max() < 0.003
