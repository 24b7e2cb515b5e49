"""Watching live samples: the alarms of their limits, and the event that gives the latest values.

Only samples later than the last one watched count, so data played back from before change nothing.
The caller holds the archive lock.
"""

import numpy as np
from sqlalchemy import Connection

from decoder.calibration import Counts
from decoder.frames import FrameArrays
from decoder.measurements import Floats
from decoder.profile import Profile
from decoder.profile.parameters import Parameter, ParameterLimits, Severity
from decoder.times import FIRST_YEAR, format_time, parse_time, to_datetime
from operations.parameters import AHEAD_S, as_latest
from store import alarms, events, revolutions, settings, watched
from store.watched import Watch

_NEVER_WATCHED = Watch(round(parse_time(f"{FIRST_YEAR}-01-01") * 1000), 0, 0)
# A value that flickers across a limit in one batch would otherwise bury the other alarms.
_CHANGES_A_BATCH = 10
_WITHIN, _WARNING, _CRITICAL, _COUNTING = 0, 1, 2, -1


def watch(db: Connection, profile: Profile, frames: FrameArrays) -> None:
    """`frames` are new to the store, and in time order."""
    if not len(frames):
        return
    readings, now_ms = frames.readings(profile), round(settings.now_s(db) * 1000)
    before, after, latest = watched.of_spacecraft(db, profile.code), {}, {}
    believable = frames.time_ms <= now_ms + AHEAD_S * 1000
    shown = readings.catalogue.shown
    for name, parameter in shown.items():
        values, last = readings(name), before.get(name, _NEVER_WATCHED)
        # Never past the clock, or one frame with a wrong date would stop the watch until that date.
        rows = np.flatnonzero(np.isfinite(values) & (frames.time_ms >= min(last.time_ms, now_ms)))
        if not len(rows):
            continue
        runs = _judge(db, profile, name, parameter, frames.time_ms[rows], values[rows], last)
        after[name] = Watch(min(int(frames.time_ms[rows[-1]]), now_ms), *runs)
        for row in rows[believable[rows]][-1:]:
            time = to_datetime(frames.time_ms[row] / 1000)
            latest[name] = as_latest(parameter, time, float(values[row]), frames.timing[row]).to_json()
    watched.put(db, profile.code, after)
    limited = {_subject(profile, name) for name, parameter in shown.items() if parameter.limits}
    for alarm in alarms.active(db):
        if alarm.kind == "limit" and alarm.spacecraft == profile.code and alarm.subject not in limited:
            alarms.update(db, "limit", alarm.subject, None)
    if latest:
        events.emit(db, "parameters", {"values": latest}, profile.code)


def news_span_ms(db: Connection, code: int) -> tuple[float, float]:
    """When a file's samples are news: after all that is stored, and not ahead of the clock."""
    until_s = settings.now_s(db) + AHEAD_S
    newest = revolutions.last_time(db, code, to_datetime(until_s))
    return round(newest.timestamp() * 1000) if newest else -np.inf, until_s * 1000


def _subject(profile: Profile, name: str) -> str:
    return f"spacecraft {profile.code} {name}"


def _runs(limits: ParameterLimits, severity: Severity, values: Floats, carried: int) -> Counts:
    """For each sample, how many in a row up to it are outside the limit."""
    low, high = limits.band(severity)
    places = np.arange(1, len(values) + 1)
    last_within = np.maximum.accumulate(np.where((low <= values) & (values <= high), places, -carried))
    runs: Counts = np.minimum(places - last_within, limits.samples)
    return runs


def _judge(
    db: Connection,
    profile: Profile,
    name: str,
    parameter: Parameter,
    time_ms: Counts,
    values: Floats,
    last: Watch,
) -> tuple[int, int]:
    """Raise, escalate or clear the parameter's alarm. Returns the two runs at the last sample."""
    if (limits := parameter.limits) is None:
        return 0, 0
    warning = _runs(limits, "warning", values, last.warning_run)
    critical = _runs(limits, "critical", values, last.critical_run)
    tripped = [critical == limits.samples, warning == limits.samples, warning == 0]
    levels = np.select(tripped, [_CRITICAL, _WARNING, _WITHIN], _COUNTING)
    changes = [row for row in np.flatnonzero(np.diff(levels, prepend=_COUNTING)) if levels[row] != _COUNTING]
    if earlier := changes[:-_CHANGES_A_BATCH]:
        changes = [max(earlier, key=lambda row: levels[row]), *changes[-_CHANGES_A_BATCH:]]
    for row in changes:
        severity: Severity = "critical" if levels[row] == _CRITICAL else "warning"
        low, high = limits.band(severity)
        value, unit = values[row], f" {parameter.unit}" if parameter.unit else ""
        side = (
            f"below the {severity} limit of {low:g}"
            if value < low
            else f"above the {severity} limit of {high:g}"
        )
        message = f"{profile.name} {name} is {value:g}{unit} at {format_time(time_ms[row] / 1000)}, {side}"
        text = None if levels[row] == _WITHIN else message
        alarms.update(db, "limit", _subject(profile, name), text, profile.code, severity)
    return int(warning[-1]), int(critical[-1])
