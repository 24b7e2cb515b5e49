"""The life of a command, as people decide it. `operations.sending` has the station's own part.

- It is born a draft. Someone other than its author approves it, and a sender then types it once.
- It goes only while `operations.release` finds nothing against it. If its premises fail, it is a draft again.
- A send that was cut short is uncertain, and only a person decides what follows. So is every waiting command
  of a database that was restored or copied, since the original may have sent it.
- Later loads assume that earlier ones are flown, so they are stopped with them, and so are the plans that
  build on them.
- Repeating a request changes nothing.

The database enforces the table of transitions too, as the last guard.
"""

import time

from sqlalchemy import Connection

from operations import verification
from operations.release import why_not
from store import alarms, commands, events, identity, joint, log, plans, settings, tokens
from store.commands import WAITING, Command, CommandState
from store.database import Lock, lock
from store.errors import Conflict, Forbidden

_RELEASED = ("approved", "sending", "sent")
# What the log calls a person's move, from one state or from any.
_ACTIONS = {
    ("uncertain", "approved"): "resend", ("sent", "cancelled"): "not-uplinked", (None, "approved"): "approve",
    (None, "rejected"): "reject", (None, "cancelled"): "cancel", (None, "sent"): "confirm",
}  # fmt: skip


def move(
    db: Connection, command: Command, state: CommandState, actor: str | None, note: str | None
) -> Command:
    """Make the move, with the alarm that it raises or clears."""
    moved, subject = commands.move(db, command.id, state, actor, note), f"command {command.id}"
    if actor:
        action = _ACTIONS.get((command.state, state)) or _ACTIONS.get((None, state), state)
        log.add(db, actor, action, subject, note, command.spacecraft)
    alarms.update(db, "command", subject, None)
    if state in ("uncertain", "expired", "draft"):
        alarms.update(db, "command", subject, f"{subject} is {state}: {note}", command.spacecraft)
    if state == "expired":
        # Nothing can undo an expiry, so its alarm waits only to be acknowledged.
        alarms.update(db, "command", subject, None)
    return moved


def _locked(db: Connection, command_id: int) -> Command:
    lock(db, Lock.PLANS)
    notice_copy(db)
    return commands.get(db, command_id)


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
            f"command {command_id} is uncertain: {command.history[-1].note}. "
            "Ask the station, then resend, confirm or cancel it"
        )
    if command.state != "draft":
        raise Conflict(
            f"command {command_id} is {command.state}: {command.history[-1].note or 'make a new plan'}"
        )
    return _release(db, command, person, note)


def resend(db: Connection, command_id: int, person: str, attempts: int, note: str | None = None) -> Command:
    """`attempts` is the count that the person saw, so that one decision releases one copy."""
    command = _locked(db, command_id)
    if command.state in _RELEASED and any(entry.state == "uncertain" for entry in command.history):
        return command
    if command.state != "uncertain":
        raise Conflict(f"command {command_id} is {command.state}; only an uncertain one can be sent again")
    if attempts != command.attempts:
        raise Conflict(f"command {command_id} has been tried {command.attempts} times, not {attempts}")
    return _release(db, command, person, note)


def _release(db: Connection, command: Command, person: str, note: str | None) -> Command:
    if not settings.get(db, "allow_self_approval"):
        _require_two_people(db, command, person)
    if refusal := why_not(db, command).refusal:
        raise Conflict(f"command {command.id} may not go: {refusal}")
    return move(db, command, "approved", person, note)


def _require_two_people(db: Connection, command: Command, person: str) -> None:
    """Whoever made a token over REST has seen its secret, and so counts as that token's holder too."""
    if tokens.folded(person) == tokens.folded(command.author):
        raise Forbidden(f"{person} wrote command {command.id}, so somebody else must approve it")
    since = commands.drafted_at(db, command.id)
    authors = set(map(tokens.folded, tokens.possible_users(db, command.author, since)))
    for name in sorted(tokens.possible_users(db, person, since)):
        if tokens.folded(name) in authors:
            raise Forbidden(
                f"{name} has had tokens in both names, {command.author} and {person}, so somebody else must "
                f"approve command {command.id}. A token made with taiyo token create is its holder's alone"
            )


def confirm(db: Connection, command_id: int, person: str, note: str | None = None) -> Command:
    command = _locked(db, command_id)
    if command.state not in ("uncertain", "sent"):
        raise Conflict(f"command {command_id} is {command.state}; only an uncertain one can be confirmed")
    return command if command.state == "sent" else move(db, command, "sent", person, note)


