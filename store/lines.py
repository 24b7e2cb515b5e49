"""The state of each line, as its ingest process last reported it."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass

from sqlalchemy import Connection

from store import alarms, events
from store.database import Json
from store.sql import first, listed, rows, run, scalar

_UNATTENDED = "state = 'up' AND seen_at < now() - interval '15 s'"
_UNATTENDED_DETAIL = "its ingest process is not reporting"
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
    sql = f"UPDATE lines SET state = 'down', detail = :detail WHERE {_UNATTENDED} RETURNING {_COLUMNS}"
    for row in rows(db, sql, detail=_UNATTENDED_DETAIL):
        _announce(db, LineReport(*row))


def forget_others(db: Connection, owner: str, names: Sequence[str]) -> None:
    """Drop the lines that this ingest process no longer has, and the alarms of lines that nobody has."""
    run(db, "DELETE FROM lines WHERE owner = :owner AND name <> ALL(:names)", owner=owner, names=list(names))
    sql = """SELECT kind, subject FROM alarms WHERE cleared_at IS NULL
             AND kind IN ('lost_line', 'silent_line', 'noisy_line', 'spool')
             AND subject <> ALL(:names) AND subject NOT IN (SELECT name FROM lines)"""
    for row in rows(db, sql, names=list(names)):
        alarms.update(db, row.kind, row.subject, None)


def count_tried(db: Connection, run_id: str) -> int:
    return int(scalar(db, "SELECT count(*) FROM lines WHERE run = :run", run=run_id))


def list_all(db: Connection) -> list[Json]:
    # With the whole station stopped, nothing has marked its lines.
    found = listed(db, f"SELECT {_COLUMNS}, {_UNATTENDED} AS unattended FROM lines ORDER BY name")
    down = {"state": "down", "detail": _UNATTENDED_DETAIL}
    return [line | down if line.pop("unattended") else line for line in found]
