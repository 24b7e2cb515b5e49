"""Bearer tokens. Only their hashes are stored."""

import hashlib
import secrets
import unicodedata
from dataclasses import dataclass
from enum import StrEnum

from sqlalchemy import Connection

from decoder.errors import InputError
from store.database import Json
from store.errors import NotFound
from store.quick import QuickReader
from store.sql import Query, listed, run


class Role(StrEnum):
    """Each role may do all that those above it may."""

    VIEWER = "viewer"
    OPERATOR = "operator"
    APPROVER = "approver"


@dataclass(frozen=True)
class Person:
    name: str
    role: Role

    def may(self, role: Role) -> bool:
        order = list(Role)
        return order.index(self.role) >= order.index(role)


def _digest(token: str) -> bytes:
    # 256 random bits cannot be guessed, so a slow password hash would add nothing.
    return hashlib.sha256(token.encode()).digest()


def create(db: Connection, name: str, role: Role) -> str:
    # One spelling for each person: the rule that the approver is not the author compares names.
    name = " ".join(unicodedata.normalize("NFKC", name).split())
    if not 0 < len(name) <= 100 or not name.isprintable():
        raise InputError("a token's name must be 1 to 100 printable characters")
    token = "taiyo_" + secrets.token_urlsafe(32)
    run(
        db,
        "INSERT INTO tokens (name, role, sha256) VALUES (:name, :role, :digest)",
        name=name,
        role=role.value,
        digest=_digest(token),
    )
    return token


async def holder(reader: QuickReader, token: str) -> Person | None:
    sql = "SELECT name, role FROM tokens WHERE sha256 = :digest AND revoked_at IS NULL"
    found = await reader.rows(Query(sql, {"digest": _digest(token)}))
    return Person(found[0].name, Role(found[0].role)) if found else None


def list_all(db: Connection) -> list[Json]:
    return listed(db, "SELECT id, name, role, created_at, revoked_at FROM tokens ORDER BY id")


def revoke(db: Connection, id_or_name: int | str) -> int:
    """Revoke the token with that id, or every token with that name. Returns how many."""
    column = "id" if isinstance(id_or_name, int) else "name"
    sql = f"UPDATE tokens SET revoked_at = coalesce(revoked_at, now()) WHERE {column} = :key"
    if count := run(db, sql, key=id_or_name).rowcount:
        return count
    raise NotFound(f"no token has the {column} {id_or_name!r}")
