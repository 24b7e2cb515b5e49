"""Stored plans, and what telemetry has shown of them."""

from datetime import datetime, timedelta
from functools import partial
from typing import Any, Literal

from pydantic import Field, computed_field
from sqlalchemy import Connection, bindparam, cast, exists, func, select
from sqlalchemy.dialects.postgresql import insert

from decoder.records import Record, Time
from solver.records import Direction, PlanPreview, Step
from store import commands, rows, tables
from store.commands import IN_FORCE, Command, CommandState
from store.paging import Page, Window, page
from store.tables import STATION_NOW, Moment, plans, verifications


class Order(Record):
    """What an operator asked the planner for."""

    goal: str
    at: Time | None = None
    days: float | None = None
    target_rpm: float | None = None
    target: Direction | None = None
    steps: list[Step] = Field(default=[])
    replaces: int | None = None
    nominal: bool = False


class Premises(Record):
    """What a plan rests on, beside its attitude and its coils."""

    orbit_id: int | None = None
    builds_on: list[int] = Field(default=[], description="The commands that it takes to be flown before it.")
    supersedes: list[int] = Field(default=[], description="The plans that this safe plan overrides.")


class StartingAttitude(Direction):
    id: int
    rev: int
    epoch: Time
    sigma_deg: float


class Check(Record):
    revolution_id: int
    rev: int
    epoch: Time
    monitors_checked: int
    monitors_mismatched: int
    monitors_stray: int = Field(default=0, description="Lone readings that differ, taken for line noise.")
    axis_miss_deg: float | None
    axis_allowed_deg: float | None = None
    problem: str | None


class Verification(Record):
    revolutions: list[Check]

    @computed_field  # type: ignore[prop-decorator]
    @property
    def state(self) -> Literal["pending", "verified", "mismatch"]:
        if any(check.problem for check in self.revolutions):
            return "mismatch"
        return "verified" if any(check.monitors_checked for check in self.revolutions) else "pending"


class Plan(PlanPreview):
    id: int
    spacecraft: int
    author: str
    created_at: Time
    attitude: StartingAttitude | None = Field(description="Null only for a safe plan made with none.")
    live: bool = Field(description="It has steps that may still be flown.")
    commands: list[Command]
    verification: Verification
    request: Order
    premises: Premises

    @computed_field(description="`partly_sent` means that a load went out, and a later one has not.")  # type: ignore[prop-decorator]
    @property
    def state(self) -> CommandState | Literal["partly_sent", "empty"]:
        states = [load.state for load in self.commands]
        if pressing := [state for state in states if state in ("uncertain", "sending")]:
            return pressing[0]
        if "sent" in states:
            return "sent" if set(states) == {"sent"} else "partly_sent"
        # The later loads follow the fate of the first.
        return states[0] if states else "empty"

    @computed_field(description="After a mismatch, a request for the same goal from where it now is.")  # type: ignore[prop-decorator]
    @property
    def correction(self) -> Order | None:
        if self.verification.state != "mismatch" or self.goal in ("safe", "manual"):
            return None
        return Order(
            goal=self.goal, target=self.request.target, target_rpm=self.request.target_rpm, replaces=self.id
        )

    @property
    def end_s(self) -> float:
        """Until when it says what the coils hold. With no track, that is a day past its last step."""
        return self.predicted.time.timestamp() if self.predicted else self.steps[-1].time.timestamp() + 86_400


_p = plans.c
_load = tables.commands.c
_last_step = cast(_load.steps[-1]["time"].astext, Moment)
_live = exists().where(_load.plan_id == _p.id, _load.state.in_(IN_FORCE), _last_step >= STATION_NOW)
_ALL = select(plans, _live.label("live"))


def _read(db: Connection, row: Any) -> Plan:
    loads, warnings = commands.find(db, plan_id=row.id), row.plan["warnings"]
    if missed := next((load for load in loads if load.state == "expired" or load.not_uplinked), None):
        fate = "was not uplinked" if missed.not_uplinked else "expired"
        warnings = [*warnings, f"command {missed.id} {fate}, so the prediction is void"]
    parts = {"commands": loads, "verification": verification(db, row.id), "warnings": warnings}
    parts["premises"] = row.premises or {}
    return Plan.model_validate(row.plan | row._asdict() | parts)


def _where(db: Connection, *conditions: rows.Condition) -> list[Plan]:
    return [_read(db, row) for row in db.execute(_ALL.where(*conditions).order_by(_p.id)).all()]


def get(db: Connection, plan_id: int) -> Plan:
    return rows.required(next(iter(_where(db, _p.id == plan_id)), None), f"plan {plan_id}")


def with_key(db: Connection, author: str, key: str) -> Plan | None:
    return next(iter(_where(db, _p.author == author, _p.idempotency_key == key)), None)


def live(db: Connection, code: int) -> list[Plan]:
    return _where(db, _p.spacecraft == code, _live)


def made_after(db: Connection, plan_id: int) -> list[Plan]:
    """The same spacecraft's."""
    code = select(_p.spacecraft).where(_p.id == plan_id).correlate(None).scalar_subquery()
    return _where(db, _p.spacecraft == code, _p.id > plan_id)


def _flown() -> rows.Query:
    end, start = bindparam("end", type_=Moment), bindparam("start", type_=Moment)
    uplinked = exists().where(_load.plan_id == _p.id, _load.state == "sent", _load.expires_at < end)
    last_step = cast(_p.plan["steps"][-1]["time"].astext, Moment)
    until = func.coalesce(cast(_p.plan["predicted"]["time"].astext, Moment), last_step + timedelta(days=1))
    return _ALL.where(_p.spacecraft == bindparam("code"), uplinked, until >= start).order_by(_p.id)


_FLOWN = _flown()


def flown_during(db: Connection, code: int, start: datetime, end: datetime) -> list[Plan]:
    """Those with a load uplinked before `end`, and a prediction that reaches `start`."""
    return [_read(db, row) for row in db.execute(_FLOWN, {"code": code, "start": start, "end": end}).all()]


def listing(db: Connection, code: int, window: Window) -> Page[Plan]:
    return page(db, partial(_read, db), _ALL.where(_p.spacecraft == code), window, _p.id)


def add(
    db: Connection,
    code: int,
    author: str,
    key: str | None,
    order: Order,
    start: StartingAttitude | None,
    premises: Premises,
    plan: PlanPreview,
) -> int:
    values = {"author": author, "idempotency_key": key, "request": order, "attitude": start, "plan": plan}
    return int(
        db.scalars(plans.insert().values(spacecraft=code, premises=premises, **values).returning(_p.id)).one()
    )


def verification(db: Connection, plan_id: int) -> Verification:
    results = db.scalars(select(verifications.c.result).where(verifications.c.plan_id == plan_id))
    return Verification(revolutions=sorted(map(Check.model_validate, results), key=lambda check: check.epoch))


def put_check(db: Connection, plan_id: int, revolution_id: int, check: Check | None) -> None:
    ours = verifications.c.plan_id == plan_id, verifications.c.revolution_id == revolution_id
    if check is None:
        db.execute(verifications.delete().where(*ours))
        return
    add = insert(verifications).values(plan_id=plan_id, revolution_id=revolution_id, result=check)
    db.execute(add.on_conflict_do_update(constraint=verifications.primary_key, set_={"result": check}))


def drop_checks(db: Connection, revolution_id: int) -> list[int]:
    """Returns the ids of the plans that had one."""
    gone = verifications.delete().where(verifications.c.revolution_id == revolution_id)
    return list(db.scalars(gone.returning(verifications.c.plan_id)))
