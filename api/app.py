"""The web application, and its server."""

import asyncio
import ctypes
import gc
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import uvicorn
from fastapi import FastAPI
from fastapi_offline import FastAPIOffline

from api import problems
from api.connections import LimitedProtocol
from api.context import IN_TURN, Context
from api.gate import PREFIX, Gate
from api.routes import (
    alarms,
    attitudes,
    commands,
    console,
    downloads,
    events,
    frames,
    log,
    parameters,
    pictures,
    plots,
    spacecraft,
    station,
    tapes,
    tokens,
)
from operations.solving import software_version

# A query gives up the interpreter lock dozens of times, and waits this long for it each time while another
# thread computes. Python's default is 5 ms.
_SWITCH_S = 0.0005
_M_MMAP_THRESHOLD = -3  # from malloc.h: a block past this size goes back to the system when it is freed
_ERRORS = {
    "400": "The body cannot be read.",
    "401": "No token, or one that is unknown, expired or revoked.",
    "403": "The token's role, or the rule that the approver is not the author, forbids it.",
    "404": "No such thing.",
    "408": "The body stopped arriving.",
    "409": "What is stored rules it out.",
    "413": "The body is too large.",
    "422": "The input is at fault; `detail` says how.",
    "503": "The store is unavailable, or too many such requests are waiting.",
}


def create_app(context: Context) -> FastAPI:
    app = FastAPIOffline(
        title="Taiyo station",
        version=software_version(),
        description="Telemetry, attitudes and commands of spin-stabilised satellites.",
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.context = context
    app.add_middleware(Gate, context=context)
    problems.install(app)
    # Routes are tried in order, so those of the busiest reads come first.
    for module in (
        frames,
        attitudes,
        spacecraft,
        tapes,
        parameters,
        commands,
        events,
        downloads,
        plots,
        station,
        alarms,
        log,
        pictures,
        tokens,
    ):
        app.include_router(module.router, prefix=PREFIX)
    app.include_router(console.router)
    # Where Prometheus looks unless told otherwise.
    app.add_api_route("/metrics", station.read_metrics, dependencies=IN_TURN, include_in_schema=False)
    generate = app.openapi
    app.openapi = cache(lambda: _with_gate(generate()))  # type: ignore[method-assign]
    return app


@contextmanager
def serving(context: Context, bound: socket.socket) -> Iterator[threading.Thread]:
    config = uvicorn.Config(
        create_app(context),
        http=LimitedProtocol,
        ws="none",
        log_config=None,
        access_log=False,
        server_header=False,
        timeout_keep_alive=65,  # longer than the minute for which proxies commonly keep a connection
        timeout_graceful_shutdown=2,  # within the time that a role is given to stop
    )
    server = uvicorn.Server(config)
    _tune_process()

    async def serve() -> None:
        await context.quick.open()
        await server.serve([bound])
        context.lanes.close()
        await context.quick.close()

    # Off the main thread uvicorn leaves the signals alone, so `stop` also ends the open event streams.
    thread = threading.Thread(target=asyncio.run, args=(serve(),))
    thread.start()
    try:
        yield thread
    finally:
        server.should_exit = True
        thread.join()


def _tune_process() -> None:
    sys.setswitchinterval(_SWITCH_S)
    gc.freeze()  # searching the application itself for garbage would stop every request for 0.1 s
    # Left to itself, glibc keeps freed blocks of up to 32 MB for each thread that has handled a large body.
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_M_MMAP_THRESHOLD, 2**20)


def _with_gate(document: Any) -> Any:
    """Describe what the gate and the error handlers add to every route."""
    components = document["components"]
    components["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
    components["schemas"]["Problem"] = problems.Problem.model_json_schema()
    for unused in ("HTTPValidationError", "ValidationError"):
        components["schemas"].pop(unused, None)
    content = {problems.MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            statuses = [
                status for status in _ERRORS if method != "get" or status not in ("400", "408", "413")
            ]
            if path == f"{PREFIX}/health":
                statuses = ["503"]
            else:
                operation["security"] = [{"token": []}]
            operation["responses"] |= {s: {"description": _ERRORS[s], "content": content} for s in statuses}
    return document
