"""Frames, and the measurements in them."""

from typing import TYPE_CHECKING

import numpy as np
from fastapi import APIRouter, Response
from pydantic import Field, create_model
from pydantic_core import to_json
from starlette.concurrency import run_in_threadpool

from api.context import LARGE_PAGE, Code, IdFilter, Paging, RevFilter, Span, Station, json_response
from decoder.frames import RECEPTION, Timing
from decoder.records import Record, Time
from operations.history import measurement_rows, time_texts
from solver import sensors
from store import frames, spacecraft
from store.paging import Page

router = APIRouter(tags=["telemetry"])


class Frame(Record):
    time: Time
    rev: int
    tape_id: int
    words: dict[str, int] = Field(description="The words that were received, by number.")
    time_of_reception: bool = Field(description="The frame has no time of its own.")


class Measurement(Record):
    time: Time
    rev: int | None


if not TYPE_CHECKING:
    _columns = {column.name: (float | None, ...) for column in sensors.columns()}
    Measurement = create_model("Measurement", __base__=Measurement, **_columns)


@router.get("/spacecraft/{code}/frames", response_model=Page[Frame])
async def list_frames(
    station: Station,
    code: Code,
    window: Paging,
    span: Span,
    revolution_id: IdFilter = None,
    rev: RevFilter = None,
) -> Response:
    chosen = frames.Selection(code, span.start, span.end, revolution_id, rev)
    page = await frames.fetch_page(station.quick, chosen, window)
    if not page.frames:
        await station.ask(spacecraft.profile_of, code)
    return await run_in_threadpool(_listed, page) if window.limit > LARGE_PAGE else _listed(page)


def _listed(page: frames.FramePage) -> Response:
    held = page.frames
    # A row of a measurement table has no words.
    lengths = np.where(held.timing == Timing.TABLE, 0, held.lengths)
    shapes = list(zip(held.word_mask.tolist(), lengths.tolist(), strict=True))
    present = {
        (mask, size): [(str(at), at) for at in range(size) if mask >> at & 1] for mask, size in set(shapes)
    }
    columns = (
        time_texts(held.time_ms),
        page.revs,
        page.tape_ids,
        held.as_bytes(),
        shapes,
        held.timing.tolist(),
    )
    items = [
        {
            "time": time,
            "rev": rev,
            "tape_id": tape,
            "words": {name: words[at] for name, at in present[shape]},
            "time_of_reception": timing in RECEPTION,
        }
        for time, rev, tape, words, shape, timing in zip(*columns, strict=True)
    ]
    return page_response(items, page.next)


@router.get("/spacecraft/{code}/measurements", response_model=Page[Measurement])
def list_measurements(
    station: Station,
    code: Code,
    window: Paging,
    span: Span,
    revolution_id: IdFilter = None,
    rev: RevFilter = None,
) -> Response:
    """Frames in physical units, with no bias removed."""
    profile = station.read(spacecraft.profile_of, code)
    page = station.read(
        frames.read_page, frames.Selection(code, span.start, span.end, revolution_id, rev), window
    )
    return page_response(measurement_rows(page.frames.rows(profile), page.revs), page.next)


def page_response(items: object, cursor: str | None = None) -> Response:
    """Written directly: checking each row against its model would take longer than fetching it."""
    return json_response(to_json({"items": items, "next": cursor}))
