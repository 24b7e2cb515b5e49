"""Profiles live in the store, so that every host decodes and solves with the same ones."""

import hashlib
from functools import lru_cache
from importlib.metadata import version

from sqlalchemy import Connection, bindparam, select
from sqlalchemy.dialects.postgresql import insert

import solver  # noqa: F401 (a profile may name any sensor that the solver registers)
from decoder.profile import Profile, parse_profile, profile_text
from store.errors import NotFound
from store.tables import spacecraft

_parsed = lru_cache(maxsize=128)(parse_profile)
_ALL = select(spacecraft).order_by(spacecraft.c.code)
_TOML = select(spacecraft.c.profile).where(spacecraft.c.code == bindparam("code"))


def add_default(db: Connection) -> None:
    if not profiles(db):
        put(db, profile_text("taiyo"))


def put(db: Connection, toml: str) -> Profile:
    profile = _parsed(toml)
    add = insert(spacecraft).values(code=profile.code, profile=toml)
    db.execute(add.on_conflict_do_update(index_elements=["code"], set_={"profile": toml}))
    return profile


def source_of(db: Connection, code: int) -> tuple[Profile, str]:
    """The profile, and the TOML that it was read from."""
    if (toml := db.scalar(_TOML, {"code": code})) is None:
        raise NotFound(f"no spacecraft has the code {code}; add its profile with --profile")
    return _parsed(toml), toml


def keyed_profile(db: Connection, code: int) -> tuple[Profile, str]:
    """The profile, and a key that changes whenever the values that it gives may have."""
    profile, toml = source_of(db, code)
    return profile, _key(toml)


@lru_cache(maxsize=128)
def _key(toml: str) -> str:
    return hashlib.sha256(f"{version('taiyo-station')} {toml}".encode()).hexdigest()[:16]


def profile_of(db: Connection, code: int) -> Profile:
    return source_of(db, code)[0]


def profiles(db: Connection) -> dict[int, Profile]:
    return {code: _parsed(toml) for code, toml in db.execute(_ALL)}
