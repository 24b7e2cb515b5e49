"""A tape is a stretch of a capture. Its row says where it lies and what became of it."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection

from decoder.events import Fault
from store import captures, events, jobs
from store.database import Json
from store.errors import NotFound
from store.paging import Window, page
from store.sql import Record, as_json, first, rows, run, scalar, where

# How much of a line's stream before and after a tape's blocks still counts as that tape.
_MARGIN_BYTES = 4096

# A tape's own faults, and those in its leader.
_FAULT_OF_TAPE = """(f.tape_id = t.id OR f.tape_id IS NULL AND f.capture_id = t.capture_id
                     AND f.byte_offset >= t.start_offset AND f.byte_offset < t.block_offset)"""
_SELECT = f"""SELECT t.id, t.spacecraft, t.rev, t.mode, t.complete, t.arriving, t.frame_count,
                    (SELECT count(*) FROM faults f WHERE {_FAULT_OF_TAPE}) AS fault_count,
                    t.end_offset - t.start_offset AS byte_count, t.first_time, t.last_time, t.year,
                    t.year_source, c.source, t.capture_id, t.received_at, t.revolution_id,
                    coalesce(r.state, 'undecoded') AS state, coalesce(t.reason, r.reason) AS reason
             FROM tapes t JOIN captures c ON c.id = t.capture_id
             LEFT JOIN revolutions r ON r.id = t.revolution_id"""


def find_at(db: Connection, capture_id: int, block_offset: int) -> Record | None:
    sql = "SELECT * FROM tapes WHERE capture_id = :id AND block_offset = :offset"
    return first(db, sql, id=capture_id, offset=block_offset)


def get(db: Connection, tape_id: int) -> Record:
    if (row := first(db, "SELECT * FROM tapes WHERE id = :id", id=tape_id)) is None:
        raise NotFound(f"there is no tape {tape_id}")
    return row


def add(db: Connection, **columns: Any) -> int:
    sql = f"INSERT INTO tapes ({', '.join(columns)}) VALUES (:{', :'.join(columns)}) RETURNING id"
    return int(scalar(db, sql, **columns))


def update(db: Connection, tape_id: int, **columns: Any) -> None:
    changes = ", ".join(f"{name} = :{name}" for name in columns)
    run(db, f"UPDATE tapes SET {changes}, touched_at = now() WHERE id = :id", id=tape_id, **columns)


def leader_start(db: Connection, capture_id: int, block_offset: int) -> int:
    """Where a new tape's bytes begin. Nothing marks where one tape's trailer meets the next one's leader,
    so the earlier tape keeps as many bytes as its own leader had NULs."""
    sql = """SELECT * FROM tapes WHERE capture_id = :id AND block_offset < :offset
             ORDER BY block_offset DESC LIMIT 1"""
    earliest = max(block_offset - _MARGIN_BYTES, 0)
    if (before := first(db, sql, id=capture_id, offset=block_offset)) is None:
        return earliest
    leader = captures.read(db, capture_id, before.start_offset, before.block_offset)
    trailer_end = int(before.end_offset) + len(leader) - len(leader.rstrip(b"\0"))
    return max(min(trailer_end, block_offset), earliest)


def raw(db: Connection, tape_id: int) -> bytes:
    """The tape as received, with its leader and trailer."""
    tape = get(db, tape_id)
    capture = captures.get(db, tape.capture_id)
    sql = "SELECT min(start_offset) FROM tapes WHERE capture_id = :id AND block_offset > :offset"
    following = scalar(db, sql, id=capture.id, offset=tape.block_offset)
    end = capture.size if following is None else following
    if capture.kind == "line":
        end = min(end, tape.end_offset + _MARGIN_BYTES)
    return captures.read(db, capture.id, tape.start_offset, end)


def stop_waiting(db: Connection, tape: Record) -> None:
    """No more is expected: the attitude becomes final. Should more come after all, the tape carries on."""
    update(db, tape.id, arriving=False)
    if tape.revolution_id is not None:
        jobs.request(db, [tape.revolution_id])
    announce(db, tape.id)


def abandoned(db: Connection, age_s: float) -> Sequence[Record]:
    sql = "SELECT * FROM tapes WHERE arriving AND touched_at < now() - make_interval(secs => :age_s)"
    return rows(db, sql, age_s=age_s)


def of_revolution(db: Connection, revolution_id: int) -> Sequence[Record]:
    return rows(db, "SELECT * FROM tapes WHERE revolution_id = :id ORDER BY id", id=revolution_id)


def add_faults(db: Connection, capture_id: int, tape_id: int | None, faults: Sequence[Fault]) -> list[Fault]:
    """Returns those that were not there already."""
    if not faults:
        return []
    sql = """INSERT INTO faults (capture_id, tape_id, byte_offset, reason)
             SELECT :capture, :tape, * FROM unnest(CAST(:offsets AS bigint[]), CAST(:reasons AS text[]))
             ON CONFLICT DO NOTHING RETURNING byte_offset, reason"""
    offsets, reasons = [int(fault.offset) for fault in faults], [fault.reason for fault in faults]
    added = rows(db, sql, capture=capture_id, tape=tape_id, offsets=offsets, reasons=reasons)
    return [Fault(row.byte_offset, row.reason) for row in added]


def delete_faults(db: Connection, tape_id: int) -> None:
    run(db, "DELETE FROM faults WHERE tape_id = :id", id=tape_id)


def faults_of_tape(db: Connection, tape_id: int, window: Window) -> Json:
    """Offsets count from the start of the tape's raw bytes."""
    tape = get(db, tape_id)
    query = f"""SELECT f.id, byte_offset - t.start_offset AS offset, f.reason
                FROM tapes t, faults f WHERE t.id = :tape AND {_FAULT_OF_TAPE}"""
    return page(db, query, window, {"tape": tape.id}, id_column="f.id")


