"""A whole shift in the console, from an empty station to the report of its pass."""

import csv
import re
from itertools import pairwise

import pytest
from playwright.sync_api import expect

from decoder.profile import profile_text
from decoder.times import parse_time
from tests.api.console.pages import MARKUP, VIEWS
from tests.harness import AFTER_WHEEL, Cable, error_deg, eventually, tape
from tests.operations.fleet import set_clock
from tests.support import TAPES
from tests.web_server import WebServer

NAME = f"Taiyo {MARKUP}"
# The reference tapes have no housekeeping, so the frame counter stands in for a battery that runs down.
BATTERY = f"""
[parameters.battery_v]
description = 'Battery {MARKUP}'
byte = 2
scale = -0.02
offset = 29
unit = "<i>V"
limits = {{ critical_low = 23, warning_low = 24.5 }}
"""
VOLTS = "battery_v (<i>V)"


def test_a_shift(tabs, stations, tmp_path, request):
    cable = Cable(tmp_path / "<i>north")
    request.addfinalizer(cable.unplug)
    (tmp_path / "taiyo.toml").write_text(profile_text().replace('"Taiyo"', f"'{NAME}'") + BATTERY)
    with WebServer() as pager:
        station = stations().start(
            *("--line", cable.url, "--baud", 9600, "--clock", AFTER_WHEEL),
            *("--profile", tmp_path / "taiyo.toml", "--notify", f"json://{pager.address}/page"),
        )
        api = station.operator
        operator = tabs(station)
        operator.audit()
        operator.field("Token").fill(api.token)
        operator.page.keyboard.press("Enter")
        find_it_empty(operator)
        first_pass = upload_an_orbit(operator, api)
        set_clock(station, first_pass["culmination"])
        approver = watch_the_pass(operator, lambda: tabs(station, station.approver), api, cable)
        hear_of_the_battery(operator, pager)
        zoom_in_on_it(operator, api)
        plan_and_approve(operator, approver, api, cable)
        hold_and_write_a_note(operator, approver)
        read_the_report(operator)
        set_clock(station, "1975-06-05T03:00:00Z")
        choose_a_branch(operator, api)
        for view, words in zip(VIEWS, FULL, strict=True):
            approver.view(view)
            expect(approver.page.get_by_role("main")).to_contain_text(words)
            expect(approver.panel("Hold")).to_contain_text(MARKUP)
            approver.audit()


EMPTY = [
    "Give it an orbit",
    f"No revolution of {NAME} has arrived yet.",
    f"{NAME} has no attitude yet.",
    f"{NAME} has no attitude to plan from.",
    f"Battery {MARKUP}",
    "The map needs an orbit.",
    "No pass is known",
    "None has been sent.",
]
FULL = [" old", "An operator chose it.", "worst", "SHA-256", "<i>V", "km up", "rain", "sent"]


def find_it_empty(operator):
    expect(operator.field("Station time")).to_contain_text(re.compile(r"1975-06-01 23:[345]\d:\d\d UTC"))
    for key, words in reversed(list(enumerate(EMPTY, 1))):
        operator.page.keyboard.press(str(key))
        expect(operator.page.get_by_role("main")).to_contain_text(words)
        operator.audit()
    expect(operator.panel("Tape")).to_contain_text(f"No tape of {NAME} has arrived yet.")
    expect(operator.panel("Lines")).to_contain_text("<i>north (teletype)up")
    expect(operator.panel("Next passes")).to_contain_text("There is no orbit yet.")
    expect(operator.page.get_by_role("main")).to_contain_text("MACmagnetic attitude control coil")


def upload_an_orbit(operator, api):
    operator.page.keyboard.press("u")
    operator.page.get_by_label("Orbit files").set_input_files(TAPES / "rough-wheel/orbit.tle")
    operator.button("Upload orbits").click()
    expect(operator.dialog).to_contain_text("1 element set")
    operator.audit()
    operator.page.keyboard.press("Escape")
    first = api.ok("/spacecraft/3/passes")["items"][0]
    expect(operator.panel("Next passes")).to_contain_text(first["rise"][5:16].replace("T", " "))
    expect(operator.panel("First steps")).to_contain_text("Give it an orbit done")
    return first


