"""The API under 20 clients, with a year of frames stored."""

import asyncio
import random
import re
import statistics
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path

from benchmarks import rig
from decoder.times import format_time, parse_time
from operations import thinning
from station import bulk
from store.database import Store
from tests.api.wire import Wire
from tests.harness import AFTER_WHEEL, Station, eventually, new_database
from tests.sql import run, scalar

_TAPES, _CLIENTS, _SECONDS, _PLOTS = 4450, 20, 10, 60
# Five days is the longest range that is read from the frames, not from their summaries.
_PLOTTED_DAYS = {"a year": 365, "five days": 5}


def _fill(store: Store, files: list[Path]) -> int:
    bulk.import_files(store, files, 1975, lambda _: None)
    with store.begin() as db:
        # Each revolution gets a copy of the one real solution: their tapes fit no orbit.
        run(db, "DELETE FROM procrastinate_jobs")
        run(db, "UPDATE revolutions SET state = 'solved', solved_version = version, joint_due_at = NULL")
        run(
            db,
            """INSERT INTO attitudes (revolution_id, spacecraft, rev, epoch, provisional, solution, inputs)
               SELECT r.id, 3, r.rev, r.first_time, false, a.solution, a.inputs
               FROM revolutions r, attitudes a WHERE r.id <> a.revolution_id""",
        )
    with store.read() as db:
        run(db, "VACUUM ANALYZE")
        run(db, "CHECKPOINT")
        return int(scalar(db, "SELECT count(*) FROM frames"))


async def _client(port: int, token: str, path: Callable[[], str]) -> list[float]:
    """Asks again the moment that it is answered. Bare sockets, since it shares the cores with the station."""
    reader, writer = await asyncio.open_connection("127.0.0.1", port)
    waits_s, end_s = [], time.perf_counter() + _SECONDS
    while (began_s := time.perf_counter()) < end_s:
        writer.write(
            f"GET /api/v1{path()} HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {token}\r\n\r\n".encode()
        )
        head = await reader.readuntil(b"\r\n\r\n")
        length = re.search(rb"content-length: (\d+)", head)
        assert head.startswith(b"HTTP/1.1 200") and length and int(length[1]) > 1000, head
        await reader.readexactly(int(length[1]))
        waits_s.append(time.perf_counter() - began_s)
    writer.close()
    return waits_s


async def _load(station: Station, path: Callable[[], str]) -> str:
    token = station.operator.token
    clients = await asyncio.gather(*(_client(station.port, token, path) for _ in range(_CLIENTS)))
    waits_s = [wait_s for client in clients for wait_s in client]
    p95_ms = 1000 * statistics.quantiles(waits_s, n=20)[-1]
    return f"{p95_ms:.0f} ms ({len(waits_s) / _SECONDS:,.0f} requests a second)"


def _plot_s(station: Station, days: int) -> float:
    span, times_s = {"start": "1975-01-01", "end": format_time(parse_time("1975-01-01") + days * 86400)}, []
    for _ in range(5):
        began_s = time.perf_counter()
        buckets = station.operator.ok("/spacecraft/3/parameters/b_axial_nt/thinned", **span)["items"]
        times_s.append(time.perf_counter() - began_s)
        assert len(buckets) > 900
    return max(times_s)


def beside_plots(station: Station) -> rig.Row:
    """The station has the reference tape's attitude, and its clock is just after that tape."""
    api, approver = station.operator, station.approver
    plot = f"/revolutions/{api.ok('/spacecraft/3/attitudes/latest')['revolution_id']}/plots/sensors"

    def command_s() -> list[float]:
        began_s = time.perf_counter()
        plan = api.ok("/spacecraft/3/plans", {"goal": "acquire", "days": 1})
        planned_s = time.perf_counter()
        approver.ok(f"/commands/{plan['commands'][0]['id']}/approve", {})
        approved_s = time.perf_counter()
        api.ok(f"/plans/{plan['id']}/cancel", {})
        return [planned_s - began_s, approved_s - planned_s]

    api.settle()
    command_s()
    alone_s = command_s()
    with ExitStack() as stack:
        waiting = [stack.enter_context(Wire(station.port)).ask(plot, api.token) for _ in range(_PLOTS)]
        eventually(lambda: any(one.has_answer() for one in waiting))
        beside_s = command_s()
        assert all(one.answer()[0] == 200 for one in waiting)
    helper_mb = max(rig.peak_mb(helper.pid) for helper in station.process.child("api").children())
    return (
        f"a plan and its approval, while {_PLOTS} plots are being downloaded",
        "no queueing; under 400 MB",
        f"{beside_s[0]:.2f} s and {beside_s[1]:.2f} s (alone {alone_s[0]:.2f} s and {alone_s[1]:.2f} s); "
        f"the plotting process {helper_mb:.0f} MB",
    )


def measure() -> list[rig.Row]:
    year_s, rng = parse_time("1975-01-01"), random.Random(0)

    def some_frames() -> str:
        return f"/spacecraft/3/frames?start={format_time(year_s + rng.uniform(0, 360 * 86400))}"

    with rig.server() as (postgres, folder), rig.empty_store(postgres) as store:
        with closing(Station(folder / "first", store.conninfo)) as station:
            station.start().operator.load(rig.NAME)
        with closing(Station(folder / "commanding", new_database(postgres))) as station:
            station.start("--clock", AFTER_WHEEL).operator.load(rig.NAME)
            commanding = beside_plots(station)
        stored = _fill(store, rig.write_tapes(folder / "tapes", map(rig.redated, range(_TAPES))))
        began_s = time.process_time()
        thinning.catch_up(store, 3)
        summarising_s = time.process_time() - began_s
        with closing(Station(folder / "second", store.conninfo)) as station:
            station.start()
            latest = asyncio.run(_load(station, lambda: "/spacecraft/3/attitudes/latest"))
            frames = asyncio.run(_load(station, some_frames))
            plots = [(name, _plot_s(station, days)) for name, days in _PLOTTED_DAYS.items()]
            api_mb, worker_mb = (rig.peak_mb(station.process.child(role).pid) for role in ("api", "worker"))
    setting = f"{stored / 1e6:.1f} million frames stored, {_CLIENTS} clients"
    return [
        (f"latest attitude; {setting}", "p95 under 50 ms", latest),
        (f"a page of 100 frames at a random time; {setting}", "p95 under 50 ms", frames),
        (
            "one parameter of those frames, thinned to 1,000 points; the slowest of 5",
            "under 1 s",
            ", ".join(f"{name} {took_s:.2f} s" for name, took_s in plots),
        ),
        (
            "summarising that year for plots, once, after the import",
            "",
            f"{summarising_s:.0f} s of processor",
        ),
        commanding,
        ("memory under that load", "under 400 MB", f"api {api_mb:.0f} MB, worker {worker_mb:.0f} MB"),
    ]
