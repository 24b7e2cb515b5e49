"""`taiyo solve`, `predict` and `trend`, as a user runs them."""

import json

import pytest

from tests.support import TAIYO_1975, TAPES, taiyo, taiyo_json

WHEEL = TAPES / "rough-wheel"
ORBIT = ("--orbit", WHEEL / "orbit.tle")


@pytest.fixture
def scrap(tmp_path):
    path = tmp_path / "scrap.csv"
    path.write_text("time,rev,sun_angle_deg\n1975-06-01T10:00:00Z,5,70\n")
    return path


def test_a_revolution_with_no_solution_does_not_lose_the_others(scrap):
    done = taiyo("solve", scrap, WHEEL / "pass.tape", *ORBIT, "--json")
    assert done.returncode == 0
    assert "rev 5: no attitude: too little data" in done.stderr
    (found,) = json.loads(done.stdout)
    assert (found["rev"], found["method"], found["quality"], found["alternate"]) == (
        1176,
        "fit",
        "good",
        None,
    )


def test_nothing_solved_is_a_failure_with_no_number(scrap):
    done = taiyo("solve", scrap, *ORBIT, "--json")
    assert (done.returncode, done.stdout) == (1, "")
    assert "too little data" in done.stderr


def test_the_table_shows_the_papers_rows():
    done = taiyo("solve", WHEEL / "pass.tape", *ORBIT, "--method", "asens3")
    assert done.returncode == 0
    assert "1176" in done.stdout
    assert "sun+horizon" in done.stdout


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--method", "guess"), "unknown method"),
        (("--prior", "10"), "RA,DEC"),
        (("--year", "2040"), "outside the field model"),
    ],
)
def test_bad_options_are_named(options, message):
    done = taiyo("solve", WHEEL / "pass.tape", *ORBIT, *options)
    assert done.returncode == 1
    assert message in done.stderr
    assert "Traceback" not in done.stderr


def test_predictions_solve_back_to_their_attitude(tmp_path):
    done = taiyo(
        "predict", *ORBIT, "--axis", "359.9,-20", "--at", "1975-06-01T03:00Z", "--spin-rpm", 9, "--csv"
    )
    (tmp_path / "predicted.csv").write_text(done.stdout)
    (found,) = taiyo_json("solve", tmp_path / "predicted.csv", *ORBIT)
    assert (found["ra_deg"], found["dec_deg"], found["spin_rpm"]) == pytest.approx((359.9, -20, 9), abs=0.002)


def test_predict_gives_null_where_a_sensor_sees_nothing():
    rows = taiyo_json("predict", *ORBIT, "--axis", "163,66", "--at", "1975-06-01T21:30Z", "--minutes", 120)
    assert len(rows) == 121
    assert 0 < sum(row["sun_angle_deg"] is None for row in rows) < 60


def test_trend_does_not_take_a_grouped_revolution_for_a_fraction(tmp_path):
    table = tmp_path / "attitudes.csv"
    table.write_text((TAIYO_1975 / "attitudes.csv").read_text().replace("\n1021,", '\n"1,021",'))
    done = taiyo("trend", table, "--orbit", TAIYO_1975 / "orbit.toml")
    assert done.returncode == 1 and "'1,021' must be a whole number" in done.stderr


def test_trend_reads_table_3():
    summary = taiyo_json(
        "trend", TAIYO_1975 / "attitudes.csv", "--orbit", TAIYO_1975 / "orbit.toml", "--of-date"
    )
    assert (summary["count"], summary["from_normal"]["beyond_limit"], summary["moment"]["count"]) == (
        35,
        16,
        18,
    )
    assert summary["spin_decay"] is None
