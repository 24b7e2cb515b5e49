"""Signing in and out, losing the station, and how the console's files are served."""

import re

import httpx
import pytest
from playwright.sync_api import expect

from store import alarms, events
from tests.support import ROOT

REFUSED = "This token is unknown or revoked, or has expired."


def test_a_link_signs_in_one_tab_and_leaves_no_token_behind(tabs, shared):
    first, second = tabs(shared, shared.operator), tabs(shared, shared.approver)
    first.page.reload()
    expect(first.page.get_by_role("banner")).to_contain_text("operatoroperator")
    expect(second.page.get_by_role("banner")).to_contain_text("approverapprover")
    assert first.page.url == f"{shared.address}/#/3/pass"

    first.button("Sign out").click()
    first.field("Token").fill("taiyo_wrong")
    assert (
        first.page.evaluate("JSON.stringify([sessionStorage, localStorage, document.cookie])") == '[{},{},""]'
    )
    first.button("Sign in").click()
    expect(first.page.get_by_role("status")).to_have_text(REFUSED)
    first.forgive("401")
    first.open(shared.approver.token)
    expect(first.page.get_by_role("banner")).to_contain_text("approverapprover")


def test_a_revoked_token_is_signed_out(tabs, shared):
    tab = tabs(shared, shared.user("leaver", "viewer"))
    (token,) = [one for one in shared.approver.ok("/tokens")["items"] if one["name"] == "leaver"]
    shared.approver.ok(f"/tokens/{token['id']}/revoke", {})
    expect(tab.page.get_by_role("status")).to_have_text(REFUSED)
    tab.forgive("401")


def test_a_lost_connection_is_shown_and_recovers(tabs, shared):
    tab = tabs(shared, shared.operator)
    tab.view("Commands")
    tab.field("Days").fill("2.5")
    streams = []
    tab.page.on("request", lambda sent: sent.url.endswith("/events") and streams.append(sent.headers))
    shared.stop()
    try:
        stale = re.compile(r"What is shown is stale, since 1975-06-0\d \d\d:\d\d:\d\d UTC")
        expect(tab.page.get_by_role("alert")).to_contain_text(stale)
        with shared.store() as store, store.begin() as db:
            alarms.update(db, "spin", "meanwhile", "raised while away", 3)
        with shared.store() as store, store.read() as db:
            missed = events.last_id(db)
    finally:
        shared.start(*shared.options)

    expect(tab.page.get_by_role("alert")).to_be_hidden()
    expect(tab.field("Days")).to_have_value("2.5")
    assert 0 < int(streams[-1]["last-event-id"]) < missed
    tab.page.get_by_role("button", name="Alarms:").click()
    expect(tab.dialog).to_contain_text("Raised while away.")
    tab.forgive("net::ERR_|503")


def test_the_files_need_no_token_and_carry_a_strict_policy(shared):
    folder = ROOT / "api/console"
    names = [f"/console/{path.relative_to(folder)}" for path in folder.rglob("*.*") if path.suffix != ".html"]
    with httpx.Client(base_url=shared.address, trust_env=False) as client:
        for name in ["/", *names]:
            policy = client.get(name).raise_for_status().headers["content-security-policy"]
            assert "default-src 'none'" in policy and "unsafe" not in policy
        assert all(path.startswith("/api/v1/") for path in client.get("/openapi.json").json()["paths"])


@pytest.mark.parametrize(
    "name", ["", "nothing.js", "lib", "%2e%2e/app.py", "/main.js", "%00.js", "x" * 300 + ".js"]
)
def test_nothing_else_is_served_from_the_console(shared, name):
    assert httpx.get(f"{shared.address}/console/{name}", trust_env=False).status_code == 404
