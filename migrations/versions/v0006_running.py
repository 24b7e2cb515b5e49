"""Running a station: the log, shelved alarms, notifications, orbit sources, and tokens that expire."""

from migrations.scripts import run_sql

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    run_sql("v0006_running.sql")
