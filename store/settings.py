"""What every process of a station must agree on, the clock among it."""

from typing import Any

from sqlalchemy import Connection, func, select
from sqlalchemy.dialects.postgresql import insert

from store.tables import STATION_NOW, settings


def get(db: Connection, name: str) -> Any:
    return db.scalar(select(settings.c.value).where(settings.c.name == name))


def put(db: Connection, name: str, value: object) -> None:
    add = insert(settings).values(name=name, value=value)
    db.execute(add.on_conflict_do_update(index_elements=["name"], set_={"value": add.excluded.value}))


def now_s(db: Connection) -> float:
    """The station's time."""
    return db.scalars(select(STATION_NOW)).one().timestamp()


def clock_offset_s(db: Connection) -> float:
    """How far the station's clock is ahead of real time."""
    return float(get(db, "clock_offset_s") or 0)


def set_clock(db: Connection, time_s: float | None) -> None:
    """Make it `time_s` now, and let the clock run on from there. None returns to real time."""
    real_s = db.scalars(select(func.clock_timestamp())).one().timestamp()
    put(db, "clock_offset_s", 0 if time_s is None else time_s - real_s)
