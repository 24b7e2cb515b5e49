"""Alarms, and the notifications that they send."""

from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import Field

from api.context import Id, Noted, Operator, Paging, Station
from api.requests import Body, SomeWords
from operations import alarm_handling, notifying
from store import alarms, notifications
from store.alarms import Alarm
from store.notifications import Notification
from store.paging import Page

router = APIRouter(tags=["station"])

_LONGEST_SHELF_MINUTES = 7 * 24 * 60  # for longer, change the limit


class Shelving(Body):
    minutes: float = Field(gt=0, le=_LONGEST_SHELF_MINUTES, description="By the station's clock.")
    reason: SomeWords


class Notifications(Page[Notification]):
    targets: list[notifications.Target]


@router.get("/alarms")
def list_alarms(
    station: Station,
    window: Paging,
    is_open: Annotated[
        bool | None, Query(alias="open", description="Not yet both cleared and acknowledged.")
    ] = None,
) -> Page[Alarm]:
    return station.read(alarms.listing, window, is_open)


@router.post("/alarms/{id}/acknowledge")
def acknowledge_alarm(station: Station, person: Operator, id: Id, note: Noted) -> Alarm:
    return station.write(alarm_handling.acknowledge, id, person.name, note)


@router.post("/alarms/{id}/shelve")
def shelve_alarm(station: Station, person: Operator, id: Id, body: Shelving) -> Alarm:
    """For this long it neither sounds nor notifies, even if its condition clears and returns."""
    return station.write(alarm_handling.shelve, id, person.name, body.minutes, body.reason)


@router.post("/alarms/{id}/unshelve")
def unshelve_alarm(station: Station, person: Operator, id: Id, note: Noted) -> Alarm:
    return station.write(alarm_handling.unshelve, id, person.name, note)


@router.get("/notifications")
def list_notifications(
    station: Station, window: Paging, state: notifications.State | None = None
) -> Notifications:
    """What was sent, waits or has failed. Their times are real, whatever the station's clock says."""
    found = station.read(notifications.listing, window, state)
    return Notifications(**dict(found), targets=station.read(notifications.targets))


@router.post("/notifications/test", status_code=202)
def test_notifications(station: Station, person: Operator) -> Page[Notification]:
    """Queue a test for every target. `/notifications` shows how each fares."""
    return Page(items=station.write(notifying.queue_test, person.name))
