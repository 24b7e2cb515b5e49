"""Element sets, and what a new one changes."""

from functools import lru_cache

from sqlalchemy import Connection

from decoder.times import to_datetime
from solver.orbit_files import orbits_for, read_orbits
from solver.orbits.orbit import Orbit
from store import jobs, spacecraft
from store.database import Json, Lock, lock
from store.errors import Conflict, NotFound
from store.paging import Window, page
from store.sql import as_json, first, rows, run, scalar

_COLUMNS = "id, spacecraft, epoch, kind, norad_id, text, added_at"


@lru_cache(maxsize=256)
def _parsed(text: str) -> Orbit:
    return read_orbits(text.encode())[0]


def add(
    db: Connection, code: int, data: bytes, *, other_satellite: bool = False, quiet: bool = False
) -> Json:
    """Store a file's element sets, and solve again each revolution that now has a nearer one."""
    profile = spacecraft.profile_of(db, code)
    found = read_orbits(data)
    lock(db, Lock.ARCHIVE)
    sql = """SELECT norad_id FROM orbits
             WHERE spacecraft = :code AND norad_id IS NOT NULL ORDER BY id DESC LIMIT 1"""
    in_use = scalar(db, sql, code=code)
    offered = {orbit.norad_id for orbit in found}
    ours, warnings = orbits_for(found, profile.norad_id if in_use not in offered else in_use)
    strangers = {orbit.norad_id for orbit in ours} - {None, profile.norad_id, in_use}
    if strangers and in_use is not None and not other_satellite:
        raise Conflict(
            f"this orbit is for another satellite: catalogue number {strangers.pop()}, where the orbits of "
            f"{profile.name} are for {in_use}. If the number has changed, send it with other_satellite=true"
        )
    stored = [_insert(db, code, orbit) for orbit in ours]
    if new := [item["id"] for item, is_new in stored if is_new]:
        _solve_affected(db, code, new, quiet)
    return {"items": [item for item, _ in stored], "next": None, "warnings": warnings}


def _insert(db: Connection, code: int, orbit: Orbit) -> tuple[Json, bool]:
    values = {"code": code, "epoch": to_datetime(orbit.epoch_s), "text": orbit.text}
    sql = (
        f"SELECT {_COLUMNS} FROM orbits WHERE spacecraft = :code AND epoch = :epoch ORDER BY id DESC LIMIT 1"
    )
    if (same := first(db, sql, **values)) and same.text == orbit.text:
        return as_json(same), False
    sql = f"""INSERT INTO orbits (spacecraft, epoch, kind, norad_id, text)
              VALUES (:code, :epoch, :kind, :norad_id, :text) RETURNING {_COLUMNS}"""
    return as_json(run(db, sql, **values, kind=orbit.kind, norad_id=orbit.norad_id).one()), True


def _solve_affected(db: Connection, code: int, orbit_ids: list[int], quiet: bool) -> None:
    run(db, "UPDATE tapes SET stale = true WHERE spacecraft = :code AND year_source = 'clock'", code=code)
    sql = """SELECT r.id, r.quiet, r.id = (SELECT id FROM revolutions WHERE spacecraft = :code
                                           ORDER BY first_time DESC LIMIT 1) AS newest
             FROM revolutions r, LATERAL (SELECT first_time + (last_time - first_time) / 2 AS middle) m,
                  LATERAL (SELECT greatest(orbit_epoch - middle, middle - orbit_epoch) AS reach) d
             WHERE r.spacecraft = :code AND (r.state = 'pending' OR r.orbit_epoch IS NULL OR EXISTS (
                 SELECT FROM orbits o WHERE o.spacecraft = :code AND o.id >= :first_new
                 AND o.epoch BETWEEN middle - reach AND middle + reach))"""
    affected = rows(db, sql, code=code, first_new=min(orbit_ids))
    live = {row.id for row in affected if row.newest and not (quiet or row.quiet)}
    jobs.request(db, list(live))
    jobs.request(db, [row.id for row in affected if row.id not in live], quiet=True)


def nearest(db: Connection, code: int, time_s: float) -> tuple[int, Orbit] | None:
    """The set nearest in time and its id. Of two with one epoch, the later to arrive."""
    sql = """WITH near AS (
                 SELECT max(epoch) AS epoch FROM orbits WHERE spacecraft = :code AND epoch <= :time
                 UNION ALL SELECT min(epoch) FROM orbits WHERE spacecraft = :code AND epoch > :time)
             SELECT id, text FROM orbits JOIN near USING (epoch) WHERE spacecraft = :code
             ORDER BY greatest(epoch - :time, :time - epoch), id DESC LIMIT 1"""
    row = first(db, sql, code=code, time=to_datetime(time_s))
    return (row.id, _parsed(row.text)) if row else None


def missing(code: int) -> str:
    return f"spacecraft {code} has no orbit yet; POST one to /api/v1/spacecraft/{code}/orbits"


def require(db: Connection, code: int, time_s: float) -> Orbit:
    if (found := nearest(db, code, time_s)) is None:
        raise Conflict(missing(code))
    return found[1]


def get(db: Connection, orbit_id: int) -> Orbit:
    if (text := scalar(db, "SELECT text FROM orbits WHERE id = :id", id=orbit_id)) is None:
        raise NotFound(f"there is no orbit {orbit_id}")
    return _parsed(text)


def newest_epochs_s(db: Connection, code: int) -> tuple[float, float] | None:
    """The latest epoch, and the epoch of the set that arrived last."""
    sql = """SELECT (SELECT max(epoch) FROM orbits WHERE spacecraft = :code) AS latest, epoch
             FROM orbits WHERE spacecraft = :code ORDER BY id DESC LIMIT 1"""
    row = first(db, sql, code=code)
    return (row.latest.timestamp(), row.epoch.timestamp()) if row else None


def listing(db: Connection, code: int, window: Window) -> Json:
    query = f"SELECT {_COLUMNS} FROM orbits WHERE spacecraft = :code"
    return page(db, query, window, {"code": code}, time_column="epoch")
