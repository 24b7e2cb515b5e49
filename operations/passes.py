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
from solver.orbits.passes import Pass, find_passes
from store import tapes

# A signal is heard below the mask, and a station may relay its data a little after the pass.
RECEPTION_MARGIN_S = 300.0


def rev_count(db: Connection, profile: Profile, time_s: float) -> tuple[float, int] | None:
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
    """Each counted from the tape and with the orbit nearest to it. With no tape near, it keeps its number."""
    rise_s, numbered = cache(partial(_rise_s, db, profile)), []
    for one in found:
        if nearest := tapes.rev_count_near(db, profile.code, to_datetime(one.rise_s)):
            with suppress(InputError):
                own = orbits.require(db, profile.code, one.rise_s, 0)
                one = replace(
                    one, rev=nearest[1] + own.node_count(one.rise_s) - own.node_count(rise_s(nearest[0]))
                )
        numbered.append(one)
    return numbered
