"""A tape is a run of one spacecraft's frames, in any format. Its row says where in a capture it lies."""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from typing import Literal

from pydantic import Field
from sqlalchemy import BigInteger, Connection, bindparam, case, exists, func, select

from decoder.records import Record, Time
from store import captures, events, faults, rows, tables
from store.paging import Page, Window, page
from store.revolutions import SolveState
from store.tables import revolutions, tapes

YearSource = Literal["given", "orbit", "clock"]
# How much of a line's stream before and after a tape's blocks still counts as that tape.
MARGIN_BYTES = 4096


class _Shared(Record):
    id: int
    spacecraft: int
    rev: int
    mode: int
    format: str = Field(description="The format that its bytes came in, or `table`.")
    complete: bool = Field(description="It reached its proper end: on paper tape, ETX.")
    arriving: bool
    frame_count: int
    first_time: Time | None
    last_time: Time | None
    capture_id: int
    revolution_id: int | None
    reason: str | None = Field(description="Why it has no attitude.")
    received_at: Time
    withdrawn_at: Time | None = Field(description="An operator has taken its frames out of use.")
    year: int | None
    year_source: YearSource | None = Field(description="`clock` is provisional.")


class Tape(_Shared):
    fault_count: int
    byte_count: int
    source: str
    ahead_of_clock: bool
    state: SolveState | Literal["undecoded"]


class TapeRow(_Shared):
    """Its leader begins at `start_offset`, and its first block at `block_offset`."""

    year: int
    year_source: YearSource
    start_offset: int
    block_offset: int
    end_offset: int


class Selection(Record):
    code: int | None = None
    first_rev: int | None = None
    last_rev: int | None = None
    tape_ids: Sequence[int] | None = None


_t = tapes.c
_this, _offset = _t.id == bindparam("this"), bindparam("offset", type_=BigInteger)
_in_capture = select(tapes).where(_t.capture_id == bindparam("capture"))
_GET, _ADD = select(tapes).where(_this), tapes.insert().returning(_t.id)
_ADD_MANY = tapes.insert().returning(_t.id, sort_by_parameter_order=True)
_UPDATE = tapes.update().where(_this).values(touched_at=func.now())
_AT = _in_capture.where(_t.block_offset == _offset)
_BEFORE = _in_capture.where(_t.block_offset < _offset).order_by(_t.block_offset.desc()).limit(1)
_AFTER = _in_capture.where(_t.block_offset > _offset).order_by(_t.block_offset).limit(1)
_OF_REVOLUTIONS = select(tapes).where(rows.among_given(_t.revolution_id)).order_by(_t.id)
_STALE_OF_REVOLUTIONS = _OF_REVOLUTIONS.where(_t.stale)
_DESCRIBED = select(
    *(column for column in _t if column is not _t.reason),
    select(func.count()).where(faults.OF_TAPE).correlate(tapes).scalar_subquery().label("fault_count"),
    (_t.end_offset - _t.start_offset).label("byte_count"),
    tables.captures.c.source,
    func.coalesce(revolutions.c.state, "undecoded").label("state"),
    func.coalesce(revolutions.c.ahead_of_clock, False).label("ahead_of_clock"),
    func.coalesce(_t.reason, revolutions.c.reason).label("reason"),
).select_from(tapes.join(tables.captures).outerjoin(revolutions))
_DESCRIBE = _DESCRIBED.where(_this)


def get(db: Connection, tape_id: int) -> TapeRow:
    return rows.required(rows.first(db, TapeRow, _GET, this=tape_id), f"tape {tape_id}")


def find_at(db: Connection, capture_id: int, block_offset: int) -> TapeRow | None:
    return rows.first(db, TapeRow, _AT, capture=capture_id, offset=block_offset)


def find_before(db: Connection, capture_id: int, block_offset: int) -> TapeRow | None:
    return rows.first(db, TapeRow, _BEFORE, capture=capture_id, offset=block_offset)


def find_after(db: Connection, capture_id: int, block_offset: int) -> TapeRow | None:
    return rows.first(db, TapeRow, _AFTER, capture=capture_id, offset=block_offset)


def add(db: Connection, **columns: object) -> int:
    return int(db.scalars(_ADD, columns).one())


def add_all(db: Connection, new: Sequence[Mapping[str, object]]) -> list[int]:
    return list(db.scalars(_ADD_MANY, new))


def update(db: Connection, tape_id: int, **columns: object) -> None:
    db.execute(_UPDATE, {"this": tape_id, **columns})


def raw(db: Connection, tape_id: int) -> bytes:
    """The tape as received, with its leader and trailer."""
    tape = get(db, tape_id)
    capture = captures.get(db, tape.capture_id)
    following = find_after(db, capture.id, tape.block_offset)
    # One byte can both end a frame and start the next, and a table's rows may lie anywhere in its file.
    end = max(following.start_offset, tape.end_offset) if following else capture.size
    if capture.kind == "line":
        end = min(end, tape.end_offset + MARGIN_BYTES)
    return captures.read(db, capture.id, tape.start_offset, end)


