"""How far each parameter's live samples have been checked against its limits."""

from collections.abc import Mapping
from typing import NamedTuple

from sqlalchemy import ARRAY, BigInteger, Connection, Integer, SmallInteger, Text, bindparam, func, select
from sqlalchemy.dialects.postgresql import insert

from store.tables import watched


class Watch(NamedTuple):
    """The last sample's time, and how many in a row up to it have been outside each limit."""

    time_ms: int
    warning_run: int
    critical_run: int


_KINDS = {"name": Text, "time_ms": BigInteger, "warning_run": Integer, "critical_run": Integer}
_OF_SPACECRAFT = select(*(watched.c[name] for name in _KINDS)).where(
    watched.c.spacecraft == bindparam("code")
)
_given = select(
    bindparam("code", type_=SmallInteger),
    *(func.unnest(bindparam(f"all_{name}", type_=ARRAY(kind))) for name, kind in _KINDS.items()),
)
_add = insert(watched).from_select(["spacecraft", *_KINDS], _given)
_PUT = _add.on_conflict_do_update(
    index_elements=["spacecraft", "name"], set_={name: _add.excluded[name] for name in Watch._fields}
)


def of_spacecraft(db: Connection, code: int) -> dict[str, Watch]:
    return {name: Watch(*rest) for name, *rest in db.execute(_OF_SPACECRAFT, {"code": code})}


def put(db: Connection, code: int, watches: Mapping[str, Watch]) -> None:
    if watches:
        columns = zip(_KINDS, [watches, *zip(*watches.values(), strict=True)], strict=True)
        db.execute(_PUT, {"code": code} | {f"all_{name}": list(values) for name, values in columns})
