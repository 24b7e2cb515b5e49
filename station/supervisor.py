"""`taiyo serve`: each role as a process of its own, started again whenever it dies."""

import contextlib
import fcntl
import itertools
import logging
import os
import shutil
import socket
import threading
import uuid
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

from decoder.errors import InputError
from decoder.times import parse_time
from ingest.publishing import Broker
from ingest.spool import NO_ROOM
from station import database, errands, process
from station.children import Child, stop_all
from station.embedded import EmbeddedPostgres
from station.roles import line_specs, listener
from station.settings import OPTIONS, Settings, with_settings
from store import schema
from store.database import UNAVAILABLE, Store

log = logging.getLogger(__name__)

_DATABASE_NEEDS_BYTES = 64 * 2**20  # a new cluster takes 40 MiB, and its log grows 16 MiB at a time
_RETRY_FULL_S = 1.0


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
    folder = settings.data_dir
    with contextlib.ExitStack() as stack, contextlib.suppress(_Stopped):
        patiently = partial(_when_there_is_room, folder, stop)
        patiently(lambda: folder.mkdir(mode=0o700, parents=True, exist_ok=True))
        patiently(lambda: stack.enter_context(_only_one(folder)))
        bound = stack.enter_context(listener(settings))
        embedded = None if settings.database_url else EmbeddedPostgres(folder, watched=True)
        if embedded:
            patiently(lambda: stack.enter_context(embedded))
        url = embedded.url if embedded else str(settings.database_url)
        shared = settings.model_copy(
            update={"database_url": url, "run_id": uuid.uuid4().hex, "supervised": True}
        )
        children = _children(shared, bound)
        stack.callback(stop_all, children)
        # The lines open before the database does: bytes are spooled however long that takes.
        _keep_running(children)
        patiently(lambda: database.remember_url(folder, settings.database_url), children)
        if embedded:
            patiently(embedded.start, children)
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
            _keep_running(children)


class _Stopped(Exception):
    """Told to stop while waiting for room."""


def _keep_running(children: Sequence[Child]) -> None:
    for child in children:
        child.keep_running()


def _when_there_is_room(
    folder: Path, stop: threading.Event, step: Callable[[], object], children: Sequence[Child] = ()
) -> None:
    """Take a step of the start. A full disk is waited out, and any other failure is raised."""
    for tries in itertools.count():
        try:
            step()
            return
        except OSError as error:
            if error.errno not in NO_ROOM:
                raise
        except InputError:
            # PostgreSQL cannot say why it failed when its log is on the full disk.
            if shutil.disk_usage(folder).free >= _DATABASE_NEEDS_BYTES:
                step()  # unless room was made just now, this fails again
                return
        if not tries:
            log.error("the disk of %s is full; the station starts when there is room", folder)
        if stop.wait(_RETRY_FULL_S):
            raise _Stopped
        _keep_running(children)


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
        if not embedded.is_running():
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
