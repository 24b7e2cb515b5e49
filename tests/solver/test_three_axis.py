"""Raw three-axis samples with a known truth. The field and the orbit are not the solver's."""

from functools import cache

import numpy as np
import pytest

from decoder.errors import InputError
from decoder.profile import load_profile
from decoder.tables.files import read_table
from decoder.tables.measurements import write_measurements_csv
from decoder.tables.spins import reduce_samples
from station.file_inputs import solve_files
from tests.solver.cases import orbit_of, tle
from tests.solver.orbits.ephemerides import cdf, oem, written
from tests.solver.outside import between_deg, direction, field_t, seconds

START = "2021-03-04T00:00:00Z"
START_S = seconds(START)
TLE = tle("inclined", START, rev=500)
AXIS, PERIOD_S = direction(70, 35), 4.0
PROFILE = load_profile("elfin")
# Counts to a nT, from the body's axes: gains that differ by a third, and axes up to 6 degrees from square.
SKEWED = (
    40
    * np.array([[0.85, 0.05, 0], [0, 1.15, 0.1], [0.03, 0, 1]])
    @ np.array([[0.6, 0, 0.8], [0.48, 0.8, -0.36], [-0.64, 0.6, 0.48]])
)


@cache
def field_nt():
    time_s = START_S + np.arange(0, 6 * 3600, 10.0)
    return time_s, 1e9 * np.asarray(field_t(TLE, time_s))


def samples(starts_s=(600, 7500, 14500, 20000), seconds_each=480, step_s=0.25, sensor=SKEWED, axis=AXIS):
    time_s = START_S + np.concatenate([start + np.arange(0, seconds_each, step_s) for start in starts_s])
    known_s, known = field_nt()
    field = np.column_stack([np.interp(time_s, known_s, part) for part in known.T])
    first = np.cross(axis, [0, 0, 1]) / np.linalg.norm(np.cross(axis, [0, 0, 1]))
    phase = (2 * np.pi * (time_s - START_S) / PERIOD_S)[:, None]
    x = np.cos(phase) * first + np.sin(phase) * np.cross(axis, first)
    body = np.column_stack([(field * x).sum(axis=1), (field * np.cross(axis, x)).sum(axis=1), field @ axis])
    noise = np.random.default_rng(1).normal(0, 20, body.shape)
    return time_s, (body + noise + [900, -700, 600]) @ sensor.T


def as_csv(time_s, counts):
    cells = (
        [written(moment), *(f"{value:.7g}" for value in row)]
        for moment, row in zip(time_s, counts, strict=True)
    )
    return "\n".join(["time,b_x,b_y,b_z", *map(",".join, cells)]).encode()


def solved(tmp_path, data, joint=True, orbit=TLE, profile=PROFILE, prior="60,40"):
    (path := tmp_path / "samples").write_bytes(data)
    return [
        result for _, result in solve_files([path], profile, [orbit_of(orbit)], None, "fit", prior, joint)
    ]


def errors_deg(attitudes, axis=AXIS):
    return np.array([between_deg(direction(one.ra_deg, one.dec_deg), axis) for one in attitudes])


@pytest.mark.parametrize(("profile", "sensor"), [("elfin", SKEWED), ("taiyo", np.eye(3) / 1000)])
def test_the_axis_and_the_rate_come_from_counts_of_any_scale(tmp_path, profile, sensor):
    attitudes = solved(tmp_path, as_csv(*samples(sensor=sensor)), profile=load_profile(profile))
    assert [one.rev for one in attitudes] == [500, 501, 502, 503]
    assert errors_deg(attitudes).max() < 0.3
    assert all(errors_deg(attitudes) < [2 * one.sigma_deg for one in attitudes])
    # The field's own turning would put these up to 0.02 rpm out.
    assert [one.spin_rpm for one in attitudes] == pytest.approx([15] * 4, abs=0.002)


def test_a_spin_the_other_way_gives_the_opposite_axis(tmp_path):
    attitudes = solved(tmp_path, as_csv(*samples(axis=-AXIS)), prior=None)
    assert errors_deg(attitudes, -AXIS).max() < 0.3


def test_one_arcs_sigma_holds_what_the_calibration_leaves_open(tmp_path):
    attitudes = solved(tmp_path, as_csv(*samples()), joint=False, profile=load_profile())
    assert all(errors_deg(attitudes) < [2 * one.sigma_deg for one in attitudes])
    together = solved(tmp_path, as_csv(*samples()), profile=load_profile())
    assert np.median([one.sigma_deg for one in attitudes]) > 2 * np.median(
        [one.sigma_deg for one in together]
    )


