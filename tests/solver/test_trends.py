"""Summaries over many revolutions, and the files that they are read from."""

import json

import numpy as np
import pytest

from benchmarks.accuracy_cases import PROFILE, reference_case
from decoder.errors import InputError
from decoder.times import format_time
from solver import trends
from solver.attitude_files import read_attitudes
from solver.dynamics import CoilState, SpinState, fly
from solver.environment.frames import direction_deg, normalised
from solver.records import PastAttitude
from tests.support import ROOT


def summarise(attitudes, orbits, profile):
    return trends.summarise([PastAttitude(**each) for each in attitudes], orbits, profile).to_json()


@pytest.fixture(scope="module")
def orbit():
    return reference_case("rough-wheel").orbit


@pytest.fixture(scope="module")
def history(orbit):
    """Ten days under KP, flown by the planner's own integrator, with a spin-up on day 5."""
    time_s = orbit.epoch_s + 21_600 * np.arange(40)
    start = SpinState(time_s[0], *direction_deg(orbit.normal(time_s[0])[0] + [0, 0, 0.1]), 10)
    track = fly(orbit, PROFILE, start, [], time_s, CoilState(kp=-24))
    days = np.arange(40) / 4
    rpm = np.where(days < 5, 10 * np.exp(-days / 300), 10.1 * np.exp(-days / 1800))
    return [
        {
            "rev": k,
            "epoch": format_time(time_s[k]),
            "spin_rpm": rpm[k],
            "coils": {"mac": 0, "kp": -24, "msc": 0},
        }
        | dict(zip(("ra_deg", "dec_deg"), direction_deg(track.axis[k]), strict=True))
        for k in range(40)
    ]


def test_summary_recovers_the_moment_and_both_time_constants(orbit, history):
    summary = json.loads(json.dumps(summarise(history[::-1], [orbit], PROFILE), allow_nan=False))
    assert summary["moment"]["a_m2"] == pytest.approx(-0.48, rel=0.01)
    assert summary["moment"]["worst_deg"] < 0.02
    assert [run["time_constant_days"] for run in summary["spin_decay"]] == pytest.approx(
        [300, 1800], rel=0.01
    )
    assert (summary["trend"]["degree"], summary["from_normal"]["beyond_limit"]) == (2, 0)
    assert summary["trend"]["rms_deg"] < 0.2
    for point in summary["from_normal"]["points"]:
        assert np.hypot(point["x_deg"], point["y_deg"]) == pytest.approx(point["from_normal_deg"], abs=1e-3)


def scattered(orbit, days, off_deg, seed):
    """Attitudes that lie `off_deg` from the normal, toward the node, with 0.1 degree of noise."""
    time_s = orbit.epoch_s + 86400 * days
    normals = orbit.normal(time_s)
    nodes = normalised(np.cross([0, 0, 1], normals))
    noise = np.random.default_rng(seed).normal(0, np.radians(0.1), normals.shape)
    axes = normals + np.tan(np.radians(off_deg))[:, None] * nodes + noise
    return [
        {"epoch": format_time(t)} | dict(zip(("ra_deg", "dec_deg"), direction_deg(axis), strict=True))
        for t, axis in zip(time_s, axes, strict=True)
    ]


@pytest.mark.parametrize("seed", range(4))
def test_the_trend_bends_only_where_the_attitudes_do(orbit, seed):
    days = np.concatenate([day + np.arange(4) / 12 for day in (0, 1.5, 3, 4.5, 6)])
    straight = summarise(scattered(orbit, days, 1 + days / 2, seed), [orbit], PROFILE)["trend"]
    assert straight["degree"] == 1
    bent = summarise(scattered(orbit, days, (days - 3) ** 2 / 3, seed), [orbit], PROFILE)["trend"]
    assert bent["degree"] == 2 and not any(point["after_gap"] for point in bent["curve"])
    expected_deg = (np.linspace(0, days[-1], 100) - 3) ** 2 / 3
    assert [point["x_deg"] for point in bent["curve"]] == pytest.approx(expected_deg, abs=0.2)


def test_no_trend_is_drawn_across_a_long_gap(orbit):
    days = np.concatenate([np.arange(8), 72 + np.arange(8)]) / 12
    attitudes = scattered(orbit, days, np.full(16, 2.0), 0)
    curve = summarise(attitudes, [orbit], PROFILE)["trend"]["curve"]
    (row,) = (k for k, point in enumerate(curve) if point["after_gap"])
    assert [point["time"] for point in curve[row - 1 : row + 1]] == [each["epoch"] for each in attitudes[7:9]]
    assert [point["x_deg"] for point in curve] == pytest.approx([2] * len(curve), abs=0.15)


