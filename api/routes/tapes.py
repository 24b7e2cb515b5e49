"""Tapes, and the captures that they lie in."""

from typing import Annotated

from fastapi import APIRouter, Query, Response
from fastapi.responses import StreamingResponse

from api.context import (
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
from decoder.errors import InputError
from decoder.times import FIRST_YEAR, LAST_YEAR, format_time
from ingest import uploads, withdrawal
from operations import clock
from store import captures, faults, jobs, log, spacecraft, tapes
from store.database import Lock, lock
from store.paging import Page, Window

router = APIRouter(tags=["telemetry"])

_BYTES = "application/octet-stream"
_STREAM_BYTES = 2**20  # bounds the memory that one download takes
Year = Annotated[int | None, Query(ge=FIRST_YEAR, le=LAST_YEAR, description="Default: from the orbit.")]


class AddedTapes(Page[tapes.Tape]):
    capture_id: int
    added_frames: int
    warnings: list[str]


_KNOWN = {"model": AddedTapes, "description": "These very bytes were stored before."}


@router.post("/tapes", status_code=201, responses={200: _KNOWN}, openapi_extra=TAKES_FILE)
def add_tapes(
    station: Station, person: Operator, data: FileBody, response: Response, year: Year = None
) -> AddedTapes:
    """The body is a capture of one or more paper tapes. It is kept even if it holds none."""
    return _upload(station, person.name, None, data, response, year)


@router.post(
    "/spacecraft/{code}/telemetry", status_code=201, responses={200: _KNOWN}, openapi_extra=TAKES_FILE
)
def add_telemetry(
    station: Station, person: Operator, code: KnownCode, data: FileBody, response: Response, year: Year = None
) -> AddedTapes:
    """The body is a file in the profile's format, or a measurement table. It is kept whatever it holds."""
    return _upload(station, person.name, code, data, response, year)


def _upload(
    station: Station, person: str, code: int | None, data: bytes, response: Response, year: int | None
) -> AddedTapes:
    if not data:
        raise InputError("the body is empty; send the file's bytes")
    with station.heavy, station.store.begin() as db:
        decoded = uploads.decode(f"upload by {person}", data, spacecraft.profiles(db), code)
        lock(db, Lock.ARCHIVE)
        upload = uploads.store_file(db, decoded, year, live=True)
        jobs.request(db, upload.revolution_ids)
        for tape_id in upload.tape_ids:
            tapes.announce(db, tape_id)
        found = tapes.listing(db, Window(uploads.MAX_TAPES_A_FILE), capture_id=upload.capture_id).items
        if upload.is_new:
            codes = {tape.spacecraft for tape in found}
            whose = codes.pop() if len(codes) == 1 else code
            what = f"{len(data)} bytes, {upload.added_frames} new frames"
            log.add(db, person, "upload", f"capture {upload.capture_id}", what, whose)
    if not (found and decoded.gathered.parts):
        raise InputError(f"the file is kept as capture {upload.capture_id}, but {upload.problem}")
    response.status_code = 201 if upload.is_new else 200
    warnings = sorted({tape.reason for tape in found if tape.reason and tape.state == "undecoded"})
    for tape in found:
        if tape.withdrawn_at:
            warnings.append(
                f"tape {tape.id} has these very bytes, and is withdrawn; reinstate it to use them"
            )
        elif tape.ahead_of_clock and tape.first_time and tape.year_source != "clock":
            warnings.append(clock.warning(tape.rev, format_time(tape.first_time)))
    return AddedTapes(
        items=found, capture_id=upload.capture_id, added_frames=upload.added_frames, warnings=warnings
    )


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


@router.get("/tapes/{id}/raw", response_class=Response, responses=gives(_BYTES))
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
def read_capture_bytes(
    station: Station, id: Id, offset: Annotated[int, Query(ge=0, le=2**53)] = 0
) -> Response:
    """Every byte from `offset` on, including those that belong to no tape."""
    size = station.read(captures.get, id).size
    # A connection for each block: a slow reader must not keep one from the pool.
    starts = range(offset, size, _STREAM_BYTES)
    blocks = (station.read(captures.read, id, start, min(start + _STREAM_BYTES, size)) for start in starts)
    return StreamingResponse(blocks, headers=attachment(f"capture-{id}.bin"), media_type=_BYTES)


@router.get("/captures/{id}/faults")
def list_capture_faults(station: Station, id: Id, window: Paging) -> Page[faults.Fault]:
    return station.read(faults.of_capture, station.read(captures.get, id).id, window)
