"""The station's tables, and the rules on commands that the database enforces."""

from migrations.scripts import run_sql

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    run_sql("v0002_tables.sql")
    run_sql("v0002_commands.sql")
