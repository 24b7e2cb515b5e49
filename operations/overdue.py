"""Alarms for what has not come: a fresh attitude, and the data of a pass."""

import contextlib

import numpy as np
from sqlalchemy import Connection

from decoder.errors import InputError
from decoder.profile import Profile
from decoder.records import Record
from decoder.times import format_time, to_datetime
from operations.passes import RECEPTION_MARGIN_S
from solver.environment.frames import DAY_S
from solver.orbits.passes import Pass, elevation_deg, find_passes
from store import alarms, attitudes, lines, orbits, reception, revolutions, settings, spacecraft

# Passes are looked at every few seconds. After a longer gap, the station or its store was down.
_LONGEST_GAP_S = 60.0


class _Watch(Record):
    """The span of the station's time in which it has listened with no break."""

    since_s: float
    until_s: float
    clock_offset_s: float


def check_attitudes(db: Connection) -> None:
    now_s = settings.now_s(db)
    for code, profile in spacecraft.profiles(db).items():
        message, limit_s = None, profile.limits.attitude_age_days * DAY_S
        if (newest := attitudes.latest(db, code)) and now_s - newest.epoch.timestamp() > limit_s:
            # An archive that was already old when it was imported is no news.
            was_old = (newest.solved_at - newest.epoch).total_seconds() > limit_s
            if was_old and revolutions.get(db, newest.revolution_id).quiet:
                continue
            message = (
                f"{profile.name} has had no attitude since {format_time(newest.epoch)} (rev {newest.rev}); "
                f"the limit is {profile.limits.attitude_age_days:g} days"
            )
        alarms.update(db, "stale_attitude", f"spacecraft {code}", message, code)


def check_passes(db: Connection) -> None:
    """A pass counts only if it set while the station was running, with a line, on a clock that ran evenly."""
    now_s, offset_s = settings.now_s(db), settings.get(db, "clock_offset_s") or 0
    for alarm in alarms.active(db):
        if alarm.kind == "missed_pass" and alarm.spacecraft is not None:
            # The clock may have been set back since it was raised.
            since = min(alarm.raised_at, to_datetime(now_s - _LONGEST_GAP_S))
            if reception.any_between(db, alarm.spacecraft, since, to_datetime(now_s)):
                alarms.update(db, "missed_pass", alarm.subject, None)
    if not lines.as_reported(db):
        return
    watch = _Watch(since_s=now_s, until_s=now_s, clock_offset_s=offset_s)
    before = _Watch.model_validate(settings.get(db, "pass_watch") or watch)
    if before.clock_offset_s == offset_s and 0 < now_s - before.until_s < _LONGEST_GAP_S:
        watch = watch.model_copy(update={"since_s": before.since_s})
        for profile in spacecraft.profiles(db).values():
            # Data may be this late, as they may pause for this long within a tape.
            wait_s = profile.limits.line_silence_s
            _judge(db, profile, max(before.until_s - wait_s, watch.since_s), now_s - wait_s, now_s)
    settings.put(db, "pass_watch", watch)


def _judge(db: Connection, profile: Profile, start_s: float, end_s: float, now_s: float) -> None:
    ended = _pass_that_set(db, profile, start_s, end_s) if start_s < end_s else None
    if ended is None or ended.max_elevation_deg < profile.limits.missed_pass_elevation_deg:
        return
    code, listening_from = profile.code, to_datetime(ended.rise_s - RECEPTION_MARGIN_S)
    if reception.first(db, code) and not reception.any_between(db, code, listening_from, to_datetime(now_s)):
        message = (
            f"{profile.name}: the pass that rose at {format_time(ended.rise_s)} "
            f"and reached {ended.max_elevation_deg:.0f} degrees brought no data"
        )
        alarms.update(db, "missed_pass", f"spacecraft {code}", message, code)


def _pass_that_set(db: Connection, profile: Profile, start_s: float, end_s: float) -> Pass | None:
    if not profile.station.given or (stored := orbits.nearest(db, profile.code, end_s)) is None:
        return None
    orbit, station = stored.elements(), profile.station
    with contextlib.suppress(InputError):  # an orbit that has decayed, or run out, predicts no pass
        was_up, is_up = elevation_deg(orbit, station, np.array([start_s, end_s])) > station.mask_deg
        if was_up and not is_up:
            days = min(orbit.period_s / DAY_S, 2)
            return next(reversed(find_passes(orbit, station, end_s - days * DAY_S, days)), None)
    return None
