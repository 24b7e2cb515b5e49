"""What an operator does with an alarm."""

from datetime import timedelta

from sqlalchemy import Connection

from store import alarms, log, notifications, shelf
from store.alarms import Alarm


def acknowledge(db: Connection, alarm_id: int, person: str, note: str | None) -> Alarm:
    if (alarm := alarms.get(db, alarm_id)).acknowledged_at is None:
        log.add(db, person, "acknowledge", f"alarm {alarm_id}", note, alarm.spacecraft)
    return alarms.acknowledge(db, alarm_id, person, note)


def shelve(db: Connection, alarm_id: int, person: str, minutes: float, reason: str) -> Alarm:
    alarm = alarms.get(db, alarm_id)
    for shelved in shelf.shelve(db, alarm, timedelta(minutes=minutes), person, reason):
        notifications.drop(db, shelved.id)
    log.add(db, person, "shelve", f"alarm {alarm_id}", f"for {minutes:g} min: {reason}", alarm.spacecraft)
    return alarms.get(db, alarm_id)


def unshelve(db: Connection, alarm_id: int, person: str, note: str | None) -> Alarm:
    alarm = alarms.get(db, alarm_id)
    if shelf.unshelve(db, alarm):
        log.add(db, person, "unshelve", f"alarm {alarm_id}", note, alarm.spacecraft)
    return alarms.get(db, alarm_id)
