"""The declared tables are those that the migrations make."""

from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import inspect

from store.tables import metadata


def differences(db):
    def ours(name, kind, _parents):
        # Only the triggers read the table of transitions.
        return kind != "table" or not name.startswith(("procrastinate", "command_transitions"))

    return compare_metadata(MigrationContext.configure(db, opts={"include_name": ours}), metadata)


def test_the_declared_tables_match_the_migrations(store):
    with store.begin() as db:
        assert differences(db) == []
        for table in metadata.tables.values():
            keys = inspect(db).get_pk_constraint(table.name)["constrained_columns"]
            assert set(keys) == set(table.primary_key.columns.keys())


def test_a_column_that_differs_is_noticed(store):
    with store.begin() as db:
        db.exec_driver_sql(
            "ALTER TABLE tapes ADD spare text, ALTER rev TYPE bigint, ALTER mode DROP NOT NULL"
        )
        found = str(differences(db))
    assert all(change in found for change in ("remove_column", "modify_type", "modify_nullable"))
