"""Parameters: the list with its latest values, and each one's samples, whole or thinned."""

from typing import Annotated

from fastapi import APIRouter, Path, Query, Response
from fastapi.responses import StreamingResponse
from starlette.concurrency import run_in_threadpool

from api.context import IN_TURN, Code, KnownCode, Paging, Span, Station, attachment, gives, json_response
from api.routes.frames import page_response
from api.work import samples
from operations import parameters, thinning
from operations.parameters import Parameter, Sample
from store.frames import Selection
from store.paging import Page

router = APIRouter(prefix="/spacecraft/{code}/parameters", tags=["telemetry"])

# The newest tapes come first, so this is ample for the latest values. A worker does the rest.
_CATCH_UP_S = 1.0
_MOST_EXPORTED = 100  # each takes a pass through the range's frames
_MOST_POINTS = 4000  # the pixels across a large screen

Name = Annotated[str, Path(max_length=100)]


@router.get("", dependencies=IN_TURN)
def list_parameters(station: Station, code: KnownCode) -> Page[Parameter]:
    """Each with its limits, its named states and its latest value."""
    thinning.catch_up(station.store, code, _CATCH_UP_S)
    return Page(items=station.read(parameters.listing, code))


@router.get("/{name}/samples", response_model=Page[Sample])
async def list_samples(station: Station, code: Code, name: Name, window: Paging, span: Span) -> Response:
    # Even a short page may take a long search.
    await station.lanes.named("samples").enter()
    chosen = Selection(code, span.start, span.end)
    return page_response(*await run_in_threadpool(samples.page, station.access, chosen, name, window))


@router.get(".csv", response_class=Response, responses=gives("text/csv"))
async def export_parameters_csv(
    station: Station,
    code: Code,
    names: Annotated[list[str], Query(alias="name", max_length=_MOST_EXPORTED, description="Repeatable.")],
    span: Span,
) -> Response:
    """The samples of several parameters, one parameter after another."""
    chosen, distinct = Selection(code, span.start, span.end), list(dict.fromkeys(names))
    pieces = await station.lanes.exports.stream(samples.csv_piece, chosen, distinct, True)
    return StreamingResponse(pieces, headers=attachment(f"parameters-{code}.csv"), media_type="text/csv")


@router.get("/{name}/samples.csv", response_class=Response, responses=gives("text/csv"))
async def export_samples_csv(station: Station, code: Code, name: Name, span: Span) -> Response:
    chosen = Selection(code, span.start, span.end)
    pieces = await station.lanes.exports.stream(samples.csv_piece, chosen, [name], False)
    # The name is by now known to be a parameter's, which has only letters, digits, _ and -.
    return StreamingResponse(pieces, headers=attachment(f"{name}-{code}.csv"), media_type="text/csv")


@router.get("/{name}/thinned", response_model=thinning.Thinned)
async def read_thinned(
    station: Station,
    code: Code,
    name: Name,
    span: Span,
    points: Annotated[int, Query(ge=1, le=_MOST_POINTS, description="The most buckets to give.")] = 1000,
) -> Response:
    """The least and greatest value in each of some equal stretches of time, for a plot of any range."""
    chosen = Selection(code, span.start, span.end)
    return json_response(await station.lanes.thinned.run(samples.thinned_json, chosen, name, points))
