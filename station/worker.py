"""The worker role: procrastinate runs the solves. Threads keep house, run errands and fit jointly."""

import asyncio
import logging
import threading
import time
from collections.abc import Sequence

import procrastinate
from sqlalchemy import Connection

from ingest.rederive import rederive
from operations import outcomes, solving
from station import errands
from station.housekeeping import keep_house
from station.joint import keep_fitting
from station.process import running, wait_for_store
from station.settings import Settings, with_settings
from store import jobs, revolutions, tapes
from store.database import UNAVAILABLE, Store, cause, ping

log = logging.getLogger(__name__)

_POLL_S = 0.2  # the longest that a job waits if its notification is missed
_COMPLAIN_EVERY_S = 60.0  # so that a long outage does not fill the log
# Of a backlog: the revolutions that share a job and a commit, and the time after which the rest are put back.
_BATCH, _BATCH_S = 10, 0.8


def solve_revolution(store: Store, revolution_id: int, job_id: int | None = None) -> None:
    """Given the id of its job in a backlog, this solves the next few revolutions of the backlog too."""
    ids = [revolution_id]
    try:
        with store.read() as source:
            if job_id is not None:
                ids += jobs.take_over(source, job_id, revolution_id, _BATCH - 1)
            _solve(store, source, ids)
    except UNAVAILABLE as error:
        # They stay pending, so housekeeping gives them new jobs.
        log.warning("revolution %s waits for the store: %s", _listed(ids), cause(error))
    except Exception as error:
        log.exception("solving revolution %s failed", _listed(ids))
        with store.begin() as db:
            for each in ids:
                outcomes.record_failure(db, each, f"{type(error).__name__}: {cause(error)}")


def _listed(ids: Sequence[int]) -> str:
    return ", ".join(map(str, ids))


def _solve(store: Store, source: Connection, ids: Sequence[int]) -> None:
    """Read all, solve all, commit all: a stage is quicker while its code is in the processor's cache."""
    pending = [one for one in revolutions.find_all(source, ids) if one.state == "pending"]
    if not pending:
        return
    stale_ids = {tape.revolution_id for tape in tapes.of_revolutions(source, ids, stale=True)}
    tasks = solving.prepare(source, [one for one in pending if one.id not in stale_ids])
    done, deadline_s = list[solving.Outcome](), time.monotonic() + _BATCH_S
    for task in tasks:
        if done and (time.monotonic() > deadline_s or jobs.live_waits(source)):
            break
        done.append(solving.solve(source, task))
    with store.begin() as db:
        # After a failover, the ids and versions that were read may mean something else.
        ping(source)
        outcomes.commit(db, done)  # which locks the archive
        jobs.retry(db, [task.revolution.id for task in tasks[len(done) :]])
        for revolution in (one for one in pending if one.id in stale_ids):
            if stale := tapes.of_revolution(db, revolution.id, stale=True):
                rederive(db, stale[0], quiet=revolution.quiet)


@with_settings("notify", "orbit_urls", "orbit_refresh_hours")
def worker(settings: Settings) -> None:
    """Solve attitudes. Run as many as there are cores."""
    tasks = errands.of(settings)
    with running("worker", settings) as (store, stop):
        if not wait_for_store(store, settings, stop):
            return
        threading.Thread(target=keep_house, args=(store, stop), daemon=True).start()
        errands.start(tasks, store, stop)
        idle = threading.Event()  # set while no solve runs
        idle.set()
        if not settings.no_joint:
            threading.Thread(target=keep_fitting, args=(store, stop, idle.wait), daemon=True).start()
        quiet_until_s = 0.0
        while wait_for_store(store, settings, stop):
            try:
                asyncio.run(_work(store, stop, idle))
            except (procrastinate.exceptions.ProcrastinateException, *UNAVAILABLE) as error:
                if time.monotonic() > quiet_until_s:
                    log.warning("the worker waits for the store: %s", cause(error.__cause__ or error))
                    quiet_until_s = time.monotonic() + _COMPLAIN_EVERY_S
            stop.wait(0.5)


def _on_stray_error(loop: asyncio.AbstractEventLoop, context: dict[str, object]) -> None:
    """A job cannot be finished in a store that is down, or has failed over. Housekeeping tidies it away."""
    if not isinstance(context.get("exception"), procrastinate.exceptions.ConnectorException):
        loop.default_exception_handler(context)


async def _work(store: Store, stop: threading.Event, idle: threading.Event) -> None:
    asyncio.get_running_loop().set_exception_handler(_on_stray_error)
    # A short timeout: starting afresh is quicker than the pool's own growing delays.
    connector = procrastinate.PsycopgConnector(
        conninfo=store.conninfo, configure=store.connector.set_up_async, min_size=1, max_size=3, timeout=3
    )
    app = procrastinate.App(connector=connector)

    @app.task(name=jobs.TASK, pass_context=True)
    def solve(context: procrastinate.JobContext, revolution_id: int) -> None:
        job = context.job
        idle.clear()
        try:
            solve_revolution(store, revolution_id, job.id if job.priority == jobs.BULK_PRIORITY else None)
        finally:
            idle.set()

    async with app.open_async():
        task = asyncio.create_task(
            app.run_worker_async(
                install_signal_handlers=False,
                delete_jobs="always",
                fetch_job_polling_interval=_POLL_S,
                update_heartbeat_interval=jobs.HEARTBEAT_S,
                # Never prune a worker that is merely slow: it could then fetch no more jobs.
                stalled_worker_timeout=86400,
            )
        )
        while not task.done() and not stop.is_set():
            await asyncio.wait([task], timeout=0.2)
        task.cancel()
        await asyncio.wait([task])
        if not task.cancelled():
            task.result()
