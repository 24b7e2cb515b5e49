"""Commands and their log. Triggers refuse any change that the rules forbid."""

import hashlib
from datetime import datetime
from typing import Any, Literal

import psycopg
from pydantic import Field, computed_field
from sqlalchemy import Connection, exc, exists, func, select

from decoder.records import Record, Time
from solver.records import Message, Step
from store import events, rows
from store.database import cause
from store.errors import Conflict, Forbidden
from store.paging import Page, Window, page
from store.tables import STATION_NOW, command_log, commands, plans

CommandState = Literal[
    "draft", "approved", "sending", "sent", "rejected", "cancelled", "expired", "uncertain"
]
WAITING: tuple[CommandState, ...] = ("draft", "approved")
IN_FORCE: tuple[CommandState, ...] = (*WAITING, "sending", "sent", "uncertain")
# The station knows a command by its serial number, so a restored or copied database leaves room for those
# that its original may have given out.
SERIAL_GAP = 1000
# Far more than are ever in force at once, and a bound on what each check of a command reads.
_NEWEST = 200


class Transition(Record):
    time: Time
    state: CommandState
    actor: str | None = Field(description="Null when the station did it.")
    note: str | None


class Command(Record):
    id: int = Field(description="Also the serial number in its text.")
    plan_id: int
    spacecraft: int
    author: str
    state: CommandState
    text: str = Field(description="The very bytes that are sent, STX and ETX included.")
    sha256: str
    steps: list[Step]
    uplink_at: Time
    expires_at: Time
    attempts: int
    history: list[Transition]

    @computed_field(description="It was sent, and then found not to have reached the spacecraft.")  # type: ignore[prop-decorator]
    @property
    def not_uplinked(self) -> bool:
        return [entry.state for entry in self.history[-2:]] == ["sent", "cancelled"]

    @property
    def first_step_s(self) -> float:
        return self.steps[0].time.timestamp()

    @property
    def last_step_s(self) -> float:
        return self.steps[-1].time.timestamp()


_c, _log = commands.c, command_log.c
_entry = func.to_jsonb(command_log.table_valued())
_history = select(func.jsonb_agg(_entry).aggregate_order_by(_log.id)).where(_log.command_id == _c.id)
_ALL = select(commands, plans.c.spacecraft, plans.c.author, _history.scalar_subquery().label("history")).join(
    plans
)


def _read(row: Any) -> Command:
    return Command.model_validate(row._asdict() | {"sha256": hashlib.sha256(row.text.encode()).hexdigest()})


def get(db: Connection, command_id: int) -> Command:
    return _read(rows.required(db.execute(_ALL.where(_c.id == command_id)).first(), f"command {command_id}"))


def find(
    db: Connection, *states: CommandState, code: int | None = None, plan_id: int | None = None
) -> list[Command]:
    """The newest, in the order of their serial numbers. With no state, in any."""
    query = rows.matching(_ALL, _ALL.selected_columns, spacecraft=code, plan_id=plan_id)
    query = query.order_by(_c.id.desc()).limit(None if plan_id else _NEWEST)
    return [_read(row) for row in db.execute(query.where(_c.state.in_(states)) if states else query)][::-1]


def listing(
    db: Connection, window: Window, code: int | None = None, state: str | None = None
) -> Page[Command]:
    return page(
        db, _read, rows.matching(_ALL, _ALL.selected_columns, spacecraft=code, state=state), window, _c.id
    )


def during(db: Connection, window: Window, code: int, start: datetime, end: datetime) -> Page[Command]:
    """Those that were to go up in the span, and those that changed state in it."""
    moved = _c.id.in_(select(_log.command_id).where(*rows.within(_log.time, start, end)))
    due = (_c.uplink_at < end) & (_c.expires_at > start)
    return page(db, _read, _ALL.where(plans.c.spacecraft == code, moved | due), window, _c.id)


def drafted_at(db: Connection, command_id: int) -> datetime:
    """In real time."""
    first: datetime = db.scalars(select(func.min(_log.written_at)).where(_log.command_id == command_id)).one()
    return first


def any_overdue_or_sending(db: Connection) -> bool:
    overdue = _c.state.in_(WAITING) & (_c.expires_at <= STATION_NOW)
    return bool(db.scalar(select(exists().where(overdue | (_c.state == "sending")))))


def counts(db: Connection) -> dict[str, int]:
    return rows.counts(db, _c.state)


def take_serials(db: Connection, count: int) -> list[int]:
    """They are consecutive, provided that the caller holds the lock on plans."""
    return [db.scalars(select(func.nextval("commands_id_seq"))).one() for _ in range(count)]


def add(db: Connection, plan_id: int, author: str, message: Message, steps: list[Step]) -> None:
    load = {
        "text": message.text,
        "steps": steps,
        "uplink_at": message.uplink_at,
        "expires_at": message.uplink_until,
    }
    db.execute(commands.insert().values(id=message.serial, plan_id=plan_id, actor=author, **load))
    _announce(db, message.serial)


def move(
    db: Connection, command_id: int, state: CommandState, actor: str | None, note: str | None
) -> Command:
    try:
        db.execute(commands.update().where(_c.id == command_id).values(state=state, actor=actor, note=note))
    except exc.DBAPIError as error:
        if isinstance(error.orig, psycopg.errors.InsufficientPrivilege):
            raise Forbidden(cause(error)) from None
        if isinstance(error.orig, psycopg.errors.CheckViolation):
            raise Conflict(cause(error)) from None
        raise
    return _announce(db, command_id)


def _announce(db: Connection, command_id: int) -> Command:
    command = get(db, command_id)
    events.emit(db, "command", command, command.spacecraft)
    return command


def approved_sha256(db: Connection, command_id: int) -> str:
    """Of the text as it stood at its last approval."""
    query = select(_log.text_sha256).where(_log.command_id == command_id, _log.state == "approved")
    return bytes(db.scalar(query.order_by(_log.id.desc())) or b"").hex()


def attempts_of(db: Connection, command_id: int) -> int:
    """0 also for a command that does not exist."""
    return int(db.scalar(select(_c.attempts).where(_c.id == command_id)) or 0)


def last_change(db: Connection) -> int:
    return int(db.scalar(select(func.max(_log.id))) or 0)


def skip_serials(db: Connection) -> None:
    db.execute(select(func.setval("commands_id_seq", func.nextval("commands_id_seq") + SERIAL_GAP)))


def skip_serials_past(db: Connection, command_id: int) -> None:
    """For a database that has gone back over an earlier gap, and so needs more than one."""
    if db.scalars(select(func.nextval("commands_id_seq"))).one() <= command_id + SERIAL_GAP // 2:
        db.execute(select(func.setval("commands_id_seq", command_id + SERIAL_GAP)))
