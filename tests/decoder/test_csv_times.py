"""Time columns and fill values as loggers and archives write them."""

import numpy as np
import pytest

from decoder.errors import InputError
from decoder.measurement_csv import read_measurements_csv
from decoder.times import format_time
from tests.support import ROOT

FAULTS = ROOT / "tests/data/faults"
CLEAN = (FAULTS / "csv-clean.csv").read_text()
HEADER, *ROWS = CLEAN.splitlines()


def read(text):
    warnings = []
    ((_, rows),) = read_measurements_csv(text.encode(), warnings.append)
    return {"time_s": rows.time_s, **rows.columns()}, warnings


def assert_same(text, expected, *warnings):
    found, heard = read(text)
    np.testing.assert_equal(found, read(expected)[0])
    assert [warning.partition(":")[0] for warning in heard] == list(warnings)


@pytest.mark.parametrize("name", ["unix-time", "mjd", "timestamp-heading", "stray-1970"])
def test_the_samples_hold_the_clean_readings(name):
    assert_same((FAULTS / f"csv-{name}.csv").read_text(), CLEAN, *["ignored line 2"] * ("stray" in name))


@pytest.mark.parametrize(
    ("heading", "written"),
    [
        *(
            (heading, "1975-05-20 00:05:00.25")
            for heading in ("epoch", "DateTime", "Date/Time (UTC)", "time_stamp", "UTC", "Date", "unix")
        ),
        ("time", "169776300.25"),
        ("Timestamp", "169776300,250"),
        ("time", "169,776,300.25"),
        ("MJD", "42.552,00347512"),
        ("epoch", "1.6977630025e+08"),
        ("Unix time [s]", "169776300.25"),
        ("timestamp_ms", "169776300250"),
        ("time (MJD)", "42552.00347512"),
        ("mjd_utc", "42552,00347512"),
        ("Modified Julian Date", "4.255200347512E4"),
        ("JD", "2442552.503475116"),
        ("mjd;time", "1;1975-05-20 00:05:00.25"),
        ("date;UTC", "1975-05-20;00:05:00.25"),
    ],
)
def test_headings_and_counts(heading, written):
    found, _ = read(f"{heading};b_axial_nt\n{written};1")
    assert found["time_s"].tolist() == [169776300.25]


@pytest.mark.parametrize(
    ("heading", "written", "reason"),
    [
        *(("time", number, "not a date") for number in ("42552.5", "3600", "19750520", "197505200005")),
        *(
            (heading, "42552.5", "no time column")
            for heading in ("MJD2000", "mjd_tt", "elapsed ms", "GPS time")
        ),
        ("MJD", "2442552.5", "not within the years"),
        ("unix", "1e999", "not within the years"),
        ("time", "-1e31", "cannot be used"),
    ],
)
def test_a_number_that_could_be_another_time_is_refused(heading, written, reason):
    with pytest.raises(InputError, match=reason):
        read(f"{heading},b_axial_nt\n{written},1")


@pytest.mark.parametrize(
    "fill", ["-1e31", "-1.00000E+031", '"-1,0E+31"', "-9.9999998e30", "-1.0D31", "-10e30", "-1" + "0" * 31]
)
def test_a_fill_value_is_no_reading_in_any_column(fill):
    sample = (FAULTS / "csv-fill-value.csv").read_text()
    assert_same(sample.replace("-1e31", fill), sample.replace("-1e31", ""))
    row = "time,rev,chord1_s,b_axial_nt,kp_level\n1975-05-20T00:05Z,{0},0.5,{0},{0}\n"
    assert_same(row.format(fill) + f"{fill},1,1,1,1", row.format(""), "ignored line 3")


@pytest.mark.parametrize("value", ["1e31", "-1e30", "-1.1e31"])
def test_other_values_out_of_range_stay_errors(value):
    with pytest.raises(InputError, match="not within 0 to 180"):
        read(f"time,sun_angle_deg\n1975-05-20T00:05Z,{value}")


def test_the_sample_with_a_leap_second_reads_as_without_that_row():
    lines = (FAULTS / "csv-leap-second.csv").read_text().splitlines()
    assert_same("\n".join(lines), "\n".join(lines[:129] + lines[130:]), "ignored line 130")


@pytest.mark.parametrize(
    "leap",
    [
        "2015-06-30T23:59:60Z",
        "30 Jun 2015 23:59:60.5",
        "2015-07-01 08:59:60 JST",
        "20150630T235960",
        "1435708799",
        "1435708800",
    ],
)
def test_a_leap_second_in_june_however_it_is_written(leap):
    before, after = "time,b_axial_nt\n2015-06-30T23:59:59Z,1\n", "2015-07-01T00:00:00Z,3"
    assert_same(f"{before}{leap},2\n{after}", before + after, "ignored line 3")


def test_second_60_of_another_day_is_the_next_minute():
    found, _ = read("time,b_axial_nt\n2014-06-30T23:59:60.000Z,1")
    assert format_time(found["time_s"][0]) == "2014-07-01T00:00:00.000Z"


@pytest.mark.parametrize(
    "stray", ["2000-01-01T00:00:07Z", "0001-01-01T00:00Z", "1957-05-20T00:30Z", "2036-02-07T06:28Z"]
)
@pytest.mark.parametrize("at", [0, 40, len(ROWS)])
def test_a_stray_time_costs_only_its_row(stray, at):
    text = "\n".join([HEADER, *ROWS[:at], f"{stray},1,2,3", *ROWS[at:]])
    assert_same(text, CLEAN, f"ignored line {at + 2}")


def test_a_clock_that_was_set_late_costs_its_rows_however_many():
    header, *rows = (FAULTS / "csv-unix-time.csv").read_text().splitlines()
    text = "\n".join([header, *(f"{second},1,2,3" for second in range(500)), *rows])
    assert_same(text, CLEAN, "ignored lines 2, 3, 4, 5, 6 and 495 more")


def test_data_of_two_distant_days_are_all_kept():
    found, (warning,) = read(CLEAN + "\n".join(ROWS).replace("1975-05", "1975-07"))
    assert len(found["time_s"]) == 2 * len(ROWS) and f"line 2 and line {len(ROWS) + 2}" in warning
