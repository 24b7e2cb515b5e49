"""`taiyo serve`: each role as a process of its own, started again whenever it dies."""

import contextlib
import fcntl
import logging
import os
import socket
import threading
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path

from decoder.errors import InputError
from decoder.times import parse_time
from ingest.mqtt import Broker
from station import database, errands, process
from station.children import Child, stop_all
from station.embedded import EmbeddedPostgres
from station.roles import line_specs, listener
from station.settings import OPTIONS, Settings, with_settings
from store import schema
from store.database import UNAVAILABLE, Store

log = logging.getLogger(__name__)


@with_settings(*OPTIONS)
def serve(settings: Settings) -> None:
    """Run the whole station: lines, store, worker, API and console."""
    stop = process.begin("serve")
    _check(settings)
    database.say_where(settings.data_dir)
    supervise(settings, stop)


def supervise(
    settings: Settings, stop: threading.Event, on_start: Callable[[str, str], None] | None = None
) -> None:
    """Runs until `stop`. `on_start` is given the station's address and its database URL."""
    settings.data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
    with contextlib.ExitStack() as stack:
        stack.enter_context(_only_one(settings.data_dir))
        bound = stack.enter_context(listener(settings))
        database.remember_url(settings.data_dir, settings.database_url)
        embedded = None if settings.database_url else stack.enter_context(EmbeddedPostgres(settings.data_dir))
        url = embedded.url if embedded else str(settings.database_url)
        shared = settings.model_copy(
            update={"database_url": url, "run_id": uuid.uuid4().hex, "supervised": True}
        )
        children = _children(shared, bound)
        stack.callback(stop_all, children)
        # The lines open before the database does: bytes are spooled however long that takes.
        for child in children:
            child.keep_running()
        if embedded:
            embedded.start()
        _try_to_migrate(shared)
        host, port = bound.getsockname()[:2]
        address = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
        log.info("serving the console at %s/ and the API's docs at %s/docs", address, address)
        if on_start:
            on_start(address, url)
        if embedded:
            keeper = threading.Thread(target=_keep_database, args=(embedded, stop))
            keeper.start()
            stack.callback(keeper.join)
            stack.callback(stop.set)
        while not stop.wait(0.2):
            for child in children:
                child.keep_running()


def _check(settings: Settings) -> None:
    """A mistake is reported now, and not by a child that would be restarted for ever."""
    line_specs(settings)
    if settings.mqtt:
        Broker.parse(settings.mqtt, settings.mqtt_ca_file)
    if errands.of(settings) and not settings.workers:
        raise InputError("--notify and --orbit-url need a worker; give them to taiyo worker instead")
    if settings.clock:
        parse_time(settings.clock)
    if settings.database_url:
        Store(settings.database_url)
    for name in settings.profiles:
        database.checked_profile(name)


def _try_to_migrate(settings: Settings) -> None:
    """A database that is down is waited for. One that refuses us, or is of a later version, is an error."""
    with database.connect(settings) as store, contextlib.suppress(*UNAVAILABLE):
        schema.migrate(store)


def _children(settings: Settings, bound: socket.socket) -> list[Child]:
    environment = os.environ | settings.environment()
    with_socket = environment | {"TAIYO_LISTEN_FD": str(bound.fileno())}
    children = [Child("ingest", environment)]
    children += [Child("api", with_socket, (bound.fileno(),)) for _ in range(settings.api_workers)]
    children += [Child("worker", environment) for _ in range(settings.workers)]
    return children + ([Child("relay", environment)] if settings.mqtt else [])


def _keep_database(embedded: EmbeddedPostgres, stop: threading.Event) -> None:
    while not stop.wait(0.5):
        if embedded.server() is None:
            log.warning("the embedded PostgreSQL is down, and is started again")
            try:
                embedded.start()
            except (InputError, OSError) as error:
                log.error("%s", error)


@contextlib.contextmanager
def _only_one(data_dir: Path) -> Iterator[None]:
    with (data_dir / "serve.lock").open("a") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"another taiyo serve is using {data_dir}") from None
        yield
