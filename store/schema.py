"""Bringing a database up to this version's schema."""

from importlib.resources import files

from sqlalchemy import Connection, text

from decoder.errors import InputError
from store import spacecraft
from store.database import Lock, Store, lock

# Stated here so that a start with nothing to migrate need not load Alembic. A test keeps it true.
HEAD = "0008"


def revision(db: Connection) -> str | None:
    if db.scalar(text("SELECT to_regclass('alembic_version')")) is None:
        return None
    found: str | None = db.scalar(text("SELECT version_num FROM alembic_version"))
    return found


def upgrade(db: Connection, target: str = HEAD) -> None:
    from alembic import command
    from alembic.config import Config
    from alembic.util import CommandError

    config = Config(attributes={"connection": db})
    config.set_main_option("script_location", str(files("migrations")).replace("%", "%%"))
    try:
        command.upgrade(config, target)
    except CommandError as error:
        raise InputError(f"the data were written by a later version of taiyo; upgrade ({error})") from None


def require_unicode(db: Connection) -> None:
    """In a narrower encoding, one foreign character would stop a line's recording. SQL_ASCII takes any."""
    if (encoding := db.scalar(text("SHOW server_encoding"))) not in ("UTF8", "SQL_ASCII"):
        raise InputError(
            f"the database's encoding is {encoding}, which cannot hold every text. Make one with "
            "createdb --encoding UTF8 --template template0; taiyo backup and restore move a station to it"
        )


def migrate(store: Store, *, any_encoding: bool = False) -> None:
    """Apply what is missing. Any number of processes may call this at once."""
    with store.begin() as db:
        if not any_encoding:
            require_unicode(db)
        lock(db, Lock.SCHEMA)
        if revision(db) != HEAD:
            upgrade(db)
            spacecraft.add_default(db)
