"""The station itself: health, status, alarms, tokens and metrics."""

from typing import Annotated, Literal

from fastapi import APIRouter, HTTPException, Query, Response

from api.context import Approver, Id, Noted, Operator, Paging, Station, Viewer, gives
from api.metrics import exposition
from decoder.records import Record
from operations import status
from operations.solving import software_version
from solver import sensors
from store import alarms, lines, tokens
from store.paging import Page

router = APIRouter(tags=["station"])


class Health(Record):
    status: Literal["ok"]
    version: str


@router.get("/health")
def read_health(station: Station) -> Health:
    """200 once the store is up and each line has been tried. It needs no token."""
    if not station.prepared.is_set():
        raise HTTPException(503, "the store is not up yet")
    if station.read(lines.count_tried, station.run_id) < station.awaited_lines:
        raise HTTPException(503, "not every line has been tried yet")
    return Health(status="ok", version=software_version())


@router.get("/me")
async def read_caller(person: Viewer) -> tokens.Caller:
    return person


@router.get("/status")
def read_status(station: Station) -> status.Status:
    """The station at a glance. Follow `/events` from `last_event_id` to keep it current."""
    return station.read(status.summary)


@router.get("/lines")
def list_lines(station: Station) -> Page[lines.Line]:
    return Page(items=station.read(lines.list_all))


@router.get("/sensors")
def list_sensors() -> Page[sensors.SensorDescription]:
    """The kinds of attitude sensor that the solver knows, with their labels and units."""
    return Page(items=sensors.describe())


@router.get("/alarms")
def list_alarms(
    station: Station,
    window: Paging,
    is_open: Annotated[
        bool | None, Query(alias="open", description="Not yet both cleared and acknowledged.")
    ] = None,
) -> Page[alarms.Alarm]:
    return station.read(alarms.listing, window, is_open)


@router.post("/alarms/{id}/acknowledge")
def acknowledge_alarm(station: Station, person: Operator, id: Id, note: Noted) -> alarms.Alarm:
    return station.write(alarms.acknowledge, id, person.name, note)


@router.get("/tokens")
def list_tokens(station: Station, _: Approver) -> Page[tokens.Token]:
    return Page(items=station.read(tokens.list_all))


@router.post("/tokens/{id}/revoke", status_code=204, response_class=Response)
def revoke_token(station: Station, _: Approver, id: Id) -> None:
    station.write(tokens.revoke, id)


@router.get("/metrics", response_class=Response, responses=gives("text/plain"))
def read_metrics(station: Station) -> Response:
    """For Prometheus. Also served at `/metrics`."""
    return Response(station.read(exposition), media_type="text/plain; version=0.0.4")