def test_a_revolution_that_switched_a_coil_and_back_ends_the_moments_span(orbit, history):
    changed = [*history[:19], history[19] | {"switched": ["mac"]}, *history[20:]]
    assert summarise(changed, [orbit], PROFILE)["moment"]["count"] == len(history) - 20


def test_ambiguous_attitudes_and_older_coil_settings_stay_out(orbit, history):
    changed = [dict(attitude) for attitude in history]
    changed[30] |= {"quality": "ambiguous", "dec_deg": -60}
    changed[9]["coils"] = {"mac": 1, "kp": -24, "msc": 0}
    summary = summarise(changed, [orbit], PROFILE)
    assert (summary["ambiguous"], summary["from_normal"]["beyond_limit"], summary["moment"]["count"]) == (
        1,
        0,
        29,
    )


def test_parts_with_too_little_data_are_null_with_a_reason(orbit, history):
    assert set(summarise([], [orbit], PROFILE)["reasons"]) == {"from_normal", "trend", "moment", "spin_decay"}
    summary = summarise(history[:2], [orbit], PROFILE)
    assert (summary["trend"], len(summary["from_normal"]["points"])) == (None, 2)
    assert summarise(history, [], PROFILE)["reasons"]["moment"] == "there is no orbit"
    (steady,) = summarise([{**attitude, "spin_rpm": 10} for attitude in history], [], PROFILE)["spin_decay"]
    assert steady["time_constant_days"] is None


def test_attitudes_are_read_from_json_and_from_spreadsheets(history):
    assert read_attitudes(json.dumps({"items": history}).encode()) == read_attitudes(
        json.dumps(history).encode()
    )
    (row,) = read_attitudes(
        "Title\r\nEpoch;RA_deg;Dec_deg\r\n1975-06-01T00:00Z;10,5;-3\r\n\r\n".encode("utf-16")
    )
    assert (row.ra_deg, row.dec_deg) == (10.5, -3)


@pytest.mark.parametrize(
    "table",
    [
        "rev,epoch,ra_deg,dec_deg\n11,2/24/1975 23:47,102.3,-11.8\n69,3/1/1975 0:00,106.8,5.1",
        "Rev|Time|RA deg|Dec deg\n11|24.02.1975 11:47 PM|1,023e2|\u221211,8\n69|1975-03-01|106,8|5,1",
        "rev date time ra_deg dec_deg spin_rpm\n"
        "11 1975-055 23:47 102.3 -11.8 n/a\n69 1975/3/1 0:00 106.8 5.1",
        "rev;epoch;start;minutes;ra_deg;dec_deg\n"
        "11;;24 Feb 1975 23:42;10;102.3;-11.8\n69;19750301;?;;106.8;5.1",
        "rev,Timestamp,ra_deg,dec_deg,spin_rpm\n11,162517620,102.3,-11.8,-1e31\n69,162864000.0,106.8,5.1,",
        "rev,Epoch (MJD),ra_deg,dec_deg\n11,42467.990972222,102.3,-11.8\n69,42472,106.8,5.1",
        "rev,start_mjd,minutes,ra_deg,dec_deg\n11,42467.9875,10,102.3,-11.8\n69,42472,0,106.8,5.1",
        "rev,Date,ra_deg,dec_deg\n11,2/24/1975 23:47,102.3,-11.8\n69,3/1/1975,106.8,5.1",
    ],
)
def test_a_table_takes_the_dates_and_numbers_that_measurements_do(table):
    plain = "rev,epoch,ra_deg,dec_deg\n11,1975-02-24T23:47Z,102.3,-11.8\n69,1975-03-01T00:00Z,106.8,5.1"
    assert read_attitudes(table.encode()) == read_attitudes(plain.encode())
    assert format_time(read_attitudes(table.encode())[0].epoch) == "1975-02-24T23:47:00.000Z"


def test_a_spreadsheets_dates_give_the_attitudes_of_table_3():
    saved = read_attitudes((ROOT / "tests/data/faults/trend-spreadsheet-dates.csv").read_bytes())
    assert (len(saved), saved[-1].rev, format_time(saved[-1].epoch)) == (10, 83, "1975-03-02T23:55:00.000Z")
    assert format_time(saved[8].epoch) == "1975-03-01T19:18:00.000Z"


@pytest.mark.parametrize(
    "text",
    [
        "[1]",
        "{",
        "[]",
        "a,b\n1,2",
        "epoch,ra_deg,dec_deg\n01/02/1975 10:00,1,2",
        "epoch,ra_deg,dec_deg\n9999-12-31T23:59-05:00,1,2",
        "epoch,ra_deg,dec_deg\n,1,2",
        "epoch,ra_deg,dec_deg\n1975-06-01,1,99",
        '[{"epoch": 5, "ra_deg": 1, "dec_deg": 2}]',
    ],
)
def test_bad_attitude_files_are_refused(text):
    with pytest.raises(InputError):
        read_attitudes(text.encode())
