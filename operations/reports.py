"""The record of a pass. Data belong to the pass in which they were received, whenever they were measured."""

from datetime import datetime, timedelta

from pydantic import Field
from sqlalchemy import Connection

from decoder.errors import InputError
from decoder.profile import Profile
from decoder.records import Record, Time
from decoder.times import to_datetime
from operations import orbits as orbit_rules
from operations.passes import RECEPTION_MARGIN_S, renumbered, rev_count
from solver.environment.frames import DAY_S
from solver.orbits.passes import find_passes
from solver.records import Pass
from store import alarms, attitudes, commands, faults, log, orbits, reception, settings, spacecraft, tapes
from store.alarms import Alarm
from store.attitudes import Attitude
from store.commands import Command
from store.log import Entry
from store.paging import Page, Window, cursor_at
from store.tapes import Tape

MAX_REPORT_DAYS = 7
_MOST = Window(500)  # of each kind of item: more than anyone would print
_MARGIN = timedelta(seconds=RECEPTION_MARGIN_S)


class PastPass(Pass):
    start: Time = Field(description="With `end`, the span to ask a report of.")
    end: Time
    in_progress: bool
    tape_count: int
    frame_count: int


class TapeFault(faults.Fault):
    tape_id: int


class Report(Record):
    spacecraft: int
    name: str
    station: str | None
    start: Time
    end: Time
    made_at: Time
    passes: list[Pass] = Field(description="Those predicted in the span.")
    frame_count: int
    fault_count: int
    tapes: list[Tape]
    faults: list[TapeFault]
    attitudes: list[Attitude] = Field(description="The current ones of those tapes' revolutions.")
    alarms: list[Alarm] = Field(description="Those active at any time in the span.")
    commands: list[Command] = Field(description="Those for this span's passes, or that moved in it.")
    log: list[Entry]
    warnings: list[str]


def _passes(db: Connection, profile: Profile, start_s: float, end_s: float) -> list[Pass]:
    """Those that rise in the span. Each day's come from that day's orbit."""
    found: list[Pass] = []
    while start_s < end_s:
        # The days overlap, so that a rise which two orbits put either side of midnight is not lost.
        days = min(1.01, (end_s - start_s) / DAY_S)
        orbit = orbit_rules.require(db, profile.code, start_s + days * DAY_S / 2, days / 2)
        rising = find_passes(orbit, profile.station, start_s, days, rev_count(db, profile, start_s))
        for one in renumbered(db, profile, rising):
            if not found or one.rise_s > found[-1].set.timestamp():
                found.append(one.record())
        start_s += DAY_S
    return found


def past_passes(db: Connection, code: int, days: float, limit: int, cursor: str | None) -> Page[PastPass]:
    """Those that have risen in the last `days`, newest first."""
    profile, now_s = spacecraft.profile_of(db, code), settings.now_s(db)
    if not profile.station.given or orbits.latest(db, code) is None:
        return Page(items=[])
    after = Window(cursor=cursor).after(timed=True)
    before_s = min(after[0].timestamp(), now_s) if after and isinstance(after[0], datetime) else now_s
    found = _passes(db, profile, now_s - days * DAY_S, before_s)[::-1]
    items = [_with_data(db, code, one, now_s) for one in found[:limit]]
    # From a minute before its rise, which a new orbit may move a little.
    more = cursor_at(0, round(items[-1].rise.timestamp() - 60) * 1000) if len(found) > limit else None
    return Page(items=items, next=more)


def _with_data(db: Connection, code: int, one: Pass, now_s: float) -> PastPass:
    start, end = one.rise - _MARGIN, one.set + _MARGIN
    received = reception.between(db, code, start, end)
    return PastPass(
        **dict(one),
        start=start,
        end=end,
        in_progress=now_s < one.set.timestamp(),
        tape_count=len(received),
        frame_count=sum(tape.frame_count for tape in received),
    )


def report(db: Connection, code: int, start: datetime, end: datetime) -> Report:
    profile = spacecraft.profile_of(db, code)
    if not timedelta(0) < end - start <= timedelta(MAX_REPORT_DAYS):
        raise InputError(f"a report's end must be after its start, by at most {MAX_REPORT_DAYS} days")
    received = tapes.received(db, _MOST, code, start, end)
    raised = alarms.during(db, _MOST, code, start, end)
    moved = commands.during(db, _MOST, code, start, end)
    entries = log.listing(db, _MOST, start, end, code)
    listed, fault_count = _faults(db, received.items), sum(tape.fault_count for tape in received.items)
    cut = {"tapes": received.next, "alarms": raised.next, "commands": moved.next, "entries": entries.next}
    warnings = [f"only the first {_MOST.limit} {name} are given" for name, more in cut.items() if more]
    if len(listed) < fault_count:
        warnings.append(f"only {len(listed)} of the {fault_count} faults are listed")
    try:
        passes = _passes(db, profile, start.timestamp(), end.timestamp())
    except InputError as error:
        passes = []
        warnings.append(f"no pass can be predicted: {error}")
    revolution_ids = sorted({tape.revolution_id for tape in received.items if tape.revolution_id})
    return Report(
        spacecraft=code,
        name=profile.name,
        station=profile.station.name if profile.station.given else None,
        start=start,
        end=end,
        made_at=to_datetime(settings.now_s(db)),
        passes=passes,
        frame_count=sum(tape.frame_count for tape in received.items),
        fault_count=fault_count,
        tapes=received.items,
        faults=listed,
        attitudes=[found for one in revolution_ids if (found := attitudes.current(db, one))],
        alarms=raised.items,
        commands=moved.items,
        log=entries.items,
        warnings=warnings,
    )


def _faults(db: Connection, received: list[Tape]) -> list[TapeFault]:
    listed: list[TapeFault] = []
    for tape in received:
        if tape.fault_count and (room := _MOST.limit - len(listed)):
            found = faults.of_tape(db, tape.id, Window(room)).items
            listed += [TapeFault(**dict(fault), tape_id=tape.id) for fault in found]
    return listed
