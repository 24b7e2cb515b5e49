"""Tapes, the captures that they lie in, and their frames and measurements."""

from collections.abc import Iterator
from typing import Annotated

from fastapi import APIRouter, Query, Response
from fastapi.responses import StreamingResponse
from pydantic_core import to_json

from api import responses as r
from api.context import Code, CodeFilter, Id, IdFilter, Operator, Paging, RevFilter, Span, Station
from api.files import TAKES_FILE, FileBody, attachment, gives
from decoder.errors import InputError
from decoder.formats.tape.dating import FIRST_YEAR, LAST_YEAR
from ingest import uploads
from store import captures, frame_pages, jobs, spacecraft, tapes
from store.database import Json, Lock, lock
from store.paging import Window

router = APIRouter(tags=["telemetry"])

_BYTES = "application/octet-stream"
_STREAM_BYTES = 2**20


@router.post(
    "/tapes",
    response_model=r.AddedTapes,
    status_code=201,
    responses={200: {"model": r.AddedTapes, "description": "These very bytes were stored before."}},
    openapi_extra=TAKES_FILE,
)
def add_tapes(
    station: Station,
    person: Operator,
    data: FileBody,
    response: Response,
    year: Annotated[
        int | None, Query(ge=FIRST_YEAR, le=LAST_YEAR, description="Default: from the orbit.")
    ] = None,
) -> Json:
    """The body is a capture of one or more tapes. It is kept even if it holds none."""
    if not data:
        raise InputError("the body is empty; send the tape's bytes")
    with station.heavy, station.store.begin() as db:
        gathered = uploads.decode(data, spacecraft.profiles(db))
        lock(db, Lock.ARCHIVE)
        upload = uploads.store_file(db, f"upload by {person.name}", data, gathered, year)
        jobs.request(db, upload.revolution_ids)
        for tape_id in upload.tape_ids:
            tapes.announce(db, tape_id)
        found = tapes.listing(db, Window(uploads.MAX_TAPES_A_FILE), capture_id=upload.capture_id)
    if not found["items"]:
        raise InputError(f"the file is kept as capture {upload.capture_id}, but {upload.problem}")
    response.status_code = 201 if upload.is_new else 200
    warnings = sorted({tape["reason"] for tape in found["items"] if tape["state"] == "undecoded"})
    return found | {
        "capture_id": upload.capture_id,
        "added_frames": upload.added_frames,
        "warnings": warnings,
    }


@router.get("/tapes", response_model=r.Page[r.Tape])
def list_tapes(
    station: Station,
    window: Paging,
    code: CodeFilter = None,
    rev: RevFilter = None,
    arriving: bool | None = None,
) -> Json:
    with station.store.read() as db:
        return tapes.listing(db, window, code, rev, arriving=arriving)


@router.get("/tapes/{id}", response_model=r.Tape)
def read_tape(station: Station, id: Id) -> Json:
    with station.store.read() as db:
        return tapes.describe(db, id)


@router.get("/tapes/{id}/raw", response_class=Response, responses=gives(_BYTES))
def read_tape_bytes(station: Station, id: Id) -> Response:
    """The tape as received, with its leader and trailer."""
    with station.store.read() as db:
        return Response(tapes.raw(db, id), headers=attachment(f"tape-{id}.tape"), media_type=_BYTES)


@router.get("/tapes/{id}/faults", response_model=r.Page[r.Fault])
def list_tape_faults(station: Station, id: Id, window: Paging) -> Json:
    """Offsets count from the start of the tape's raw bytes."""
    with station.store.read() as db:
        return tapes.faults_of_tape(db, id, window)


@router.get("/captures", response_model=r.Page[r.Capture])
def list_captures(station: Station, window: Paging) -> Json:
    """A capture is all that one line has received, or one uploaded file."""
    with station.store.read() as db:
        return captures.listing(db, window)


@router.get("/captures/{id}/raw", response_class=Response, responses=gives(_BYTES))
def read_capture_bytes(
    station: Station, id: Id, offset: Annotated[int, Query(ge=0, le=2**53)] = 0
) -> Response:
    """Every byte from `offset` on, including those that belong to no tape."""
    with station.store.read() as db:
        size = captures.get(db, id).size

    def blocks() -> Iterator[bytes]:
        # A connection for each block: a slow reader must not keep one from the pool.
        for start in range(offset, size, _STREAM_BYTES):
            with station.store.read() as db:
                block = captures.read(db, id, start, min(start + _STREAM_BYTES, size))
            yield block

    return StreamingResponse(blocks(), headers=attachment(f"capture-{id}.bin"), media_type=_BYTES)


@router.get("/captures/{id}/faults", response_model=r.Page[r.Fault])
def list_capture_faults(station: Station, id: Id, window: Paging) -> Json:
    with station.store.read() as db:
        return tapes.faults_of_capture(db, id, window)


@router.get("/spacecraft/{code}/frames", response_model=r.Page[r.Frame])
async def list_frames(
    station: Station, code: Code, window: Paging, span: Span, revolution_id: IdFilter = None
) -> Response:
    page = await frame_pages.fetch(station.quick, code, window, span.start, span.end, revolution_id)
    if not len(page.frames):
        await station.ask(spacecraft.profile_of, code)
    return _page(frame_pages.frame_items(page), page.next)


@router.get("/spacecraft/{code}/measurements", response_model=r.Page[r.Measurement])
async def list_measurements(
    station: Station, code: Code, window: Paging, span: Span, revolution_id: IdFilter = None
) -> Response:
    """Frames in physical units, with no bias removed."""
    profile = await station.ask(spacecraft.profile_of, code)
    page = await frame_pages.fetch(station.quick, code, window, span.start, span.end, revolution_id)
    return _page(frame_pages.measurement_items(page.frames.measurements(profile), page.revs), page.next)


def _page(items: list[Json], cursor: str | None) -> Response:
    """Written directly: checking each row against its model would take longer than fetching it."""
    return Response(to_json({"items": items, "next": cursor}), media_type="application/json")
