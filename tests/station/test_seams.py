"""An invented sensor and an invented wire format, each through a whole station."""

import json

import numpy as np

from decoder.capture import read_capture
from decoder.profile import load_profile, profile_text
from solver.environment.frames import angle_deg, unit_vector
from tests.data.seams.invented_format import write_frames
from tests.harness import Process, error_deg, orbit, tape
from tests.seams import STAR_PROFILE, add_format, add_sensor
from tests.support import TAPES, taiyo


def test_an_invented_sensor_is_fitted_and_served_with_its_residuals(stations, cable, tmp_path, monkeypatch):
    add_sensor(tmp_path)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "star.toml").write_text(profile_text("taiyo") + STAR_PROFILE)
    flight = ("--orbit", TAPES / "rough-wheel/orbit.tle", "--axis", "160,60", "--minutes", 30)
    punched = taiyo("simulate", "punch", "star.tape", *flight, "--profile", "star.toml", "--json")
    truth = json.loads(punched.stdout)["truth"][1]
    api = stations().start("--line", cable.url, "--profile", "star.toml", PYTHONPATH=str(tmp_path)).operator
    api.ok("/spacecraft/3/orbits", orbit("rough-wheel"))
    cable.write((tmp_path / "star.tape").read_bytes())

    attitude = api.attitude(1)
    assert angle_deg(*(unit_vector(one["ra_deg"], one["dec_deg"]) for one in (attitude, truth))) < 0.1
    assert attitude["residuals"]["star_angle_deg"]["count"] > 400 and "star_offset_deg" in attitude["biases"]
    star = api.ok(f"/revolutions/{attitude['revolution_id']}/review")["channels"]["star_angle_deg"]
    assert star["unit"] == "deg" and 0 < np.std(star["residual"]) < 0.2
    assert [row["star_angle_deg"] for row in api.items("/spacecraft/3/measurements")] == star["measured"]
    assert "star" in [sensor["name"] for sensor in api.items("/sensors")]


def test_an_invented_format_is_read_from_a_line_an_upload_and_a_file(stations, cables, tmp_path, monkeypatch):
    add_format(tmp_path)
    monkeypatch.chdir(tmp_path)
    text = profile_text("taiyo").replace("[telemetry]\n", '[telemetry]\nformat = "invented"\n')
    (tmp_path / "other.toml").write_text(text.replace("code = 3 ", "code = 7 "))
    (punched,) = read_capture(tape("rough-wheel"), {3: load_profile()}, year=1975).tapes
    sent = {rev: write_frames(rev, punched.time_ms, punched.words) for rev in (1, 2, 3)}
    (tmp_path / "pass.bin").write_bytes(sent[3])
    paper, binary, copy = cables(), cables(), {"PYTHONPATH": str(tmp_path)}
    lines = ("--line", paper.url, "--line", f"binary={binary.url}", "--line-profile", "binary=other.toml")
    station = stations().start(*lines, "--profile", "other.toml", **copy)
    api = station.operator
    for code in (3, 7):
        api.ok(f"/spacecraft/{code}/orbits", orbit("rough-wheel"))

    paper.write(tape("rough-wheel"))
    binary.write(b"noise" + sent[1])
    api.ok("/spacecraft/7/telemetry", sent[2])
    api.await_spooled(len(tape("rough-wheel")) + 5 + len(sent[1]))
    for args in (("import", "pass.bin"), ("reprocess",)):
        command = Process(tmp_path / "bulk.log", *args, "--spacecraft", 7, "--workers", 0, *station.where)
        assert command.popen.wait() == 0, command.log
    from_paper = api.attitude(1176)
    api.settle()

    attitudes = api.items("/spacecraft/7/attitudes")
    assert sorted(one["rev"] for one in attitudes) == [1, 2, 3]
    for one in attitudes:
        assert one["residuals"] == from_paper["residuals"] and error_deg("rough-wheel", one) < 0.1
    raw = {one["rev"]: api.ok(f"/tapes/{one['id']}/raw") for one in api.items("/tapes", spacecraft=7)}
    assert raw == sent | {1: b"noise" + sent[1]}
    assert len(api.ok("/spacecraft/7/frames", limit=1)["items"][0]["words"]) == 40
