"""Who is told of an alarm, and how often a failure is tried again. `station.notifier` does the sending."""

from collections.abc import Mapping
from datetime import timedelta

from sqlalchemy import Connection

from decoder.profile.parameters import Severity
from decoder.times import format_time, to_datetime
from store import alarms, log, notifications, settings, shelf
from store.errors import Conflict
from store.notifications import Notification

# A blip is soon tried again, and a service that is down is not pestered.
_FIRST_RETRY_S, _LONGEST_RETRY_S = 5.0, 900.0
_GIVE_UP_AFTER = timedelta(days=1)  # by then the next shift has seen the console
_TEST_ATTEMPTS = 3
# A value that hovers at its limit raises an alarm at each crossing, and a tape takes up to an hour to arrive.
_REPEAT_WITHIN = timedelta(hours=1)
_LASTING = timedelta(minutes=10)  # about a pass: a repeat that lasts so long is no flicker


def report_targets(db: Connection, severities: Mapping[str, Severity]) -> None:
    """A station's first target is not sent the history of alarms that came and went before it."""
    if not notifications.any_target_ever(db):
        shelf.skip_cleared(db)
    notifications.report_targets(db, severities)


def queue(db: Connection) -> None:
    """A notification to each target for each alarm that is new, has turned critical or is off its shelf.

    A repeat of an alarm that nobody has acknowledged yet is told of only if it lasts.
    """
    targets = notifications.targets(db)
    for alarm in shelf.take_untold(db) if targets else []:
        if alarm.kind not in alarms.URGENT and notifications.told_of_like(db, alarm, _REPEAT_WITHIN):
            if alarm.cleared_at:
                continue
            if to_datetime(settings.now_s(db)) - alarm.raised_at < _LASTING:
                shelf.leave_untold(db, alarm)
                continue
        # Only our own words go in a title: apprise escapes a body for each service, but not a title.
        title = f"Taiyo station: {alarm.severity} alarm, {alarm.kind.replace('_', ' ')}"
        body = f"{alarm.message}\nAlarm {alarm.id}, raised at {format_time(alarm.raised_at)}"
        if alarm.cleared_at:
            body += f", cleared at {format_time(alarm.cleared_at)}"
        for target in targets:
            if target.severity in ("warning", alarm.severity):
                notifications.add(db, target.name, alarm.id, alarm.severity, title, body)


def queue_test(db: Connection, person: str) -> list[Notification]:
    if not (targets := notifications.targets(db)):
        raise Conflict("no running worker has a target; start the station with --notify URL")
    log.add(db, person, "test", "notifications", None)
    body = f"{person} is testing this station's notifications. Nothing is wrong."
    return [
        notifications.add(db, one.name, None, one.severity, "Taiyo station: test", body) for one in targets
    ]


def record_attempt(db: Connection, notification: Notification, error: str | None) -> None:
    if error is None:
        notifications.mark_sent(db, notification.id)
    elif notification.alarm_id is None and notification.attempts >= _TEST_ATTEMPTS:
        notifications.mark_failed(db, notification.id, error, None)
    else:
        delay_s = min(_FIRST_RETRY_S * 2 ** (notification.attempts - 1), _LONGEST_RETRY_S)
        notifications.mark_failed(db, notification.id, error, delay_s)


def give_up_old(db: Connection) -> None:
    notifications.give_up(db, _GIVE_UP_AFTER)
