"""What every process of a station must agree on, the clock among it."""

from typing import Any

from sqlalchemy import Connection

from store.sql import jsonb, run, scalar


def get(db: Connection, name: str) -> Any:
    return scalar(db, "SELECT value FROM settings WHERE name = :name", name=name)


def put(db: Connection, name: str, value: object) -> None:
    run(
        db,
        "INSERT INTO settings VALUES (:name, :value) ON CONFLICT (name) DO UPDATE SET value = excluded.value",
        name=name,
        value=jsonb(value),
    )


def now_s(db: Connection) -> float:
    """The station's time."""
    return float(scalar(db, "SELECT station_now()").timestamp())


def set_clock(db: Connection, time_s: float | None) -> None:
    """Make it `time_s` now, and let the clock run on from there. None returns to real time."""
    real_s = scalar(db, "SELECT clock_timestamp()").timestamp()
    put(db, "clock_offset_s", 0 if time_s is None else time_s - real_s)
