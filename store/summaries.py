"""What each parameter did on each tape, kept so that a long plot need not read the frames.

A summary holds only while its tape and its profile are unchanged. It can always be made again.
"""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

import sqlalchemy as sa
from sqlalchemy import Connection, bindparam, func, select
from sqlalchemy.dialects.postgresql import insert

from store.database import driver
from store.rows import among_given
from store.tables import revolutions, summaries, summarised, tapes


class TapeSpan(NamedTuple):
    id: int
    first_time: datetime
    last_time: datetime
    touched_at: datetime


class Summary(NamedTuple):
    name: str
    last_time: datetime
    last_value: float
    last_timing: int
    slices: bytes


_t, _s = tapes.c, summaries.c
_in_use = (_t.spacecraft == bindparam("code")) & _t.revolution_id.is_not(None) & _t.first_time.is_not(None)
_holds = sa.and_(
    summarised.c.tape_id == _t.id,
    summarised.c.touched_at == _t.touched_at,
    summarised.c.profile_key == bindparam("key"),
)
_SPANS = select(_t.id, _t.first_time, _t.last_time, _t.touched_at).where(_in_use)
_mark = insert(summarised)
_MARK = _mark.on_conflict_do_update(index_elements=["tape_id"], set_=dict(_mark.excluded))
_FORGET = summaries.delete().where(_s.tape_id == bindparam("tape"))
_names = select(func.unnest(bindparam("names", type_=sa.ARRAY(sa.Text))).label("name")).subquery()
# A value and not a join, so that the planner walks the index back from the newest, whatever its statistics.
_is_trusted = (
    select(~revolutions.c.ahead_of_clock)
    .select_from(tapes.join(revolutions).join(summarised, _holds))
    .where(_t.id == _s.tape_id)
    .correlate(summaries)
    .scalar_subquery()
)
_last = (
    select(_s.name, _s.last_time, _s.last_value, _s.last_timing, sa.literal(b""))
    .where(_s.spacecraft == bindparam("code"), _s.name == _names.c.name)
    .where(_s.last_time <= bindparam("until"), _is_trusted)
    .order_by(_s.last_time.desc(), _s.tape_id.desc())
    .limit(1)
    .correlate(_names)
    .lateral()
)
_LATEST = select(_last).select_from(_names.join(_last, sa.true()))
_SLICES = select(func.string_agg(_s.slices, sa.literal(b""))).where(
    _s.spacecraft == bindparam("code"),
    _s.name == bindparam("name"),
    among_given(_s.tape_id, "tapes"),
)


def tapes_within(db: Connection, code: int, start: datetime | None, end: datetime | None) -> list[TapeSpan]:
    query = _SPANS.where(*([_t.last_time >= start] if start else []), *([_t.first_time < end] if end else []))
    return [TapeSpan(*row) for row in db.execute(query, {"code": code})]


def lacking(db: Connection, code: int, key: str, *, ended_only: bool = False) -> list[TapeSpan]:
    """The tapes with no summary that holds, newest first."""
    query = _SPANS.where(~sa.exists().where(_holds), *([~_t.arriving] if ended_only else []))
    return [
        TapeSpan(*row) for row in db.execute(query.order_by(_t.last_time.desc()), {"code": code, "key": key})
    ]


def put(db: Connection, code: int, tape: TapeSpan, key: str, found: Sequence[Summary]) -> None:
    # The mark goes first: its row's lock makes a second writer of this tape wait.
    db.execute(_MARK, {"tape_id": tape.id, "touched_at": tape.touched_at, "profile_key": key})
    db.execute(_FORGET, {"tape": tape.id})
    with driver(db).cursor().copy("COPY summaries FROM STDIN (FORMAT binary)") as copy:
        copy.set_types(["int4", "int2", "text", "timestamptz", "float8", "int2", "bytea"])
        for summary in found:
            copy.write_row((tape.id, code, *summary))


def latest(db: Connection, code: int, key: str, names: Sequence[str], until: datetime) -> dict[str, Summary]:
    """The last summary of each parameter that has one, without its slices."""
    found = db.execute(_LATEST, {"code": code, "key": key, "names": list(names), "until": until})
    return {row.name: Summary(*row) for row in found}


def slices(db: Connection, code: int, name: str, tape_ids: Sequence[int]) -> bytes:
    """Those of all these tapes, end to end in no order."""
    return db.scalar(_SLICES, {"code": code, "name": name, "tapes": list(tape_ids)}) or b""
