"""The job queue: procrastinate's schema, frozen so that a new release of it cannot change our history."""

from migrations.scripts import run_sql

revision = "0001"
down_revision = None


def upgrade() -> None:
    run_sql("v0001_job_queue.sql")
