"""The station's clock, and data that are dated well beyond it.

Such a revolution is kept and solved, but nothing rests on it. It stays so as the clock runs on, since a
wrong date does not become right by waiting. It is judged afresh when the clock is set, or it is reprocessed.
"""

from sqlalchemy import Connection

from decoder.times import format_time
from operations import limits
from store import alarms, revolutions, settings, spacecraft
from store.database import Lock, lock

_JUMP_S = 3600  # less is no change of mind about what day it is


def set_clock(db: Connection, time_s: float | None) -> None:
    """Make it `time_s` now, and let the clock run on from there. None returns to real time."""
    before_s = settings.now_s(db)
    settings.set_clock(db, time_s)
    if abs(settings.now_s(db) - before_s) > _JUMP_S:
        lock(db, Lock.ARCHIVE)
        for code in revolutions.judge_dates(db):
            limits.check_latest(db, code)


def warning(rev: int, first_time: str) -> str:
    return (
        f"rev {rev} is dated {first_time}, ahead of the station's clock, so it is kept but not trusted. "
        "Withdraw its tape, or correct the year or the clock and reprocess it"
    )


def review(db: Connection) -> None:
    """One alarm a spacecraft, for as long as it has such data."""
    first = {one.spacecraft: one for one in revolutions.ahead_of_clock(db)}
    for code, profile in spacecraft.profiles(db).items():
        found = first.get(code)
        message = f"{profile.name} {warning(found.rev, format_time(found.first_time))}" if found else None
        alarms.update(db, "clock", f"spacecraft {code}", message, code)
