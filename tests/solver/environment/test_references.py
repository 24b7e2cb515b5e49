"""Frames, the Sun and the field against outside authorities."""

import csv
from datetime import UTC, datetime

import numpy as np
import pytest
from skyfield.api import load
from skyfield.framelib import itrs, true_equator_and_equinox_of_date
from skyfield.sgp4lib import TEME

from decoder.errors import InputError
from decoder.times import parse_time, to_datetime
from solver.environment import frames
from solver.environment.field import earth_fixed_field_nt, field_nt
from solver.environment.sun import sun_direction
from tests.support import outside_data

ARCSECOND = np.radians(1 / 3600)
TIMES = np.array([parse_time(t) for t in ("1975-06-01T21:30", "2000-01-01T12:00", "2022-01-12T04:54")])


@pytest.mark.parametrize(
    ("ours", "theirs", "arcseconds"),
    [
        (frames.teme_to_j2000, TEME, 0.2),
        (frames.of_date_to_j2000, true_equator_and_equinox_of_date, 0.2),
        (frames.earth_fixed_to_j2000, itrs, 14),  # UT1 - UTC is below 0.9 s
    ],
)
def test_rotations_agree_with_skyfield(ours, theirs, arcseconds):
    scale = load.timescale()
    for time_s, matrix in zip(TIMES, ours(TIMES), strict=True):
        expected = theirs.rotation_at(scale.from_datetime(to_datetime(time_s))).T
        assert np.abs(matrix - expected).max() < arcseconds * ARCSECOND


def test_directions_round_trip_and_stay_below_360():
    ra, dec = frames.ra_dec_deg(frames.unit_vector([0, 359.5, 180], [0, -89, 45]) * 7)
    assert ra == pytest.approx([0, 359.5, 180])
    assert dec == pytest.approx([0, -89, 45])
    assert frames.direction_deg([1, -1e-20, 0]) == (0, 0)
    assert frames.angle_deg([1, 0, 0], [1, 1e-9, 0]) == pytest.approx(np.degrees(1e-9))


@pytest.mark.parametrize(
    ("time", "longitude_deg"), [("2000-03-20T07:35", 0), ("2020-06-20T21:44", 90), ("2022-09-23T01:04", 180)]
)
def test_sun_is_at_the_published_equinoxes_and_solstice(time, longitude_deg):
    time_s = parse_time(time)
    of_date = frames.rotate_back(frames.of_date_to_j2000(time_s), sun_direction(time_s))
    assert (
        frames.angle_deg(of_date, frames.unit_vector(longitude_deg, 23.437 * (longitude_deg == 90))) < 0.002
    )


def spherical_axes(colatitude_deg, longitude_deg):
    """Up, south and east."""
    latitude_deg = 90 - np.asarray(colatitude_deg)
    up = frames.unit_vector(longitude_deg, latitude_deg)
    south = frames.unit_vector(longitude_deg, latitude_deg - 90)
    return up, south, np.cross(up, south)


def test_field_matches_the_igrf_check_values():
    rows = list(csv.reader(outside_data("vectors/igrf14_check_values.csv").read_text().splitlines()))[1:]
    assert len(rows) == 12
    for year, colatitude, longitude, radius_km, *expected in np.array(rows, dtype=float):
        up, south, east = spherical_axes(colatitude, longitude)
        time_s = datetime(int(year), 1, 1, tzinfo=UTC).timestamp()
        turn = frames.earth_fixed_to_j2000(time_s)[0]
        field = field_nt([time_s], [turn @ up * radius_km])[0] @ turn
        assert [-field @ south, field @ east, -field @ up] == pytest.approx(expected, abs=0.02)


def test_field_matches_ppigrf_between_epochs():
    import ppigrf

    rng = np.random.default_rng(1)
    radius_km, colatitude, longitude = rng.uniform([6400, 1, -180], [12000, 179, 180], (1500, 3)).T
    up, south, east = spherical_axes(colatitude, longitude)
    times = TIMES[np.arange(1500) % 3]
    field = earth_fixed_field_nt(times, up * radius_km[:, None])
    dates = [to_datetime(time_s).replace(tzinfo=None) for time_s in TIMES]
    for axis, expected in zip(
        (up, south, east), ppigrf.igrf_gc(radius_km, colatitude, longitude, dates), strict=True
    ):
        assert frames.dot(field, axis) == pytest.approx(
            expected[np.arange(1500) % 3, np.arange(1500)], abs=0.01
        )


def test_field_is_smooth_over_the_pole():
    at, beside = earth_fixed_field_nt(TIMES[:1], np.array([[0, 0, 7000.0], [0.001, 0, 7000]]))
    assert at == pytest.approx(beside, abs=0.1)


@pytest.mark.parametrize("year", [1899, 2031])
def test_field_refuses_years_outside_the_model(year):
    with pytest.raises(InputError, match=f"{year} is outside the field model"):
        field_nt([parse_time(f"{year}-06-01")], [[7000, 0, 0]])
