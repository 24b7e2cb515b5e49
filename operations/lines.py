"""The alarms and events that follow from the state of the lines."""

from collections.abc import Sequence
from dataclasses import dataclass

from sqlalchemy import Connection

from store import alarms, events, lines
from store.lines import Line

_LINE_ALARMS = ("lost_line", "silent_line", "noisy_line", "line_settings", "spool")


@dataclass(frozen=True)
class Trouble:
    """What is wrong with a line, whether it is up or down."""

    line: str
    outage: str | None  # of its spool, now or since the last report
    mismatch: str | None  # of its speed or framing


def report(db: Connection, reports: Sequence[Line], owner: str, run_id: str) -> None:
    known = lines.as_reported(db)
    for line in reports:
        lines.put(db, line, owner, run_id)
        before = known.get(line.name)
        if before is None or _gist(before) != _gist(line):
            _announce(db, line)


def _gist(line: Line) -> tuple[object, ...]:
    return line.state, bool(line.held_bytes), line.state == "up" and line.detail


def raise_alarms(db: Connection, troubles: Sequence[Trouble]) -> None:
    """Or clear them."""
    said = {one.subject: one.message for one in alarms.active(db) if one.kind == "spool"}
    for trouble in troubles:
        if said.get(trouble.line, trouble.outage) != trouble.outage:
            # An outage that has grown worse, or another one, must be acknowledged for itself.
            alarms.update(db, "spool", trouble.line, None)
        alarms.update(db, "spool", trouble.line, trouble.outage)
        garbled = f"line {trouble.line} may garble what it carries, and gets no command: {trouble.mismatch}"
        alarms.update(db, "line_settings", trouble.line, garbled if trouble.mismatch else None)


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
