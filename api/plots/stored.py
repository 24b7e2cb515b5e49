"""Pictures of what the store holds."""

from datetime import datetime

from sqlalchemy import Connection

from api.plots import Kind, Picture, Reviewed
from operations import history
from store import plans, spacecraft


def of_revolution(db: Connection, kind: Kind, revolution_id: int) -> Picture:
    review = history.of_revolution(db, revolution_id, even_unsolved=True)
    revolution = review.revolution
    shown = Reviewed(review, review.attitude, revolution.reason or "it is being solved")
    return Picture(kind, spacecraft.profile_of(db, revolution.spacecraft), f"rev {revolution.rev}", shown)


def of_spacecraft(
    db: Connection, kind: Kind, code: int, start: datetime | None, end: datetime | None
) -> Picture:
    return Picture(kind, spacecraft.profile_of(db, code), "", history.trend(db, code, start, end))


def of_plan(db: Connection, plan_id: int) -> Picture:
    plan = plans.get(db, plan_id)
    return Picture("plan", spacecraft.profile_of(db, plan.spacecraft), f"plan {plan_id}", plan)
