"""Arcs at one place in each orbit agree with each other, whatever the magnetometer does there."""

import numpy as np

from decoder.measurements import Measurements
from decoder.profile import load_profile
from solver.determine import Guidance, determine
from tests.solver.cases import changed, orbit_of, tle
from tests.solver.outside import between_deg, direction, field_t, seconds

START = "2021-03-04T00:00:00Z"


def test_sigma_covers_cross_talk_that_looks_like_a_turn_of_the_axis():
    text, axis = tle("polar", START, perigee=40), direction(40, 10)
    orbit, profile = orbit_of(text), load_profile("elfin")
    time_s = (
        seconds(START) + np.add.outer(orbit.period_s * np.arange(0, 14, 2), np.arange(0, 360, 6.0)).ravel()
    )
    field_nt = 1e9 * field_t(text, time_s)
    across_nt = np.linalg.norm(np.cross(field_nt, axis), axis=1)
    rows = Measurements.of(
        time_s, b_axial_nt=field_nt @ axis + np.radians(0.5) * across_nt, b_transverse_nt=across_nt
    )
    unaware = changed(profile.sensors, magnetometer={"crosstalk_sigma_deg": 1e-4})
    found = [
        determine(rows, orbit, each, guidance=Guidance(prior=(40, 10)))
        for each in (profile, profile.model_copy(update={"sensors": unaware}))
    ]
    aware_sigmas, unaware_sigmas = (
        between_deg(direction(one.ra_deg, one.dec_deg), axis) / one.sigma_deg for one in found
    )
    assert aware_sigmas < 1 and unaware_sigmas > 1.3 * aware_sigmas
