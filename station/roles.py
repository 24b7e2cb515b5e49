"""The ingest, API and relay roles, wired from the settings. Each imports only what it runs."""

import asyncio
import errno
import re
import socket
import time
from dataclasses import replace
from functools import partial

from decoder.errors import InputError
from decoder.profile import load_profile
from decoder.profile.telemetry import TAPE
from ingest.ports import LineSpec
from station import database
from station.process import prepare, running, wait_for_store
from station.settings import Settings, with_settings
from station.terminal import warn

_PORT_WAIT_S = 5.0  # the API process of a station that was killed holds the port for a moment longer


def line_specs(settings: Settings) -> tuple[list[LineSpec], str | None]:
    """Every line to open, and the name of the one that commands go out on."""
    specs = [LineSpec.parse(text, settings.baud, settings.framing) for text in settings.lines]
    if len({spec.name for spec in specs}) < len(specs) or len({spec.url for spec in specs}) < len(specs):
        raise InputError("each --line must have a URL and a name of its own")
    for text in settings.line_bauds:
        specs = _with_baud(specs, text)
    on_tape: dict[int | None, bool] = {None: True}
    for text in sorted(settings.line_profiles, key=lambda text: "=" in text):
        line, _, profile = text.rpartition("=")
        if line and not any(line in (spec.name, spec.url) for spec in specs):
            raise InputError(f"--line-profile names the line {line!r}, but no --line has that name")
        code, sends_tape = _spacecraft_of(profile, settings)
        on_tape[code] = sends_tape
        specs = [replace(one, spacecraft=code) if line in ("", one.name, one.url) else one for one in specs]
    if settings.teletype == "none":
        return specs, None
    if settings.teletype is None:
        # Command text written to a TNC or a modem might be transmitted.
        return specs, next((spec.name for spec in specs if on_tape[spec.spacecraft]), None)
    teletype = LineSpec.parse(settings.teletype, settings.baud, settings.framing)
    for spec in specs:
        if teletype.url == spec.url or teletype.name == spec.name:
            return specs, spec.name
    return [*specs, teletype], teletype.name


def _with_baud(specs: list[LineSpec], text: str) -> list[LineSpec]:
    if not (given := re.fullmatch(r"(.+)=([0-9]{1,8})(?::(.+))?", text)):
        raise InputError(f"--line-baud takes LINE=BAUD or LINE=BAUD:FRAMING, such as tnc=9600; not {text!r}")
    line, baud, framing = given.groups()
    if not (chosen := next((spec for spec in specs if line in (spec.name, spec.url)), None)):
        raise InputError(f"--line-baud names the line {line!r}, but no --line has that name")
    checked = LineSpec.parse(chosen.url, int(baud), framing or chosen.framing)
    return [
        replace(one, baud=checked.baud, framing=checked.framing) if one is chosen else one for one in specs
    ]


def _spacecraft_of(profile: str, settings: Settings) -> tuple[int, bool]:
    """Its code, and whether it is known to send paper tape.

    `profile` is a spacecraft's code, its name in one of the profiles given, a bundled name or a file.
    """
    given = [*map(load_profile, settings.profiles)]
    if profile.isdecimal():
        known = next((one for one in (*given, load_profile()) if one.code == int(profile)), None)
        return int(profile), known is not None and known.telemetry.format == TAPE
    found = next((one for one in given if one.name.casefold() == profile.casefold()), None) or load_profile(
        profile
    )
    return found.code, found.telemetry.format == TAPE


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
            if error.errno != errno.EADDRINUSE or time.monotonic() > deadline_s:
                bound.close()
                raise InputError(
                    f"cannot listen on {settings.host}:{settings.port}: {error.strerror}"
                ) from None
            time.sleep(0.1)
        else:
            return bound


@with_settings("profiles", "clock", "allow_self_approval", "no_joint")
def migrate(settings: Settings) -> None:
    """Bring the database up to date, and set the profiles, clock and approval rule that all roles share."""
    with database.opened(settings) as store:
        database.configure(store, settings)
    print("The database is up to date.")


@with_settings("lines", "line_profiles", "line_bauds", "teletype", "baud", "framing", "uplink_parity")
def ingest(settings: Settings) -> None:
    """Record the lines, and send approved commands."""
    from ingest.service import Ingest

    with running("ingest", settings) as (store, stop):
        specs, teletype = line_specs(settings)
        specs = [replace(spec, uplink_parity=settings.uplink_parity) for spec in specs]
        if settings.database_url and not settings.supervised:
            warn(f"spooling in the data folder {settings.data_dir.resolve()}")
        ready = partial(prepare, store, settings)
        Ingest(store, settings.data_dir / "spool", specs, teletype, settings.run_id or "", ready).run(stop)


@with_settings("mqtt", "mqtt_ca_file")
def relay(settings: Settings) -> None:
    """Publish the events to an MQTT broker."""
    from ingest.mqtt import Relay
    from ingest.publishing import Broker

    with running("relay", settings) as (store, stop):
        publisher = Relay(store, Broker.parse(settings.mqtt or "", settings.mqtt_ca_file), stop)
        if wait_for_store(store, settings, stop):
            asyncio.run(publisher.run())


@with_settings("host", "port")
def api(settings: Settings) -> None:
    """Serve the REST API and the console."""
    from api.app import serving
    from api.context import Context

    with running("api", settings) as (store, stop):
        awaited_lines = len(line_specs(settings)[0]) if settings.run_id else 0
        context = Context(store, stop, settings.run_id or "", awaited_lines)
        with serving(context, listener(settings)) as thread:
            if wait_for_store(store, settings, stop):
                context.prepared.set()
            while thread.is_alive() and not stop.wait(0.5):
                pass
