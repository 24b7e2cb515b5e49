"""The tapes of an independent simulation, and real flight data, against what was punched on them."""

import csv
import json

import numpy as np
import pytest

from decoder.calibration import to_words
from decoder.capture import read_capture
from decoder.formats.tape.punch import punch_tape
from decoder.measurement_csv import read_measurements_csv
from decoder.measurements import CHANNELS, Measurements
from decoder.times import format_time
from tests.decoder.tapes import PROFILES, SELECTED, read
from tests.support import TAPES, outside_data

LISTED = sorted(path.parent.name for path in TAPES.glob("*/frames.csv"))


def tape_of(name, **options):
    (tape,) = read_capture((TAPES / name / "pass.tape").read_bytes(), PROFILES, **options).tapes
    return tape


@pytest.mark.parametrize("size", [None, 1, 1000])
@pytest.mark.parametrize("name", LISTED)
def test_every_sound_frame_and_no_other(name, size):
    truth = json.loads((TAPES / name / "truth.json").read_text())
    with open(TAPES / name / "frames.csv") as file:
        rows = list(csv.DictReader(file))
    result = read((TAPES / name / "pass.tape").read_bytes(), size)
    (start,), (end,) = result.tapes, result.ends
    midnight_ms = start.message.origin_ms(truth["year"])

    assert [
        (format_time((midnight_ms + day_ms) / 1000), [words[word] for word in SELECTED])
        for day_ms, words in result.frames
    ] == [(row["time"], [int(row[f"w{word}"]) for word in SELECTED]) for row in rows if row["damaged"] == "0"]
    assert (start.message.rev, start.message.mode, end.complete) == (
        truth["rev"],
        truth["mode"],
        truth["complete"],
    )
    assert 0.9 * truth["frames_damaged"] <= len(result.faults) <= 1.1 * truth["frames_damaged"]


def test_the_new_year_tape_runs_into_the_next_year():
    truth = json.loads((TAPES / "rough-new-year/truth.json").read_text())
    tape = tape_of("rough-new-year", year=truth["year"])
    assert format_time(tape.time_ms[0] / 1000) == truth["axis_j2000"][0][0]
    assert format_time(tape.time_ms[-1] / 1000) == truth["axis_j2000"][-1][0]
    assert format_time(tape.time_ms[-1] / 1000).startswith(f"{truth['year'] + 1}-01-01")


@pytest.mark.parametrize(
    "name", ["clean-stored", "clean-all-words", "clean-realtime", "clean-realtime-selected"]
)
def test_punching_gives_the_reference_tape_byte_for_byte(name):
    data, tape = (TAPES / name / "pass.tape").read_bytes(), tape_of(name, year=1975)
    message = tape.message
    counts = 32 * message.first_subframe + message.first_frame + message.skip * np.arange(len(tape.words))
    options = {"mode": message.mode, "rev": message.rev, "skip": message.skip, "parity": not data.isascii()}
    assert punch_tape(tape.profile, tape.time_ms, tape.words, counts, **options) == data


def test_spin_period_agrees_with_the_truth():
    period_s = 60 / json.loads((TAPES / "clean-stored/truth.json").read_text())["spin_rpm"]
    rows = tape_of("clean-stored", year=1975).measurements()
    assert np.nanmedian(rows.spin_period_s) == pytest.approx(period_s, abs=0.004)
    assert np.nanmedian(rows.coarse_spin_period_s) == pytest.approx(period_s, abs=0.05)


def test_measurements_punch_back_to_the_same_sensor_words():
    tape = tape_of("rough-manoeuvre", year=1975)
    words = to_words(tape.profile, tape.measurements(), tape.words[:, 2])
    assert (words[:, [2, 6, 7, 8, 9]] == tape.words[:, [2, 6, 7, 8, 9]]).all()
    monitors = np.isin(tape.words[:, 2] % 32, [6, 31])
    assert (words[monitors, 5] == tape.words[monitors, 5]).all()


def test_elfin_tapes_give_the_flight_data_to_half_a_count():
    folder = outside_data("flight/elfin-2022-01-12")
    ((_, flown),) = read_measurements_csv((folder / "measurements.csv").read_bytes())
    captures = [
        read_capture(path.read_bytes(), PROFILES, year=2022) for path in sorted(folder.glob("tapes/*"))
    ]
    rows = Measurements.merge([capture.tapes[0].measurements() for capture in captures])

    assert not any(capture.tapes[0].faults for capture in captures)
    assert np.abs(rows.time_s - flown.time_s).max() <= 0.101
    assert np.abs(rows.b_axial_nt - flown.b_axial_nt).max() <= 200.1
    assert np.abs(rows.b_transverse_nt - flown.b_transverse_nt).max() <= 100.1
    assert {name for name in CHANNELS if np.isfinite(getattr(rows, name)).any()} == {
        "b_axial_nt",
        "b_transverse_nt",
    }