def test_fill_spikes_gaps_clipping_and_scraps_are_survived(tmp_path):
    time_s, counts = samples()
    rng = np.random.default_rng(2)
    counts[:, 1] = np.clip(counts[:, 1], *np.percentile(counts[:, 1], [4, 96]))
    for value in 0.0, -1e31, np.nan:
        counts[rng.choice(len(counts), 60)] = value
    counts[rng.choice(len(counts), 200), rng.choice(3, 200)] = rng.uniform(-3e6, 3e6, 200)
    counts[rng.choice(len(counts), 50), 0] = -9999
    time_s[-10:] += 3000  # too few for an arc
    kept = rng.permutation(np.r_[0:300, 420:2500, 2507 : len(time_s), 0:50])
    attitudes = solved(tmp_path, as_csv(time_s[kept], counts[kept]))
    assert len(attitudes) == 4 and errors_deg(attitudes).max() < 0.3


def test_a_cdf_gives_what_the_csv_does_and_so_does_the_reduced_table(tmp_path):
    time_s, counts = samples((600,), 120)
    counts = counts.round()
    counts[100] = 77.0, -5.0, 77.0
    from_cdf = read_table(cdf(tmp_path / "b.cdf", time_s, {"any": counts}, fill=77.0), PROFILE, print)
    counts[100] = np.nan, -5.0, np.nan
    from_csv = read_table(as_csv(time_s, counts), PROFILE, print)
    again = read_table(write_measurements_csv(from_csv).encode(), PROFILE, print)
    for ((_, rows),) in from_cdf, again:
        np.testing.assert_allclose(rows.time_s, from_csv[0][1].time_s, rtol=0, atol=0.002)
        np.testing.assert_allclose(
            rows.column("b_axial_counts"), from_csv[0][1].column("b_axial_counts"), 1e-5
        )


@pytest.mark.parametrize("step_s", [0.002, 1.1])
def test_fast_and_slow_sampling_give_the_same_field(step_s):
    usual, other = (reduce_samples(*samples((600,), 120, each)).rows for each in (0.25, step_s))
    for name in "b_axial_counts", "b_transverse_counts":
        expected = np.interp(other.time_s[:-1], usual.time_s, usual.column(name))
        assert len(expected) > 2 and other.column(name)[:-1] == pytest.approx(expected, abs=40 * 30)


def test_a_long_run_is_cut_at_the_nodes_and_a_gap_in_the_ephemeris_is_not_crossed(tmp_path):
    attitudes = solved(tmp_path, as_csv(*samples((0,), 15000, 1.0)), joint=False)
    assert [one.rev for one in attitudes] == [500, 501, 502] and errors_deg(attitudes).max() < 0.3
    minutes = START_S + np.arange(0, 21600, 60.0)
    first, lost, *rest = solved(tmp_path, as_csv(*samples()), orbit=oem(TLE, minutes[:60], minutes[200:]))
    assert "the ephemeris has a gap" in str(lost)
    assert [one.rev for one in (first, *rest)] == [1, 3, 4] and errors_deg(rest).max() < 1


@pytest.mark.parametrize(
    "change",
    [
        lambda time_s, counts: (time_s[:30], counts[:30]),
        lambda time_s, counts: (time_s, counts * [1, 0, 0]),
        lambda time_s, counts: (time_s[::8], counts[::8]),
        lambda time_s, counts: (time_s, np.random.default_rng(0).normal(1000, 10, counts.shape)),
    ],
    ids=["short", "dead axes", "two to a spin", "no spin"],
)
def test_samples_that_show_no_spin_are_refused(change):
    with pytest.raises(InputError, match="no spin shows"):
        read_table(as_csv(*change(*samples((600,)))), PROFILE, print)


def test_a_file_of_the_wrong_kind_is_named(tmp_path):
    time_s, counts = samples((600,), 30)
    with pytest.raises(InputError, match="need the columns time, b_x, b_y and b_z"):
        read_table(b"time,Bx,By\n2021-03-04T00:00:00Z,1,2\n", PROFILE, print)
    with pytest.raises(InputError, match="holds an orbit, not samples"):
        solved(tmp_path, cdf(tmp_path / "state.cdf", time_s, {"ela_pos_gei": counts}))
    with pytest.raises(InputError, match="looks like an orbit"):
        solved(tmp_path, oem(TLE, time_s).encode())
