"""Shelving, and the queue of notifications, against a real store and a local web server."""

import json
import time

import pytest

from decoder.errors import InputError
from operations import alarm_handling, notifying
from station import notifier
from store import alarms, notifications, settings, shelf
from store.paging import Window
from tests.web_server import WebServer

MARKUP = "<b>bold</b> [link](x) *star* @everyone"


@pytest.fixture
def web():
    with WebServer() as server:
        yield server


def write(store, change, *args, **named):
    with store.begin() as db:
        return change(db, *args, **named)


def set_alarm(store, message, severity="warning"):
    write(store, alarms.update, "limit", "battery", message, 3, severity)
    return write(store, alarms.listing, Window()).items[-1]


def run(store, targets):
    write(store, shelf.end_due)
    notifier.queue(store, targets)
    for target in targets:
        notifier.deliver(store, target)
    return write(store, notifications.listing, Window()).items


def make_due(store):
    with store.begin() as db:
        db.exec_driver_sql("UPDATE notifications SET next_try_at = now() WHERE state = 'waiting'")


def test_each_target_hears_once_of_what_is_severe_enough(store, web):
    targets = notifier.parse([f"json://{web.address}/all", f"critical=json://{web.address}/pager"])
    set_alarm(store, "before there was a target")
    set_alarm(store, None)
    assert run(store, targets) == []
    set_alarm(store, "low")
    run(store, targets)
    set_alarm(store, "very low", "critical")
    run(store, targets)
    write(store, alarms.acknowledge, set_alarm(store, None).id, "ann", None)
    set_alarm(store, "gone in a moment")
    set_alarm(store, None)
    run(store, targets)
    assert [one.state for one in run(store, targets)] == ["sent"] * 4
    heard = {path: [one["message"].split("\n")[0] for one in web.posted(path)] for path in ("/all", "/pager")}
    assert heard == {"/all": ["low", "very low", "gone in a moment"], "/pager": ["very low"]}


def test_a_limit_that_is_crossed_again_and_again_notifies_once_unless_it_worsens_or_lasts(store, web):
    targets = notifier.parse([f"json://{web.address}/all"])

    def heard():
        run(store, targets)
        return [one["message"].split("\n")[0] for one in web.posted("/all")]

    def earlier(table, column, minutes):
        with store.begin() as db:
            db.exec_driver_sql(f"UPDATE {table} SET {column} = {column} - interval '{minutes} minutes'")

    heard()
    for _ in range(6):  # in one upload
        set_alarm(store, "low")
        set_alarm(store, None)
    assert heard() == ["low"]
    for message, severity in [("low again", "warning"), ("very low", "critical")] * 3:  # down a line
        set_alarm(store, message, severity)
        heard()
        set_alarm(store, None)
    set_alarm(store, "stays low")
    assert heard() == ["low", "very low"]
    earlier("alarms", "raised_at", 11)
    assert heard() == heard() == ["low", "very low", "stays low"]
    set_alarm(store, None)
    earlier("notifications", "created_at", 61)
    set_alarm(store, "next pass")
    assert heard()[3:] == ["next pass"]


def test_a_failure_is_shown_and_retried_ever_later_without_its_url(store, web, caplog):
    targets = notifier.parse([f"json://user:hunter2@{web.address}/hunter2"])
    web.answers["/hunter2"] = 500, b"hunter2"
    set_alarm(store, "low")
    waits_s = []
    for attempt in (1, 2, 3):
        run(store, targets)
        (waiting,) = run(store, targets)
        assert (waiting.state, waiting.attempts, waiting.error) == (
            "waiting",
            attempt,
            "the service answered HTTP 500",
        )
        waits_s.append(waiting.next_try_at.timestamp() - time.time())
        make_due(store)
    assert waits_s == sorted(waits_s) and write(store, notifications.count_failing) == 1
    assert "hunter2" not in f"{caplog.text} {targets} {waiting}"

    with store.begin() as db:
        db.exec_driver_sql("UPDATE notifications SET created_at = now() - interval '25 hours'")
        notifying.give_up_old(db)
    assert run(store, targets)[0].state == "failed" and write(store, notifications.count_failing) == 1
    web.answers.clear()
    write(store, notifying.queue_test, "ops")
    assert run(store, targets)[1].state == "sent" and write(store, notifications.count_failing) == 0


def test_a_shelf_covers_a_condition_that_returns_and_ends_by_itself(store, web):
    targets = notifier.parse([f"json://{web.address}/all"])
    write(store, settings.set_clock, 0)
    web.answers["/all"] = 503, b""
    first = set_alarm(store, "low")
    run(store, targets)
    shelved = write(store, alarm_handling.shelve, first.id, "ops", 30, "known")
    web.answers.clear()
    set_alarm(store, None)
    again = set_alarm(store, "low again", "critical")
    assert again.id != first.id and (again.shelved_until, again.shelved_by) == (shelved.shelved_until, "ops")
    assert [one.state for one in run(store, targets)] == ["dropped"]

    write(store, settings.set_clock, 31 * 60)
    assert [(one.alarm_id, one.state) for one in run(store, targets)][1:] == [(again.id, "sent")]
    assert write(store, alarms.get, again.id).shelved_until is None

    write(store, alarm_handling.shelve, again.id, "ops", 30, "known")
    write(store, settings.set_clock, -86400)
    run(store, targets)
    assert write(store, alarms.get, again.id).shelved_until is None


@pytest.mark.parametrize(
    ("url", "expected"),
    [
        ("json://{}/in", MARKUP),
        ("json://{}/in?format=html", "&lt;b&gt;bold&lt;/b&gt;"),
        ("json://{}/in?format=markdown", "\\<b\\>bold\\</b\\> \\[link\\]\\(x\\) \\*star\\* @\u200beveryone"),
        ("mmost://{}/in", "\\<b\\>bold\\</b\\> \\[link\\]\\(x\\) \\*star\\* @\u200beveryone"),
    ],
)
def test_markup_stays_text(store, web, url, expected):
    set_alarm(store, MARKUP)
    (sent,) = run(store, notifier.parse([url.format(web.address)]))
    body = json.loads(web.requests[0][1])
    assert (
        sent.state == "sent"
        and expected in body.get("message", body.get("text"))
        and "bold" not in sent.title
    )


def test_a_bad_url_is_refused_by_its_place_and_not_quoted(web):
    with pytest.raises(InputError, match="number 2") as refusal:
        notifier.parse([f"json://{web.address}/", "urgent=nothing://hunter2"])
    assert "hunter2" not in str(refusal.value)
