"""Backups (the paper's JTMBUP): a zip of every table as COPY text, and a manifest of their checksums."""

import hashlib
import os
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path

from psycopg import sql
from pydantic import Field
from sqlalchemy import Connection, exists, func, select, text

from decoder.errors import InputError
from decoder.records import Record, Time
from store import commands, events, schema, tables
from store.database import Lock, Store, driver, lock
from store.errors import Conflict

FORMAT = 1
# Parents before children. The job queue, lines, senders and summaries rebuild themselves instead.
TABLES = (
    "settings", "tokens", "spacecraft", "orbits", "captures", "chunks", "revolutions", "tapes", "frames",
    "faults", "attitudes", "events", "alarms", "plans", "coil_claims", "commands", "command_log",
    "verifications", "log", "orbit_sources", "notification_targets", "notifications", "watched",
)  # fmt: skip
# What a station has before anyone uses it, and what its first start and first token add.
_REPLACEABLE = (
    "settings", "tokens", "spacecraft", "events", "alarms", "log", "orbit_sources", "notification_targets",
    "notifications",
)  # fmt: skip
_BLOCK_BYTES = 2**20

_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, KeyError, TypeError, ValueError, RuntimeError)

Progress = Callable[[], None]


class Dump(Record):
    rows: int
    sha256: str


class Version(Record):
    format: int
    revision: str = Field(alias="schema")


class Manifest(Version):
    created: Time
    tables: dict[str, Dump]


def write(store: Store, path: Path, progress: Progress) -> Manifest:
    """One snapshot, so that the tables agree with each other however busy the station is."""
    draft = path.with_name(path.name + ".part")
    try:
        with (
            store.engine.connect().execution_options(isolation_level="REPEATABLE READ") as db,
            open(draft, "wb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file,
        ):
            created, dumps = db.scalars(select(func.now())).one(), {}
            with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
                for table in TABLES:
                    dumps[table] = _dump(db, table, archive)
                    progress()
                manifest = Manifest(
                    format=FORMAT, schema=str(schema.revision(db)), created=created, tables=dumps
                )
                archive.writestr("manifest.json", manifest.model_dump_json(indent=1, by_alias=True))
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    return manifest


def _dump(db: Connection, table: str, archive: zipfile.ZipFile) -> Dump:
    digest, block = hashlib.sha256(), bytearray()
    with archive.open(f"{table}.copy", "w", force_zip64=True) as member, driver(db).cursor() as cursor:
        with cursor.copy(sql.SQL("COPY {} TO STDOUT").format(sql.Identifier(table))) as copy:
            for row in copy:
                block += row
                if len(block) >= _BLOCK_BYTES:
                    digest.update(block)
                    member.write(block)
                    block.clear()
        digest.update(block)
        member.write(block)
        return Dump(rows=cursor.rowcount, sha256=digest.hexdigest())


def check(path: Path) -> Manifest:
    """The manifest, once every table has been read against its checksum."""
    with path.open("rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                written = archive.read("manifest.json")
                version = Version.model_validate_json(written)
                if version.format > FORMAT or version.revision > schema.HEAD:
                    raise InputError(f"{path} was written by a later version of taiyo; upgrade first")
                manifest = Manifest.model_validate_json(written)
                sums = {table: _sha256(archive, table) for table in manifest.tables}
        except InputError:
            raise
        except _DAMAGE as error:
            raise InputError(f"{path} is damaged, or is not a backup: {error}") from None
    for table, sha256 in sums.items():
        if table not in TABLES or sha256 != manifest.tables[table].sha256:
            raise InputError(f"{path} is damaged: the checksum of its {table} is wrong")
    return manifest


def _sha256(archive: zipfile.ZipFile, table: str) -> str:
    digest = hashlib.sha256()
    for block in _blocks(archive, table):
        digest.update(block)
    return digest.hexdigest()


def _blocks(archive: zipfile.ZipFile, table: str) -> Iterator[bytes]:
    with archive.open(f"{table}.copy") as member:
        while block := member.read(_BLOCK_BYTES):
            yield block


def load(db: Connection, path: Path, manifest: Manifest, progress: Progress) -> None:
    """Restore a checked archive into a store that holds no data."""
    schema.require_unicode(db)
    lock(db, Lock.SCHEMA)
    lock(db, Lock.ARCHIVE)
    if schema.revision(db) is None:
        schema.upgrade(db, manifest.revision)
    if schema.revision(db) != manifest.revision:
        raise Conflict("this backup is of an earlier version, so it needs a new database or data folder")
    held = [tables.metadata.tables[name] for name in TABLES if name in manifest.tables]
    for table in held:
        # A line that has never heard a byte has an empty capture.
        used = exists().select_from(table).where(*([table.c.size > 0] if table is tables.captures else []))
        if table.name not in _REPLACEABLE and db.scalar(select(used)):
            raise Conflict(f"this station already holds {table.name}; restore into an empty one")
    if tables.log in held and db.scalar(select(exists().where(tables.log.c.action == "note"))):
        raise Conflict("this station already holds notes; restore into an empty one")
    others = """SELECT count(*) FROM pg_stat_activity WHERE datname = current_database()
                AND application_name IN ('taiyo', current_setting('application_name'))
                AND pid <> pg_backend_pid()"""
    if db.scalar(text(others)):
        raise Conflict("this station is running; stop it before restoring")
    for table in held:
        # The triggers let a command in only as a draft, would write its log anew, and let no log be emptied.
        db.exec_driver_sql(f"ALTER TABLE {table.name} DISABLE TRIGGER USER")
        if table.name in (*_REPLACEABLE, "captures"):
            db.execute(table.delete())
    with zipfile.ZipFile(path) as archive:
        for table in held:
            statement = sql.SQL("COPY {} FROM STDIN").format(sql.Identifier(table.name))
            with driver(db).cursor() as cursor, cursor.copy(statement) as copy:
                for block in _blocks(archive, table.name):
                    copy.write(block)
            db.exec_driver_sql(f"ALTER TABLE {table.name} ENABLE TRIGGER USER; ANALYZE {table.name}")
            if "id" in table.c:
                next_id = func.coalesce(func.max(table.c.id), 0) + 1
                db.execute(select(func.setval(func.pg_get_serial_sequence(table.name, "id"), next_id, False)))
            progress()
    schema.upgrade(db)
    # Numbers given out between the backup and the loss must not be given again.
    commands.skip_serials(db)
    events.skip_ids(db)
