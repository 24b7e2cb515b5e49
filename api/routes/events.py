"""Events, live and by page. Each client reads the log at its own pace, so a slow one holds up nobody."""

import asyncio
import contextlib
import time
from collections.abc import AsyncIterator, Sequence
from typing import Annotated

from fastapi import APIRouter, Header, Query, Request, Response
from fastapi.sse import KEEPALIVE_COMMENT, EventSourceResponse, format_sse_event

from api.context import Context, Paging, Station, gives
from api.gate import bearer
from store import events, tokens
from store.database import UNAVAILABLE
from store.paging import Page

router = APIRouter(tags=["events"])

_POLL_S = 0.1  # too short a delay for a person to notice
_CHECK_EVERY_S = 2.0  # how long a revoked token may go on listening
_STREAM = gives("text/event-stream")
_LARGEST_ID = 10**18 - 1  # fits PostgreSQL's bigint

Kinds = Annotated[list[events.Kind] | None, Query(alias="kind", description="Only these. Repeatable.")]


class _Newest:
    """The newest id, asked of the store once a poll however many clients wait for it."""

    def __init__(self, context: Context) -> None:
        self._context, self._id, self._asked_at_s = context, 0, 0.0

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
    stream = _stream(station, newest, bearer(request.headers), cursor, kinds, follow)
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
                batch = await station.ask(events.after, cursor, kinds)
                for event in batch:
                    yield format_sse_event(
                        id=str(event.id), event=event.kind, data_str=event.model_dump_json()
                    )
                cursor = batch[-1].id if batch else seen
            elif follow:
                await asyncio.sleep(_POLL_S)
            else:
                return


@router.get("/events/log")
def list_events(station: Station, window: Paging, kinds: Kinds = None) -> Page[events.Event]:
    return station.read(events.listing, window, kinds)
