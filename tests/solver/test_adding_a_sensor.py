"""A sensor is one module and one line: an invented one is added so to a copy of the solver."""

import csv
import json
import subprocess
import sys

import numpy as np
import pytest

from decoder.profile import profile_text
from solver.environment.frames import angle_deg, unit_vector
from tests.seams import STAR_PROFILE, add_sensor
from tests.support import ROOT, TAPES, taiyo

ORBIT = ("--orbit", TAPES / "rough-wheel/orbit.tle")
PLOT = """
from pathlib import Path
from api.plots import Picture, Reviewed
from api.plots.render import render
from decoder.inputs import read_arcs
from decoder.profile import load_profile
from solver.determine import determine
from solver.orbit_files import read_orbits
from solver.review import review
import sys

profile, (orbit,) = load_profile("star.toml"), read_orbits(Path(sys.argv[1]).read_bytes())
(arc,) = read_arcs(["star.tape"], profile, year=1975)
solution = determine(arc.measurements, orbit, profile).record()
reviewed = Reviewed(review(arc.measurements, orbit, profile, solution), solution)
print(render(Picture("sensors", profile, "", reviewed), "svg").decode())
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Python looks in the working directory first, so a command run here has the sensor."""
    folder = tmp_path_factory.mktemp("star")
    add_sensor(folder)
    (folder / "star.toml").write_text(profile_text("taiyo") + STAR_PROFILE)
    run(folder, "simulate", "punch", "star.tape", *ORBIT, "--axis", "160,60", "--minutes", 30)
    return folder


def run(folder, *args):
    done = taiyo(*args, "--profile", "star.toml", cwd=folder)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_it_goes_from_a_tape_through_csv_to_the_fit(folder):
    rows = list(csv.DictReader(run(folder, "decode", "star.tape", "--year", 1975, "--csv").splitlines()))
    read_deg = np.array([float(row["star_angle_deg"]) for row in rows])
    true_deg = angle_deg(unit_vector(160, 60), unit_vector(279.235, 38.784))
    assert read_deg.mean() == pytest.approx(true_deg, abs=0.02)

    with (folder / "star.csv").open("w") as file:
        table = csv.DictWriter(file, rows[0])
        table.writeheader()
        table.writerows(
            row | {"star_angle_deg": value + 0.6} for row, value in zip(rows, read_deg, strict=True)
        )
    (attitude,) = json.loads(run(folder, "solve", "star.csv", *ORBIT, "--json"))
    assert angle_deg(unit_vector(attitude["ra_deg"], attitude["dec_deg"]), unit_vector(160, 60)) < 0.2
    assert attitude["biases"]["star_offset_deg"]["value"] == pytest.approx(0.6, abs=0.15)
    assert attitude["residuals"]["star_angle_deg"]["rms"] == pytest.approx(0.1, rel=0.2)


def test_it_is_predicted_and_plotted(folder):
    at_vega = ("--axis", "279.235,28.784", "--at", "1975-06-01T00:00Z", "--minutes", 0)
    (row,) = json.loads(run(folder, "predict", *ORBIT, *at_vega, "--json"))
    assert row["star_angle_deg"] == pytest.approx(10)
    drawn = subprocess.run([sys.executable, "-c", PLOT, ORBIT[1]], cwd=folder, capture_output=True, text=True)
    assert "Star angle (deg)" in drawn.stdout, drawn.stderr


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("sensors.star]", "sensors.stra]", "unknown key sensors.stra (did you mean star?)"),
        ("ra_deg", "ra_dge", "unknown key sensors.star.ra_dge (did you mean ra_deg?)"),
        ("star_angle_deg", "star_angel_deg", "(did you mean star_angle_deg?)"),
        ("38.784", "98.784", "sensors.star.dec_deg = 98.784 should be less than or equal to 90"),
    ],
)
def test_its_keys_are_checked_like_any_other(folder, old, new, message):
    (folder / "bad.toml").write_text(profile_text("taiyo") + STAR_PROFILE.replace(old, new))
    assert message in taiyo("decode", "star.tape", "--profile", "bad.toml", cwd=folder).stderr


def test_the_decoder_alone_reads_profiles_and_tables():
    script = (
        "import sys; from decoder.profile import load_profile\n"
        "from decoder.measurement_csv import read_measurements_csv\n"
        "assert load_profile().sensors.horizon.noise_deg == 0.4\n"
        "assert read_measurements_csv(b'time,chord1_s\\n1975-06-01T00:00Z,2')[0][1].chord1_s == [2]\n"
        "assert 'solver' not in sys.modules"
    )
    assert subprocess.run([sys.executable, "-c", script], cwd=ROOT).returncode == 0
