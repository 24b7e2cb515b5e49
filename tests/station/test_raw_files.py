"""A mission's own files through a station: three-axis samples, and ephemerides that come after them."""

import numpy as np

from tests.solver.orbits.ephemerides import cdf, oem, states
from tests.solver.outside import between_deg, direction
from tests.solver.test_three_axis import AXIS, START_S, TLE, as_csv, samples

PATH = "/spacecraft/17"


def test_samples_wait_for_an_orbit_that_covers_them(stations, tmp_path):
    api = stations().start("--profile", "elfin", "--clock", "2021-03-04T06:00:00Z").operator
    minutes = START_S + np.arange(0, 21601, 60.0)

    def revolutions():
        api.settle()
        return api.items(f"{PATH}/revolutions")

    api.ok(f"{PATH}/telemetry", as_csv(*samples((600, 7500), 480, 0.5)))
    time_s, counts = samples((14500,), 480, 0.5)
    api.ok(f"{PATH}/telemetry", cdf(tmp_path / "b.cdf", time_s, {"ela_fgs": counts}))
    assert [one["state"] for one in revolutions()] == ["waiting"] * 3

    api.ok(f"{PATH}/orbits", oem(TLE, minutes[:180]).encode())
    *covered, beyond = revolutions()
    assert [one["state"] for one in covered] == ["solved"] * 2 and "covers only" in beyond["reason"]
    assert "covers only" in api.ok(f"{PATH}/passes", at="2021-03-04T00:00:00Z")["warnings"][0]

    table = states(TLE, minutes)
    state = cdf(tmp_path / "r.cdf", minutes, {"ela_pos_gei": table[:, :3], "ela_vel_gei": table[:, 3:]})
    assert "holds an orbit" in api.post(f"{PATH}/telemetry", content=state).text
    (orbit,) = api.ok(f"{PATH}/orbits", state)["items"]
    assert [one["state"] for one in revolutions()] == ["solved"] * 3

    attitudes = api.items(f"{PATH}/attitudes")
    assert [one["inputs"]["orbit_id"] for one in attitudes] == [orbit["id"]] * 3
    for one in attitudes:
        branches = [direction(each["ra_deg"], each["dec_deg"]) for each in (one, one["alternate"]) if each]
        assert min(between_deg(branch, AXIS) for branch in branches) < 2 * one["sigma_deg"]
    axial = api.ok(f"/revolutions/{beyond['id']}/review")["channels"]["b_axial_nt"]
    assert np.std(axial["residual"]) < 50
