"""Tapes, and the captures that they lie in."""

from typing import Annotated

from fastapi import APIRouter, Query, Response
from fastapi.responses import StreamingResponse

from api.context import (
    IN_TURN,
    TAKES_FILE,
    CodeFilter,
    FileBody,
    Id,
    KnownCode,
    Noted,
    Operator,
    Paging,
    RevFilter,
    Station,
    attachment,
    gives,
)
from api.parking import Parked
from api.work import files, uploads
from api.work.uploads import AddedTapes
from decoder.times import FIRST_YEAR, LAST_YEAR
from ingest import withdrawal
from store import captures, faults, tapes
from store.paging import Page

router = APIRouter(tags=["telemetry"])

_BYTES = "application/octet-stream"
Year = Annotated[int | None, Query(ge=FIRST_YEAR, le=LAST_YEAR, description="Default: from the orbit.")]


_KNOWN = {"model": AddedTapes, "description": "These very bytes were stored before."}


@router.post("/tapes", status_code=201, responses={200: _KNOWN}, openapi_extra=TAKES_FILE)
async def add_tapes(
    station: Station, person: Operator, data: FileBody, response: Response, year: Year = None
) -> AddedTapes:
    """The body is a capture of one or more paper tapes. It is kept even if it holds none."""
    return await _upload(station, person.name, None, data, response, year)


@router.post(
    "/spacecraft/{code}/telemetry", status_code=201, responses={200: _KNOWN}, openapi_extra=TAKES_FILE
)
async def add_telemetry(
    station: Station, person: Operator, code: KnownCode, data: FileBody, response: Response, year: Year = None
) -> AddedTapes:
    """The body is a file in the profile's format, or a measurement table. It is kept whatever it holds."""
    return await _upload(station, person.name, code, data, response, year)


async def _upload(
    station: Station, person: str, code: int | None, data: Parked, response: Response, year: int | None
) -> AddedTapes:
    added, is_new = await station.upload(uploads.add_telemetry, data, person, code, year)
    response.status_code = 201 if is_new else 200
    return added


@router.get("/tapes")
def list_tapes(
    station: Station,
    window: Paging,
    code: CodeFilter = None,
    rev: RevFilter = None,
    arriving: bool | None = None,
) -> Page[tapes.Tape]:
    return station.read(tapes.listing, window, spacecraft=code, rev=rev, arriving=arriving)


@router.get("/tapes/{id}")
def read_tape(station: Station, id: Id) -> tapes.Tape:
    return station.read(tapes.describe, id)


@router.post("/tapes/{id}/withdraw")
def withdraw_tape(station: Station, person: Operator, id: Id, note: Noted) -> tapes.Tape:
    """Take its frames out of use. Its bytes stay, and what rested on it is solved and checked again."""
    return station.write(withdrawal.set_withdrawn, id, True, person.name, note)


@router.post("/tapes/{id}/reinstate")
def reinstate_tape(station: Station, person: Operator, id: Id, note: Noted) -> tapes.Tape:
    return station.write(withdrawal.set_withdrawn, id, False, person.name, note)


@router.get("/tapes/{id}/raw", dependencies=IN_TURN, response_class=Response, responses=gives(_BYTES))
def read_tape_bytes(station: Station, id: Id) -> Response:
    """The tape as received, with its leader and trailer."""
    return Response(station.read(tapes.raw, id), headers=attachment(f"tape-{id}.tape"), media_type=_BYTES)


@router.get("/tapes/{id}/faults")
def list_tape_faults(station: Station, id: Id, window: Paging) -> Page[faults.Fault]:
    """Offsets count from the start of the tape's raw bytes."""
    return station.read(faults.of_tape, station.read(tapes.get, id).id, window)


@router.get("/captures")
def list_captures(station: Station, window: Paging) -> Page[captures.Capture]:
    """A capture is all that one line has received, or one uploaded file."""
    return station.read(captures.listing, window)


@router.get("/captures/{id}/raw", response_class=Response, responses=gives(_BYTES))
async def read_capture_bytes(
    station: Station, id: Id, offset: Annotated[int, Query(ge=0, le=2**53)] = 0
) -> Response:
    """Every byte from `offset` on, including those that belong to no tape."""
    size = (await station.ask(captures.get, id)).size
    pieces = await station.lanes.raw.stream(files.capture_bytes, id, offset, size)
    return StreamingResponse(pieces, headers=attachment(f"capture-{id}.bin"), media_type=_BYTES)


@router.get("/captures/{id}/faults")
def list_capture_faults(station: Station, id: Id, window: Paging) -> Page[faults.Fault]:
    return station.read(faults.of_capture, station.read(captures.get, id).id, window)
