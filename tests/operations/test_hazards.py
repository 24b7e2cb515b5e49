"""A command is right for the spacecraft as it now is, or it does not go. Over REST, with real processes."""

import contextlib
import itertools
import re

import pytest

from decoder.times import format_time, parse_time
from operations import clock, hold, sending
from solver.control.text import parse_command
from solver.dynamics import CoilState, SpinState
from solver.environment.frames import angle_deg, direction_deg, unit_vector
from tests.harness import AFTER_WHEEL, Cable, Station, eventually, new_database, orbit
from tests.operations.fleet import (
    LONG_TURN,
    ORBIT,
    WHEEL_START_S,
    Craft,
    garble_last,
    refusal,
    set_clock,
    states,
)
from tests.solver.control.spacecraft import Spacecraft
from tests.support import ROOT

pytestmark = pytest.mark.xdist_group("hazards")


@pytest.fixture(scope="module")
def running(postgres, tmp_path_factory):
    folder = tmp_path_factory.mktemp("hazards")
    cable = Cable(folder / "line")
    with contextlib.closing(Station(folder / "data", new_database(postgres))) as station:
        yield station.start("--line", cable.url, "--baud", 19200, "--clock", AFTER_WHEEL), cable
    cable.unplug()


@pytest.fixture
def craft(running):
    made = Craft(*running)
    yield made
    for plan in made.api.items(f"{made.path}/plans"):
        made.api.ok(f"/plans/{plan['id']}/cancel", {})
    made.station.approver.ok("/commanding/release", {})


def apart_deg(one, other):
    return angle_deg(*(unit_vector(axis["ra_deg"], axis["dec_deg"]) for axis in (one, other)))


def without_monitors(craft, satellite, rev):
    """The satellite's next orbit, on a tape that leaves out W5."""
    recording = satellite.record_orbit()
    head, *blocks = recording.data.split(b"\x02")[2:]
    head = head.replace(b"020506070809", b"020607080999", 1)
    assert recording.rev == rev
    return b"\x02".join([*recording.data.split(b"\x02")[:2], head, *(one[:3] + one[6:] for one in blocks)])


def test_a_garbled_monitor_word_does_not_become_the_coils_setting(craft):
    craft.add_orbit()
    stored, _ = craft.upload(
        craft.altered(craft.satellite(kp=-24).record_orbit().data, garble_last("kp_level", 76))
    )
    made = craft.plan(goal="spin", target_rpm=10.5)
    assert made["coils"]["kp"] == -24 and any("KP read 76 once" in one for one in made["warnings"])
    assert {step["setting"] for step in made["steps"] if step["coil"] == "KP"} <= {-24}

    def unsteady(columns):
        for back, value in ((3, 10), (2, 30), (1, 50)):
            columns["kp_level"][[k for k, one in enumerate(columns["kp_level"]) if one == one][-back]] = value

    craft.api.ok(f"/tapes/{stored['id']}/withdraw", {})
    craft.upload(craft.altered(craft.satellite(kp=-24).record_orbit().data, unsteady))
    assert "KP coil is in doubt" in refusal(craft.post_plan(goal="keep"))
    assert "KP coil is in doubt" in refusal(craft.decide(made["commands"][0], "approve"))


def test_a_coil_last_seen_in_use_before_the_newest_attitude_is_a_doubt(craft):
    craft.add_orbit()
    craft.upload((satellite := craft.satellite(mac=1, kp=-24)).record_orbit().data)
    turned = satellite.state
    later = craft.satellite(turned.ra_deg, turned.dec_deg, turned.time_s, 1176, kp=-24)
    assert craft.upload(without_monitors(craft, later, 1177))[1]["coils"]["mac"] is None
    set_clock(craft.station, later.state.time_s)
    assert re.search("MAC coil is in doubt.*before the newest attitude", refusal(craft.post_plan()))


