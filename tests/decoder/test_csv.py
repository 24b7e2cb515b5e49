"""CSV as people and spreadsheets save it."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from decoder.errors import InputError
from decoder.measurement_csv import read_measurements_csv, write_measurements_csv
from decoder.measurements import Measurements
from decoder.tables.measurements import spreadsheet_safe
from decoder.times import format_time
from tests.decoder.seeded import SEEDED

HEADER = "time,b_axial_nt,chord1_s"
ROWS = ["1975-02-24T21:30:00Z,-5102.5,0.688", "1975-02-24T21:30:04Z,25200,"]
CLEAN = "\n".join([HEADER, *ROWS]) + "\n"


def table(text, warn=lambda _: None):
    ((rev, rows),) = read_measurements_csv(text if isinstance(text, bytes) else text.encode(), warn)
    return rev, [format_time(time_s) for time_s in rows.time_s], rows.b_axial_nt.tolist(), rows.chord1_s[0]


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\n"
        + CLEAN.replace(",", ";").replace(".", ",").replace("5102", "5.102").replace("25200", "25.200"),
        CLEAN.replace("-5102.5", '"-5,102.5"').replace("25200", '"25,200"'),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        ("たいよう 姿勢データ\n" + CLEAN).encode("cp932"),
        "Field against time\n\n" + CLEAN,
        "# " + CLEAN + "# the end\n",
        CLEAN.replace(HEADER, '"Time (UTC)", B axial [nT] ,CHORD1_S'),
        "\n".join([HEADER, "", ROWS[1], ",,", ROWS[0], HEADER, ROWS[0]]),
        CLEAN.replace("25200,", "2.52E+04,NaN").replace("-5102", "\u22125102"),
        CLEAN.replace("time", "date,time").replace("T21", ",21"),
        CLEAN.replace("\n", ",,\n") + "\x1a",
    ],
)
def test_forms_that_give_the_clean_result(text):
    times = ["1975-02-24T21:30:00.000Z", "1975-02-24T21:30:04.000Z"]
    assert table(text) == (None, times, [-5102.5, 25200], 0.688)


@pytest.mark.parametrize(
    "written",
    [
        "1975-02-24 21:30:00.5",
        "1975/2/24 21:30:00.500",
        "19750224T213000.5Z",
        "1975-02-25T06:30:00.5+09:00",
        "1975-02-25 06:30:00.5 JST",
        "1975-02-24 16:30:00,5 UTC-5",
        "1975-055T21:30:00.5",
        "24/02/1975 21:30:00.5",
        "2/24/1975 9:30:00.5 PM",
        "24.02.1975 21:30:00.5",
        "24-Feb-1975 21:30:00.5",
        "Monday, February 24th, 1975 21:30:00.5 GMT",
        "1975年2月24日 21:30:00.5",
    ],
)
def test_date_spellings(written):
    assert table(f"time;b_axial_nt\n{written};1")[1] == ["1975-02-24T21:30:00.500Z"]


def test_one_telling_date_settles_the_others():
    times = table("time,b_axial_nt\n01/02/1975 00:00,1\n13/02/1975 00:00,2")[1]
    assert [time[:10] for time in times] == ["1975-02-01", "1975-02-13"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "time,b_axial_nt\n\n01/02/1975 10:00,1",
            "line 3: time '01/02/1975 10:00' may be day/month or month/day",
        ),
        ("time,b_axial_nt\n13/02/1975 10:00,1\n02/14/1975 10:00,1", "line 2 has the day first"),
        ("time,b_axial_nt\n24/02/75 10:00,1", "two-digit year"),
        ("time,b_axial_nt\n1975-02-30 10:00,1", "not a date in the calendar"),
        ("time,b_axial_nt\n27449.5,1", "not a date with a time of day"),
        ("time,b_axial_nt\n0001-01-01T00:00+09:00,1", "not within the years"),
        (
            "time,b_axial_nt\n1975-02-24 10:00,1\n1975-02-24 10:00,2",
            "line 3: time '1975-02-24 10:00' is also on line 2",
        ),
        ("time;b_axial_nt\n1975-02-24 10:00;25,200", "decimal mark or a thousands separator"),
        ("time;b_axial_nt\n1975-02-24 10:00;25.200", "decimal mark or a thousands separator"),
        ("time;chord1_s\n1975-02-24 10:00;2,5\n1975-02-24 10:01;2.5", "line 3 has a decimal point"),
        (CLEAN.replace(".", ","), "line 2 has 5 cells under 3 headings"),
        (CLEAN[:-4], "line 3 has only 2 of the 3 cells"),
        (CLEAN.replace("0.688", "inf"), "line 2: chord1_s 'inf' is not a number"),
        (CLEAN.replace("0.688", "-999"), "not within 0 to"),
        (CLEAN.replace("b_axial_nt", "b_axail_nt"), "'b_axail_nt' (did you mean b_axial_nt?)"),
        (CLEAN.replace("b_axial_nt", "b_axial_uT"), "did you mean b_axial_nt?"),
        (CLEAN.replace("chord1_s", "b_axial_nt"), "two b_axial_nt columns"),
        (CLEAN.replace("time", "when"), "no time column"),
        (CLEAN.replace("chord1_s", "rev"), "'0.688' is not a whole number"),
        ("time,temperature\n1975-02-24 10:00,1", "no column holds measurements"),
        (HEADER, "no rows"),
        ("a,b\n1,2", "no line names the columns"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        table(text)


def test_an_extra_column_is_ignored_aloud():
    warnings = []
    assert table("time,battery_v,b_axial_nt\n1975-02-24 10:00,12,7", warnings.append)[2] == [7]
    assert warnings == ["ignored the column 'battery_v'"]


def test_writing_and_reading_are_inverse():
    groups = [
        (9999, Measurements.of([1.25, 2.5], b_axial_nt=[-512.345, np.nan], kp_level=[np.nan, -24])),
        (0, Measurements.of([3.0], b_transverse_nt=[123.456])),
        (None, Measurements.of([4.0], b_axial_nt=[1e-7])),
    ]
    for some in (groups, groups[1:2]):
        back = read_measurements_csv(write_measurements_csv(some).encode())
        np.testing.assert_equal(
            [(rev, vars(rows)) for rev, rows in back], [(rev, vars(rows)) for rev, rows in some]
        )


@settings(SEEDED, max_examples=500)
@given(
    st.integers(0, len(CLEAN)), st.integers(0, 5), st.text('0123456789,;.:-+/ \t\n"eTZ\u0663\0', max_size=6)
)
def test_a_slip_of_the_keys_never_crashes_the_reader(at, removed, typed):
    try:
        groups = read_measurements_csv((CLEAN[:at] + typed + CLEAN[at + removed :]).encode())
    except InputError as error:
        assert "line" in str(error) or "text" in str(error)
    else:
        assert all((np.diff(rows.time_s) > 0).all() for _, rows in groups)


def test_spreadsheet_safe():
    for text in ("=1+1", "+1", "-1", "@SUM(A1)", "\t=1", " =1", "\uff1d1"):
        assert spreadsheet_safe(text) == "'" + text
    assert [spreadsheet_safe(text) for text in ("", "good", "a=b")] == ["", "good", "a=b"]
