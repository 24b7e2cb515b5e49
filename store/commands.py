"""The life of a command.

The database enforces the rules (migrations/versions/v0002_commands.sql holds the table of transitions).
This module makes a repeated request harmless, and tells people what happened.
"""

import hashlib

import psycopg
from sqlalchemy import Connection, exc

from store import alarms, events
from store.database import Json, Lock, cause, lock
from store.errors import Conflict, Forbidden, NotFound
from store.paging import Window, page
from store.sql import Record, as_json, first, listed, rows, run, scalar, where

_RELEASED = ("approved", "sending", "sent")
_SELECT = """SELECT c.id, c.plan_id, p.spacecraft, p.author, c.state, c.text,
                    encode(sha256(convert_to(c.text, 'UTF8')), 'hex') AS sha256,
                    c.steps, c.uplink_at, c.expires_at, c.attempts
             FROM commands c JOIN plans p ON p.id = c.plan_id"""


def get(db: Connection, command_id: int) -> Json:
    if (row := first(db, f"{_SELECT} WHERE c.id = :id", id=command_id)) is None:
        raise NotFound(f"there is no command {command_id}")
    return _with_history(db, row)


def _with_history(db: Connection, row: Record) -> Json:
    sql = "SELECT time, state, actor, note FROM command_log WHERE command_id = :id ORDER BY id"
    return as_json(row) | {"history": listed(db, sql, id=row.id)}


def of_plan(db: Connection, plan_id: int) -> list[Json]:
    found = rows(db, f"{_SELECT} WHERE c.plan_id = :id ORDER BY c.id", id=plan_id)
    return [_with_history(db, row) for row in found]


def listing(db: Connection, window: Window, code: int | None = None, state: str | None = None) -> Json:
    values = {"code": code, "state": state}
    condition = where(values, code="p.spacecraft = :code", state="c.state = :state")
    query = f"{_SELECT} WHERE {condition}"
    return page(db, query, window, values, id_column="c.id", shape=lambda row: _with_history(db, row))


def _locked(db: Connection, command_id: int) -> Json:
    lock(db, Lock.PLANS)
    return get(db, command_id)


def _move(db: Connection, command_id: int, state: str, actor: str | None, note: str | None) -> Json:
    sql = "UPDATE commands SET state = :state, actor = :actor, note = :note WHERE id = :id"
    try:
        run(db, sql, id=command_id, state=state, actor=actor, note=note)
    except exc.DBAPIError as error:
        if isinstance(error.orig, psycopg.errors.InsufficientPrivilege):
            raise Forbidden(cause(error)) from None
        if isinstance(error.orig, psycopg.errors.CheckViolation):
            raise Conflict(cause(error)) from None
        raise
    command = announce(db, command_id)
    needs_person = f"command {command_id} is {state}: {note}" if state in ("uncertain", "expired") else None
    alarms.update(db, "command", f"command {command_id}", needs_person, command["spacecraft"])
    if state == "expired":
        # Nothing can undo an expiry, so the alarm waits only to be acknowledged.
        alarms.update(db, "command", f"command {command_id}", None)
    return command


def announce(db: Connection, command_id: int) -> Json:
    command = get(db, command_id)
    events.emit(db, "command", command, command["spacecraft"])
    return command


def approve(
    db: Connection, command_id: int, person: str, note: str | None = None, sha256: str | None = None
) -> Json:
    command = _locked(db, command_id)
    if sha256 is not None and sha256.lower() != command["sha256"]:
        raise Conflict(f"the text of command {command_id} is not the text that you reviewed")
    if command["state"] in _RELEASED:
        return command
    if command["state"] == "uncertain":
        # A late retry of the first approval must not be taken for a decision to send again.
        raise Conflict(
            f"command {command_id} is uncertain: ask the station, then resend, confirm or cancel it"
        )
    return _move(db, command_id, "approved", person, note)


def resend(db: Connection, command_id: int, person: str, attempts: int, note: str | None = None) -> Json:
    """`attempts` is the count that the person saw, so that one decision releases one copy."""
    command = _locked(db, command_id)
    if command["state"] in _RELEASED and any(entry["state"] == "uncertain" for entry in command["history"]):
        return command
    if command["state"] != "uncertain":
        raise Conflict(f"command {command_id} is {command['state']}; only an uncertain one can be sent again")
    if attempts != command["attempts"]:
        raise Conflict(f"command {command_id} has been tried {command['attempts']} times, not {attempts}")
    return _move(db, command_id, "approved", person, note)


