"""Nothing unapproved or expired reaches the line, and nothing reaches it twice. Real processes throughout."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from decoder.profile import load_profile
from decoder.times import parse_time
from solver.dynamics import CoilState, SpinState
from solver.orbit_files import read_orbits
from station.demo.satellite import Satellite
from tests.harness import AFTER_WHEEL, Process, eventually, orbit
from tests.operations.fleet import LONG_TURN, set_clock, states

FAST = ("--baud", 9600, "--clock", AFTER_WHEEL)
PLANS = "/spacecraft/3/plans"


def plan(station, **request):
    station.operator.load("rough-wheel")
    return station.operator.ok(PLANS, {"goal": "acquire", "days": 2, **request})


def approve(station, command):
    return station.approver.ok(f"/commands/{command['id']}/approve", {})


def test_only_what_is_approved_and_in_time_is_sent(stations, cable):
    station = stations().start("--line", cable.url, *FAST)
    api = station.operator
    first, second, *_ = plan(station, **LONG_TURN)["commands"]
    assert api.post(f"/commands/{first['id']}/approve").status_code == 403

    cable.unplug()
    eventually(lambda: api.items("/lines")[0]["state"] == "down")
    approve(station, first)
    approve(station, second)
    set_clock(station, parse_time(first["expires_at"]))
    assert states(api.await_state(first, "expired")) == ["draft", "approved", "expired"]
    assert station.approver.post(f"/commands/{first['id']}/approve").status_code == 409
    assert f"command {first['id']} before it" in api.await_state(second, "expired")["history"][-1]["note"]
    assert "expired" in api.alarms("command")[0]["message"]

    first, second, third, *later = api.ok(PLANS, {"goal": "acquire", **LONG_TURN})["commands"]
    approve(station, first)
    cable.plug()
    assert states(api.await_state(first, "sent")) == ["draft", "approved", "sending", "sent"]
    station.approver.ok(f"/commands/{second['id']}/reject", {"note": "no"})
    assert {api.ok(f"/commands/{one['id']}")["state"] for one in (third, *later)} == {"cancelled"}
    assert station.approver.post(f"/commands/{second['id']}/approve").status_code == 409
    station.stop()
    assert cable.heard == first["text"].encode()


def test_simultaneous_approvals_and_three_senders_give_one_copy(stations, cables, tmp_path):
    cable, other = cables(), cables()
    station = stations().start("--line", cable.url, *FAST)
    where = ["--database-url", station.database_url, "--baud", 9600]
    rivals = [
        Process(
            tmp_path / f"{name}.log",
            "ingest",
            "--data-dir",
            tmp_path / name,
            *where,
            "--line",
            f"{name}={url}",
        )
        for name, url in (("same", cable.url), ("other", other.url))
    ]
    try:
        station.operator.load("rough-wheel")
        with ThreadPoolExecutor(8) as pool:
            made = list(
                pool.map(lambda _: station.operator.ok(PLANS, {"goal": "acquire", "days": 1}), range(3))
            )
            assert len({one["id"] for one in made}) == len(station.operator.items(PLANS)) == 1
            command = made[0]["commands"][0]
            eventually(lambda: len(station.operator.items("/lines")) == 3)
            approvers = [station.user(f"approver {n}", "approver") for n in range(8)]
            list(pool.map(lambda one: one.ok(f"/commands/{command['id']}/approve", {}), approvers))
        station.operator.await_state(command, "sent")
        assert states(approve(station, command)) == ["draft", "approved", "sending", "sent"]
    finally:
        for rival in rivals:
            rival.stop()
    station.stop()
    assert sorted([cable.heard, other.heard]) == [b"", command["text"].encode()]


@pytest.mark.parametrize("accident", ["sender killed", "line dropped"])
def test_a_send_that_is_cut_short_is_uncertain_until_a_person_decides(stations, cable, accident):
    station = stations().start("--line", cable.url, "--baud", 4800, "--clock", AFTER_WHEEL)
    api, (command, later, *_) = station.operator, plan(station, **LONG_TURN)["commands"]
    text, path, sender = (
        command["text"].encode(),
        f"/commands/{command['id']}",
        station.process.child("ingest"),
    )
    approve(station, command)
    eventually(lambda: len(cable.heard) > 10)
    if accident == "sender killed":
        sender.kill()
    else:
        cable.unplug()
        cable.plug()
    assert api.await_state(command, "uncertain")["attempts"] == 1
    assert "uncertain" in api.alarms("command")[0]["message"]
    assert station.approver.post(f"{path}/approve").status_code == 409

    fragment = cable.heard
    assert text.startswith(fragment) and fragment != text
    approve(station, later)
    assert "is uncertain" in api.ok(f"/commands/{later['id']}/clearance")["waits_for"]

    assert api.post(f"{path}/resend", json={"attempts": 1}).status_code == 403
    assert station.approver.post(f"{path}/resend", json={"attempts": 0}).status_code == 409
    for _ in range(2):
        station.approver.ok(f"{path}/resend", {"attempts": 1, "note": "the station has only a fragment"})
    assert api.await_state(command, "sent")["attempts"] == 2
    station.approver.ok(f"{path}/resend", {"attempts": 1})
    assert api.alarms("command")[0]["cleared_at"]
    api.await_state(later, "sent")
    station.stop()
    assert cable.heard == fragment + text + later["text"].encode()


@pytest.mark.parametrize("obedient", [True, False])
def test_the_whole_loop_is_verified_only_if_the_satellite_obeys(stations, cable, obedient):
    station = stations().start("--line", cable.url, *FAST)
    api, start_s = station.operator, parse_time("1975-06-01T21:30:00Z")
    flown = read_orbits(orbit("rough-wheel"))[0]
    satellite = Satellite(flown, load_profile(), SpinState(start_s, 175, 68, 10), CoilState(kp=-24), 1175)
    api.ok("/spacecraft/3/orbits", orbit("rough-wheel"))
    cable.write(satellite.record_orbit().data)
    before = api.attitude(1176)
    assert before["from_normal_deg"] > 10 and not api.alarms("axis")[0]["cleared_at"]

    made = api.ok(PLANS, {"goal": "acquire", "at": AFTER_WHEEL, "days": 2})
    assert made["coils"]["kp"] == -24 and made["verification"]["state"] == "pending"
    approve(station, made["commands"][0])
    cable.write(satellite.record_orbit().data[:200])  # telemetry keeps arriving while the text goes out
    api.await_state(made["commands"][0], "sent")
    satellite = Satellite(flown, load_profile(), SpinState(start_s, 175, 68, 10), CoilState(kp=-24), 1175)
    satellite.hear(cable.heard if obedient else b"")
    for _ in range(4):
        last = satellite.record_orbit()
    cable.write(last.data)
    after = api.attitude(last.rev)

    verification = api.ok(f"/plans/{made['id']}")["verification"]
    check = verification["revolutions"][-1]
    assert after["switched"] == (["mac"] if obedient else [])
    assert check["rev"] == last.rev and check["monitors_checked"] > 40
    if obedient:
        assert verification["state"] == "verified" and check["axis_miss_deg"] < 0.3
        assert after["from_normal_deg"] < before["from_normal_deg"] - 3 and not api.alarms("plan")
    else:
        assert verification["state"] == "mismatch" and check["monitors_mismatched"] > 30
        assert check["axis_miss_deg"] > 3 and "MAC read 0" in api.alarms("plan")[0]["message"]