def watch_the_pass(operator, open_second_tab, api, cable):
    data = tape("rough-wheel")
    # Between blocks: one that a long silence has cut in two may be withheld.
    cable.write(data[: (begun := data.index(b"\x02", 10_000))])
    expect(operator.panel("Tape")).to_contain_text("arriving")
    expect(operator.panel("Attitude")).to_contain_text("provisional")
    operator.expect_points("Sigma (deg)")

    # One who comes in mid-tape sees the same as one who watched from the start.
    approver = open_second_tab()
    expect(approver.panel("Attitude")).to_contain_text("provisional")
    for start, end in pairwise([begun, *range(len(data) - 1500, len(data) + 1, 300)]):
        cable.write(data[start:end])
        api.await_spooled(end)
    final = api.attitude(1176)
    assert error_deg("rough-wheel", final) < 0.2
    sun_angles = sum(row["sun_angle_deg"] is not None for row in api.items("/spacecraft/3/measurements"))
    last_blocks = re.findall(r"\d{18}", data.decode())[-100:]
    for tab in (operator, approver):
        expect(tab.panel("Tape")).to_contain_text(re.compile("complete.*Frames1,800"))
        expect(tab.panel("Attitude")).to_contain_text(re.compile(f"final.*{final['ra_deg']:.3f}°"))
        tab.expect_points("Sun angle (deg)", sun_angles)
        assert re.findall(r"\d{18}", tab.panel("Blocks").inner_text())[-100:] == last_blocks
    expect(operator.panel("Attitude")).to_contain_text(re.compile(r"Epoch.* UTCAge[12] h \d\d min old"))
    return approver


def hear_of_the_battery(operator, pager):
    page = eventually(lambda: [one for one in pager.posted("/page") if "battery_v" in one["message"]])[0]
    assert page["message"].startswith(f"{NAME} battery_v is 24.48 <i>V") and "warning" in page["title"]
    operator.page.keyboard.press("a")
    expect(operator.dialog).to_contain_text(f"{NAME} battery_v is 24.48 <i>V")
    operator.audit()
    operator.button("Close").click()
    operator.view("Station")
    operator.button("Send a test").click()
    expect(operator.panel("Notifications")).to_contain_text("sentTaiyo station: test")
    expect(operator.panel("Notifications")).to_contain_text(f"{NAME} battery_v is")
    assert pager.posted("/page")[-1]["title"] == "Taiyo station: test"


def zoom_in_on_it(operator, api):
    samples = api.items("/spacecraft/3/parameters/battery_v/samples")
    operator.view("Parameters")
    operator.field("Search").fill("batt")
    expect(operator.panel("Parameters").get_by_role("checkbox")).to_have_count(1)
    operator.field("battery_v").check()
    operator.expect_points(VOLTS, 2 * len(samples))  # a line and its dots
    start_s, end_s = operator.range_s(VOLTS)
    operator.drag(VOLTS, 0.8, 0.9)
    zoomed_s = operator.range_s(VOLTS)
    assert zoomed_s == pytest.approx([start_s + share * (end_s - start_s) for share in (0.8, 0.9)], abs=60)

    expect(operator.page).to_have_url(re.compile(r"parameters\?plot=battery_v&from=1975.*&to=1975"))
    operator.page.reload()
    assert operator.range_s(VOLTS) == pytest.approx(zoomed_s, abs=0.001)
    shown = [one for one in samples if zoomed_s[0] <= parse_time(one["time"]) <= zoomed_s[1]]
    operator.expect_points(VOLTS, 2 * len(shown))
    rows = csv.DictReader(operator.download(operator.button("CSV"))[1].decode().splitlines())
    assert [(row["parameter"], row["time"], float(row["value"])) for row in rows] == [
        ("battery_v", one["time"], one["value"]) for one in shown
    ]
    operator.audit()


