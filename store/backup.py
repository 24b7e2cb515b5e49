"""Backups (the paper's JTMBUP): a zip of every table as COPY text, and a manifest of their checksums."""

import hashlib
import os
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path

import psycopg
from psycopg import sql
from pydantic import Field
from sqlalchemy import Connection, exists, func, select, text

from decoder.errors import InputError
from decoder.records import Record, Time
from store import commands, events, schema, tables
from store.database import Lock, Store, cause, driver, lock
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
_MOST_MANIFEST_BYTES = 2**20  # it takes about 120 for each table
_MOST_EXPANSION = 300  # at the level that we write, deflate shrinks even a run of zeros only 229 times
# PostgreSQL holds a row in memory several times over. An orbit's text may have 32 MiB and a profile's XTCE 8,
# before escapes. The longest of the others is a file of 4 MiB, in hex.
_MOST_ROW_BYTES, _MOST_OTHER_ROW_BYTES = {"orbits": 48 * 2**20, "spacecraft": 32 * 2**20}, 16 * 2**20
_QUOTED_CHARS = 200  # PostgreSQL's complaint may hold the whole of a value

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
                _check_sizes(archive, os.fstat(file.fileno()).st_size)
                with archive.open("manifest.json") as member:
                    written = member.read(_MOST_MANIFEST_BYTES)  # whatever size the zip claims for it
                version = Version.model_validate_json(written)
                if version.format > FORMAT or version.revision > schema.HEAD:
                    raise InputError(f"{path} was written by a later version of taiyo; upgrade first")
                manifest = Manifest.model_validate_json(written)
                if not {"tapes", "frames"} <= manifest.tables.keys() <= set(TABLES):
                    raise ValueError("its manifest does not list a station's tables")
                for table, dump in manifest.tables.items():
                    _check_table(archive, table, dump)
        except InputError:
            raise
        except _DAMAGE as error:
            raise InputError(f"{path} is damaged, or is not a backup: {error}") from None
    return manifest


def _check_sizes(archive: zipfile.ZipFile, file_bytes: int) -> None:
    """By the zip's directory, before anything is expanded. No member yields more than that says."""
    members = archive.infolist()
    # zipfile expands the other methods with no limit on memory.
    if any(one.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for one in members):
        raise ValueError("it is compressed by another method than deflate")
    if (size := archive.getinfo("manifest.json").file_size) > _MOST_MANIFEST_BYTES:
        raise ValueError(
            f"its manifest would expand to {size:,} bytes, and may have {_MOST_MANIFEST_BYTES:,}"
        )
    if (size := sum(one.file_size for one in members)) > _MOST_EXPANSION * file_bytes + _BLOCK_BYTES:
        raise ValueError(f"it would expand to {size:,} bytes, over {_MOST_EXPANSION} times its size")


def _check_table(archive: zipfile.ZipFile, table: str, dump: Dump) -> None:
    digest, most_bytes = hashlib.sha256(), _MOST_ROW_BYTES.get(table, _MOST_OTHER_ROW_BYTES)
    rows, row_bytes, last_byte = 0, 0, b""
    for block in _blocks(archive, table):
        digest.update(block)
        rows += block.count(b"\n")
        # To COPY, a line end after a backslash is part of the row.
        plain = (last_byte + block).replace(b"\\\n", b"  ")[len(last_byte) :]
        first_end, last_byte = plain.find(b"\n"), block[-1:]
        row_bytes += len(plain) if first_end < 0 else first_end
        if row_bytes > most_bytes:
            raise ValueError(f"a row of its {table} is longer than {most_bytes // 2**20} MiB")
        if rows > dump.rows:
            break
        if first_end >= 0:
            row_bytes = len(plain) - plain.rfind(b"\n") - 1
    if rows != dump.rows or digest.hexdigest() != dump.sha256:
        raise ValueError(f"the checksum of its {table}, or the count of rows, is wrong")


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
            _load_table(db, archive, table.name)
            db.exec_driver_sql(f"ALTER TABLE {table.name} ENABLE TRIGGER USER; ANALYZE {table.name}")
            if "id" in table.c:
                next_id = func.coalesce(func.max(table.c.id), 0) + 1
                db.execute(select(func.setval(func.pg_get_serial_sequence(table.name, "id"), next_id, False)))
            progress()
    schema.upgrade(db)
    # Numbers given out between the backup and the loss must not be given again.
    commands.skip_serials(db)
    events.skip_ids(db)


def _load_table(db: Connection, archive: zipfile.ZipFile, table: str) -> None:
    statement = sql.SQL("COPY {} FROM STDIN").format(sql.Identifier(table))
    try:
        with driver(db).cursor() as cursor, cursor.copy(statement) as copy:
            for block in _blocks(archive, table):
                copy.write(block)
    except (psycopg.DataError, psycopg.IntegrityError) as error:
        raise InputError(f"the backup's {table} cannot be loaded: {cause(error)[:_QUOTED_CHARS]}") from None
