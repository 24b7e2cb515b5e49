"""Running a migration that is written in SQL."""

from importlib.resources import files

from alembic import op


def run_sql(name: str) -> None:
    script = (files("migrations") / "versions" / name).read_text(encoding="utf-8")
    # The driver's own cursor: a script holds many statements, and colons and percent signs of its own.
    op.get_bind().connection.cursor().execute(script)
