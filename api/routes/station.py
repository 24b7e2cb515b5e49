"""The station itself: health, status, sources of orbits, and metrics."""

from typing import Literal

from fastapi import APIRouter, HTTPException, Response

from api.context import IN_TURN, Id, Noted, Operator, Station, Viewer, gives
from api.metrics import exposition
from decoder.records import Record
from operations import orbit_refresh, status
from operations.solving import software_version
from solver import sensors
from store import lines, orbit_sources, tokens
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


@router.get("/orbit-sources")
def list_orbit_sources(station: Station) -> Page[orbit_sources.Source]:
    """The servers that the station's configuration names, each with its last result and next try."""
    return Page(items=station.read(orbit_sources.configured))


@router.post("/orbit-sources/{id}/resume")
def resume_orbit_source(station: Station, person: Operator, id: Id, note: Noted) -> orbit_sources.Source:
    """Ask a stopped one again, though no sooner than two hours after its last try."""
    return station.write(orbit_refresh.resume, id, person.name, note)


@router.get("/metrics", dependencies=IN_TURN, response_class=Response, responses=gives("text/plain"))
def read_metrics(station: Station) -> Response:
    """For Prometheus. Also served at `/metrics`."""
    return Response(station.read(exposition), media_type="text/plain; version=0.0.4")
