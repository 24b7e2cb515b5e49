"""Deciding about commands."""

import re

from playwright.sync_api import expect

from operations import commanding
from tests.api.console.pages import MARKUP
from tests.harness import eventually


def open_plan(tab, plan):
    tab.view("Commands")
    tab.panel("Plans").get_by_role("link", name=f"Plan {plan['id']}:").click()
    expect(tab.panel("Plan")).to_contain_text(f"{plan['id']}: {plan['goal']}")


def test_an_author_cannot_approve_and_markup_stays_text(tabs, shared, draft):
    author = shared.user(MARKUP, "approver")
    plan = draft(author)
    tab = tabs(shared, author)
    open_plan(tab, plan)
    expect(tab.button("Approve")).to_be_disabled()
    expect(tab.panel("Exact text")).to_contain_text("You wrote this plan, so somebody else must release it.")

    tab.button("Reject").click()
    tab.answer("Reject", f"{MARKUP} too weak")
    expect(tab.panel("Command history")).to_contain_text(f"rejected{MARKUP}: {MARKUP} too weak")
    for place in (
        tab.page.get_by_role("banner"),
        tab.panel("Plans"),
        tab.panel("Plan"),
        tab.field("Spacecraft"),
    ):
        expect(place).to_contain_text(MARKUP)
    assert tab.page.locator("img, #planted").count() == 0


def test_a_new_plan_moves_nothing_and_wipes_nothing(tabs, shared, draft):
    first = draft(shared.operator)
    tab = tabs(shared, shared.approver)
    open_plan(tab, first)
    row = tab.panel("Plans").get_by_role("link", name=f"Plan {first['id']}:")
    tab.field("Days").fill("3.5")
    row.hover()
    places = row.bounding_box(), tab.button("Approve").bounding_box()

    second = draft(shared.operator, goal="keep", at="1975-06-03T00:00:00Z", days=1)
    expect(tab.panel("Plans")).to_contain_text("1 new")
    assert (row.bounding_box(), tab.button("Approve").bounding_box()) == places
    expect(tab.field("Days")).to_be_focused()
    expect(tab.field("Days")).to_have_value("3.5")

    tab.button("Approve").click()
    expect(tab.dialog).to_contain_text(first["commands"][0]["sha256"])
    expect(tab.panel("Plans")).to_contain_text(f"Plan {second['id']}:")
    tab.dialog.get_by_label("Note").fill("half a no")
    shared.operator.ok(f"/plans/{first['id']}/cancel", {})
    expect(tab.dialog).to_contain_text("This command is now cancelled.")
    expect(tab.dialog.get_by_label("Note")).to_have_value("half a no")
    tab.answer("Approve and send", pledge=True)
    expect(tab.dialog).to_contain_text("is cancelled: make a new plan")
    tab.forgive("409")

    tab.button("Back").click()
    expect(tab.panel("Plans")).to_contain_text(f"Plan {second['id']}: keepcancelled")
    open_plan(tab, draft(shared.operator))
    tab.button("Cancel plan").click()
    tab.answer("Cancel the plan")
    expect(tab.panel("Loads")).to_contain_text("cancelled")


def test_an_uncertain_command_is_resent_or_confirmed_by_a_person(tabs, shared, draft):
    tab = tabs(shared, shared.approver)
    shared.cable.unplug()
    try:
        expect(tab.panel("Lines")).to_contain_text("down")
        plans = [
            draft(shared.operator, goal="keep", at=f"1975-06-04T{at}:00:00Z", days=0.3) for at in ("00", "20")
        ]
        resent, confirmed = (plan["commands"][0] for plan in plans)
        for command in (resent, confirmed):
            shared.approver.ok(f"/commands/{command['id']}/approve", {})
        with shared.store() as store, store.begin() as db:
            commanding.doubt_waiting(db, "the store was restored")
    finally:
        shared.cable.plug()

    open_plan(tab, plans[1])
    expect(tab.button("Approve")).to_be_disabled()
    tab.button("Confirm").click()
    tab.answer("Mark as sent", pledge=True)
    expect(tab.panel("Command history")).to_contain_text(re.compile("sentapprover.*uncertain"))
    open_plan(tab, plans[0])
    tab.button("Resend").click()
    tab.answer("Send again", pledge=True)
    expect(tab.panel("Loads")).to_contain_text("sent")
    eventually(lambda: shared.cable.heard == resent["text"].encode(), "only the resent text")
