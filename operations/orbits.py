"""Which orbits the station accepts, and what a new one changes."""

from datetime import timedelta

from pydantic import Field
from sqlalchemy import Connection

from decoder.times import format_time, to_datetime
from solver.environment.frames import DAY_S
from solver.orbits.files import read_catalogue
from solver.orbits.orbit import Orbit
from store import jobs, log, orbits, revolutions, settings, spacecraft, tapes
from store.database import Lock, lock
from store.errors import Conflict
from store.paging import Page, Window
from store.revolutions import RevolutionRow

_PLAN_DAYS = 20.0  # the longest that a plan runs unless it is told to


class AddedOrbits(Page[orbits.Orbit]):
    warnings: list[str]
    new_ids: list[int] = Field(description="Of those that were not stored before.")


# Release 0.1.0 gave the schema this name, and generated clients use it.
class Page_Orbit_(Page[orbits.Orbit]):
    """What changes with the clock is kept apart from the stored records."""

    in_use_id: int | None = Field(description="Of the set nearest the station's time.")
    age_days: dict[int, float] = Field(description="By id, from the epoch to the station's time.")
    stale_after_days: float


def add(
    db: Connection,
    code: int,
    data: bytes,
    *,
    other_satellite: bool = False,
    quiet: bool = False,
    person: str | None = None,
    note: str | None = None,
) -> AddedOrbits:
    """Store a file's element sets or ephemeris, and solve again each revolution that now has a better one."""
    profile = spacecraft.profile_of(db, code)
    found = read_catalogue(data, profile.cdf)
    lock(db, Lock.ARCHIVE)
    numbered = orbits.last_added(db, code, numbered=True)
    in_use = numbered.norad_id if numbered else None
    ours, warnings = found.sets_of(in_use if in_use in found.numbers else profile.norad_id)
    strangers = {orbit.norad_id for orbit in ours} - {None, profile.norad_id, in_use}
    if strangers and in_use is not None and not other_satellite:
        raise Conflict(
            f"this orbit is for another satellite: catalogue number {strangers.pop()}, where the orbits of "
            f"{profile.name} are for {in_use}. If the number has changed, send it with other_satellite=true"
        )
    stored = [orbits.add(db, code, orbit) for orbit in ours]
    if new := [orbit.id for orbit, is_new in stored if is_new]:
        tapes.mark_undated_stale(db, code)
        _solve_again(db, code, revolutions.with_nearer_orbit(db, code, min(new)), quiet=quiet)
        subject = f"orbit {new[0]}" if len(new) == 1 else f"orbits {new[0]} to {new[-1]}"
        log.add(db, person, "add", subject, note, code)
    return AddedOrbits(items=[orbit for orbit, _ in stored], warnings=warnings, new_ids=new)


def listing(db: Connection, code: int, window: Window) -> Page_Orbit_:
    found, now = orbits.listing(db, code, window), to_datetime(settings.now_s(db))
    in_use = orbits.nearest(db, code, now.timestamp())
    return Page_Orbit_(
        **dict(found),
        in_use_id=in_use.id if in_use else None,
        age_days={one.id: round((now - one.epoch) / timedelta(days=1), 3) for one in found.items},
        stale_after_days=spacecraft.profile_of(db, code).limits.orbit_age_days,
    )


def set_withdrawn(
    db: Connection, orbit_id: int, withdrawn: bool, person: str, note: str | None
) -> orbits.Orbit:
    """Take an element set out of use, or bring it back, and solve again what that changes."""
    lock(db, Lock.ARCHIVE)
    orbit = orbits.get(db, orbit_id)
    code = orbit.spacecraft
    if withdrawn == (orbit.withdrawn_at is not None):
        return orbit
    gave_years = orbit in (orbits.latest(db, code), orbits.last_added(db, code))
    orbit = orbits.set_withdrawn(db, orbit_id, withdrawn)
    if withdrawn:
        affected = revolutions.solved_with(db, code, orbit.epoch)
        if gave_years and affected and orbits.latest(db, code):
            tapes.undate(db, [one.id for one in affected], orbit.added_at)
    else:
        affected = revolutions.with_nearer_orbit(db, code, orbit_id)
        tapes.mark_undated_stale(db, code)
    _solve_again(db, code, affected, quiet=False)
    log.add(db, person, "withdraw" if withdrawn else "reinstate", f"orbit {orbit_id}", note, code)
    return orbit


def _solve_again(db: Connection, code: int, affected: list[RevolutionRow], *, quiet: bool) -> None:
    """Only the newest revolution may raise alarms, and go ahead of the queue."""
    newest = revolutions.newest(db, code)
    live = [one.id for one in affected if newest and one.id == newest.id and not (quiet or one.quiet)]
    jobs.request(db, live)
    jobs.request(db, [one.id for one in affected if one.id not in live], quiet=True)


def missing(code: int) -> str:
    return f"spacecraft {code} has no orbit yet; POST one to /api/v1/spacecraft/{code}/orbits"


def nearest(db: Connection, code: int, time_s: float, days: float = _PLAN_DAYS) -> orbits.Orbit:
    """For looking so many days ahead. An ephemeris that ends sooner gives way to fresh elements."""
    if (found := orbits.nearest(db, code, time_s)) is None:
        raise Conflict(missing(code))
    if found.kind != "ephemeris":
        return found
    if whole := orbits.covering(db, code, time_s, time_s + days * DAY_S):
        return whole
    elements = orbits.nearest_set(db, code, time_s)
    limit_days = spacecraft.profile_of(db, code).limits.orbit_age_days
    return elements if elements and elements.elements().age_days(time_s) <= limit_days else found


def spanning(db: Connection, code: int, since_s: float, time_s: float) -> orbits.Orbit:
    """The orbit for looking ahead from `time_s`, or another if that one does not reach back to `since_s`."""
    found, span_s = nearest(db, code, time_s), sorted((since_s, time_s))
    if not (lack := found.elements().lack(*span_s)):
        return found
    if other := orbits.covering(db, code, *span_s) or orbits.nearest_set(db, code, time_s):
        return other
    raise Conflict(f"the attitude cannot be carried to {format_time(time_s)}: {lack}")


def require(db: Connection, code: int, time_s: float, days: float = _PLAN_DAYS) -> Orbit:
    return nearest(db, code, time_s, days).elements()
