"""The span of an orbit that is an ephemeris."""

from migrations.scripts import run_sql

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    run_sql("v0003_ephemerides.sql")
