"""Attitudes from a fit across revolutions, beside each revolution's own."""

from migrations.scripts import run_sql

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    run_sql("v0007_joint.sql")
