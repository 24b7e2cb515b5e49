"""Backups (the paper's JTMBUP): a zip of every table as COPY text, and a manifest of their checksums."""

import hashlib
import json
import os
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path

from psycopg import sql
from sqlalchemy import Connection

from decoder.errors import InputError
from decoder.times import format_time
from store import commands, schema
from store.database import Json, Lock, Store, driver, lock
from store.errors import Conflict
from store.sql import rows, run, scalar

FORMAT = 1
# Parents before children. The job queue and the state of the lines are not kept: both rebuild themselves.
TABLES = (
    "settings", "tokens", "spacecraft", "orbits", "captures", "chunks", "revolutions", "tapes", "frames",
    "faults", "attitudes", "events", "alarms", "plans", "coil_claims", "commands", "command_log",
    "verifications",
)  # fmt: skip
# What a station has before anyone uses it, and what its first start and first token add.
_REPLACEABLE = ("settings", "tokens", "spacecraft", "events", "alarms")
# Ids given out between the backup and the loss must not be given again: the station knows a command by
# its serial number, and a console resumes from an event's id.
_ID_GAPS = {"commands": 1000, "events": 10**9}
_BLOCK_BYTES = 2**20

_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, KeyError, TypeError, ValueError, RuntimeError)

Progress = Callable[[], None]


def write(store: Store, path: Path, progress: Progress) -> Json:
    """One snapshot, so that the tables agree with each other however busy the station is."""
    draft = path.with_name(path.name + ".part")
    try:
        with (
            store.engine.connect().execution_options(isolation_level="REPEATABLE READ") as db,
            open(draft, "wb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file,
        ):
            created = format_time(scalar(db, "SELECT now()"))
            manifest: Json = {
                "format": FORMAT,
                "schema": schema.revision(db),
                "created": created,
                "tables": {},
            }
            with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
                for table in TABLES:
                    manifest["tables"][table] = _dump(db, table, archive)
                    progress()
                archive.writestr("manifest.json", json.dumps(manifest, indent=1))
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    return manifest


def _dump(db: Connection, table: str, archive: zipfile.ZipFile) -> Json:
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
        return {"rows": cursor.rowcount, "sha256": digest.hexdigest()}


def check(path: Path) -> Json:
    """The manifest, once every table has been read against its checksum."""
    with path.open("rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                manifest: Json = json.loads(archive.read("manifest.json"))
                later = manifest["format"] > FORMAT or manifest["schema"] > schema.HEAD
                sums = {} if later else {table: _sha256(archive, table) for table in manifest["tables"]}
        except _DAMAGE as error:
            raise InputError(f"{path} is damaged, or is not a backup: {error}") from None
    if later:
        raise InputError(f"{path} was written by a later version of taiyo; upgrade first")
    for table, sha256 in sums.items():
        if table not in TABLES or sha256 != manifest["tables"][table]["sha256"]:
            raise InputError(f"{path} is damaged: the checksum of its {table} is wrong")
    return manifest


def _sha256(archive: zipfile.ZipFile, table: str) -> str:
    digest = hashlib.sha256()
    for block in _blocks(archive, table):
        digest.update(block)
    return digest.hexdigest()


def load(store: Store, path: Path, manifest: Json, progress: Progress) -> None:
    """Restore a checked archive, all or nothing, into a store that holds no data."""
    with zipfile.ZipFile(path) as archive, store.begin() as db:
        _load(db, archive, manifest, progress)


def _blocks(archive: zipfile.ZipFile, table: str) -> Iterator[bytes]:
    with archive.open(f"{table}.copy") as member:
        while block := member.read(_BLOCK_BYTES):
            yield block


def _load(db: Connection, archive: zipfile.ZipFile, manifest: Json, progress: Progress) -> None:
    lock(db, Lock.SCHEMA)
    lock(db, Lock.ARCHIVE)
    if schema.revision(db) is None:
        schema.upgrade(db, manifest["schema"])
    if schema.revision(db) != manifest["schema"]:
        raise Conflict("this backup is of an earlier version, so it needs a new database or data folder")
    tables = [table for table in TABLES if table in manifest["tables"]]
    for table in tables:
        # A line that has never heard a byte has an empty capture.
        condition = "size > 0" if table == "captures" else "true"
        if table not in _REPLACEABLE and scalar(db, f"SELECT EXISTS (SELECT FROM {table} WHERE {condition})"):
            raise Conflict(f"this station already holds {table}; restore into an empty one")
    others = """SELECT count(*) FROM pg_stat_activity WHERE datname = current_database()
                AND application_name = 'taiyo' AND pid <> pg_backend_pid()"""
    if scalar(db, others):
        raise Conflict("this station is running; stop it before restoring")
    for table in (*_REPLACEABLE, "captures"):
        run(db, f"DELETE FROM {table}")
    for table in tables:
        # The triggers let a command in only as a draft, and would write its log anew.
        run(db, f"ALTER TABLE {table} DISABLE TRIGGER USER")
        statement = sql.SQL("COPY {} FROM STDIN").format(sql.Identifier(table))
        with driver(db).cursor() as cursor, cursor.copy(statement) as copy:
            for block in _blocks(archive, table):
                copy.write(block)
        run(db, f"ALTER TABLE {table} ENABLE TRIGGER USER")
        run(db, f"ANALYZE {table}")
        progress()
    _advance_ids(db, tables)
    schema.upgrade(db)
    commands.doubt_released(db, "it was restored from a backup, and may have been sent since that was taken")


def _advance_ids(db: Connection, tables: list[str]) -> None:
    query = """SELECT table_name FROM information_schema.columns
               WHERE table_schema = current_schema() AND column_name = 'id' AND table_name = ANY(:tables)"""
    for (table,) in rows(db, query, tables=tables):
        query = f"""SELECT setval(pg_get_serial_sequence('{table}', 'id'),
                                  coalesce(max(id), 0) + :gap + 1, false) FROM {table}"""
        run(db, query, gap=_ID_GAPS.get(table, 0))
