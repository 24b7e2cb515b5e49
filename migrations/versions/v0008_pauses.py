"""A line's short silences, so that a tape is judged the same whenever it is read again."""

from migrations.scripts import run_sql

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    run_sql("v0008_pauses.sql")
