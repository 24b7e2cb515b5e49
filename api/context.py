"""What the routes share, and the parameters that recur among them."""

import threading
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from datetime import datetime
from typing import Annotated, Literal

from fastapi import Depends, Path, Query, Request, Response
from pydantic import BaseModel
from pydantic_core import to_json
from sqlalchemy import Connection
from starlette.concurrency import run_in_threadpool

from api.lanes import Lanes, visit
from api.parking import Parked
from api.requests import MAX_ID, Note, TimeText
from api.work.access import Access, Answer, Rest, Task, as_json
from decoder.times import parse_time, to_datetime
from store import spacecraft
from store.database import Store
from store.errors import Forbidden
from store.paging import CURSOR_PATTERN, MAX_PAGE, Page, Window
from store.quick import QuickReader
from store.rows import Model
from store.tokens import Caller, Role

LARGE_PAGE = 200  # one with more items takes long enough to hold up other requests
MAX_PAGE_BYTES = 32 * 2**20  # 5,000 attitudes fit
_RECORDS_AT_ONCE = 50
_LARGE_UPLOAD_BYTES = 2**19  # a few tapes; a table of this size takes a good part of a second to read
_BYTES = {"schema": {"type": "string", "format": "binary"}}
TAKES_FILE = {"requestBody": {"required": True, "content": {"application/octet-stream": _BYTES}}}


@dataclass
class Context:
    store: Store
    stop: threading.Event
    run_id: str = ""
    awaited_lines: int = 0
    prepared: threading.Event = field(default_factory=threading.Event)
    quick: QuickReader = field(init=False)
    lanes: Lanes = field(init=False)

    def __post_init__(self) -> None:
        self.quick, self.lanes = QuickReader(self.store), Lanes(self.store)

    @property
    def access(self) -> Access:
        """The store, for the request in hand."""
        return Access(self.store, visit.get().token)

    def read(self, query: Task[Rest, Answer], /, *args: Rest.args, **named: Rest.kwargs) -> Answer:
        with self.store.read() as db:
            return query(db, *args, **named)

    def write(self, change: Task[Rest, Answer], /, *args: Rest.args, **named: Rest.kwargs) -> Answer:
        with self.access.begin() as db:
            return change(db, *args, **named)

    async def ask(self, query: Task[Rest, Answer], /, *args: Rest.args, **named: Rest.kwargs) -> Answer:
        """`read`, from an async route."""
        return await run_in_threadpool(lambda: self.read(query, *args, **named))

    def listed(self, listing: Callable[[Connection, Window], Page[Model]], window: Window) -> Response:
        """A page of large records, read and written out a few at a time. It may end early, with a `next`."""
        body, cursor, left = bytearray(b'{"items":['), window.cursor, window.limit
        while True:
            part = self.read(listing, Window(min(left, _RECORDS_AT_ONCE), cursor, window.newest_first))
            for item in part.items:
                body += item.model_dump_json().encode() + b","
            cursor, left = part.next, left - len(part.items)
            if cursor is None or left == 0 or len(body) > MAX_PAGE_BYTES:
                if body.endswith(b","):
                    body.pop()
                body += b'],"next":%b}' % to_json(cursor)
                return json_response(bytes(body))

    async def view(self, query: Callable[..., BaseModel], *args: object) -> Response:
        """The answer to a query that takes long to work out, made in its turn."""
        return json_response(await self.lanes.views.run(as_json, query, *args))

    async def upload(self, job: Callable[..., Answer], body: Parked, *args: object) -> Answer:
        """`job(access, data, *args)`. The body stays parked until its turn."""
        await self.lanes.uploads.enter()
        large = body.size > _LARGE_UPLOAD_BYTES
        return await self.lanes.uploads.run_entered(job, body.read(), *args, large=large)


def json_response(body: bytes) -> Response:
    return Response(body, media_type="application/json")


# The dependencies are async only so that FastAPI does not hand each to a thread.
async def _context(request: Request) -> Context:
    context: Context = request.app.state.context
    return context


def _having(role: Role) -> Callable[[Request], Awaitable[Caller]]:
    async def check(request: Request) -> Caller:
        person: Caller = request.state.person
        if not person.may(role):
            raise Forbidden(f"this needs the role {role}, and your token has {person.role}")
        return person

    return check


async def _own_lane(request: Request) -> None:
    context: Context = request.app.state.context
    await context.lanes.named(request.scope["route"].path).enter()


# For a route that computes. Its requests wait for each other, and for nothing else.
IN_TURN = [Depends(_own_lane)]


async def _window(
    request: Request,
    limit: Annotated[int, Query(ge=1, le=MAX_PAGE)] = 100,
    cursor: Annotated[
        str | None, Query(pattern=CURSOR_PATTERN, description="The last page's `next`.")
    ] = None,
    order: Literal["oldest", "newest"] = "oldest",
) -> Window:
    if limit > LARGE_PAGE:
        await _own_lane(request)
    return Window(limit, cursor, order == "newest")


@dataclass(frozen=True)
class TimeSpan:
    start: datetime | None
    end: datetime | None


async def _span(
    start: Annotated[TimeText | None, Query(description="From this time.")] = None,
    end: Annotated[TimeText | None, Query(description="Up to, and not including, this time.")] = None,
) -> TimeSpan:
    return TimeSpan(*(to_datetime(parse_time(text)) if text else None for text in (start, end)))


Station = Annotated[Context, Depends(_context)]
Viewer = Annotated[Caller, Depends(_having("viewer"))]
Operator = Annotated[Caller, Depends(_having("operator"))]
Approver = Annotated[Caller, Depends(_having("approver"))]
Paging = Annotated[Window, Depends(_window)]
Span = Annotated[TimeSpan, Depends(_span)]
Code = Annotated[int, Path(ge=0, le=99, description="The satellite code on the tape. Taiyo is 3.")]
Id = Annotated[int, Path(ge=0, le=MAX_ID)]
IdFilter = Annotated[int | None, Query(ge=0, le=MAX_ID)]
CodeFilter = Annotated[int | None, Query(alias="spacecraft", ge=0, le=99)]
RevFilter = Annotated[int | None, Query(ge=0, le=MAX_ID, description="The revolution's number, which wraps.")]


def _known_code(station: Station, code: Code) -> int:
    return station.read(spacecraft.profile_of, code).code


async def _note(body: Note | None = None) -> str | None:
    return body.note if body else None


async def _body(request: Request) -> Parked:
    body: Parked = request.state.upload
    return body


FileBody = Annotated[Parked, Depends(_body)]
KnownCode = Annotated[int, Depends(_known_code)]
Noted = Annotated[str | None, Depends(_note)]


def gives(*media_types: str) -> dict[int | str, dict[str, object]]:
    return {200: {"description": "The content.", "content": {media_type: {} for media_type in media_types}}}


def attachment(filename: str) -> dict[str, str]:
    """`filename` is always built from numbers and our own words."""
    return {"Content-Disposition": f'attachment; filename="{filename}"', "X-Content-Type-Options": "nosniff"}