def plan_and_approve(operator, approver, api, cable):
    operator.view("Commands")
    approver.view("Commands")
    operator.field("Days").fill("2")
    operator.button("Preview").click()
    expect(operator.panel("Plan")).to_contain_text("Nothing is stored")
    operator.expect_points("From the normal (deg)")
    assert api.items("/commands") == []
    operator.button("Draft for approval").click()
    expect(operator.panel("Exact text")).to_contain_text("This needs the role approver")
    expect(operator.button("Approve")).to_be_disabled()

    command = api.items("/commands")[0]
    approver.button("Approve").click()
    expect(approver.dialog).to_contain_text(command["sha256"])
    expect(approver.dialog).to_contain_text("Nothing since the draft.")
    approver.audit()
    shown = approver.dialog.get_by_label("Command text").text_content()
    assert shown == command["text"].replace("\r", "").replace("\x02", "‹STX›").replace("\x03", "‹ETX›")  # noqa: RUF001
    approvals = []
    approver.page.on("request", lambda sent: sent.method == "POST" and approvals.append(sent.post_data_json))
    approver.answer("Approve and send")
    assert cable.heard == b""
    approver.answer("Approve and send", "go", pledge=True)
    for tab in (approver, operator):
        expect(tab.panel("Command history")).to_contain_text(re.compile("sent.*approvedapprover: go"))
    assert approvals == [{"note": "go", "sha256": command["sha256"]}], "the unticked try must send nothing"
    eventually(lambda: cable.heard == command["text"].encode(), "the text on the teletype")


def hold_and_write_a_note(operator, approver):
    operator.button("Hold commanding").click()
    operator.answer("Hold", MARKUP)
    for tab in (operator, approver):
        tab.view("Log")
    operator.field("Note").fill(f"rain {MARKUP}")
    operator.button("Add note").click()
    done = (
        f"operatornotespacecraft 3rain {MARKUP}.*operatorholdcommanding{MARKUP}.*approverapprovecommand 1go"
    )
    expect(approver.panel("Log")).to_contain_text(re.compile(done.replace("(1)", r"\(1\)")))


def read_the_report(operator):
    operator.panel("Pass reports").get_by_role("row", name="1,800").get_by_role("link").click()
    expect(operator.page.get_by_role("article")).to_contain_text(f"Pass report: {NAME}")
    for part, words in (
        ("Data", "<i>north"),
        ("Attitude", "1176"),
        ("Alarms", "battery_v is"),
        ("Commands", "approved, approver: go"),
        ("Log", f"rain {MARKUP}"),
    ):
        expect(operator.panel(f"{part} in the report")).to_contain_text(words)
    operator.audit()
    operator.page.emulate_media(media="print")
    expect(operator.page.get_by_role("navigation")).to_be_hidden()
    expect(operator.page.get_by_role("article")).to_have_css("background-color", "rgb(255, 255, 255)")
    operator.page.emulate_media(media="screen")


def choose_a_branch(operator, api):
    before = api.load("rough-horizon-only")
    operator.view("Revolution")
    expect(operator.panel("Attitude")).to_contain_text("ambiguous")
    expect(operator.chart("The sky")).to_have_attribute("aria-description", re.compile("^5 cones.*; RA"))
    branches = api.ok(f"/revolutions/{before['revolution_id']}/sky")["branches"]
    for branch, evidence in zip(
        sorted(branches, key=lambda one: -one["dec_deg"]),
        operator.panel("Guidance").get_by_role("list").all(),
        strict=True,
    ):
        expect(evidence).to_have_text("".join(one["verdict"] + one["text"] for one in branch["statements"]))
    operator.button(f"Choose RA {before['ra_deg']:.2f}°, Dec {before['dec_deg']:.2f}°").click()
    expect(operator.panel("Guidance")).to_contain_text("An operator chose this branch.")
