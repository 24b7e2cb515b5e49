"""Parameters: the list with its latest values, and each one's samples, whole or thinned."""

import csv
import io
from collections.abc import AsyncIterator
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
from fastapi import APIRouter, Depends, Path, Query, Response
from fastapi.responses import StreamingResponse
from starlette.concurrency import run_in_threadpool

from api.context import MAX_PAGE, Code, KnownCode, Paging, Span, Station, TimeSpan, attachment, gives
from api.routes.frames import page_response
from decoder.frames import RECEPTION
from decoder.parameters import catalogue_of, number
from decoder.profile import Profile
from decoder.records import Json
from decoder.tables.measurements import spreadsheet_safe
from operations import parameters, thinning
from operations.history import time_texts
from operations.parameters import Parameter, Sample
from store import frames, spacecraft
from store.paging import Page, Window

router = APIRouter(prefix="/spacecraft/{code}/parameters", tags=["telemetry"])

# A parameter may be in few frames or none. After this many pages of them, a short answer gives a cursor.
_MOST_PAGES_SEARCHED = 100
# The newest tapes come first, so this is ample for the latest values. A worker does the rest.
_CATCH_UP_S = 1.0
_MOST_EXPORTED = 100  # each takes a pass through the range's frames
_MOST_POINTS = 4000  # the pixels across a large screen


@dataclass(frozen=True)
class Chosen:
    profile: Profile
    name: str


def _chosen(station: Station, code: Code, name: Annotated[str, Path(max_length=100)]) -> Chosen:
    profile = station.read(spacecraft.profile_of, code)
    parameters.require(profile, name)
    return Chosen(profile, name)


Named = Annotated[Chosen, Depends(_chosen)]


@router.get("")
def list_parameters(station: Station, code: KnownCode) -> Page[Parameter]:
    """Each with its limits, its named states and its latest value."""
    thinning.catch_up(station.store, code, _CATCH_UP_S)
    return Page(items=station.read(parameters.listing, code))


@router.get("/{name}/samples", response_model=Page[Sample])
async def list_samples(station: Station, chosen: Named, window: Paging, span: Span) -> Response:
    return page_response(*await _samples(station, chosen, window, span))


@router.get(".csv", response_class=Response, responses=gives("text/csv"))
async def export_parameters_csv(
    station: Station,
    code: Code,
    names: Annotated[list[str], Query(alias="name", max_length=_MOST_EXPORTED, description="Repeatable.")],
    span: Span,
) -> Response:
    """The samples of several parameters, one parameter after another."""
    every = [await run_in_threadpool(_chosen, station, code, name) for name in dict.fromkeys(names)]

    async def parts() -> AsyncIterator[str]:
        yield ",".join(["parameter", *Sample.model_fields]) + "\n"
        for chosen in every:
            window: Window | None = Window(MAX_PAGE)
            while window:
                items, cursor = await _samples(station, chosen, window, span)
                yield _csv(items, spreadsheet_safe(chosen.name))
                window = Window(MAX_PAGE, cursor) if cursor else None

    return StreamingResponse(parts(), headers=attachment(f"parameters-{code}.csv"), media_type="text/csv")


@router.get("/{name}/samples.csv", response_class=Response, responses=gives("text/csv"))
async def export_samples_csv(station: Station, chosen: Named, span: Span) -> Response:
    async def parts(items: list[Json], cursor: str | None) -> AsyncIterator[str]:
        yield ",".join(Sample.model_fields) + "\n" + _csv(items)
        while cursor:
            items, cursor = await _samples(station, chosen, Window(MAX_PAGE, cursor), span)
            yield _csv(items)

    first = await _samples(station, chosen, Window(MAX_PAGE), span)
    # A name has only letters, digits, _ and -.
    headers = attachment(f"{chosen.name}-{chosen.profile.code}.csv")
    return StreamingResponse(parts(*first), headers=headers, media_type="text/csv")


@router.get("/{name}/thinned")
def read_thinned(
    station: Station,
    chosen: Named,
    span: Span,
    points: Annotated[int, Query(ge=1, le=_MOST_POINTS, description="The most buckets to give.")] = 1000,
) -> thinning.Thinned:
    """The least and greatest value in each of some equal stretches of time, for a plot of any range."""
    with station.heavy:
        return thinning.thinned(station.store, chosen.profile, chosen.name, span.start, span.end, points)


async def _samples(
    station: Station, chosen: Chosen, window: Window, span: TimeSpan
) -> tuple[list[Json], str | None]:
    items: list[Json] = []
    # A first page that is small where the parameter is in most frames.
    searched = replace(window, limit=min(4 * window.limit, MAX_PAGE))
    for _ in range(_MOST_PAGES_SEARCHED):
        page = await frames.fetch_page(station.quick, chosen.profile.code, searched, span.start, span.end)
        found, last_row = await run_in_threadpool(_read, chosen, page, window.limit - len(items))
        items += found
        if last_row is not None:
            return items, page.cursor_at(last_row)
        if page.next is None or len(items) == window.limit:
            break
        searched = replace(window, limit=MAX_PAGE, cursor=page.next)
    return items, page.next


def _read(chosen: Chosen, page: frames.FramePage, most: int) -> tuple[list[Json], int | None]:
    """Up to `most` samples, and the row of the last if the page has more."""
    values = page.frames.readings(chosen.profile)(chosen.name)
    parameter, present = catalogue_of(chosen.profile).shown[chosen.name], np.flatnonzero(np.isfinite(values))
    rows = present[:most]
    columns = (
        time_texts(page.frames.time_ms[rows]),
        values[rows].tolist(),
        page.frames.timing[rows].tolist(),
    )
    items: list[Json] = [
        {
            "time": time,
            "value": number(value),
            "state": parameters.state_of(parameter, value),
            "time_of_reception": timing in RECEPTION,
        }
        for time, value, timing in zip(*columns, strict=True)
    ]
    return items, int(rows[-1]) if len(present) > most else None


def _csv(items: list[Json], *first: str) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        (
            *first,
            one["time"],
            one["value"],
            spreadsheet_safe(str(one["state"] or "")),
            int(bool(one["time_of_reception"])),
        )
        for one in items
    )
    return text.getvalue()
