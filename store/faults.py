"""Damage found in a capture, by its offset."""

from collections.abc import Sequence

from sqlalchemy import ARRAY, BigInteger, Connection, Integer, Text, bindparam, exists, func, select
from sqlalchemy.dialects.postgresql import insert

from decoder import events
from decoder.records import Record
from store.paging import Page, Window, page
from store.tables import faults, tapes

_f = faults.c
_in_leader = (_f.byte_offset >= tapes.c.start_offset) & (_f.byte_offset < tapes.c.block_offset)
OF_TAPE = (_f.tape_id == tapes.c.id) | (
    _f.tape_id.is_(None) & (_f.capture_id == tapes.c.capture_id) & _in_leader
)
_offered = select(
    bindparam("capture", type_=Integer),
    bindparam("tape", type_=Integer),
    func.unnest(bindparam("offsets", type_=ARRAY(BigInteger))),
    func.unnest(bindparam("reasons", type_=ARRAY(Text))),
)
_add = insert(faults).from_select(["capture_id", "tape_id", "byte_offset", "reason"], _offered)
_ADD = _add.on_conflict_do_nothing().returning(_f.byte_offset, _f.reason)


class Fault(Record):
    id: int
    offset: int
    reason: str


def add(
    db: Connection, capture_id: int, tape_id: int | None, found: Sequence[events.Fault]
) -> list[events.Fault]:
    """Returns those that were not there already."""
    if not found:
        return []
    values = {"offsets": [int(fault.offset) for fault in found], "reasons": [fault.reason for fault in found]}
    return [
        events.Fault(*row) for row in db.execute(_ADD, {"capture": capture_id, "tape": tape_id, **values})
    ]


def replace(db: Connection, capture_id: int, tape_id: int, like: str, found: Sequence[events.Fault]) -> None:
    """Make these the tape's only faults whose reasons are `like` that pattern."""
    outdated = _f.reason.like(like), _f.reason.not_in([fault.reason for fault in found])
    db.execute(faults.delete().where(_f.tape_id == tape_id, *outdated))
    add(db, capture_id, tape_id, found)


def date_in_doubt(db: Connection, tape_id: int) -> bool:
    marked = exists().where(_f.tape_id == tape_id, _f.reason.startswith(events.DATE_IN_DOUBT))
    return bool(db.scalar(select(marked)))


def delete_of_tape(db: Connection, tape_id: int) -> None:
    """Those that reading the tape again will find, if they still hold."""
    db.execute(faults.delete().where(_f.tape_id == tape_id, ~_f.reason.startswith(events.DATE_IN_DOUBT)))


def delete_strays(db: Connection, capture_id: int, start: int, end: int) -> None:
    stray = _f.capture_id == capture_id, _f.tape_id.is_(None), _f.byte_offset >= start, _f.byte_offset < end
    db.execute(faults.delete().where(*stray))


def of_tape(db: Connection, tape_id: int, window: Window) -> Page[Fault]:
    """Its own, and those in its leader. Offsets count from the start of the tape's raw bytes."""
    query = select(_f.id, (_f.byte_offset - tapes.c.start_offset).label("offset"), _f.reason)
    return page(db, Fault.model_validate, query.where(tapes.c.id == tape_id, OF_TAPE), window, _f.id)


def of_capture(db: Connection, capture_id: int, window: Window) -> Page[Fault]:
    query = select(_f.id, _f.byte_offset.label("offset"), _f.reason).where(_f.capture_id == capture_id)
    return page(db, Fault.model_validate, query, window, _f.id)
