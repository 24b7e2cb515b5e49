"""The station itself: health, status, alarms, tokens and metrics."""

from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Response

from api import responses as r
from api.context import Approver, Id, Operator, Paging, Station, Viewer
from api.files import gives
from api.metrics import exposition
from api.requests import Note
from store import alarms, lines, status, tokens
from store.database import Json
from store.solving import software_version

router = APIRouter(tags=["station"])


@router.get("/health", response_model=r.Health)
def read_health(station: Station) -> Json:
    """200 once the store is up and each line has been tried. It needs no token."""
    if not station.prepared.is_set():
        raise HTTPException(503, "the store is not up yet")
    with station.store.read() as db:
        if lines.count_tried(db, station.run_id) < station.awaited_lines:
            raise HTTPException(503, "not every line has been tried yet")
    return {"status": "ok", "version": software_version()}


@router.get("/me", response_model=r.Caller)
async def read_caller(person: Viewer) -> Json:
    return {"name": person.name, "role": person.role.value}


@router.get("/status", response_model=r.Status)
def read_status(station: Station) -> Json:
    """The station at a glance. Follow `/events` from `last_event_id` to keep it current."""
    with station.store.read() as db:
        return status.summary(db)


@router.get("/lines", response_model=r.Page[r.Line])
def list_lines(station: Station) -> Json:
    with station.store.read() as db:
        return {"items": lines.list_all(db), "next": None}


@router.get("/alarms", response_model=r.Page[r.Alarm])
def list_alarms(
    station: Station,
    window: Paging,
    is_open: Annotated[
        bool | None, Query(alias="open", description="Not yet both cleared and acknowledged.")
    ] = None,
) -> Json:
    with station.store.read() as db:
        return alarms.listing(db, window, is_open)


@router.post("/alarms/{id}/acknowledge", response_model=r.Alarm)
def acknowledge_alarm(station: Station, person: Operator, id: Id, body: Note | None = None) -> Json:
    with station.store.begin() as db:
        return alarms.acknowledge(db, id, person.name, body.note if body else None)


@router.get("/tokens", response_model=r.Page[r.Token])
def list_tokens(station: Station, _: Approver) -> Json:
    with station.store.read() as db:
        return {"items": tokens.list_all(db), "next": None}


@router.post("/tokens/{id}/revoke", status_code=204, response_class=Response)
def revoke_token(station: Station, _: Approver, id: Id) -> None:
    with station.store.begin() as db:
        tokens.revoke(db, id)


@router.get("/metrics", response_class=Response, responses=gives("text/plain"))
def read_metrics(station: Station) -> Response:
    """For Prometheus. Also served at `/metrics`."""
    with station.store.read() as db:
        active = status.counts(db, "alarms", "kind", "cleared_at IS NULL")
        body = exposition(status.summary(db), status.totals(db), active)
    return Response(body, media_type="text/plain; version=0.0.4")
