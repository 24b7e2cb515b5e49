"""Stored plans, their commands, and what they leave on the coils."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection

from decoder.profile import Profile
from decoder.times import format_time, to_datetime
from solver.control.plan import Load, Plan, steps_json
from solver.dynamics import Step
from store import commands
from store.database import Json, Lock, lock
from store.errors import Conflict, NotFound
from store.paging import Window, page
from store.sql import Record, first, jsonb, rows, run, scalar, where

_LIVE = "EXISTS (SELECT FROM coil_claims WHERE plan_id = p.id AND upper(during) >= (SELECT station_now()))"
_SELECT = f"SELECT p.*, {_LIVE} AS live FROM plans p"


def already_made(db: Connection, code: int, author: str, request: Json, key: str | None) -> int | None:
    """The plan that an earlier try of this very request made."""
    if key is not None:
        sql = "SELECT * FROM plans WHERE author = :author AND idempotency_key = :key"
        row = first(db, sql, author=author, key=key)
        if row and (row.spacecraft, row.request) != (code, request):
            raise Conflict(f"this Idempotency-Key made plan {row.id}, from a different request")
        return row.id if row else None
    sql = f"""SELECT max(id) FROM plans p
             WHERE spacecraft = :code AND author = :author AND request = CAST(:request AS jsonb)
             AND NOT EXISTS (SELECT FROM commands WHERE plan_id = p.id
                             AND state IN ('rejected', 'cancelled', 'expired'))
             AND {_LIVE}"""
    found: int | None = scalar(db, sql, code=code, author=author, request=jsonb(request))
    return found


def add(
    db: Connection, profile: Profile, plan: Plan, attitude: Json, author: str, request: Json, key: str | None
) -> tuple[int, bool]:
    """Store a plan and a draft command for each load. Returns its id, and whether it is new."""
    commands.tidy(db)
    lock(db, Lock.PLANS)
    if (known := already_made(db, profile.code, author, request, key)) is not None:
        return known, False
    if clash := _coil_clash(db, profile.code, plan.steps) or _timer_clash(db, profile.code, plan.loads):
        raise Conflict(f"{clash}; cancel that plan, or start after it")
    # A command's id is the serial number in its text. The lock keeps a plan's numbers consecutive.
    serials = [scalar(db, "SELECT nextval('commands_id_seq')") for _ in plan.loads]
    described = plan.to_json(profile, serials[0] if serials else 1)
    plan_id = scalar(
        db,
        """INSERT INTO plans (spacecraft, author, idempotency_key, request, attitude, plan)
           VALUES (:code, :author, :key, :request, :attitude, :plan) RETURNING id""",
        code=profile.code,
        author=author,
        key=key,
        request=jsonb(request),
        attitude=jsonb(
            {name: attitude[name] for name in ("id", "rev", "epoch", "ra_deg", "dec_deg", "sigma_deg")}
        ),
        plan=jsonb(described),
    )
    for serial, load, message in zip(serials, plan.loads, described["messages"], strict=True):
        run(
            db,
            """INSERT INTO commands (id, plan_id, text, steps, uplink_at, expires_at, actor)
               VALUES (:id, :plan, :text, :steps, :rise, :set, :author)""",
            id=serial,
            plan=plan_id,
            text=message["text"],
            steps=jsonb(steps_json(load.steps)),
            rise=to_datetime(load.uplink.rise_s),
            set=to_datetime(load.uplink.set_s),
            author=author,
        )
        commands.announce(db, serial)
    commands.tidy(db)
    return plan_id, True


def _coil_clash(db: Connection, code: int, steps: Sequence[Step]) -> str | None:
    """Which live plan, if any, holds a coil while these steps would."""
    sql = """SELECT plan_id, upper(during) AS until FROM coil_claims
             WHERE spacecraft = :code AND coil = :coil AND during && tstzrange(:start, :end, '[]')"""
    for coil in sorted({step.coil for step in steps}):
        times = [to_datetime(step.time_s) for step in steps if step.coil == coil]
        if row := first(db, sql, code=code, coil=coil, start=min(times), end=max(times)):
            return f"plan {row.plan_id} holds the {coil} coil until {format_time(row.until)}"
    return None


def _timer_clash(db: Connection, code: int, loads: Sequence[Load]) -> str | None:
    """A load counts on finding the timer empty, even of steps for another coil."""
    sql = """SELECT c.id, c.plan_id, until FROM commands c JOIN plans p ON p.id = c.plan_id,
                 CAST(c.steps -> -1 ->> 'time' AS timestamptz) AS until
             WHERE p.spacecraft = :code AND c.state NOT IN ('rejected', 'cancelled', 'expired')
             AND c.uplink_at <= :end AND until >= :start"""
    for load in loads:
        start, end = to_datetime(load.uplink.rise_s), to_datetime(load.steps[-1].time_s)
        if row := first(db, sql, code=code, start=start, end=end):
            return f"command {row.id} of plan {row.plan_id} holds the timer until {format_time(row.until)}"
    return None


def steps_in(
    db: Connection, code: int, states: Sequence[str], after_s: float | None = None, plan_id: int | None = None
) -> list[Step]:
    """The steps of the commands that are in one of these states, in time order."""
    values = {"plan": plan_id, "after": None if after_s is None else to_datetime(after_s)}
    sql = f"""SELECT step.* FROM commands c JOIN plans p ON p.id = c.plan_id,
                  jsonb_to_recordset(c.steps) AS step (time timestamptz, coil text, setting integer)
              WHERE p.spacecraft = :code AND c.state = ANY(:states)
              AND {where(values, plan="p.id = :plan", after="step.time > :after")} ORDER BY step.time, c.id"""
    found = rows(db, sql, code=code, states=list(states), **values)
    return [Step(row.time.timestamp(), row.coil, row.setting) for row in found]


def _shape(db: Connection, row: Record) -> Json:
    loads = commands.of_plan(db, row.id)
    shaped: dict[str, Any] = {
        **row.plan,
        "id": row.id,
        "spacecraft": row.spacecraft,
        "author": row.author,
        "created_at": format_time(row.created_at),
        "attitude": row.attitude,
        "live": row.live,
        "commands": loads,
        "verification": _verification(db, row.id),
    }
    if missed := [str(load["id"]) for load in loads if load["state"] == "expired"]:
        shaped["warnings"] = [
            *shaped["warnings"],
            f"command {', '.join(missed)} expired, so the prediction is void",
        ]
    return shaped


def _verification(db: Connection, plan_id: int) -> Json:
    sql = "SELECT result FROM verifications WHERE plan_id = :id ORDER BY result ->> 'epoch'"
    results = [row.result for row in rows(db, sql, id=plan_id)]
    if any(result["problem"] for result in results):
        state = "mismatch"
    else:
        state = "verified" if any(result["monitors_checked"] for result in results) else "pending"
    return {"state": state, "revolutions": results}


def get(db: Connection, plan_id: int) -> Json:
    if (row := first(db, f"{_SELECT} WHERE p.id = :id", id=plan_id)) is None:
        raise NotFound(f"there is no plan {plan_id}")
    return _shape(db, row)


def listing(db: Connection, code: int, window: Window) -> Json:
    query = f"{_SELECT} WHERE spacecraft = :code"
    return page(db, query, window, {"code": code}, shape=lambda row: _shape(db, row))
