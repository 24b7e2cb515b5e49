"""A tape on a line becomes an attitude over REST."""

import csv
import random
import socket
import stat

import psutil
import pytest

from decoder.times import parse_time
from solver.environment.frames import angle_deg, unit_vector
from station.embedded import EmbeddedPostgres
from tests.harness import Client, error_deg, eventually, orbit, sound_frames, tape
from tests.support import outside_data, taiyo, taiyo_json


def test_a_tape_on_a_pty_becomes_an_attitude_with_the_embedded_database(stations, cable):
    station = stations(
        embedded=True, name="a folder with spaces, and a name too long for a socket's path " * 2
    )
    made = taiyo("token", "create", "ops", "--role", "operator", "--data-dir", station.data_dir)
    assert made.stdout.count("\n") == 1, made.stderr
    assert EmbeddedPostgres(station.data_dir).server() is None
    station.start("--line", cable.url)
    data = tape("rough-wheel")

    with Client(station.address, made.stdout.strip()) as api:
        api.ok("/spacecraft/3/orbits", orbit("rough-wheel"))
        cable.write(data[: len(data) // 4])
        early = api.attitude(1176, provisional=True)
        assert early["quality"] == "ambiguous" or error_deg("rough-wheel", early) < 1
        (arriving,) = api.items("/tapes")
        assert arriving["arriving"] and not arriving["complete"] and 400 < len(api.frames()) < 460

        cable.write(data[len(data) // 4 :])
        final = api.attitude(1176)
        assert error_deg("rough-wheel", final) < 0.3 and final["quality"] == "good"
        assert final["inputs"]["frame_count"] == 1800
        api.await_spooled(len(data))
        (whole,) = api.items("/tapes")
        assert (whole["rev"], whole["complete"], whole["frame_count"]) == (1176, True, 1800)
        assert api.ok(f"/tapes/{whole['id']}/raw") == data
        assert api.items("/spacecraft/3/attitudes", superseded=True) == [final]
        assert api.ok("/spacecraft/3/attitudes/latest") == final

    assert "1176" in taiyo("status", "--data-dir", station.data_dir).stdout
    second = taiyo("serve", "--data-dir", station.data_dir, "--port", 0)
    assert second.returncode == 1 and "another taiyo serve" in second.stderr
    assert stat.S_IMODE(station.data_dir.stat().st_mode) == 0o700
    family = psutil.Process(station.process.popen.pid).children(recursive=True)
    assert station.stop() == 0
    assert not psutil.wait_procs(family, timeout=30)[1]
    assert cable.heard == b""


def test_tapes_that_follow_each_other_on_a_socket_keep_their_own_bytes(stations):
    names = ["clean-realtime", "noisy-line", "clean-realtime-selected", "noisy-all-words"]
    with socket.create_server(("127.0.0.1", 0)) as server:
        station = stations().start("--line", f"socket://127.0.0.1:{server.getsockname()[1]}", wait=False)
        # Sent the moment that the station connects, and followed at once by a close.
        with server.accept()[0] as peer:
            peer.sendall(b"".join(map(tape, names)))
    api = station.await_health().operator
    api.await_spooled(sum(len(tape(name)) for name in names))
    assert all(one["year_source"] == "clock" for one in api.items("/tapes"))
    waiting = eventually(lambda: (first := api.items("/tapes")[0])["state"] == "waiting" and first)
    assert "no orbit" in waiting["reason"]
    # This speaks of the newest revolution, which the worker may reach after the first.
    eventually(lambda: "no orbit" in api.get("/spacecraft/3/attitudes/latest").text, "the reason")

    for name in names:
        api.ok("/spacecraft/3/orbits", orbit(name))
    api.settle()
    stored = api.items("/tapes")
    assert [(one["year"], one["complete"]) for one in stored] == [(1975, True)] * 3 + [(1975, False)]
    for name, one in zip(names, stored, strict=True):
        assert api.ok(f"/tapes/{one['id']}/raw") == tape(name)
        found, expected = api.frames(revolution_id=one["revolution_id"]), sound_frames(name)
        # The last tape has no ETX, so the reader may still hold its last frames back.
        assert found == expected if one["complete"] else found == expected[: len(found)] > expected[:-8]
    assert len(api.items("/spacecraft/3/revolutions")) == 4
    assert error_deg("noisy-line", api.attitude(1237)) < 0.3
    faults = api.items(f"/tapes/{stored[1]['id']}/faults")
    assert len(faults) == stored[1]["fault_count"] > 50
    assert all(0 < fault["offset"] < len(tape("noisy-line")) and fault["reason"] for fault in faults)
    assert api.alarms("noisy_line") and api.alarms("lost_line")


@pytest.mark.parametrize("order", ["in order", "reversed", "shuffled"])
def test_real_elfin_tapes_give_what_the_command_gives_whatever_their_order(stations, cable, order):
    day = outside_data("flight/elfin-2022-01-12")
    with (day / "published_attitude.csv").open() as file:
        published = list(csv.DictReader(file))
    paths = sorted((day / "tapes").iterdir())
    solved = taiyo_json("solve", *paths, "--orbit", day / "orbit.tle")
    jointly = taiyo_json("solve", *paths, "--orbit", day / "orbit.tle", "--joint")
    if order != "in order":
        paths = paths[::-1] if order == "reversed" else random.Random(9).sample(paths, len(paths))
    api = stations().start("--line", cable.url, "--workers", 2).operator
    assert "43617" in api.ok("/spacecraft/3/orbits", (day / "orbit.tle").read_bytes())["warnings"][0]
    tapes = [path.read_bytes() for path in paths]

    def miss_deg(one, axis):
        row = min(published, key=lambda row: abs(parse_time(row["time"]) - parse_time(one["epoch"])))
        theirs = unit_vector(float(row["ra_deg"]), float(row["dec_deg"]))
        return angle_deg(theirs, unit_vector(axis["ra_deg"], axis["dec_deg"]))

    # The first half one at a time, so that each is solved before the next exists; the rest in one burst.
    for path in paths[:6]:
        cable.write(path.read_bytes())
        api.attitude(int(path.stem[-2:]))
    api.settle()  # so that the last joint fit has an earlier one to replace
    cable.write(b"".join(tapes[6:]))
    api.attitude(int(paths[-1].stem[-2:]))
    api.settle()

    assert [api.ok(f"/tapes/{one['id']}/raw") for one in api.items("/tapes")] == tapes
    compared = ("epoch", "ra_deg", "dec_deg", "sigma_deg", "quality", "settled_by", "mirror", "joint")
    for own, expected in ((True, solved), (False, jointly)):
        attitudes = api.items("/spacecraft/3/attitudes", own=own)
        assert [one["rev"] for one in attitudes] == list(range(1, 13))
        assert [[one[key] for key in compared] for one in attitudes] == [
            [one[key] for key in compared] for one in expected
        ]
        assert max(miss_deg(one, one) for one in attitudes) < 1.5
    assert {one["joint"]["arcs"] for one in attitudes} == {12}
    # Nor was any served on its mirror along the way.
    for one in api.items("/spacecraft/3/attitudes", superseded=True):
        assert min(miss_deg(one, axis) for axis in (one, one["alternate"]) if axis) < 1.5
