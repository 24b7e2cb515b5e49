"""Predicted passes, numbered as the station's tapes number them.

A pass's number depends on that pass and on what is stored, and not on the span that was searched.
"""

from contextlib import suppress
from dataclasses import replace
from functools import cache, partial

from sqlalchemy import Connection

from decoder.errors import InputError
from decoder.profile import Profile
from decoder.profile.telemetry import TAPE
from decoder.times import to_datetime
from operations import orbits
from solver.environment.frames import DAY_S
from solver.orbits.orbit import Orbit
from solver.orbits.passes import Pass, find_passes
from store import tapes

# A signal is heard below the mask, and a station may relay its data a little after the pass.
RECEPTION_MARGIN_S = 300.0

Count = tuple[float, int]  # a time, and the revolution then under way


def rev_count(db: Connection, profile: Profile, time_s: float) -> Count | None:
    """A time near this one, and the number of the revolution then under way."""
    found = tapes.rev_count_near(db, profile.code, to_datetime(time_s))
    return found and (_rise_s(db, profile, found[0]), found[1])


def _rise_s(db: Connection, profile: Profile, received_s: float) -> float:
    """A paper tape bears the number that its pass had at rise, though it may begin after the next node."""
    if profile.telemetry.format != TAPE:
        return received_s
    with suppress(InputError):
        orbit = orbits.require(db, profile.code, received_s, 0)
        start_s = received_s + RECEPTION_MARGIN_S - orbit.period_s
        for one in find_passes(orbit, profile.station, start_s, orbit.period_s / DAY_S):
            if received_s <= one.set_s + RECEPTION_MARGIN_S:
                return one.rise_s
    return received_s


def renumbered(db: Connection, profile: Profile, found: list[Pass]) -> list[Pass]:
    """Each counted from its nearest tape, with its day's orbit. With no tape near, it keeps its number."""
    rise_s = cache(partial(_rise_s, db, profile))

    @cache
    def counting(day: float, count: Count) -> tuple[Orbit, int]:
        orbit = orbits.require(db, profile.code, (day + 0.5) * DAY_S, 0)
        return orbit, count[1] - orbit.node_count(rise_s(count[0]))

    numbered = []
    for one, count in zip(found, _counts(db, profile.code, found), strict=True):
        with suppress(InputError):
            if count:
                orbit, shift = counting(one.rise_s // DAY_S, count)
                one = replace(one, rev=orbit.node_count(one.rise_s) + shift)
        numbered.append(one)
    return numbered


def _counts(db: Connection, code: int, found: list[Pass]) -> list[Count | None]:
    """From the tape nearest to each. One that is nearest to two passes is nearest to all between them."""
    if not found:
        return []
    first, last = (tapes.rev_count_near(db, code, to_datetime(found[end].rise_s)) for end in (0, -1))
    if first == last:
        return [first] * len(found)
    half = len(found) // 2
    return _counts(db, code, found[:half]) + _counts(db, code, found[half:])