def test_sent_steps_carry_a_coil_on_from_its_last_reading(craft):
    craft.add_orbit()
    craft.upload((satellite := craft.satellite(kp=-24)).record_orbit().data)
    rise_s = parse_time(craft.api.ok(f"{craft.path}/passes")["items"][0]["set"])
    on_s = rise_s + 300
    orbits_until_on = int((on_s - satellite.state.time_s) // 7226) + 1
    off_s = round(satellite.state.time_s + orbits_until_on * 7226 + 600)
    steps = [
        {"time": format_time(at_s), "coil": "MAC", "setting": value}
        for at_s, value in ((on_s, 1), (off_s, 0))
    ]
    craft.send(craft.plan(goal="manual", steps=steps)["commands"][0])
    satellite.hear(craft.heard)
    for _ in range(orbits_until_on):
        set_clock(craft.station, (recording := satellite.record_orbit()).end_s)
        _, seen = craft.upload(recording.data)
    satellite.record_orbit()
    set_clock(craft.station, satellite.state.time_s + 7300)
    _, unseen = craft.upload(without_monitors(craft, satellite, seen["rev"] + 2))
    assert (seen["coils"]["mac"], unseen["coils"]["mac"]) == (1, None)

    satellite.record_orbit()
    state = craft.api.ok(f"{craft.path}/state", at=format_time(satellite.state.time_s))
    assert state["coils"] == {"mac": 0, "kp": -24, "msc": 0} and apart_deg(state, vars(satellite.state)) < 0.3


def test_a_plan_builds_on_the_one_before_goes_after_it_and_falls_with_it(craft):
    craft.load()
    first = craft.plan(days=4, target={"ra_deg": 110, "dec_deg": 40})
    second = craft.plan(at=first["predicted"]["time"], days=4)
    assert apart_deg(first["track"][0], first["predicted"]) > 30
    assert apart_deg(second["track"][0], first["predicted"]) < 0.1
    assert second["premises"]["builds_on"] == [one["id"] for one in first["commands"]]
    assert "holds the" in refusal(craft.post_plan(goal="spin", target_rpm=10.5))

    craft.approve(second["commands"][0])
    assert "goes first" in craft.clearance(second["commands"][0])["waits_for"]
    craft.decide(first["commands"][0], "reject")
    assert {one["state"] for one in craft.api.ok(f"/plans/{second['id']}")["commands"]} == {"cancelled"}
    assert craft.heard == b""


def test_a_tape_from_the_future_is_kept_flagged_and_not_trusted(craft):
    set_clock(craft.station, "1975-02-25T01:30:00Z")
    _, true = craft.load("rough-injection")
    future = craft.ours((ROOT / "tests/data/faults/future-tape.tape").read_bytes())
    answer = craft.api.ok("/tapes", future)
    (stored,) = answer["items"]
    assert "ahead of the station's clock" in answer["warnings"][0] and stored["ahead_of_clock"]
    assert craft.attitude(263)["ahead_of_clock"] and craft.api.ok(f"/tapes/{stored['id']}/raw") == future
    assert craft.api.ok(f"{craft.path}/attitudes/latest")["rev"] == true["rev"] == 11 and craft.alarms("axis")
    assert craft.plan()["attitude"]["rev"] == 11
    gauge = f'taiyo_attitude_age_seconds{{spacecraft="{true["spacecraft"]}"}} '
    assert 0 < float(craft.api.get("/metrics").text.partition(gauge)[2].split()[0]) < 86400
    assert "stale" in refusal(craft.post_plan(goal="keep", at="1975-03-18T12:00:00Z"))
    assert "rev 263" in eventually(lambda: craft.alarms("clock"))[0]

    set_clock(craft.station, "1975-03-19T00:00:00Z")
    assert craft.api.ok(f"{craft.path}/attitudes/latest")["rev"] == 263
    eventually(lambda: not craft.alarms("clock"))


def test_a_damaged_catalogue_a_decay_and_an_endless_pass_are_served_with_warnings(craft):
    def passes(name, days):
        data = (ROOT / "tests/data/faults" / name).read_bytes()
        warnings = craft.api.ok(f"{craft.path}/orbits", data)["warnings"]
        at = "1975-06-01T00:00:00Z" if "catalogue" in name else "2026-05-01T00:00:00Z"
        found = craft.api.ok(f"{craft.path}/passes", at=at, days=days)
        return len(found["items"]), " ".join(warnings + found["warnings"])

    for name, days, counts, warning in (
        ("catalogue-one-bad-set.tle", 1, [7], "line 6"),
        ("geostationary-no-passes.tle", 1, [1], "in view throughout"),
        ("decay-hides-passes.tle", 10, range(19, 24), "decays at about 2026-05-"),
    ):
        count, said = passes(name, days)
        assert count in counts and warning in said


def test_a_rehearsal_whose_tape_runs_hours_ahead_sends_every_load(craft):
    set_clock(craft.station, "1975-06-01T05:00:00Z")
    assert not craft.load()[1]["ahead_of_clock"]
    first, second, *_ = craft.plan(**LONG_TURN)["commands"]
    assert first["steps"][0]["time"] < "1975-06-01T21:30"
    for command in (first, second):
        craft.send(command)
    assert craft.heard == (first["text"] + second["text"]).encode()


def test_a_withdrawn_tape_keeps_its_bytes_and_what_rested_on_it_is_checked_again(craft):
    craft.add_orbit()
    craft.upload(
        (satellite := craft.satellite(*direction_deg(ORBIT.normal([WHEEL_START_S])[0]), kp=-24))
        .record_orbit()
        .data
    )
    wrong = craft.satellite(200, 10, satellite.state.time_s, 1176, kp=-24).record_orbit()
    set_clock(craft.station, wrong.end_s)
    stored, _ = craft.upload(wrong.data)
    command, raised = craft.plan()["commands"][0], craft.alarms("axis")

    assert craft.api.ok(f"/tapes/{stored['id']}/withdraw", {"note": "another satellite"})["withdrawn_at"]
    assert craft.api.ok(f"{craft.path}/attitudes/latest")["rev"] == 1176
    assert "degrees from where the plan has it" in refusal(craft.decide(command, "approve"))
    assert raised and not craft.alarms("axis")
    assert craft.api.ok(f"/tapes/{stored['id']}/raw") == wrong.data
    assert not craft.api.items(f"{craft.path}/frames", revolution_id=stored["revolution_id"])
    assert "withdrawn" in craft.api.ok("/tapes", wrong.data)["warnings"][0]

    craft.api.ok(f"/tapes/{stored['id']}/reinstate", {})
    assert craft.attitude(1177)["id"] == craft.api.ok(f"{craft.path}/attitudes/latest")["id"]
    craft.send(command)
    logged = [
        one["data"]
        for one in craft.api.items("/events/log", kind="action")
        if one["data"]["subject"] == f"tape {stored['id']}" and one["data"]["action"] != "upload"
    ]
    assert [(one["action"], one["actor"], one["note"]) for one in logged] == [
        ("withdraw", "operator", "another satellite"),
        ("reinstate", "operator", None),
    ]


def test_a_wrong_orbit_stops_a_plan_until_it_is_withdrawn(craft):
    _, solved = craft.load()
    command = craft.plan(days=2)["commands"][0]
    elements = orbit("rough-wheel", "toml").decode()
    anomaly = re.search(r"mean_anomaly_deg = ([\d.]+)", elements)
    moved = elements.replace(anomaly[0], f"mean_anomaly_deg = {(float(anomaly[1]) + 150) % 360}")
    moved = re.sub(r"epoch = .*", "epoch = 1975-06-01T23:00:00Z", moved)
    (wrong,) = craft.api.ok(f"{craft.path}/orbits", moved.encode())["items"]
    craft.api.settle()
    refusal(craft.decide(command, "approve"))

    assert craft.api.ok(f"/orbits/{wrong['id']}/withdraw", {})["withdrawn_at"]
    again = craft.attitude(1176)
    assert again["inputs"] == solved["inputs"] and apart_deg(again, solved) < 1e-4
    assert craft.clearance(command)["refusal"] is None and len(craft.api.items(f"{craft.path}/orbits")) == 2
    craft.api.ok(f"/orbits/{wrong['id']}/reinstate", {})
    craft.api.settle()
    assert craft.clearance(command)["refusal"]


def test_neither_approval_nor_the_sender_lets_a_plan_go_once_the_attitude_has_flipped(craft):
    set_clock(craft.station, "1975-06-05T03:00:00Z")
    _, unsure = craft.load("rough-horizon-only")
    near, far = ({key: axis[key] for key in ("ra_deg", "dec_deg")} for axis in (unsure, unsure["alternate"]))

    def choose(branch):
        craft.api.ok(f"/revolutions/{unsure['revolution_id']}/solve", {"branch": branch})
        craft.api.settle()

    choose(near)
    command = craft.plan(goal="keep")["commands"][0]
    assert craft.clearance(command) == {"refusal": None, "waits_for": None, "changes": []}
    choose(far)
    assert re.search(r"axis will be 1\d\d\.\d degrees from", refusal(craft.decide(command, "approve")))
    assert "solved again" in craft.clearance(command)["changes"][0]

    choose(near)
    craft.api.ok("/commanding/hold", {})
    craft.approve(command)
    choose(far)
    craft.station.approver.ok("/commanding/release", {})
    assert states(craft.api.await_state(command, "draft")) == ["draft", "approved", "draft"]
    assert "approval has lapsed" in craft.alarms("command")[0] and craft.heard == b""


def test_loads_go_in_order_and_a_plan_that_partly_went_out_says_so(craft):
    craft.load()
    made = craft.plan(**LONG_TURN)
    first, second, third, *_ = made["commands"]
    craft.approve(second)
    assert f"command {first['id']} goes first" in craft.clearance(second)["waits_for"]
    craft.approve(first)
    craft.api.await_state(second, "sent")
    assert craft.heard == (first["text"] + second["text"]).encode()
    craft.decide(third, "reject")
    assert craft.api.ok(f"/plans/{made['id']}")["state"] == "partly_sent"


def test_a_command_that_cannot_be_typed_before_its_pass_ends_is_not_started(craft):
    craft.load()
    command = craft.plan(**LONG_TURN)["commands"][0]
    craft.api.ok("/commanding/hold", {})
    craft.approve(command)
    with craft.station.store() as store, store.begin() as db:
        hold.release(db, "someone", None)
        clock.set_clock(db, parse_time(command["expires_at"]) - 30)
        assert sending.claim(db, "sender", "line", chars_per_s=20) is None
        assert sending.claim(db, "sender", "line", chars_per_s=200).id == command["id"]
        sending.finish(db, command["id"], "the line dropped", untouched=True)
    assert states(craft.api.await_state(command, "sent"))[-4:] == ["sending", "approved", "sending", "sent"]


def test_the_author_is_the_author_in_any_alphabet(craft):
    craft.load()
    command = craft.station.user("Émile", "approver").ok(f"{craft.path}/plans", {"goal": "keep"})["commands"][
        0
    ]
    for name in ("émile", "E\u0301MILE"):
        same = craft.station.user(name, "approver").post(f"/commands/{command['id']}/approve")
        assert "somebody else" in refusal(same, 403)


def test_not_uplinked_takes_back_a_sent_load_and_frees_its_coils(craft):
    craft.load()
    made = craft.plan(**LONG_TURN)
    first, second, third, *_ = made["commands"]
    assert "only a sent one" in refusal(craft.decide(first, "not-uplinked"))
    craft.send(first), craft.send(second)
    assert "not-uplinked" in refusal(craft.decide(first, "cancel"))
    assert craft.api.post(f"/commands/{first['id']}/not-uplinked", json={}).status_code == 403

    for _ in range(2):
        taken = craft.decide(first, "not-uplinked", note="the transmitter failed").json()
    assert taken["not_uplinked"] and states(taken)[-2:] == ["sent", "cancelled"]
    assert craft.now(third)["state"] == "cancelled" and "tell the station" in craft.alarms("command")[0]
    assert "holds the" in refusal(craft.post_plan(days=2))
    craft.decide(second, "not-uplinked")
    assert not craft.alarms("command") and not craft.api.ok(f"/plans/{made['id']}")["live"]
    fresh = craft.plan(days=2)
    assert apart_deg(fresh["track"][0], made["track"][0]) < 0.1
    craft.send(fresh["commands"][0])


def test_a_safe_plan_needs_no_attitude(craft):
    craft.add_orbit()
    made = craft.plan(goal="safe")
    (command,) = made["commands"]
    assert made["attitude"] is None and "MAC 0" in command["text"] and "MSC 0" in command["text"]
    assert command["uplink_at"] == craft.api.ok(f"{craft.path}/passes")["items"][0]["rise"]
    craft.send(command)
    assert craft.api.ok(f"/plans/{made['id']}/plot").startswith(b"\x89PNG")


def test_a_safe_plan_supersedes_others_and_is_safe_whether_the_timer_is_replaced_or_added_to(craft):
    craft.load()
    turn = craft.plan(**LONG_TURN)
    craft.send(turn["commands"][0])
    set_clock(craft.station, parse_time(turn["commands"][0]["steps"][4]["time"]))
    made = craft.plan(goal="safe")
    assert f"supersedes plan {turn['id']}" in " ".join(made["warnings"])
    assert {craft.now(one)["state"] for one in turn["commands"][1:]} == {"cancelled"}
    (command,) = made["commands"]
    craft.send(command)

    old, new = (parse_command(one["text"]).steps for one in (turn["commands"][0], command))
    for steps in (new, sorted(old + new, key=lambda step: step.time_s)):
        mac = [step for step in steps if step.coil == "MAC" and step.time_s >= new[0].time_s]
        on_s = [after.time_s - step.time_s for step, after in itertools.pairwise(mac) if step.setting]
        assert mac[-1].setting == 0 and max(on_s, default=0) <= 1
    assert any(step.setting and step.time_s > new[0].time_s for step in old)


def test_manual_steps_have_the_same_preview_checks_and_approval(craft):
    craft.load()
    set_s = parse_time(craft.api.ok(f"{craft.path}/passes")["items"][0]["set"])

    def steps(*settings):
        return [
            {"time": format_time(set_s + 600 * k), "coil": "MAC", "setting": one}
            for k, one in enumerate(settings, 1)
        ]

    assert "MAC" in refusal(craft.post_plan(goal="manual", steps=steps(1)))
    assert "MAC" in refusal(craft.post_plan(goal="manual", steps=steps(2, 0)))
    assert "needs at least one" in refusal(craft.post_plan(goal="manual"), 422)
    request = {"goal": "manual", "steps": steps(1, -1, 0), "at": AFTER_WHEEL}
    preview, made = craft.api.ok(f"{craft.path}/plans/preview", request), craft.plan(**request)
    assert preview["track"] == made["track"] and made["steps"] == request["steps"]
    assert craft.api.post(f"/commands/{made['commands'][0]['id']}/approve").status_code == 403
    assert craft.send(made["commands"][0])["text"].encode() == craft.heard


def test_a_stray_monitor_sample_is_no_mismatch_and_a_real_one_offers_a_corrected_plan(craft):
    craft.add_orbit()
    craft.upload((satellite := craft.satellite(kp=-24)).record_orbit().data)
    made = craft.plan(**LONG_TURN)
    craft.send(made["commands"][0])
    satellite.hear(craft.heard)
    for _ in range(3):
        recording = satellite.record_orbit()

    def stray(columns):
        columns["kp_level"][[k for k, one in enumerate(columns["kp_level"]) if one == one][20]] = 76

    set_clock(craft.station, recording.end_s)
    craft.upload(craft.altered(recording.data, stray))
    checked = craft.api.ok(f"/plans/{made['id']}")
    assert checked["verification"]["state"] == "verified" and checked["correction"] is None
    assert checked["verification"]["revolutions"][-1]["monitors_stray"] == 1

    # Something other than the coils knocks the axis aside.
    now = satellite.state
    satellite.state = SpinState(now.time_s, now.ra_deg, now.dec_deg - 25, now.spin_rpm)
    set_clock(craft.station, (recording := satellite.record_orbit()).end_s)
    craft.upload(recording.data)
    checked = craft.api.ok(f"/plans/{made['id']}")
    assert checked["verification"]["state"] == "mismatch" and "from the prediction" in craft.alarms("plan")[0]
    assert "degrees from where the plan has it" in refusal(craft.decide(made["commands"][1], "approve"))
    corrected = craft.api.ok(f"{craft.path}/plans", checked["correction"])
    assert apart_deg(corrected["predicted"], LONG_TURN["target"]) < 1.5
    assert craft.now(made["commands"][1])["history"][-1]["note"] == f"superseded by plan {corrected['id']}"
    craft.send(corrected["commands"][0])


def test_a_turn_planned_after_eight_orbits_ends_on_its_target_though_the_coils_are_off(craft):
    """MAC is 14 % weak, KP 13 % strong, with a residual moment. The dynamics are not the planner's."""
    craft.add_orbit()
    flying = Spacecraft(
        orbit("rough-wheel").decode(), WHEEL_START_S, unit_vector(175, 68), coils=CoilState(kp=-24)
    )

    def receive(count):
        for recording in flying.record_orbits(count):
            set_clock(craft.station, recording.end_s)
            craft.upload(craft.ours(recording.tape))

    def fly(plan):
        for command in plan["commands"]:
            flying.uplink(craft.send(command)["text"])

    receive(1)
    on_s = parse_time(craft.api.ok(f"{craft.path}/passes")["items"][0]["set"]) + 300
    pulse = [{"time": format_time(on_s + 14_400 * k), "coil": "MAC", "setting": 1 - k} for k in (0, 1)]
    fly(craft.plan(goal="manual", steps=pulse))
    receive(7)

    start = flying.state_at(flying.now_s)
    target = {"ra_deg": start.ra_deg, "dec_deg": start.dec_deg - 90}
    nominal = craft.api.ok(
        f"{craft.path}/plans/preview", {"goal": "acquire", "target": target, "nominal": True}
    )
    made = craft.plan(target=target)
    fly(made)
    end = vars(flying.state_at(parse_time(made["predicted"]["time"])))
    assert (
        apart_deg(end, target) < 2 and apart_deg(end, made["predicted"]) < 3 * made["predicted"]["sigma_deg"]
    )
    assert nominal["predicted"]["sigma_deg"] > 3 * made["predicted"]["sigma_deg"]
