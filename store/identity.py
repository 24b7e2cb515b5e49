"""Telling a database from a copy of it."""

from sqlalchemy import Connection, text

# Each mark, and the function that a user must be allowed to call in order to read it.
_MARKS = {
    "cluster": ("pg_control_system()", "(pg_control_system()).system_identifier"),
    "database": ("current_database()", "(SELECT oid FROM pg_database WHERE datname = current_database())"),
    # A standby that takes over starts a new timeline, and may lack the last changes.
    "timeline": ("pg_current_wal_lsn()", "left(pg_walfile_name(pg_current_wal_lsn()), 8)"),
    # No program that copies files can keep their time of change.
    "files": ("pg_stat_file(text)", "extract(epoch FROM (pg_stat_file('PG_VERSION')).change)::bigint"),
    # The embedded server is named for its host and folder.
    "place": ("current_setting(text)", "current_setting('cluster_name')"),
}


def marks(db: Connection) -> dict[str, str]:
    """Values that a restart keeps and a copy does not, as far as this user may read them."""
    allowed = text("SELECT has_function_privilege(:function, 'execute')")
    return {
        name: str(db.scalar(text(f"SELECT {value}")))
        for name, (function, value) in _MARKS.items()
        if db.scalar(allowed, {"function": function})
    }