def abandoned(db: Connection, age_s: float) -> list[TapeRow]:
    query = select(tapes).where(_t.arriving, _t.touched_at < func.now() - timedelta(seconds=age_s))
    return rows.every(db, TapeRow, query)


def of_revolution(db: Connection, revolution_id: int, *, stale: bool = False) -> list[TapeRow]:
    return of_revolutions(db, [revolution_id], stale=stale)


def of_revolutions(db: Connection, revolution_ids: Sequence[int], *, stale: bool = False) -> list[TapeRow]:
    query = _STALE_OF_REVOLUTIONS if stale else _OF_REVOLUTIONS
    return rows.every(db, TapeRow, query, ids=list(revolution_ids))


def describe(db: Connection, tape_id: int) -> Tape:
    return rows.required(rows.first(db, Tape, _DESCRIBE, this=tape_id), f"tape {tape_id}")


def announce(db: Connection, tape_id: int) -> None:
    tape = describe(db, tape_id)
    events.emit(db, "tape", tape, tape.spacecraft)


def listing(db: Connection, window: Window, /, **wanted: int | None) -> Page[Tape]:
    return page(db, Tape.model_validate, rows.matching(_DESCRIBED, _t, **wanted), window, _t.id)


def received(db: Connection, window: Window, code: int, start: datetime, end: datetime) -> Page[Tape]:
    query = _DESCRIBED.where(_t.spacecraft == code, *rows.within(_t.received_at, start, end))
    return page(db, Tape.model_validate, query, window, _t.id)


def rev_count_near(db: Connection, code: int, time: datetime) -> tuple[float, int] | None:
    """A time and the revolution then under way, from the nearest tape within a month.

    A tape bears the number of the pass that received it. Stored data (modes 3 and 4) are from before that
    pass, so they count only if they came down a line within a few orbits.
    """
    stored, month = _t.mode > 2, timedelta(days=30)
    seen = case((stored, _t.received_at), else_=_t.first_time)
    live = (tables.captures.c.kind == "line") & seen.between(
        _t.first_time, _t.first_time + timedelta(hours=8)
    )
    query = _DESCRIBED.with_only_columns(seen, _t.rev).where(revolutions.c.spacecraft == code, ~stored | live)
    query = query.where(
        _t.first_time.is_not(None), revolutions.c.first_time.between(time - month, time + month)
    )
    query = query.where(_t.withdrawn_at.is_(None), ~revolutions.c.ahead_of_clock)
    row = db.execute(query.order_by(stored, func.greatest(seen - time, time - seen), _t.id).limit(1)).first()
    return (row[0].timestamp(), row[1]) if row else None


def mark_stale(db: Connection, chosen: Selection, year: int | None = None) -> int:
    """Have the chosen tapes decoded again, in `year` if that is given. Returns how many."""
    change = tapes.update().values(
        stale=True, **({} if year is None else {"year": year, "year_source": "given"})
    )
    if chosen.code is not None:
        change = change.where(_t.spacecraft == chosen.code)
    if chosen.last_rev is not None:
        change = change.where(_t.rev <= chosen.last_rev)
    if chosen.tape_ids:
        change = change.where(_t.id.in_(chosen.tape_ids))
    return db.execute(change.where(_t.rev >= (chosen.first_rev or 0))).rowcount


def mark_undated_stale(db: Connection, code: int) -> None:
    """Those whose year is only the clock's guess."""
    db.execute(tapes.update().where(_t.spacecraft == code, _t.year_source == "clock").values(stale=True))


def undate(db: Connection, revolution_ids: Sequence[int], received_since: datetime) -> None:
    """Have the year chosen again for these revolutions' tapes that took it from an orbit."""
    chosen = (
        rows.among(_t.revolution_id, revolution_ids),
        _t.year_source == "orbit",
        _t.received_at >= received_since,
    )
    db.execute(tapes.update().where(*chosen).values(stale=True, year_source="clock"))


def stale_count(db: Connection) -> int:
    return db.scalars(select(func.count()).where(_t.stale)).one()


def next_stale(db: Connection, *, unclaimed: bool = False) -> TapeRow | None:
    """With `unclaimed`, leave out those whose revolution is waiting for a worker."""
    queued = exists().where(
        revolutions.c.id == _t.revolution_id, revolutions.c.state.in_(["pending", "failed"])
    )
    query = select(tapes).where(_t.stale).order_by(_t.id).limit(1)
    return rows.first(db, TapeRow, query.where(~queued) if unclaimed else query)


def totals(db: Connection) -> dict[str, int]:
    frames = select(func.coalesce(func.sum(revolutions.c.frame_count), 0))
    counted = {table.name: select(func.count()).select_from(table) for table in (tapes, tables.faults)}
    return {name: int(db.scalars(query).one()) for name, query in {"frames": frames, **counted}.items()}
