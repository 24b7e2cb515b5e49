"""Bearer tokens. Only their hashes are stored."""

import hashlib
import secrets
import unicodedata
from datetime import datetime, timedelta
from typing import Literal, get_args

from pydantic import Field
from sqlalchemy import Connection, func, select

from decoder.errors import InputError
from decoder.records import Record, Time
from decoder.times import format_time
from store import log, rows
from store.errors import Conflict, NotFound, TokenEnded
from store.quick import QuickReader
from store.tables import tokens

# Each role may do all that those before it may.
Role = Literal["viewer", "operator", "approver"]
MAX_DAYS = 3660  # for longer, give no expiry


class Caller(Record):
    name: str
    role: Role

    def may(self, role: Role) -> bool:
        return get_args(Role).index(self.role) >= get_args(Role).index(role)


class Token(Caller):
    id: int
    created_at: Time
    created_by: str | None = Field(description="Null if it was made at the command line.")
    makers: list[str] = Field(description="Who made it, and who made their tokens in turn.")
    expires_at: Time | None = Field(description="In real time, whatever the station's clock says.")
    revoked_at: Time | None


class NewToken(Token):
    secret: str = Field(description="It is not stored, and cannot be shown again.")


def _digest(token: str) -> bytes:
    # 256 random bits cannot be guessed, so a slow password hash would add nothing.
    return hashlib.sha256(token.encode()).digest()


def folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name.casefold())


def _expiry(db: Connection, days: float | None) -> datetime | None:
    if days is not None and not 0 <= days <= MAX_DAYS:
        raise InputError(f"a token may expire in 0 to {MAX_DAYS} days, not {days:g}")
    return None if days is None else db.scalars(select(func.now())).one() + timedelta(days)


def _described(token: Token) -> str:
    until = f", until {format_time(token.expires_at)}" if token.expires_at else ""
    return f"{token.name}, {token.role}{until}"


def create(db: Connection, name: str, role: Role) -> str:
    return issue(db, name, role).secret


def issue(
    db: Connection, name: str, role: Role, days: float | None = None, maker: str | None = None
) -> NewToken:
    # One spelling for each person: the rule that the approver is not the author compares names.
    name = " ".join(unicodedata.normalize("NFKC", name).split())
    if not 0 < len(name) <= 100 or not name.isprintable():
        raise InputError("a token's name must be 1 to 100 printable characters")
    secret = "taiyo_" + secrets.token_urlsafe(32)
    makers = sorted(possible_users(db, maker, db.scalars(select(func.now())).one())) if maker else []
    add = tokens.insert().values(name=name, role=role, sha256=_digest(secret), expires_at=_expiry(db, days))
    token = rows.one(db, Token, add.values(created_by=maker, makers=makers).returning(tokens))
    log.add(db, maker, "create", f"token {token.id}", _described(token))
    return NewToken(**dict(token), secret=secret)


def possible_users(db: Connection, name: str, since: datetime) -> set[str]:
    """Who may have acted in this name since that real time: its owner, and whoever made one of its tokens."""
    # With a margin, since `since` and a token's end are each stamped at the start of their transactions.
    ended = func.least(tokens.c.revoked_at, tokens.c.expires_at) + timedelta(minutes=10)
    usable = rows.every(db, Token, select(tokens).where(func.coalesce(ended > since, True)))
    return {name}.union(*(token.makers for token in usable if folded(token.name) == folded(name)))


def id_of(db: Connection, secret: str) -> int | None:
    return db.scalar(select(tokens.c.id).where(tokens.c.sha256 == _digest(secret)))


def expire(db: Connection, token_id: int, days: float | None, person: str) -> Token:
    """Have it end in so many days, or never."""
    this = tokens.c.id == token_id
    token = rows.required(rows.first(db, Token, select(tokens).where(this)), f"token {token_id}")
    if token.revoked_at:
        raise Conflict(f"token {token_id} is revoked; make a new one")
    token = rows.one(
        db, Token, tokens.update().where(this).values(expires_at=_expiry(db, days)).returning(tokens)
    )
    log.add(db, person, "expire", f"token {token_id}", _described(token))
    return token


async def holder(reader: QuickReader, token: str) -> Caller | None:
    sql = """SELECT name, role FROM tokens
             WHERE sha256 = %(digest)s AND revoked_at IS NULL AND coalesce(expires_at > now(), true)"""
    found = await reader.shared_rows(sql, digest=_digest(token))
    return Caller.model_validate(found[0]) if found else None


def hold_until_commit(db: Connection, token: str) -> None:
    """Raise unless the token holds now. A revocation then waits for this transaction to end."""
    unexpired = func.coalesce(tokens.c.expires_at > func.clock_timestamp(), True)
    query = select(tokens.c.id).where(tokens.c.sha256 == _digest(token), tokens.c.revoked_at.is_(None))
    if db.scalar(query.where(unexpired).with_for_update(read=True)) is None:
        raise TokenEnded


def list_all(db: Connection) -> list[Token]:
    return rows.every(db, Token, select(tokens).order_by(tokens.c.id))


def revoke(db: Connection, id_or_name: int | str, person: str | None = None) -> int:
    """Revoke the token with that id, or every token with that name. Returns how many."""
    column = tokens.c.id if isinstance(id_or_name, int) else tokens.c.name
    change = tokens.update().where(column == id_or_name, tokens.c.revoked_at.is_(None))
    for token in rows.every(db, Token, change.values(revoked_at=func.now()).returning(tokens)):
        log.add(db, person, "revoke", f"token {token.id}", _described(token))
    if count := db.scalars(select(func.count()).where(column == id_or_name)).one():
        return count
    raise NotFound(f"no token has the {column.name} {id_or_name!r}")
