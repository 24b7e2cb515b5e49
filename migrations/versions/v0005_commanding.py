"""What keeps a command right for the spacecraft: premises, order, holds, senders' leases and withdrawal."""

from migrations.scripts import run_sql

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    run_sql("v0005_commanding.sql")
