"""Stopping and recovering: the hold, safe and manual plans, corrections and withdrawals."""

import re

import pytest
from playwright.sync_api import expect

from store import plans
from tests.api.console.pages import MARKUP
from tests.harness import tape
from tests.operations.fleet import Craft


@pytest.fixture
def craft(shared):
    return Craft(shared, shared.cable)


def test_a_safe_plan_waits_out_a_hold_and_is_taken_back(tabs, shared, craft):
    craft.add_orbit()
    operator, approver = tabs(shared, shared.operator), tabs(shared, shared.approver)
    operator.button("Hold commanding").click()
    operator.answer("Hold", MARKUP)
    try:
        for tab in (operator, approver):
            tab.field("Spacecraft").select_option(str(craft.code))
            tab.view("Commands")
            expect(tab.panel("Hold")).to_contain_text(re.compile(f"By operator, since .*{re.escape(MARKUP)}"))
        expect(operator.button("Release")).to_be_disabled()
        expect(operator.button("Preview")).to_be_disabled()
        operator.page.get_by_role("combobox", name="Goal").select_option("safe")
        operator.button("Draft for approval").click()

        approver.button("Approve").click()
        expect(approver.dialog).to_contain_text("Waits forCommanding is on hold, by operator.")
        approver.answer("Approve and send", pledge=True)
        expect(operator.panel("Exact text")).to_contain_text(re.compile("approved.*commanding is on hold"))
        assert craft.heard == b""
        approver.button("Release").click()
        approver.answer("Release")
        expect(operator.panel("Hold")).to_be_hidden()
    finally:
        shared.approver.ok("/commanding/release", {})
    expect(approver.panel("Plans")).to_contain_text("safesent")
    assert b"MAC" in craft.heard

    approver.button("Not uplinked").click()
    approver.answer("Mark as not uplinked", pledge=True)
    expect(operator.panel("Loads")).to_contain_text("not uplinked")


def test_manual_steps_a_correction_and_withdrawals(tabs, shared, craft):
    stored, attitude = craft.load()
    tab = tabs(shared, shared.approver)
    tab.field("Spacecraft").select_option(str(craft.code))
    tab.view("Commands")
    tab.page.get_by_role("combobox", name="Goal").select_option("manual")
    steps = tab.page.get_by_role("textbox", name="Steps")
    steps.fill("1975-06-02T06:00:00Z MAC 1\nthen off")
    tab.button("Preview").click()
    expect(tab.panel("New plan")).to_contain_text("Line 2 is not a time, a coil")
    steps.fill("1975-06-02T06:00:00Z MAC 1\n\n1975-06-02 06:20:00 mac 0\n")
    tab.button("Preview").click()
    expect(tab.panel("Plan")).to_contain_text(re.compile("sigma.*with 2 steps in 1 load.*Gains: MAC 1.000 ±"))

    first = craft.plan(days=2)
    found = {"revolution_id": attitude["revolution_id"], "rev": attitude["rev"], "epoch": attitude["epoch"]}
    check = plans.Check(**found, monitors_checked=9, monitors_mismatched=0, axis_miss_deg=8, problem="astray")
    with shared.store() as store, store.begin() as db:
        plans.put_check(db, first["id"], attitude["revolution_id"], check)
    tab.page.goto(f"{shared.address}/#/{craft.code}/commands/{first['id']}")
    tab.button("Preview a correction").click()
    expect(tab.panel("Plan")).to_contain_text("Nothing is stored")
    tab.button("Draft for approval").click()
    expect(tab.panel("Plan")).to_contain_text(f"Replacesplan {first['id']}")
    expect(tab.panel("Plans")).to_contain_text(f"Plan {first['id']}: acquirecancelled")

    # The approver's dialog follows the premises as they fail.
    command = craft.plan(goal="spin", target_rpm=10.5, replaces=first["id"] + 1)["commands"][0]
    tab.page.goto(f"{shared.address}/#/{craft.code}/commands/{command['plan_id']}")
    expect(tab.panel("Plan")).to_contain_text(": spin, by operator")
    tab.button("Approve").click()
    expect(tab.dialog).to_contain_text("Nothing since the draft.")
    other = tabs(shared, shared.operator)
    other.field("Spacecraft").select_option(str(craft.code))
    other.button("All tapes").click()
    other.button(f"Withdraw tape {stored['id']}").click()
    other.answer("Withdraw")
    expect(tab.dialog).to_contain_text("The station will refuse it.")
    expect(tab.dialog).to_contain_text(craft.clearance(command)["refusal"], ignore_case=True)
    other.button(f"Reinstate tape {stored['id']}").click()
    other.answer("Reinstate")
    expect(tab.dialog).to_contain_text("Rev 1176 has been solved again.")
    shared.operator.ok(f"/plans/{command['plan_id']}/cancel", {})

    later = craft.add_orbit("rough-mag-only")
    craft.upload(craft.ours(tape("rough-mag-only")))
    expect(other.dialog).to_contain_text("ahead of clock")
    other.button("Close").click()
    other.view("History")
    expect(other.panel("Attitudes")).to_contain_text("ahead of clock")
    other.view("Orbit")
    for verb, withdrawn in (("Withdraw", 1), ("Reinstate", 0)):
        other.button(f"{verb} orbit {later['id']}").click()
        other.answer(verb)
        expect(other.panel("Orbits").get_by_text("withdrawn")).to_have_count(withdrawn)
    shared.operator.settle()
