"""Frames of any format, times of reception, summaries and limits of parameters, and alarms' severity."""

from migrations.scripts import run_sql

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    run_sql("v0004_parameters.sql")
