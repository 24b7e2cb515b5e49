"""The station at a glance."""

from pydantic import Field
from sqlalchemy import Connection

from decoder.records import Record, Time
from decoder.times import to_datetime
from operations import hold
from operations.hold import Hold
from store import (
    alarms,
    attitudes,
    commands,
    events,
    jobs,
    joint,
    lines,
    notifications,
    revolutions,
    settings,
    spacecraft,
    tapes,
)
from store.alarms import Alarm
from store.attitudes import Attitude
from store.lines import Line
from store.paging import Window
from store.revolutions import Revolution
from store.tapes import Tape

_SHOWN = Window(100, newest_first=True)


class Status(Record):
    last_event_id: int
    time: Time
    clock_offset_s: float
    allow_self_approval: bool
    hold: Hold | None = Field(description="The hold on all commanding, if there is one.")
    lines: list[Line]
    arriving: list[Tape]
    workers: int
    revolutions: dict[str, int]
    joint_pending: int = Field(description="How many revolutions wait for a fit across revolutions.")
    failed: list[Revolution]
    commands: dict[str, int]
    alarms: list[Alarm]
    attitudes: list[Attitude]
    failing_notifications: int = Field(description="Being retried, or given up with none sent since.")


def summary(db: Connection) -> Status:
    return Status(
        # First, so that a client which follows events from here misses nothing that happens below.
        last_event_id=events.last_id(db),
        time=to_datetime(settings.now_s(db)),
        clock_offset_s=settings.get(db, "clock_offset_s") or 0,
        allow_self_approval=bool(settings.get(db, "allow_self_approval")),
        hold=hold.current(db),
        lines=lines.list_all(db),
        arriving=tapes.listing(db, _SHOWN, arriving=True).items,
        workers=jobs.live_workers(db),
        revolutions=revolutions.counts(db),
        joint_pending=joint.pending_count(db),
        failed=revolutions.listing(db, _SHOWN, state="failed").items,
        commands=commands.counts(db),
        alarms=alarms.listing(db, _SHOWN, is_open=True).items,
        failing_notifications=notifications.count_failing(db),
        attitudes=[found for code in spacecraft.profiles(db) if (found := attitudes.latest(db, code))],
    )
