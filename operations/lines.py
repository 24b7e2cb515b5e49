"""The alarms and events that follow from the state of the lines."""

from collections.abc import Sequence

from sqlalchemy import Connection

from store import alarms, events, lines
from store.lines import Line

_LINE_ALARMS = ("lost_line", "silent_line", "noisy_line", "spool")


def report(db: Connection, reports: Sequence[Line], owner: str, run_id: str) -> None:
    known = lines.as_reported(db)
    for line in reports:
        lines.put(db, line, owner, run_id)
        before = known.get(line.name)
        if before is None or (before.state, bool(before.held_bytes)) != (line.state, bool(line.held_bytes)):
            _announce(db, line)


def mark_unattended(db: Connection) -> None:
    for line in lines.mark_unattended(db):
        _announce(db, line)


def forget_others(db: Connection, owner: str, names: Sequence[str]) -> None:
    """Drop the lines that this ingest process no longer has, and the alarms of lines that nobody has."""
    lines.keep_only(db, owner, names)
    in_use = {*names, *lines.as_reported(db)}
    for alarm in alarms.active(db):
        if alarm.kind in _LINE_ALARMS and alarm.subject not in in_use:
            alarms.update(db, alarm.kind, alarm.subject, None)


def _announce(db: Connection, line: Line) -> None:
    events.emit(db, "line", line)
    lost = f"line {line.name} is down: {line.detail}"
    alarms.update(db, "lost_line", line.name, lost if line.state == "down" else None)
    full = f"the spool of {line.name} cannot be written ({line.detail}); new bytes are held in memory"
    alarms.update(db, "spool", line.name, full if line.held_bytes else None)