def confirm(db: Connection, command_id: int, person: str, note: str | None = None) -> Json:
    command = _locked(db, command_id)
    if command["state"] == "sent":
        return command
    if command["state"] != "uncertain":
        raise Conflict(f"command {command_id} is {command['state']}; only an uncertain one can be confirmed")
    return _move(db, command_id, "sent", person, note)


def stop(db: Connection, command_id: int, state: str, person: str, note: str | None = None) -> Json:
    """Reject or cancel. The plan's later loads assume that this one is flown, so they go with it."""
    command = _locked(db, command_id)
    if command["state"] == state:
        return command
    command = _move(db, command_id, state, person, note)
    cancel_waiting(db, command["plan_id"], person, f"command {command_id} before it was {state}", command_id)
    return command


def cancel_waiting(db: Connection, plan_id: int, person: str, note: str | None, after_id: int = 0) -> None:
    lock(db, Lock.PLANS)
    sql = """SELECT id FROM commands
             WHERE plan_id = :plan AND id > :id AND state IN ('draft', 'approved') ORDER BY id"""
    for row in rows(db, sql, plan=plan_id, id=after_id):
        _move(db, row.id, "cancelled", person, note)


def tidy(db: Connection) -> None:
    """Expire what has missed its pass, and doubt what was being sent by a sender that is gone."""
    overdue = "state IN ('draft', 'approved') AND expires_at <= (SELECT station_now())"
    if not scalar(db, f"SELECT count(*) FROM commands WHERE state = 'sending' OR {overdue}"):
        return
    lock(db, Lock.PLANS)
    for row in rows(db, f"SELECT id FROM commands WHERE {overdue} ORDER BY id"):
        _move(db, row.id, "expired", None, "its pass ended before it was sent")
    for row in rows(db, "SELECT id FROM commands WHERE state = 'sending'"):
        if scalar(db, "SELECT pg_try_advisory_xact_lock(:kind, :id)", kind=Lock.SENDING.value, id=row.id):
            _move(db, row.id, "uncertain", None, "the sender stopped in mid-send")


def doubt_released(db: Connection, why: str) -> None:
    lock(db, Lock.PLANS)
    for row in rows(db, "SELECT id FROM commands WHERE state IN ('approved', 'sending') ORDER BY id"):
        _move(db, row.id, "uncertain", None, why)


def claim(db: Connection, session: Connection, line: str, chars_per_s: float) -> tuple[int, bytes] | None:
    """Take the next approved command that can be sent whole before its pass ends.

    `session` holds a lock on it until `release`: when that connection dies, `tidy` knows that the sender has.
    """
    due = """SELECT id, text FROM commands WHERE state = 'approved'
             AND station_now() + make_interval(secs => length(text) / :rate + 1) < expires_at
             ORDER BY uplink_at, id LIMIT 1"""
    if first(db, due, rate=float(chars_per_s)) is None:
        return None
    lock(db, Lock.PLANS)
    if (row := first(db, due, rate=float(chars_per_s))) is None:
        return None
    if not scalar(session, "SELECT pg_try_advisory_lock(:kind, :id)", kind=Lock.SENDING.value, id=row.id):
        return None
    data = row.text.encode("ascii")
    sql = "SELECT text_sha256 FROM command_log WHERE command_id = :id AND state = 'approved' ORDER BY id DESC"
    if scalar(db, sql, id=row.id) != hashlib.sha256(data).digest():
        _move(db, row.id, "uncertain", None, "its text is not the text that was approved; it was not sent")
        release(session)
        return None
    _move(db, row.id, "sending", None, f"on line {line}")
    return row.id, data


def finish(db: Connection, command_id: int, failure: str | None) -> None:
    if _locked(db, command_id)["state"] == "sending":
        _move(db, command_id, "uncertain" if failure else "sent", None, failure)


def release(session: Connection) -> None:
    sql = """SELECT pg_advisory_unlock(classid::integer, objid::integer) FROM pg_locks
             WHERE locktype = 'advisory' AND pid = pg_backend_pid() AND classid = :kind"""
    run(session, sql, kind=Lock.SENDING.value)
