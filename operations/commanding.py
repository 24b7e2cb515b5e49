"""The life of a command.

- It is born a draft. Someone other than its author approves it, and a sender then types it once.
- It goes only while `why_not` finds nothing against it. Approval asks, and the sender asks again.
- A send that was cut short is uncertain, and only a person decides what follows.
- A plan's later loads assume that its earlier ones are flown, so they are stopped with them.
- Repeating a request changes nothing.

The database enforces the table of transitions too, as the last guard.
"""

from sqlalchemy import Connection

from store import alarms, commands, settings
from store.commands import Command, CommandState
from store.database import Lock, lock
from store.errors import Conflict

WAITING: tuple[CommandState, ...] = ("draft", "approved")
IN_FORCE: tuple[CommandState, ...] = (*WAITING, "sending", "sent", "uncertain")
_RELEASED = ("approved", "sending", "sent")


def why_not(command: Command, now_s: float, typing_s: float = 0.0) -> str | None:
    """Why this command may not go now, if typing it takes `typing_s`."""
    if now_s + typing_s >= command.expires_at.timestamp():
        return f"command {command.id} has expired: its pass is over"
    return None


def _locked(db: Connection, command_id: int) -> Command:
    lock(db, Lock.PLANS)
    return commands.get(db, command_id)


def _move(
    db: Connection, command_id: int, state: CommandState, actor: str | None, note: str | None
) -> Command:
    command, subject = commands.move(db, command_id, state, actor, note), f"command {command_id}"
    if state in ("uncertain", "expired"):
        alarms.update(db, "command", subject, f"{subject} is {state}: {note}", command.spacecraft)
    if state != "uncertain":
        # Nothing can undo an expiry, so its alarm waits only to be acknowledged.
        alarms.update(db, "command", subject, None)
    return command


def approve(
    db: Connection, command_id: int, person: str, note: str | None = None, sha256: str | None = None
) -> Command:
    command = _locked(db, command_id)
    if sha256 is not None and sha256.lower() != command.sha256:
        raise Conflict(f"the text of command {command_id} is not the text that you reviewed")
    if command.state in _RELEASED:
        return command
    if command.state == "uncertain":
        # A late retry of the first approval must not be taken for a decision to send again.
        raise Conflict(
            f"command {command_id} is uncertain: ask the station, then resend, confirm or cancel it"
        )
    if command.state == "draft" and (reason := why_not(command, settings.now_s(db))):
        raise Conflict(reason)
    return _move(db, command_id, "approved", person, note)


def resend(db: Connection, command_id: int, person: str, attempts: int, note: str | None = None) -> Command:
    """`attempts` is the count that the person saw, so that one decision releases one copy."""
    command = _locked(db, command_id)
    if command.state in _RELEASED and any(entry.state == "uncertain" for entry in command.history):
        return command
    if command.state != "uncertain":
        raise Conflict(f"command {command_id} is {command.state}; only an uncertain one can be sent again")
    if attempts != command.attempts:
        raise Conflict(f"command {command_id} has been tried {command.attempts} times, not {attempts}")
    return _move(db, command_id, "approved", person, note)


def confirm(db: Connection, command_id: int, person: str, note: str | None = None) -> Command:
    command = _locked(db, command_id)
    if command.state not in ("uncertain", "sent"):
        raise Conflict(f"command {command_id} is {command.state}; only an uncertain one can be confirmed")
    return command if command.state == "sent" else _move(db, command_id, "sent", person, note)


def stop(
    db: Connection, command_id: int, state: CommandState, person: str, note: str | None = None
) -> Command:
    """Reject or cancel."""
    if (command := _locked(db, command_id)).state != state:
        command = _move(db, command_id, state, person, note)
        cancel_waiting(db, command.plan_id, person, f"command {command_id} before it was {state}", command_id)
    return command


def cancel_waiting(db: Connection, plan_id: int, person: str, note: str | None, after_id: int = 0) -> None:
    lock(db, Lock.PLANS)
    for command in commands.find(db, *WAITING, plan_id=plan_id):
        if command.id > after_id:
            _move(db, command.id, "cancelled", person, note)


def tidy(db: Connection) -> None:
    """Expire what has missed its pass, and doubt what was being sent by a sender that is gone."""
    if not commands.any_overdue_or_sending(db):
        return
    lock(db, Lock.PLANS)
    now_s = settings.now_s(db)
    for command in commands.find(db, *WAITING, "sending"):
        if command.state in WAITING and command.expires_at.timestamp() <= now_s:
            _move(db, command.id, "expired", None, "its pass ended before it was sent")
        elif command.state == "sending" and not commands.has_sender(db, command.id):
            _move(db, command.id, "uncertain", None, "the sender stopped in mid-send")


def doubt_released(db: Connection, why: str) -> None:
    lock(db, Lock.PLANS)
    for command in commands.find(db, "approved", "sending"):
        _move(db, command.id, "uncertain", None, why)


def claim(db: Connection, session: Connection, line: str, chars_per_s: float) -> Command | None:
    """Take the next approved command that may go.

    `session` locks it while it is typed: when that connection dies, `tidy` knows that the sender has.
    """
    if not commands.find(db, "approved"):
        return None
    lock(db, Lock.PLANS)
    now_s, approved = settings.now_s(db), commands.find(db, "approved")
    due = [one for one in approved if not why_not(one, now_s, len(one.text) / chars_per_s + 1)]
    command = min(due, key=lambda one: one.uplink_at, default=None)
    if command and commands.approved_sha256(db, command.id) != command.sha256:
        _move(
            db, command.id, "uncertain", None, "its text is not the text that was approved; it was not sent"
        )
    elif command and commands.hold_while_sending(session, command.id):
        return _move(db, command.id, "sending", None, f"on line {line}")
    return None


def finish(db: Connection, command_id: int, failure: str | None) -> None:
    if _locked(db, command_id).state == "sending":
        _move(db, command_id, "uncertain" if failure else "sent", None, failure)
