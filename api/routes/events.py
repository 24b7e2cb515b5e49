"""Events, live and by page. Each client reads the log at its own pace, so a slow one holds up nobody."""

import asyncio
import contextlib
import time
from collections.abc import AsyncIterator, Sequence
from functools import partial
from typing import Annotated

from fastapi import APIRouter, Header, Query, Request, Response
from fastapi.sse import KEEPALIVE_COMMENT, EventSourceResponse, format_sse_event
from sqlalchemy import Connection
from starlette.concurrency import run_in_threadpool

from api.context import Context, Paging, Station, gives
from api.parking import PIECE_BYTES
from store import events, tokens
from store.database import UNAVAILABLE
from store.paging import Page, Window

router = APIRouter(tags=["events"])

_POLL_S = 0.1  # too short a delay for a person to notice
_CHECK_EVERY_S = 2.0  # how long a quiet stream stays open once its token has ended
_EVENTS_READ = 20  # at a time: one may hold 100 kB
_STREAM = gives("text/event-stream")
_LARGEST_ID = 10**18 - 1  # fits PostgreSQL's bigint

Kinds = Annotated[list[events.Kind] | None, Query(alias="kind", description="Only these. Repeatable.")]


class _Newest:
    """The newest id, asked of the store once a poll however many clients wait for it."""

    def __init__(self, context: Context) -> None:
        self._context, self._id, self._asked_at_s = context, 0, 0.0
        self.reading = asyncio.Semaphore(2)  # so that many streams leave threads and connections for queries

    async def get(self, fresh: bool = False) -> int:
        if fresh or time.monotonic() - self._asked_at_s >= _POLL_S:
            self._asked_at_s = time.monotonic()
            self._id = await self._context.ask(events.last_id)
        return self._id


@router.get("/events", response_class=Response, responses=_STREAM)
async def stream_events(
    request: Request,
    station: Station,
    kinds: Kinds = None,
    last_event_id: Annotated[int | None, Header(ge=0, le=_LARGEST_ID)] = None,
    after: Annotated[
        int | None, Query(ge=0, le=_LARGEST_ID, description="If there is no Last-Event-ID.")
    ] = None,
    follow: Annotated[bool, Query(description="False ends the stream when it has caught up.")] = True,
) -> Response:
    """Server-sent events, from now or an id. `event` is the kind, and `data` an item of `/events/log`."""
    if not hasattr(request.app.state, "newest"):
        request.app.state.newest = _Newest(station)
    newest: _Newest = request.app.state.newest
    now = await newest.get(fresh=True)
    cursor = min(next(one for one in (last_event_id, after, now) if one is not None), now)
    # Not a generator route: FastAPI's own pump logs a traceback when a client leaves in mid-event.
    stream = _stream(station, newest, station.access.token, cursor, kinds, follow)
    return EventSourceResponse(stream, headers={"Cache-Control": "no-cache", "X-Accel-Buffering": "no"})


async def _stream(
    station: Context, newest: _Newest, token: str, cursor: int, kinds: Sequence[str] | None, follow: bool
) -> AsyncIterator[bytes]:
    checked_at_s = time.monotonic()
    yield KEEPALIVE_COMMENT
    # Ending the stream tells the client that what it shows is no longer live.
    with contextlib.suppress(*UNAVAILABLE):
        while not station.stop.is_set():
            if time.monotonic() - checked_at_s > _CHECK_EVERY_S:
                if not await tokens.holder(station.quick, token):
                    return
                checked_at_s = time.monotonic()
                yield KEEPALIVE_COMMENT
            if (seen := await newest.get()) > cursor:
                async with newest.reading:
                    piece, last_id = await station.ask(_piece, cursor, kinds)
                # After the reading, so that nothing from after the token's end is sent.
                if not await tokens.holder(station.quick, token):
                    return
                yield piece
                cursor = last_id or seen
            elif follow:
                await asyncio.sleep(_POLL_S)
            else:
                return


def _piece(db: Connection, cursor: int, kinds: Sequence[str] | None) -> tuple[bytes, int | None]:
    """The next events as they are sent, and the last one's id."""
    piece, last_id = b"", None
    for event in events.listing(db, Window(_EVENTS_READ, str(cursor)), kinds).items:
        piece += format_sse_event(id=str(event.id), event=event.kind, data_str=event.model_dump_json())
        last_id = event.id
        if len(piece) > PIECE_BYTES:
            break
    return piece, last_id


@router.get("/events/log", response_model=Page[events.Event])
async def list_events(station: Station, window: Paging, kinds: Kinds = None) -> Response:
    # Even a page of the default length may hold megabytes.
    await station.lanes.named("events").enter()
    return await run_in_threadpool(station.listed, partial(events.listing, kinds=kinds), window)
