import gzip
import re
import struct

import numpy as np
import pytest
from ccsds_ndm import Oem

from decoder.errors import InputError
from decoder.inputs import read_arcs
from decoder.profile import load_profile
from decoder.profile.cdf import CdfVariables
from solver import sensors
from solver.control.plan import make_plan
from solver.control.safe import safe_plan
from solver.determine import determine
from solver.dynamics import SpinState
from solver.orbits.files import read_orbits
from solver.orbits.orbit import nearest_orbit, nearest_sets
from solver.orbits.passes import find_passes, gaps
from tests.solver.cases import orbit_of, tle
from tests.solver.orbits.ephemerides import EPOCH, TT2000, cdf, oem, states
from tests.solver.outside import between_deg, direction, seconds
from tests.support import TAPES

START = "2021-03-04T00:00:00Z"
START_S = seconds(START)
TLE = tle("polar", START)
HOURS = START_S + np.arange(0, 4 * 3600 + 1, 60.0)
TEXT = oem(TLE, HOURS)
NAMES = CdfVariables(field=("b",), position=("r",), velocity=("v",))
PROFILE = load_profile()


def worst_km(orbit, text=TLE, time_s=HOURS[:-1] + 23.4):
    return np.linalg.norm(orbit.position_km(time_s) - states(text, time_s)[:, :3], axis=1).max()


@pytest.mark.parametrize(
    ("shape", "step_s", "most_km"),
    [("polar", 1, 0.002), ("polar", 600, 0.05), ("taiyo", 300, 0.05), ("molniya", 300, 0.1)],
)
def test_the_path_between_states_is_the_true_one(shape, step_s, most_km):
    text = tle(shape, START)
    orbit = orbit_of(oem(text, START_S + np.arange(0, 3601 if step_s == 1 else 14401, step_s)))
    time_s = HOURS[:59] + 23.4
    assert orbit.kind == "ephemeris" and worst_km(orbit, text, time_s) < most_km
    assert np.abs(orbit.state(time_s)[1] - states(text, time_s)[:, 3:]).max() < 3e-3  # SGP4's is 1 m/s off
    assert orbit.period_s == pytest.approx(orbit_of(text).period_s, rel=0.005)


@pytest.mark.parametrize(
    ("frame", "system", "ahead_s", "most_km"),
    [
        ("TEME", "TAI", 37, 0.01),
        ("TOD", "TT", 69.184, 0.01),
        ("ITRF2014", "GPS", 18, 0.15),  # UT1 was 0.17 s behind UTC
    ],
)
def test_frames_and_time_systems_are_converted(frame, system, ahead_s, most_km):
    assert worst_km(orbit_of(oem(TLE, HOURS, frame=frame, system=system, ahead_s=ahead_s))) < most_km


def test_other_forms_and_the_kept_text_give_the_same_orbit():
    orbit = orbit_of(TEXT)
    ordinal = TEXT.replace("2021-03-04T", "2021-063T")
    for form in Oem.from_str(TEXT).to_str("xml"), ordinal, TEXT.replace("\n", "\r\n"), orbit.text:
        assert orbit_of(form).text == orbit.text
    assert (orbit.name, orbit.epoch_s) == ("SPINNER", START_S + 7200)


def test_a_leap_second_is_crossed():
    text, midnight_s = tle("polar", "2016-12-31T23:00:00Z"), seconds("2017-01-01T00:00:00Z")
    time_s = midnight_s + np.arange(-1800, 1801, 60.0)
    given = oem(text, time_s)
    last = re.search(r"^2017-01-01T00:00:00.000000( .*)$", given, re.MULTILINE)
    orbit = orbit_of(given.replace(last[0], f"2016-12-31T23:59:60.5{last[1]}\n{last[0]}"))
    assert len(orbit.spans_s) == 1 and worst_km(orbit, text, time_s[31:-1] + 30) < 0.01


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ("EME2000", "MCI", "the frame is 'MCI'"),
        ("EME2000", "ITRF2014", "check their frame and their units"),
        ("= UTC", "= UT1", "TIME_SYSTEM is 'UT1'"),
        ("= EARTH", "= MOON", "CENTER_NAME is 'MOON'"),
        ("= EME2000", "= TOD\nREF_FRAME_EPOCH = 2020-01-01T00:00:00", "only of date"),
        ("META_STOP", "", "the OEM cannot be read"),
        ("CCSDS_OEM_VERS = 2.0", '<!DOCTYPE oem [<!ENTITY a "aa">]><oem >', "may not have a DOCTYPE"),
    ],
)
def test_what_cannot_be_converted_is_refused(old, new, reason):
    with pytest.raises(InputError, match=reason):
        orbit_of(TEXT.replace(old, new))


def test_wrong_digits_and_sparse_states_are_refused():
    moment, x, *rest = (line := TEXT.splitlines()[100]).split()
    with pytest.raises(InputError, match=f"the state at {moment[:19]}.* km from where"):
        orbit_of(TEXT.replace(line, " ".join([moment, str(float(x) + 100), *rest])))
    with pytest.raises(InputError, match="too far apart"):
        orbit_of(oem(TLE, HOURS[::30]))