def stop(
    db: Connection, command_id: int, state: CommandState, person: str, note: str | None = None
) -> Command:
    """Reject or cancel."""
    command = _locked(db, command_id)
    if command.state == "sent":
        raise Conflict(
            f"command {command_id} is sent; if it never reached the spacecraft, mark it not-uplinked"
        )
    if command.state != state:
        command = move(db, command, state, person, note)
        stop_dependants(db, command, person)
    return command


def not_uplinked(db: Connection, command_id: int, person: str, note: str | None) -> Command:
    """The text reached the station, but not the spacecraft. Its coils are free again."""
    lock(db, Lock.ARCHIVE)  # the revolutions that were fitted with its steps fall due again
    command = _locked(db, command_id)
    if command.not_uplinked:
        return command
    if command.state != "sent":
        raise Conflict(f"command {command_id} is {command.state}; only a sent one can be marked not-uplinked")
    command = move(db, command, "cancelled", person, f"not uplinked: {note}" if note else "not uplinked")
    stop_dependants(db, command, person)
    verification.check_again(db, command.plan_id)
    joint.request_beside(db, command.spacecraft, command.steps[0].time)
    return command


def cancel_plan(db: Connection, plan_id: int, person: str, note: str | None) -> None:
    """Cancel each of its commands that has not begun to go out."""
    lock(db, Lock.PLANS)
    if first := next((one for one in plans.get(db, plan_id).commands if _never_typed(one)), None):
        stop_dependants(db, move(db, first, "cancelled", person, note), person, note)


def _never_typed(command: Command) -> bool:
    return command.state in WAITING or (command.state == "uncertain" and not command.attempts)


def stop_dependants(db: Connection, fallen: Command, person: str | None, note: str | None = None) -> None:
    """With no person, as at an expiry, they expire too."""
    cause = f"command {fallen.id} before it was {'not uplinked' if fallen.not_uplinked else fallen.state}"
    fallen_ids = {fallen.id}
    for plan in [plans.get(db, fallen.plan_id), *plans.made_after(db, fallen.plan_id)]:
        if plan.id != fallen.plan_id and fallen_ids.isdisjoint(plan.premises.builds_on):
            continue
        for one in (load for load in plan.commands if load.id > fallen.id):
            fallen_ids.add(one.id)
            if person and _never_typed(one):
                move(db, one, "cancelled", person, note or cause)
            elif one.state in WAITING:
                commands.move(db, one.id, "expired", None, cause)
                alarms.update(db, "command", f"command {one.id}", None)
            elif one.state in ("sending", "sent"):
                advice = "tell the station not to uplink it, and mark it not-uplinked"
                message = f"command {one.id} has gone out, but {cause}: {advice}"
                alarms.update(db, "command", f"command {one.id}", message, one.spacecraft)


def doubt_waiting(db: Connection, why: str) -> None:
    """For a database that may be behind its original. It also takes this one as the original from now on."""
    lock(db, Lock.PLANS)
    for command in commands.find(db, *WAITING, "sending"):
        move(db, command, "uncertain", None, why)
    settings.put(db, "identity", identity.marks(db))
    settings.put(db, "doubted_at_s", time.time())


def notice_copy(db: Connection) -> None:
    known, marks = settings.get(db, "identity") or {}, identity.marks(db)
    if marks.items() <= known.items():
        return
    lock(db, Lock.PLANS)
    known = settings.get(db, "identity") or {}
    if any(known.get(name, mark) != mark for name, mark in marks.items()):
        _leave_lost_future(db, "was copied, moved or failed over")
    else:
        settings.put(db, "identity", known | marks)


def notice_loss(db: Connection, subject: str, message: str, written_s: float) -> None:
    """The database lacks something that it had at `written_s`, though it may bear no mark of a copy."""
    lock(db, Lock.PLANS)
    notice_copy(db)
    # Once for each loss, however many find it: people may have approved commands anew since.
    if (settings.get(db, "doubted_at_s") or 0) < written_s:
        _leave_lost_future(db, "went back in time")
    _tell(db, subject, message)


def _leave_lost_future(db: Connection, what_happened: str) -> None:
    commands.skip_serials(db)
    events.skip_ids(db)
    doubt_waiting(db, f"its database {what_happened}, and it may have been sent since")
    advice = "check the latest commands, holds, uploads, orbits and revoked tokens"
    _tell(db, "database", f"the database {what_happened}, and may lack its last changes: {advice}")


def _tell(db: Connection, subject: str, message: str) -> None:
    """It has happened and is over, so the alarm waits only to be acknowledged."""
    alarms.update(db, "database", subject, message)
    alarms.update(db, "database", subject, None)
