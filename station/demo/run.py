"""`taiyo demo`: starting and stopping its station."""

import os
import tempfile
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Annotated

from typer import Option

from decoder.errors import InputError
from decoder.profile import parse_profile, profile_text
from station import process
from station.demo import battery
from station.demo.client import Client, Stopped, wait_for
from station.demo.satellite import Satellite
from station.demo.services import Services
from station.demo.tour import ORBIT, START, Tour, launch, say
from station.player import Pty
from station.settings import Settings
from station.supervisor import supervise
from station.terminal import warn
from store import tokens
from store.database import UNAVAILABLE, Store

# Faster than a real teletype, so that the tour's command takes seconds to type.
_TELETYPE_BAUD = 2400


def demo(
    port: Annotated[int, Option(min=0, max=65535, help="Default: any free one.")] = 0,
    baud: Annotated[int, Option(min=200, help="The pace of the passes that follow the tour.")] = 800,
    leave: Annotated[bool, Option("--exit", help="Stop after the tour.")] = False,
) -> None:
    """Start a station with a simulated satellite, fly the whole loop, and stay up to be explored."""
    os.environ.setdefault("TAIYO_LOG_LEVEL", "WARNING")
    os.environ["no_proxy"] = "127.0.0.1"  # the stand-ins are on this machine
    stop, toml = process.begin("demo"), profile_text() + battery.PARAMETERS
    profile = parse_profile(toml)
    satellite = launch(profile)
    say("Starting a station. Everything that it receives is simulated.")
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="taiyo-demo-")))
        warn(f"using a temporary data folder, {folder}")
        line = stack.enter_context(closing(Pty()))
        (folder / "taiyo.toml").write_text(toml, encoding="utf-8")
        services = stack.enter_context(Services(ORBIT))
        threads = stack.enter_context(ThreadPoolExecutor(3))
        threads.submit(services.serve_forever)
        stack.callback(services.shutdown)
        stack.callback(stop.set)
        # Not from the environment: the demo must never reach a real station's database, lines or broker.
        settings = Settings.model_construct(
            data_dir=folder,
            port=port,
            lines=[f"demo={line.path}"],
            baud=_TELETYPE_BAUD,
            clock=START,
            profiles=[str(folder / "taiyo.toml")],
            notify=[services.pager_url],
            orbit_urls=[f"{profile.code}={services.orbit_url}"],
        )
        started: Future[tuple[str, str]] = Future()
        serving = threads.submit(supervise, settings, stop, lambda *where: started.set_result(where))
        threads.submit(_teletype, line, satellite, stop)
        try:
            wait_for("the station", lambda: started.done() or (serving.done() and serving.result()), stop)
            address, url = started.result()
            store = stack.enter_context(closing(Store(url)))
            operator, approver = _sign_in(store, address, "operator"), _sign_in(store, address, "approver")
            wait_for("the station", operator.is_healthy, stop)
            tour = Tour(store, profile, satellite, line, operator, approver, services, stop)
            _show(tour, address, baud, leave)
        except (Stopped, InputError, OSError, *UNAVAILABLE):
            if not stop.is_set():
                raise


def _show(tour: Tour, address: str, baud: int, leave: bool) -> None:
    tour.history()
    say(f"\nWatch it in the console: {tour.operator.link}")
    tour.await_pass()
    tour.receive_pass(drained=True)
    tour.handle_alarm()
    tour.report()
    tour.close_the_loop()
    if leave:
        return
    say(
        f"\nThe station stays up, and passes keep coming at {baud} baud. "
        "Ctrl-C stops it and deletes its data.\n"
        f"  As the operator: {tour.operator.link}\n"
        f"  As the approver: {tour.approver.link}\n"
        f"  The API's docs:  {address}/docs"
    )
    while not tour.stop.is_set():
        tour.await_pass()
        tour.receive_pass(baud / 10)


def _sign_in(store: Store, address: str, role: tokens.Role) -> Client:
    with store.begin() as db:
        return Client(address, tokens.create(db, f"demo-{role}", role))


def _teletype(line: Pty, satellite: Satellite, stop: threading.Event) -> None:
    while not stop.is_set():
        satellite.hear(line.read(0.1))
