"""The log of who did what, and the reports of passes."""

from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic import Field

from api.context import Code, CodeFilter, Operator, Paging, Span, Station
from api.requests import Body, SomeWords, TimeText, Words
from decoder.times import parse_time, to_datetime
from operations import reports
from solver.passes import MAX_DAYS
from store import log, spacecraft
from store.paging import CURSOR_PATTERN, Page

router = APIRouter(tags=["log"])


class NewNote(Body):
    text: SomeWords
    spacecraft: int | None = Field(None, ge=0, le=99)


@router.get("/log")
def list_log(
    station: Station,
    window: Paging,
    span: Span,
    code: CodeFilter = None,
    person: Annotated[Words | None, Query(description="A token's name, in any letter case.")] = None,
    action: Annotated[Words | None, Query(description="Such as `note` or `approve`.")] = None,
) -> Page[log.Entry]:
    """In the order written. A spacecraft's entries include those of the whole station, such as a hold."""
    return station.read(log.listing, window, span.start, span.end, code, person, action)


@router.post("/log", status_code=201)
def add_note(station: Station, person: Operator, body: NewNote) -> log.Entry:
    code, subject = body.spacecraft, "station"
    if code is not None:
        subject = f"spacecraft {station.read(spacecraft.profile_of, code).code}"
    return station.write(log.add, person.name, "note", subject, body.text, code)


@router.get("/spacecraft/{code}/reports", response_model=Page[reports.PastPass])
async def list_past_passes(
    station: Station,
    code: Code,
    days: Annotated[float, Query(gt=0, le=MAX_DAYS, description="How far back to look.")] = 7,
    limit: Annotated[int, Query(ge=1, le=5000)] = 100,
    cursor: Annotated[str | None, Query(pattern=CURSOR_PATTERN)] = None,
) -> Response:
    """The passes that have risen, newest first, with or without data."""
    return await station.view(reports.past_passes, code, days, limit, cursor)


@router.get("/spacecraft/{code}/report", response_model=reports.Report)
async def read_report(station: Station, code: Code, start: TimeText, end: TimeText) -> Response:
    """The data received in a span, with their faults and attitudes, and its alarms, commands and log."""
    return await station.view(
        reports.report, code, to_datetime(parse_time(start)), to_datetime(parse_time(end))
    )
