"""The ingest, API and relay roles, wired from the settings. Each imports only what it runs."""

import asyncio
import errno
import socket
import threading
import time
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from decoder.errors import InputError
from decoder.profile import load_profile
from ingest.ports import LineSpec
from station import database
from station.process import when_store_is_up
from station.settings import Settings
from store.database import Store

if TYPE_CHECKING:
    from ingest.mqtt import Broker

_PORT_WAIT_S = 5.0


def line_specs(settings: Settings) -> tuple[list[LineSpec], str | None]:
    """Every line to open, and the name of the one that commands go out on."""
    specs = [LineSpec.parse(text, settings.baud, settings.framing) for text in settings.lines]
    if len({spec.name for spec in specs}) < len(specs) or len({spec.url for spec in specs}) < len(specs):
        raise InputError("each --line must have a URL and a name of its own")
    for text in sorted(settings.line_profiles, key=lambda text: "=" in text):
        line, _, profile = text.rpartition("=")
        if line and not any(line in (spec.name, spec.url) for spec in specs):
            raise InputError(f"--line-profile names the line {line!r}, but no --line has that name")
        code = _code_of(profile, settings)
        specs = [replace(one, spacecraft=code) if line in ("", one.name, one.url) else one for one in specs]
    if settings.teletype == "none":
        return specs, None
    if settings.teletype is None:
        return specs, specs[0].name if specs else None
    teletype = LineSpec.parse(settings.teletype, settings.baud, settings.framing)
    for spec in specs:
        if teletype.url == spec.url or teletype.name == spec.name:
            return specs, spec.name
    return [*specs, teletype], teletype.name


def _code_of(profile: str, settings: Settings) -> int:
    """From a spacecraft's code, its name in one of the profiles given, a bundled name or a file."""
    given = {one.name.casefold(): one.code for one in map(load_profile, settings.profiles)}
    if profile.isdecimal() or profile.casefold() in given:
        return int(given.get(profile.casefold(), profile))
    return load_profile(profile).code


def broker_of(settings: Settings) -> "Broker":
    from ingest.mqtt import Broker

    return Broker.parse(settings.mqtt or "", settings.mqtt_ca_file)


def listener(settings: Settings) -> socket.socket:
    """Bound but not yet listening, so that callers are refused and not left hanging while the API starts."""
    if settings.listen_fd is not None:
        return socket.socket(fileno=settings.listen_fd)
    bound = socket.socket(
        socket.AF_INET6 if ":" in settings.host else socket.AF_INET, proto=socket.IPPROTO_TCP
    )
    bound.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    deadline_s = time.monotonic() + _PORT_WAIT_S
    while True:
        try:
            bound.bind((settings.host, settings.port))
        except OSError as error:
            # The API process of a station that was killed holds the port for a moment longer.
            if error.errno != errno.EADDRINUSE or time.monotonic() > deadline_s:
                bound.close()
                raise InputError(
                    f"cannot listen on {settings.host}:{settings.port}: {error.strerror}"
                ) from None
            time.sleep(0.1)
        else:
            return bound


def run_ingest(store: Store, settings: Settings, stop: threading.Event) -> None:
    from ingest.service import Ingest

    specs, teletype = line_specs(settings)
    prepare = partial(database.prepare, store, settings)
    Ingest(store, settings.data_dir / "spool", specs, teletype, settings.run_id or "", prepare).run(stop)


def run_relay(store: Store, settings: Settings, stop: threading.Event) -> None:
    from ingest.mqtt import Relay

    relay = Relay(store, broker_of(settings), stop)
    if when_store_is_up(partial(database.prepare, store, settings), stop):
        asyncio.run(relay.run())


def run_api(store: Store, settings: Settings, stop: threading.Event) -> None:
    import uvicorn

    from api.app import create_app
    from api.context import Context

    awaited_lines = len(line_specs(settings)[0]) if settings.run_id else 0
    context = Context(store, stop, settings.run_id or "", awaited_lines)
    config = uvicorn.Config(
        create_app(context),
        log_config=None,
        access_log=False,
        server_header=False,
        timeout_keep_alive=65,
        timeout_graceful_shutdown=2,
    )
    server = uvicorn.Server(config)

    async def serve(bound: socket.socket) -> None:
        await context.quick.open()
        await server.serve([bound])
        await context.quick.close()

    # Off the main thread uvicorn leaves the signals alone, so `stop` also ends the open event streams.
    thread = threading.Thread(target=asyncio.run, args=(serve(listener(settings)),))
    thread.start()
    try:
        if when_store_is_up(partial(database.prepare, store, settings), stop):
            context.prepared.set()
        while thread.is_alive() and not stop.wait(0.5):
            pass
    finally:
        server.should_exit = True
        thread.join()