@pytest.mark.parametrize("segments", [[np.r_[HOURS[:60], HOURS[180:]]], [HOURS[:60], HOURS[180:]]])
def test_a_gap_is_named_and_never_crossed(segments):
    orbit, elements = orbit_of(oem(TLE, *segments)), orbit_of(TLE)
    assert orbit.covers(HOURS[[0, 59, 60, 179, 180]]).tolist() == [True, True, False, False, True]
    with pytest.raises(InputError, match="a gap from 2021-03-04T00:59:00Z to 2021-03-04T03:00:00Z"):
        orbit.position_km(HOURS[120])
    with pytest.raises(InputError, match="covers only 2021-03-04T00:00:00Z to 2021-03-04T04:00:00Z"):
        sensors.predict(orbit, PROFILE, 0, 0, 10, HOURS + 60 * 241)
    assert worst_km(orbit, time_s=HOURS[60:79]) < 0.2  # what a grid may ask for past the end
    counts = [[each.node_count(time_s) for time_s in HOURS[::7]] for each in (orbit, elements)]
    assert len(set(np.subtract(*counts))) == 1
    assert [nearest_orbit([orbit, elements], HOURS[k]).kind for k in (10, 120)] == ["ephemeris", "tle"]
    assert {one.kind: len(rows) for one, rows in nearest_sets([orbit, elements], HOURS)}["tle"] == 120


def test_only_the_usable_span_is_used():
    usable = "USEABLE_START_TIME = 2021-03-04T00:10:30\nUSEABLE_STOP_TIME = 2021-03-04T03:00:00\nSTOP_TIME"
    assert orbit_of(TEXT.replace("STOP_TIME", usable)).spans_s == [[START_S + 630, START_S + 10800]]


def test_passes_and_plans_say_what_the_ephemeris_lacks():
    orbit = orbit_of(oem(TLE, START_S + np.arange(0, 86401, 120.0)))
    found, true = (
        find_passes(each, PROFILE.station, START_S, days) for each, days in ((orbit, 3), (orbit_of(TLE), 1))
    )
    assert len(true) > 1 and [one.rise_s for one in found] == pytest.approx(
        [one.rise_s for one in true], abs=1
    )
    assert not gaps(orbit, START_S, 1) and "covers only" in gaps(orbit, START_S, 3)[0]
    with pytest.raises(
        InputError, match="a plan of 4 days needs more of the orbit: the ephemeris covers only"
    ):
        make_plan(orbit, PROFILE, SpinState(START_S, 10, 10, 10), at_s=START_S, goal="acquire")
    unknown = dict.fromkeys(("rest_kp", "spin_rpm", "start", "coils"))
    safe, usual = (
        safe_plan(each, PROFILE, at_s=START_S, pending=[], **unknown) for each in (orbit, orbit_of(TLE))
    )
    assert [step.setting for step in safe.steps] == pytest.approx(
        [step.setting for step in usual.steps], abs=3
    )


def test_a_tape_is_solved_from_the_readings_that_the_ephemeris_covers():
    text = "\n".join((TAPES / "rough-wheel/orbit.tle").read_text().splitlines()[-2:])
    (arc,) = read_arcs([TAPES / "rough-wheel/pass.tape"], PROFILE, year=1975)
    rows = arc.measurements
    time_s = np.arange(rows.time_s[0], rows.time_s[-1] + 60, 60)
    by_elements, whole, part = (
        determine(rows, orbit_of(each), PROFILE) for each in (text, oem(text, time_s), oem(text, time_s[:70]))
    )
    assert between_deg(*(direction(one.ra_deg, one.dec_deg) for one in (by_elements, whole))) < 0.02
    assert not whole.warnings and part.end_s <= time_s[69] + 1
    assert re.search(r"covers only .* rows were left out", part.warnings[-1])
    with pytest.raises(InputError, match="so it has no position for these data"):
        determine(rows, orbit_of(TEXT), PROFILE)


@pytest.mark.parametrize(("clock", "with_velocity"), [(TT2000, True), (EPOCH, False)])
def test_positions_in_a_cdf(tmp_path, clock, with_velocity):
    time_s = START_S + np.arange(0, 14401, 20.0)
    table = states(TLE, time_s)
    table[300:303] = -1e31
    vectors = {"r": table[:, :3] * 1000, "sun": table[:, :3]} | ({"v": table[:, 3:]} if with_velocity else {})
    data = cdf(tmp_path / "state.cdf", time_s, vectors, clock, {"r": "m", "v": "km/s"}, compressed=6)
    (orbit,) = read_orbits(data, NAMES)
    assert orbit.spans_s == [[START_S, START_S + 14400]] and worst_km(orbit) < 0.01


def test_a_cdf_of_another_kind_or_a_damaged_one_is_named(tmp_path):
    data = cdf(tmp_path / "samples.cdf", HOURS, {"b": np.ones((len(HOURS), 3))})
    with pytest.raises(InputError, match="holds a magnetometer's samples, not an orbit"):
        read_orbits(data, NAMES)
    with pytest.raises(InputError, match=r"cdf\.position names; its vectors are 'b'"):
        read_orbits(data)
    with pytest.raises(InputError, match="damaged"):
        read_orbits(data[:700], NAMES)
    with pytest.raises(InputError, match="looks like a table"):
        read_orbits(b"time,b_x,b_y,b_z\n2021-03-04T00:00:00Z,1,2,3\n")


def test_a_cdf_that_expands_is_refused():
    packed = gzip.compress(bytes(1 << 20)) * 1000
    # A compressed file is one record of data, and one that names the compression.
    record = struct.pack(">qiqqi", 32 + len(packed), 10, 40 + len(packed), 1000 << 20, 0) + packed
    data = bytes.fromhex("cdf30001cccc0001") + record + struct.pack(">qiiiii", 28, 11, 5, 0, 1, 6)
    with pytest.raises(InputError, match="expands to over 160 MiB"):
        read_orbits(data, NAMES)
