"""The station at a glance."""

from sqlalchemy import Connection

from decoder.times import format_time
from store import alarms, attitudes, events, jobs, lines, revolutions, settings, spacecraft, tapes
from store.database import Json
from store.paging import Window
from store.sql import rows, scalar

_SHOWN = Window(100, newest_first=True)


def counts(db: Connection, table: str, column: str, condition: str = "true") -> dict[str, int]:
    sql = f"SELECT {column} AS key, count(*) AS total FROM {table} WHERE {condition} GROUP BY 1 ORDER BY 1"
    return {row.key: row.total for row in rows(db, sql)}


def summary(db: Connection) -> Json:
    return {
        # First, so that a client which follows events from here misses nothing that happens below.
        "last_event_id": events.last_id(db),
        "time": format_time(settings.now_s(db)),
        "clock_offset_s": settings.get(db, "clock_offset_s") or 0,
        "allow_self_approval": bool(settings.get(db, "allow_self_approval")),
        "lines": lines.list_all(db),
        "arriving": tapes.listing(db, _SHOWN, arriving=True)["items"],
        "workers": jobs.live_workers(db),
        "revolutions": counts(db, "revolutions", "state"),
        "failed": revolutions.listing(db, _SHOWN, state="failed")["items"],
        "commands": counts(db, "commands", "state"),
        "alarms": alarms.listing(db, _SHOWN, is_open=True)["items"],
        "attitudes": [found for code in spacecraft.profiles(db) if (found := attitudes.latest(db, code))],
    }


def totals(db: Connection) -> dict[str, int]:
    return {
        "frames": scalar(db, "SELECT coalesce(sum(frame_count), 0) FROM revolutions"),
        "tapes": scalar(db, "SELECT count(*) FROM tapes"),
        "faults": scalar(db, "SELECT count(*) FROM faults"),
    }
