"""Stored plans, and what telemetry has shown of them."""

from datetime import datetime
from functools import partial
from typing import Any, Literal

from pydantic import Field, computed_field
from sqlalchemy import Connection, cast, exists, func, select
from sqlalchemy.dialects.postgresql import insert

from decoder.records import Record, Time
from solver.records import Direction, PlanPreview
from store import commands, rows, tables
from store.commands import Command
from store.paging import Page, Window, page
from store.tables import STATION_NOW, Moment, coil_claims, plans, verifications


class Order(Record):
    """What an operator asked the planner for."""

    goal: str
    at: Time | None
    days: float | None
    target_rpm: float | None
    target: Direction | None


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
    axis_miss_deg: float | None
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
    attitude: StartingAttitude
    live: bool = Field(description="It has steps that may still be flown.")
    commands: list[Command]
    verification: Verification
    request: Order


_p = plans.c
_live = exists().where(coil_claims.c.plan_id == _p.id, func.upper(coil_claims.c.during) >= STATION_NOW)
_ALL = select(plans, _live.label("live"))


def _read(db: Connection, row: Any) -> Plan:
    loads, warnings = commands.find(db, plan_id=row.id), row.plan["warnings"]
    if missed := [str(load.id) for load in loads if load.state == "expired"]:
        warnings = [*warnings, f"command {', '.join(missed)} expired, so the prediction is void"]
    parts = {"commands": loads, "verification": verification(db, row.id), "warnings": warnings}
    return Plan.model_validate(row.plan | row._asdict() | parts)


def _where(db: Connection, *conditions: rows.Condition) -> list[Plan]:
    return [_read(db, row) for row in db.execute(_ALL.where(*conditions).order_by(_p.id)).all()]


def get(db: Connection, plan_id: int) -> Plan:
    return rows.required(next(iter(_where(db, _p.id == plan_id)), None), f"plan {plan_id}")


def with_key(db: Connection, author: str, key: str) -> Plan | None:
    return next(iter(_where(db, _p.author == author, _p.idempotency_key == key)), None)


def live(db: Connection, code: int) -> list[Plan]:
    return _where(db, _p.spacecraft == code, _live)


def flown_during(db: Connection, code: int, start: datetime, end: datetime) -> list[Plan]:
    """Those with a load uplinked before `end`, and a prediction that reaches `start`."""
    load = tables.commands.c
    uplinked = exists().where(load.plan_id == _p.id, load.state == "sent", load.expires_at < end)
    return _where(
        db, _p.spacecraft == code, uplinked, cast(_p.plan["predicted"]["time"].astext, Moment) >= start
    )


def listing(db: Connection, code: int, window: Window) -> Page[Plan]:
    return page(db, partial(_read, db), _ALL.where(_p.spacecraft == code), window, _p.id)


def add(
    db: Connection,
    code: int,
    author: str,
    key: str | None,
    order: Order,
    start: StartingAttitude,
    plan: PlanPreview,
) -> int:
    values = {"author": author, "idempotency_key": key, "request": order, "attitude": start, "plan": plan}
    return int(db.scalars(plans.insert().values(spacecraft=code, **values).returning(_p.id)).one())


def verification(db: Connection, plan_id: int) -> Verification:
    results = db.scalars(select(verifications.c.result).where(verifications.c.plan_id == plan_id))
    return Verification(revolutions=sorted(map(Check.model_validate, results), key=lambda check: check.epoch))


def put_check(db: Connection, plan_id: int, check: Check) -> None:
    add = insert(verifications).values(plan_id=plan_id, revolution_id=check.revolution_id, result=check)
    db.execute(add.on_conflict_do_update(constraint=verifications.primary_key, set_={"result": check}))
