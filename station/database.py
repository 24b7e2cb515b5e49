"""Finding the station's database, and readying it."""

import os
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from sqlalchemy import Connection, exc

from decoder.errors import InputError
from decoder.formats import check_format
from decoder.profile import Profile, load_profile, profile_text
from decoder.times import parse_time
from operations import clock
from station.embedded import EmbeddedPostgres
from station.settings import Settings
from station.terminal import warn
from store import schema, spacecraft
from store import settings as stored
from store.database import UNAVAILABLE, Lock, Store, cause, lock

_URL_FILE = "database-url"


def remember_url(data_dir: Path, url: str | None) -> None:
    """So that `--data-dir` alone leads the other commands to the database that `serve` uses."""
    path = data_dir / _URL_FILE
    if url is None:
        path.unlink(missing_ok=True)
    elif not path.exists() or path.read_text() != url:
        with open(path, "w", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            file.write(url)


def say_where(data_dir: Path) -> None:
    """On standard error. The default is a relative path, so a command run elsewhere finds another folder."""
    if (data_dir / "postgres").exists() or (data_dir / _URL_FILE).exists():
        message = f"using the data folder {data_dir.resolve()}"
    else:
        message = (
            f"making a new data folder, {data_dir.resolve()}. "
            "If you meant a station that already exists, give its folder with --data-dir"
        )
    warn(message)


@contextmanager
def connect(settings: Settings, *, must_exist: bool = False, must_write: bool = False) -> Iterator[Store]:
    remembered = settings.data_dir / _URL_FILE
    url = settings.database_url or (remembered.read_text() if remembered.exists() else None)
    if url is None and must_exist and not (settings.data_dir / "postgres").exists():
        raise InputError(f"{settings.data_dir.resolve()} holds no station; give --data-dir or --database-url")
    if not settings.database_url:
        say_where(settings.data_dir)
    with ExitStack() as stack:
        if url is None:
            embedded = stack.enter_context(EmbeddedPostgres(settings.data_dir))
            embedded.start()
            url = embedded.url
        store = Store(url, must_write=must_write)
        stack.callback(store.close)
        try:
            yield store
        except UNAVAILABLE as error:
            raise InputError(f"the database is unavailable: {cause(error)}") from None
        except exc.DBAPIError as error:
            raise InputError(f"the database refused: {cause(error)}") from None


@contextmanager
def opened(settings: Settings, *, must_exist: bool = False) -> Iterator[Store]:
    """A store with this version's schema."""
    with connect(settings, must_exist=must_exist) as store:
        schema.migrate(store)
        yield store


@contextmanager
def transaction(settings: Settings, *, must_exist: bool = True) -> Iterator[Connection]:
    """For a subcommand that has one thing to do."""
    with opened(settings, must_exist=must_exist) as store, store.begin() as db:
        yield db


def put_profile(db: Connection, name_or_path: str) -> Profile:
    checked_profile(name_or_path)
    return spacecraft.put(db, profile_text(name_or_path))


def checked_profile(name_or_path: str) -> Profile:
    """A profile that names only formats and sensors that exist."""
    profile = load_profile(name_or_path)
    check_format(profile)
    return profile


def configure(store: Store, settings: Settings) -> None:
    """Set what all processes share. Under `serve`, the first of a run to reach the store does it."""
    with store.begin() as db:
        lock(db, Lock.SCHEMA)
        key = f"run of {socket.gethostname()}:{settings.data_dir.resolve()}"
        if settings.run_id is not None:
            if stored.get(db, key) == settings.run_id:
                return
            stored.put(db, key, settings.run_id)
        clock.set_clock(db, parse_time(settings.clock) if settings.clock else None)
        stored.put(db, "allow_self_approval", settings.allow_self_approval)
        stored.put(db, "no_joint", settings.no_joint)
        for name in settings.profiles:
            put_profile(db, name)
        _add_line_profiles(db, settings)


def _add_line_profiles(db: Connection, settings: Settings) -> None:
    """A line's profile needs no --profile if the station lacks that spacecraft. It never replaces one."""
    for name in (text.rpartition("=")[2] for text in settings.line_profiles):
        known = spacecraft.profiles(db)
        by_name = name.isdecimal() or name.casefold() in (one.name.casefold() for one in known.values())
        if not by_name and load_profile(name).code not in known:
            put_profile(db, name)
