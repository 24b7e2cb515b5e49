"""The state of each line, as its ingest process last reported it."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass

from sqlalchemy import Connection

from store import alarms, events
from store.database import Json
from store.sql import first, listed, rows, run, scalar

_UNATTENDED_AFTER_S = 15
_COLUMNS = "name, state, detail, teletype, spooled_bytes, held_bytes"


@dataclass(frozen=True)
class LineReport:
    name: str
    state: str
    detail: str | None
    teletype: bool
    spooled_bytes: int
    held_bytes: int  # in memory, because the spool cannot be written


def report(db: Connection, line: LineReport, owner: str, run_id: str) -> None:
    before = first(db, "SELECT state, held_bytes FROM lines WHERE name = :name", name=line.name)
    sql = f"""INSERT INTO lines ({_COLUMNS}, owner, run)
              VALUES (:name, :state, :detail, :teletype, :spooled_bytes, :held_bytes, :owner, :run)
              ON CONFLICT (name) DO UPDATE SET state = :state, detail = :detail, teletype = :teletype,
                  spooled_bytes = :spooled_bytes, held_bytes = :held_bytes, owner = :owner, run = :run,
                  seen_at = now()"""
    run(db, sql, **asdict(line), owner=owner, run=run_id)
    if before is None or (before.state, bool(before.held_bytes)) != (line.state, bool(line.held_bytes)):
        _announce(db, line)


def _announce(db: Connection, line: LineReport) -> None:
    events.emit(db, "line", asdict(line))
    lost = f"line {line.name} is down: {line.detail}"
    alarms.update(db, "lost_line", line.name, lost if line.state == "down" else None)
    full = f"the spool of {line.name} cannot be written ({line.detail}); new bytes are held in memory"
    alarms.update(db, "spool", line.name, full if line.held_bytes else None)


def mark_unattended(db: Connection) -> None:
    sql = f"""UPDATE lines SET state = 'down', detail = 'its ingest process is not reporting'
              WHERE state = 'up' AND seen_at < now() - interval '{_UNATTENDED_AFTER_S} s' RETURNING {_COLUMNS}"""
    for row in rows(db, sql):
        _announce(db, LineReport(*row))


def forget_others(db: Connection, owner: str, names: Sequence[str]) -> None:
    """Drop the lines that this ingest process no longer has, and their alarms."""
    sql = "DELETE FROM lines WHERE owner = :owner AND name <> ALL(:names) RETURNING name"
    for row in rows(db, sql, owner=owner, names=list(names)):
        for kind in ("lost_line", "silent_line", "noisy_line", "spool"):
            alarms.update(db, kind, row.name, None)


def count_tried(db: Connection, run_id: str) -> int:
    return int(scalar(db, "SELECT count(*) FROM lines WHERE run = :run", run=run_id))


def list_all(db: Connection) -> list[Json]:
    return listed(db, f"SELECT {_COLUMNS} FROM lines ORDER BY name")