def faults_of_capture(db: Connection, capture_id: int, window: Window) -> Json:
    query = "SELECT id, byte_offset AS offset, reason FROM faults WHERE capture_id = :capture"
    return page(db, query, window, {"capture": captures.get(db, capture_id).id})


def describe(db: Connection, tape_id: int) -> Json:
    if (row := first(db, f"{_SELECT} WHERE t.id = :id", id=tape_id)) is None:
        raise NotFound(f"there is no tape {tape_id}")
    return as_json(row)


def announce(db: Connection, tape_id: int) -> None:
    tape = describe(db, tape_id)
    events.emit(db, "tape", tape, tape["spacecraft"])


def listing(
    db: Connection,
    window: Window,
    code: int | None = None,
    rev: int | None = None,
    capture_id: int | None = None,
    arriving: bool | None = None,
) -> Json:
    values = {"code": code, "rev": rev, "capture": capture_id, "arriving": arriving}
    condition = where(
        values,
        code="t.spacecraft = :code",
        rev="t.rev = :rev",
        capture="t.capture_id = :capture",
        arriving="t.arriving = :arriving",
    )
    return page(db, f"{_SELECT} WHERE {condition}", window, values, id_column="t.id")


def mark_stale(
    db: Connection,
    year: int | None,
    code: int | None,
    first_rev: int | None,
    last_rev: int | None,
    tape_ids: Sequence[int] | None,
) -> int:
    """Have the chosen tapes decoded again, in `year` if that is given. Returns how many."""
    values = {"code": code, "first": first_rev, "last": last_rev, "ids": list(tape_ids) if tape_ids else None}
    condition = where(
        values, code="spacecraft = :code", first="rev >= :first", last="rev <= :last", ids="id = ANY(:ids)"
    )
    dating = "" if year is None else ", year = :year, year_source = 'given'"
    return run(db, f"UPDATE tapes SET stale = true{dating} WHERE {condition}", **values, year=year).rowcount


def stale_count(db: Connection) -> int:
    return int(scalar(db, "SELECT count(*) FROM tapes WHERE stale"))


def next_stale(db: Connection, revolution_id: int | None = None, *, unclaimed: bool = False) -> Record | None:
    """With `unclaimed`, leave out those whose revolution is waiting for a worker."""
    values = {"id": revolution_id, "unclaimed": unclaimed or None}
    no_job = (
        "NOT EXISTS (SELECT FROM revolutions r WHERE r.id = revolution_id AND state IN ('pending', 'failed'))"
    )
    condition = where(values, id="revolution_id = :id", unclaimed=no_job)
    return first(db, f"SELECT * FROM tapes WHERE stale AND {condition} ORDER BY id LIMIT 1", **values)
