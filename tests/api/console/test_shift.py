"""A whole shift in the console, from an empty station to a command on the teletype."""

import re
from itertools import pairwise

from playwright.sync_api import expect

from tests.harness import AFTER_WHEEL, Cable, error_deg, eventually, tape
from tests.support import TAPES


def test_sign_in_watch_a_pass_plan_and_approve_as_a_second_user(tabs, stations, tmp_path, request):
    cable = Cable(tmp_path / "<i>north")
    request.addfinalizer(cable.unplug)
    station = stations().start("--line", cable.url, "--baud", 9600, "--clock", AFTER_WHEEL)
    api = station.operator
    operator = tabs(station)
    operator.field("Token").fill(api.token)
    operator.page.keyboard.press("Enter")
    expect(operator.field("Station time")).to_contain_text(re.compile(r"1975-06-01 23:[345]\d:\d\d UTC"))

    for key, words in (
        ("2", "No revolution of Taiyo has arrived yet."),
        ("3", "Taiyo has no attitude yet."),
        ("4", "Taiyo has no attitude to plan from."),
        ("1", "No tape of Taiyo has arrived yet."),
    ):
        operator.page.keyboard.press(key)
        expect(operator.page.get_by_role("main")).to_contain_text(words)
    expect(operator.panel("Lines")).to_contain_text("<i>north (teletype)up")
    expect(operator.panel("Next passes")).to_contain_text("There is no orbit yet.")

    operator.page.keyboard.press("u")
    operator.page.get_by_label("Orbit files").set_input_files(TAPES / "rough-wheel/orbit.tle")
    operator.button("Upload orbits").click()
    expect(operator.dialog).to_contain_text("1 element set")
    operator.page.keyboard.press("Escape")
    rise = api.ok("/spacecraft/3/passes")["items"][0]["rise"]
    expect(operator.panel("Next passes")).to_contain_text(rise[5:16].replace("T", " "))

    data = tape("rough-wheel")
    cable.write(data[:10_000])
    expect(operator.panel("Tape")).to_contain_text("arriving")
    expect(operator.panel("Attitude")).to_contain_text("provisional")
    operator.expect_points("Sigma (deg)")

    # One who comes in mid-tape sees the same as one who watched from the start.
    approver = tabs(station, station.approver)
    expect(approver.panel("Attitude")).to_contain_text("provisional")
    for start, end in pairwise([10_000, *range(len(data) - 1500, len(data) + 1, 300)]):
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
