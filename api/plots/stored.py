"""Pictures of what the store holds."""

from datetime import datetime

from sqlalchemy import Connection

from api.plots import Kind, Picture, unsolved
from store import frames, history, plans, revolutions, spacecraft


def of_revolution(db: Connection, kind: Kind, revolution_id: int) -> Picture:
    review = history.of_revolution(db, revolution_id)
    revolution = review["revolution"]
    profile = spacecraft.profile_of(db, revolution["spacecraft"])
    if review["attitude"] is None:
        measurements = frames.of_revolution(db, revolutions.get(db, revolution_id)).measurements(profile)
        review = unsolved(measurements, revolution["reason"] or "it is being solved")
    return Picture(kind, profile, f"rev {revolution['rev']}", review)


def of_spacecraft(
    db: Connection, kind: Kind, code: int, start: datetime | None, end: datetime | None
) -> Picture:
    return Picture(kind, spacecraft.profile_of(db, code), "", history.trend(db, code, start, end))


def of_plan(db: Connection, plan_id: int) -> Picture:
    plan = plans.get(db, plan_id)
    return Picture("plan", spacecraft.profile_of(db, plan["spacecraft"]), f"plan {plan_id}", plan)
