"""The numbers behind the console's map and its picture of the sky."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from api.context import Code, Id, Station
from api.routes.spacecraft import At
from decoder.times import parse_time
from operations import pictures

router = APIRouter()

Minutes = Annotated[float | None, Query(ge=0, le=2880, description="Default: one orbit.")]


@router.get("/spacecraft/{code}/ground-track", tags=["spacecraft"], response_model=pictures.GroundTrack)
async def read_ground_track(station: Station, code: Code, at: At = None, minutes: Minutes = None) -> Response:
    """Latitude, longitude and height from `at` on, and the station's circle of view."""
    return await station.view(pictures.ground_track, code, parse_time(at) if at else None, minutes)


@router.get("/revolutions/{id}/sky", tags=["attitude"], response_model=pictures.Sky)
async def read_sky(station: Station, id: Id) -> Response:
    """The measured cones, both branches with what speaks for each, the orbit normal and the neighbours."""
    return await station.view(pictures.sky_of, id)
