"""The station's own part in a command's life: who types it, and what happens as time passes.

A sender types only within LEASE_S of asking the store whether it still may. It is given up for dead only
after a longer silence. So by the time that a command reads `uncertain`, nobody is typing it.
"""

from sqlalchemy import Connection

from operations import hold
from operations.commanding import move, notice_copy, stop_dependants
from operations.release import Clearance, being_solved, why_not
from store import alarms, commands, senders, settings
from store.commands import WAITING, Command
from store.database import Lock, lock

LEASE_S = 2.0
# The lease, a second's worth of characters in the port's buffer, and as much again for a busy host.
_DEAD_AFTER_S = 6.0
# A sender that freezes in a transaction loses its connection, and so its locks, after this long.
FROZEN_AFTER_S = 20
_NO_SENDER_ALARM_S = 10.0  # longer than a line takes to come back and prove steady


def claim(db: Connection, sender_id: str, line: str, chars_per_s: float) -> Command | None:
    """Take the next approved command that may go. The station types one command at a time."""
    if not commands.find(db, "approved") or hold.current(db):
        return None
    lock(db, Lock.PLANS)
    notice_copy(db)
    if commands.find(db, "sending"):
        return None
    for command in sorted(commands.find(db, "approved"), key=lambda one: one.uplink_at):
        clearance = _cleared(db, command, typing_s=len(command.text) / chars_per_s + 1)
        if clearance.refusal or clearance.waits_for:
            continue
        if commands.approved_sha256(db, command.id) != command.sha256:
            move(
                db, command, "uncertain", None, "its text is not the text that was approved; it was not sent"
            )
            continue
        senders.report(db, sender_id, ready=True, command_id=command.id)
        return move(db, command, "sending", None, f"on line {line}")
    return None


def _cleared(db: Connection, command: Command, typing_s: float | None = None) -> Clearance:
    """An approval lapses with the premises on which it was given."""
    clearance = why_not(db, command, typing_s)
    expired = command.expires_at.timestamp() <= settings.now_s(db)
    if clearance.refusal and not (expired or being_solved(db, command.spacecraft)):
        move(db, command, "draft", None, f"its approval has lapsed: {clearance.refusal}")
    return clearance


def why_stop(db: Connection, sender_id: str, command_id: int) -> str | None:
    """Renew the sender's lease, or say why it must stop typing."""
    if not senders.renew(db, sender_id, command_id) or commands.get(db, command_id).state != "sending":
        return "the sender lost its claim"
    return "commanding was put on hold" if hold.current(db) else None


def finish(db: Connection, command_id: int, failure: str | None, *, untouched: bool) -> None:
    """`untouched` means that not one character was written, so the command can simply wait again."""
    lock(db, Lock.PLANS)
    if (command := commands.get(db, command_id)).state != "sending":
        return
    if failure and untouched and command.expires_at.timestamp() > settings.now_s(db) + 1:
        move(db, command, "approved", None, failure)
    else:
        move(db, command, "uncertain" if failure else "sent", None, failure)


def tidy(db: Connection) -> None:
    """Expire what has missed its pass, and doubt what was being sent by a sender that is gone."""
    if not commands.any_overdue_or_sending(db):
        return
    lock(db, Lock.PLANS)
    senders.drop_silent(db, _DEAD_AFTER_S)
    now_s = settings.now_s(db)
    for found in commands.find(db, *WAITING, "sending"):
        command = commands.get(db, found.id)
        if command.state in WAITING and command.expires_at.timestamp() <= now_s:
            stop_dependants(db, move(db, command, "expired", None, "its pass ended before it was sent"), None)
        elif command.state == "sending" and not senders.is_typing(db, command.id):
            move(db, command, "uncertain", None, "the sender stopped in mid-send")


def watch_approved(db: Connection) -> None:
    """Tell people at once, and not when the line comes back, of a command that will not go."""
    stranded = []
    if commands.find(db, "approved"):
        lock(db, Lock.PLANS)
        senders.drop_silent(db, _DEAD_AFTER_S)
        for command in commands.find(db, "approved"):
            clearance, age_s = (
                _cleared(db, command),
                settings.now_s(db) - command.history[-1].time.timestamp(),
            )
            if not (clearance.refusal or clearance.waits_for) and abs(age_s) > _NO_SENDER_ALARM_S:
                stranded.append(command.id)
    message = None
    if stranded and not senders.any_ready(db):
        message = f"command {stranded[0]} is approved, but no sender has a teletype line that stays up"
    alarms.update(db, "sender", "teletype", message)
