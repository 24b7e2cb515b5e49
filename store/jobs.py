"""The queue of revolutions to solve, in procrastinate's tables.

The revolution's row is the truth: it is `pending` from a request until a solve has seen that request.
A job only wakes a worker, so a lost job is simply made again.
"""

from collections.abc import Sequence
from datetime import timedelta

import sqlalchemy as sa
from sqlalchemy import Connection, bindparam, column, exists, func, select
from sqlalchemy.dialects.postgresql import insert

from store.tables import revolutions

TASK = "solve_revolution"
HEARTBEAT_S = 2.0
_MISSED_HEARTBEATS = 5
_LONGEST_JOB = timedelta(minutes=10)
_LIVE_PRIORITY, _BULK_PRIORITY = 10, 0

_FILLED = ("queue_name", "task_name", "queueing_lock", "args", "priority", "scheduled_at")
_jobs = sa.table("procrastinate_jobs", *map(column, ("id", "status", "worker_id", *_FILLED)))
_workers = sa.table("procrastinate_workers", column("id"), column("last_heartbeat"))
_job_events = sa.table("procrastinate_events", column("job_id"), column("type"), column("at"))
_alive = _workers.c.last_heartbeat > func.now() - timedelta(seconds=_MISSED_HEARTBEATS * HEARTBEAT_S)
_r = revolutions.c


def _queueing(due: sa.CTE) -> sa.Insert:
    """An upsert, where procrastinate's `defer` would raise. A waiting twin is brought forward, and stays
    locked until this transaction commits, so that no worker runs it on data that it cannot see yet."""
    job = select(
        sa.literal("default"),
        sa.literal(TASK),
        sa.cast(due.c.id, sa.Text),
        func.jsonb_build_object("revolution_id", due.c.id),
        sa.case((due.c.quiet, _BULK_PRIORITY), else_=_LIVE_PRIORITY),
        func.now() + sa.cast(bindparam("delay"), sa.Interval),
    )
    add = insert(_jobs).from_select(_FILLED, job)
    times = (func.coalesce(one.scheduled_at, func.now()) for one in (_jobs.c, add.excluded))
    return add.on_conflict_do_update(
        index_elements=["queueing_lock"],
        index_where=_jobs.c.status == sa.literal_column("'todo'"),
        set_={
            "priority": func.greatest(_jobs.c.priority, add.excluded.priority),
            "scheduled_at": func.least(*times),
        },
    )


_chosen = _r.id == sa.any_(bindparam("ids", type_=sa.ARRAY(sa.Integer)))
# A quiet request must not silence a live one that is still waiting.
_quiet = bindparam("quietly", type_=sa.Boolean) & (_r.quiet | (_r.version == _r.solved_version))
_renewal = revolutions.update().values(version=_r.version + 1, state="pending", failures=0, quiet=_quiet)
_REQUEST = _queueing(_renewal.where(_chosen).returning(_r.id, _r.quiet).cte())
_RETRY = _queueing(select(revolutions).where(_chosen).cte())
_jobless = _r.state == "pending", _r.id.not_in(select(sa.cast(_jobs.c.queueing_lock, sa.Integer)))
_REPLACE_LOST = _queueing(select(revolutions).where(*_jobless).cte())
_WAKE_WORKERS = select(func.pg_notify("procrastinate_any_queue_v1", '{"type": "job_inserted", "job_id": 0}'))


def request(
    db: Connection, revolution_ids: Sequence[int], *, quiet: bool = False, delay_s: float = 0
) -> None:
    """Solve these again. A `quiet` solve waits for live work and raises no alarm."""
    if not revolution_ids:
        return
    delay = timedelta(seconds=delay_s) or None
    db.execute(_REQUEST, {"ids": list(revolution_ids), "quietly": quiet, "delay": delay})
    if not (quiet or delay_s):
        # procrastinate wakes its workers for a new job, but not for one brought forward.
        db.execute(_WAKE_WORKERS)


def retry(db: Connection, revolution_id: int, delay_s: float) -> None:
    db.execute(_RETRY, {"ids": [revolution_id], "delay": timedelta(0, delay_s) or None})


def drop_stalled(db: Connection) -> list[int]:
    """Delete the jobs whose worker is dead or stuck. Returns their revolutions' ids."""
    attended = exists().where(_workers.c.id == _jobs.c.worker_id, _alive)
    started = _job_events.c.job_id == _jobs.c.id, _job_events.c.type == sa.literal_column("'started'")
    overdue = exists().where(*started, _job_events.c.at < func.now() - _LONGEST_JOB)
    stalled = _jobs.delete().where(_jobs.c.status == sa.literal_column("'doing'"), ~attended | overdue)
    return [int(lock) for lock in db.scalars(stalled.returning(_jobs.c.queueing_lock))]


def replace_lost(db: Connection) -> None:
    """Give a job to each pending revolution that has none, as after a restore."""
    db.execute(_REPLACE_LOST, {"delay": None})


def pending_count(db: Connection) -> int:
    return db.scalars(select(func.count()).where(_r.state == "pending")).one()


def live_workers(db: Connection) -> int:
    return db.scalars(select(func.count()).where(_alive)).one()
