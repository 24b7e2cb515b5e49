"""Bearer tokens. Only their hashes are stored."""

import hashlib
import secrets
import unicodedata
from typing import Literal, get_args

from sqlalchemy import Connection, func, select

from decoder.errors import InputError
from decoder.records import Record, Time
from store import rows
from store.errors import NotFound
from store.quick import QuickReader
from store.tables import tokens

# Each role may do all that those before it may.
Role = Literal["viewer", "operator", "approver"]


class Caller(Record):
    name: str
    role: Role

    def may(self, role: Role) -> bool:
        return get_args(Role).index(self.role) >= get_args(Role).index(role)


class Token(Caller):
    id: int
    created_at: Time
    revoked_at: Time | None


def _digest(token: str) -> bytes:
    # 256 random bits cannot be guessed, so a slow password hash would add nothing.
    return hashlib.sha256(token.encode()).digest()


def create(db: Connection, name: str, role: Role) -> str:
    # One spelling for each person: the rule that the approver is not the author compares names.
    name = " ".join(unicodedata.normalize("NFKC", name).split())
    if not 0 < len(name) <= 100 or not name.isprintable():
        raise InputError("a token's name must be 1 to 100 printable characters")
    token = "taiyo_" + secrets.token_urlsafe(32)
    db.execute(tokens.insert().values(name=name, role=role, sha256=_digest(token)))
    return token


async def holder(reader: QuickReader, token: str) -> Caller | None:
    sql = "SELECT name, role FROM tokens WHERE sha256 = %(digest)s AND revoked_at IS NULL"
    found = await reader.rows(sql, digest=_digest(token))
    return Caller.model_validate(found[0]) if found else None


def list_all(db: Connection) -> list[Token]:
    return rows.every(db, Token, select(tokens).order_by(tokens.c.id))


def revoke(db: Connection, id_or_name: int | str) -> int:
    """Revoke the token with that id, or every token with that name. Returns how many."""
    column = tokens.c.id if isinstance(id_or_name, int) else tokens.c.name
    change = tokens.update().values(revoked_at=func.coalesce(tokens.c.revoked_at, func.now()))
    if count := db.execute(change.where(column == id_or_name)).rowcount:
        return count
    raise NotFound(f"no token has the {column.name} {id_or_name!r}")
