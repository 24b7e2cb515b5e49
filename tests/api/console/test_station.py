"""Running the station: shelving, sound, tokens, and a spacecraft that has only telemetry."""

import re

from playwright.sync_api import expect

from decoder.profile import profile_text
from store import alarms, spacecraft
from tests.api.console.pages import MARKUP, VIEWS
from tests.decoder.missions import SKCUBE, kiss, power, radio
from tests.harness import Client

COUNT_TONES = """() => {
    window.tones = [];
    const start = OscillatorNode.prototype.start;
    OscillatorNode.prototype.start = function (at) {
        tones.push(this.frequency.value);
        start.call(this, at);
    };
}"""


def test_a_critical_alarm_sounds_until_it_is_shelved(tabs, shared):
    for alarm in shared.operator.items("/alarms", open=True):
        shared.operator.ok(f"/alarms/{alarm['id']}/acknowledge", {})
    tab = tabs(shared, shared.operator)
    tab.page.evaluate(COUNT_TONES)
    tab.view("Log")
    tab.field("Alarm sound").select_option("critical")
    with shared.store() as store, store.begin() as db:
        alarms.update(db, "limit", "hot", "the battery is hot", 3, "critical")
        alarms.update(db, "limit", "mild", "a later warning", 3, "warning")
    expect(tab.panel("Alarms")).to_contain_text(re.compile("critical.*The battery is hot"))
    tab.page.wait_for_function("() => tones.includes(880)")

    tab.page.keyboard.press("a")
    row = tab.page.get_by_role("row", name="The battery is hot")
    row.get_by_role("button", name="Shelve").click()
    tab.dialog.get_by_label("Reason").fill(MARKUP)
    tab.dialog.get_by_role("button", name="Shelve").click()
    expect(row).to_contain_text(re.compile(f"Shelved by operator until .*{re.escape(MARKUP)}"))
    expect(tab.page.get_by_role("contentinfo", include_hidden=True)).to_contain_text("A later warning")
    tab.page.evaluate("tones.length = 0")
    tab.page.wait_for_timeout(5500)  # longer than a critical alarm's pause
    assert tab.page.evaluate("tones") == []
    row.get_by_role("button", name="Unshelve").click()
    tab.answer("Unshelve")
    tab.page.wait_for_function("() => tones.includes(880)")
    for alarm in shared.operator.alarms("limit"):
        shared.operator.ok(f"/alarms/{alarm['id']}/acknowledge", {})


def test_an_approver_creates_expires_and_revokes_a_token(tabs, shared):
    tab = tabs(shared, shared.approver)
    tab.view("Station")
    tab.field("Name").fill(f"guest {MARKUP}")
    tab.button("Create token").click()
    with Client(shared.address, tab.dialog.get_by_label("Token").input_value()) as guest:
        tab.button("Close").click()
        assert guest.ok("/me") == {"name": f"guest {MARKUP}", "role": "viewer"}
        row = tab.panel("Tokens").get_by_role("row", name=f"guest {MARKUP}")
        for days, state, status in (("0", "expired", 401), ("", "valid", 200)):
            row.get_by_role("button", name="Expire").click()
            tab.dialog.get_by_label("Days from now").fill(days)
            tab.answer("Set expiry")
            expect(row).to_contain_text(state)
            assert guest.get("/me").status_code == status
        row.get_by_role("button", name="Revoke").click()
        tab.answer("Revoke")
        expect(row).to_contain_text("revoked")
        assert guest.get("/me").status_code == 401


def test_every_view_copes_with_a_spacecraft_that_has_no_sensors_body_or_station(tabs, shared):
    with shared.store() as store, store.begin() as db:
        spacecraft.put(db, profile_text("skcube"))
    tab = tabs(shared, shared.operator)
    tab.field("Spacecraft").select_option(str(SKCUBE.code))
    tab.button("Upload a recording").click()
    beacons = {"name": "pass.kiss", "mimeType": "application/octet-stream", "buffer": kiss(radio(7), power())}
    tab.page.get_by_label("Telemetry files").set_input_files(beacons)
    tab.button("Upload telemetry").click()
    expect(tab.dialog).to_contain_text("2 new frames")
    tab.button("Close").click()
    expect(tab.panel("Blocks")).to_contain_text("c0 00")
    tab.panel("Latest values").get_by_role("link", name="com_uptime_s").click()
    tab.expect_points("com_uptime_s (s)")
    said = {
        "Pass": "The profile names no ground station.",
        "Revolution": "has no attitude.",
        "History": "has no attitude yet.",
        "Commands": "A plan needs a body and a ground station",
        "Parameters": "com_uptime_s",
        "Orbit": "The map needs an orbit.",
        "Log": "No pass is known",
        "Station": "Nobody is told of alarms.",
    }
    for view in VIEWS:
        tab.view(view)
        expect(tab.page.get_by_role("main")).to_contain_text(said[view])
