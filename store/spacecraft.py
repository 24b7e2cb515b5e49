"""Profiles live in the store, so that every host decodes and solves with the same ones."""

import hashlib
from functools import lru_cache

from sqlalchemy import Connection

from decoder.profile import Profile, parse_profile, profile_text
from store.errors import NotFound
from store.sql import rows, run, scalar

_parsed = lru_cache(maxsize=128)(parse_profile)


def add_default(db: Connection) -> None:
    if not scalar(db, "SELECT count(*) FROM spacecraft"):
        put(db, profile_text("taiyo"))


def put(db: Connection, toml: str) -> Profile:
    profile = _parsed(toml)
    run(
        db,
        "INSERT INTO spacecraft VALUES (:code, :toml) ON CONFLICT (code) DO UPDATE SET profile = :toml",
        code=profile.code,
        toml=toml,
    )
    return profile


def toml_of(db: Connection, code: int) -> str:
    toml: str | None = scalar(db, "SELECT profile FROM spacecraft WHERE code = :code", code=code)
    if toml is None:
        raise NotFound(f"no spacecraft has the code {code}; add its profile with --profile")
    return toml


def profile_of(db: Connection, code: int) -> Profile:
    return _parsed(toml_of(db, code))


def profile_and_hash(db: Connection, code: int) -> tuple[Profile, str]:
    toml = toml_of(db, code)
    return _parsed(toml), hashlib.sha256(toml.encode()).hexdigest()


def profiles(db: Connection) -> dict[int, Profile]:
    return {row.code: _parsed(row.profile) for row in rows(db, "SELECT * FROM spacecraft ORDER BY code")}
