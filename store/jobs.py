"""The queue of revolutions to solve, in procrastinate's tables.

The revolution's row is the truth: it is `pending` from a request until a solve has seen that request.
A job only wakes a worker, so a lost job is simply made again.
In a backlog, a running job takes over the next few. It lists their revolutions as `others` in its arguments.
"""

from collections.abc import Sequence
from datetime import timedelta

import sqlalchemy as sa
from sqlalchemy import Connection, bindparam, column, exists, func, select
from sqlalchemy.dialects.postgresql import JSONB, insert

from store.rows import among_given
from store.tables import revolutions

TASK = "solve_revolution"
HEARTBEAT_S = 2.0
_MISSED_HEARTBEATS = 5
_LONGEST_JOB = timedelta(minutes=10)
_LIVE_PRIORITY, BULK_PRIORITY = 10, 0
_BATCH_FRAMES = 6000  # a revolution with more is worth a job of its own

_FILLED = ("queue_name", "task_name", "queueing_lock", "args", "priority", "scheduled_at")
_jobs = sa.table("procrastinate_jobs", *map(column, ("id", "status", "worker_id", *_FILLED)))
_workers = sa.table("procrastinate_workers", column("id"), column("last_heartbeat"))
_job_events = sa.table("procrastinate_events", column("job_id"), column("type"), column("at"))
_alive = _workers.c.last_heartbeat > func.now() - timedelta(seconds=_MISSED_HEARTBEATS * HEARTBEAT_S)
_waiting, _running = (_jobs.c.status == sa.literal_column(status) for status in ("'todo'", "'doing'"))
_due = _waiting & (func.coalesce(_jobs.c.scheduled_at, func.now()) <= func.now())
_r = revolutions.c


def _queueing(due: sa.CTE) -> sa.Insert:
    """An upsert, where procrastinate's `defer` would raise. A waiting twin is brought forward, and stays
    locked until this transaction commits, so that no worker runs it on data that it cannot see yet."""
    job = select(
        sa.literal("default"),
        sa.literal(TASK),
        sa.cast(due.c.id, sa.Text),
        func.jsonb_build_object("revolution_id", due.c.id),
        sa.case((due.c.quiet, BULK_PRIORITY), else_=_LIVE_PRIORITY),
        func.now() + sa.cast(bindparam("delay"), sa.Interval),
    )
    add = insert(_jobs).from_select(_FILLED, job)
    times = (func.coalesce(one.scheduled_at, func.now()) for one in (_jobs.c, add.excluded))
    return add.on_conflict_do_update(
        index_elements=["queueing_lock"],
        index_where=_waiting,
        set_={
            "priority": func.greatest(_jobs.c.priority, add.excluded.priority),
            "scheduled_at": func.least(*times),
        },
    )


_chosen = among_given(_r.id)
# A quiet request must not silence a live one that is still waiting.
_quiet = bindparam("quietly", type_=sa.Boolean) & (_r.quiet | (_r.version == _r.solved_version))
_renewal = revolutions.update().values(version=_r.version + 1, state="pending", failures=0, quiet=_quiet)
_REQUEST = _queueing(_renewal.where(_chosen).returning(_r.id, _r.quiet).cte())
_RETRY = _queueing(select(revolutions).where(_chosen).cte())
_own = sa.cast(_jobs.c.queueing_lock, sa.Integer)
_others = sa.type_coerce(_jobs.c.args, JSONB).op("->", return_type=JSONB)(sa.literal_column("'others'"))
_taken_over = select(sa.cast(func.jsonb_array_elements_text(_others), sa.Integer)).where(_running)
_jobless = _r.state == "pending", _r.id.not_in(select(_own)), _r.id.not_in(_taken_over)
_REPLACE_LOST = _queueing(select(revolutions).where(*_jobless).cte())
_WAKE_WORKERS = select(func.pg_notify("procrastinate_any_queue_v1", '{"type": "job_inserted", "job_id": 0}'))
_LIVE_WAITS = select(exists().where(_due, _jobs.c.priority > BULK_PRIORITY))

# One that has failed goes alone, so that it cannot fail the others again.
_ordinary = _r.quiet, _r.failures == 0, _r.frame_count <= _BATCH_FRAMES
_next = (
    select(_jobs.c.id)
    .where(_due, exists().where(_r.id == bindparam("revolution"), *_ordinary))
    .order_by(_jobs.c.priority.desc(), _jobs.c.id)
    .limit(bindparam("most"))
    .with_for_update(skip_locked=True)
    .cte()
)
_taken = (
    _jobs.delete()
    .where(_jobs.c.id == sa.any_(func.array(select(_next).scalar_subquery())), _r.id == _own, *_ordinary)
    .returning(_r.id)
    .cte()
)
_listed = select(func.jsonb_build_object("others", func.jsonb_agg(_taken.c.id))).scalar_subquery()
_ours = _jobs.update().where(_jobs.c.id == bindparam("job"), exists(_taken.select()))
_TAKE_OVER = _ours.values(args=_jobs.c.args.op("||")(_listed)).returning(_others)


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


def retry(db: Connection, revolution_ids: Sequence[int], delay_s: float = 0) -> None:
    if revolution_ids:
        db.execute(_RETRY, {"ids": list(revolution_ids), "delay": timedelta(0, delay_s) or None})


def take_over(db: Connection, job_id: int, revolution_id: int, most: int) -> list[int]:
    """Let a running job of the backlog replace those next in the queue. Returns their revolutions' ids."""
    return sorted(db.scalar(_TAKE_OVER, {"job": job_id, "revolution": revolution_id, "most": most}) or ())


def live_waits(db: Connection) -> bool:
    """Whether a job that goes before the backlog is ready to run."""
    return db.scalars(_LIVE_WAITS).one()


def drop_stalled(db: Connection) -> list[int]:
    """Delete the jobs whose worker is dead or stuck. Returns their revolutions' ids."""
    attended = exists().where(_workers.c.id == _jobs.c.worker_id, _alive)
    started = _job_events.c.job_id == _jobs.c.id, _job_events.c.type == sa.literal_column("'started'")
    overdue = exists().where(*started, _job_events.c.at < func.now() - _LONGEST_JOB)
    stalled = _jobs.delete().where(_running, ~attended | overdue)
    dropped = db.execute(stalled.returning(_own, _others))
    return [one for own, others in dropped for one in (own, *(others or ()))]


def replace_lost(db: Connection) -> None:
    """Give a job to each pending revolution that has none, as after a restore."""
    db.execute(_REPLACE_LOST, {"delay": None})


def pending_count(db: Connection) -> int:
    return db.scalars(select(func.count()).where(_r.state == "pending")).one()


def live_workers(db: Connection) -> int:
    return db.scalars(select(func.count()).where(_alive)).one()
