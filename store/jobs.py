"""The queue of revolutions to solve, in procrastinate's tables.

The revolution's row is the truth: it is `pending` from a request until a solve has seen that request.
A job only wakes a worker, so a lost job is simply made again.
"""

from collections.abc import Sequence

from sqlalchemy import Connection

from store import alarms
from store.sql import first, rows, run, scalar

TASK = "solve_revolution"
MAX_FAILURES = 4
HEARTBEAT_S = 2.0
_ALIVE = "last_heartbeat > now() - interval '10 s'"
_WAKE_UP = '{"type": "job_inserted", "job_id": 0}'
_LONGEST_JOB_S = 600
_LIVE_PRIORITY, _BULK_PRIORITY = 10, 0


def request(
    db: Connection, revolution_ids: Sequence[int], *, quiet: bool = False, delay_s: float = 0
) -> None:
    """Solve these again. A `quiet` solve waits for live work and raises no alarm."""
    # A quiet request must not silence a live one that is still waiting.
    change = """UPDATE revolutions SET version = version + 1, state = 'pending', failures = 0,
                    quiet = :quiet AND (quiet OR version = solved_version)
                WHERE id = ANY(:ids) RETURNING id, quiet"""
    _defer(db, change, delay_s, ids=list(revolution_ids), quiet=quiet)
    if revolution_ids and not (quiet or delay_s):
        # procrastinate wakes its workers for a new job, but not for one brought forward.
        run(db, "SELECT pg_notify('procrastinate_any_queue_v1', :word)", word=_WAKE_UP)


def _defer(db: Connection, source: str, delay_s: float, **values: object) -> None:
    # An upsert, where procrastinate's defer would raise: a waiting twin is brought forward, and stays
    # locked until this transaction commits, so that no worker runs it on data that it cannot see yet.
    sql = f"""WITH due AS ({source})
              INSERT INTO procrastinate_jobs AS job
                  (queue_name, task_name, queueing_lock, args, priority, scheduled_at)
              SELECT 'default', '{TASK}', id, jsonb_build_object('revolution_id', id),
                     CASE WHEN quiet THEN {_BULK_PRIORITY} ELSE {_LIVE_PRIORITY} END,
                     now() + make_interval(secs => nullif(:delay_s, 0))
              FROM due
              ON CONFLICT (queueing_lock) WHERE status = 'todo' DO UPDATE SET
                  priority = greatest(job.priority, excluded.priority),
                  scheduled_at = least(coalesce(job.scheduled_at, now()),
                                       coalesce(excluded.scheduled_at, now()))"""
    run(db, sql, delay_s=float(delay_s), **values)


def record_failure(db: Connection, revolution_id: int, reason: str) -> None:
    """Try again later, or after too many failures give up where people can see it."""
    sql = """UPDATE revolutions SET failures = failures + 1, reason = :reason,
                 state = CASE WHEN failures + 1 < :most THEN state ELSE 'failed' END
             WHERE id = :id AND state = 'pending' RETURNING *"""
    row = first(db, sql, id=revolution_id, reason=reason, most=MAX_FAILURES)
    if row is None:
        return
    if row.state == "failed":
        message = f"solving rev {row.rev} failed {row.failures} times: {reason}"
        alarms.update(db, "job", f"revolution {row.id}", message, row.spacecraft)
    else:
        _defer(db, "SELECT id, quiet FROM revolutions WHERE id = :id", row.failures - 1, id=row.id)


def rescue(db: Connection) -> None:
    """Run again what a dead worker held, and what is pending with no job, as after a restore."""
    stalled = f"""DELETE FROM procrastinate_jobs job WHERE status = 'doing' AND (
                      NOT EXISTS (SELECT FROM procrastinate_workers w WHERE w.id = job.worker_id AND {_ALIVE})
                      OR EXISTS (SELECT FROM procrastinate_events e WHERE e.job_id = job.id
                                 AND type = 'started' AND at < now() - interval '{_LONGEST_JOB_S} s'))
                  RETURNING queueing_lock"""
    for job in rows(db, stalled):
        record_failure(db, int(job.queueing_lock), "the worker stopped while solving it")
    jobless = """SELECT id, quiet FROM revolutions WHERE state = 'pending'
                 AND id NOT IN (SELECT queueing_lock::integer FROM procrastinate_jobs)"""
    _defer(db, jobless, 0)


def pending_count(db: Connection) -> int:
    return int(scalar(db, "SELECT count(*) FROM revolutions WHERE state = 'pending'"))


def live_workers(db: Connection) -> int:
    sql = f"SELECT count(*) FROM procrastinate_workers WHERE {_ALIVE}"
    return int(scalar(db, sql))
