"""Reading a database URL as libpq does. No message here quotes it, since any part may be a password."""

import os
import re
from contextlib import suppress

import psycopg
from psycopg import pq
from psycopg.conninfo import conninfo_to_dict, make_conninfo
from sqlalchemy import exc, make_url
from sqlalchemy.dialects.postgresql.psycopg import PGDialect_psycopg

from decoder.errors import InputError

# libpq's own defaults wait two minutes for a connection, and two hours on one that has died.
_DEFAULTS = {
    "connect_timeout": "5",
    "keepalives_idle": "10",
    "keepalives_interval": "5",
    "keepalives_count": "3",
    "application_name": "taiyo",
}
_NUMBERS = ("connect_timeout", "keepalives_idle", "keepalives_interval", "keepalives_count")
_SCHEME = re.compile(r"([A-Za-z][A-Za-z0-9]*)(\+\w+)?://")
_FORMS = "write postgresql://user:password@host/name, or host=... dbname=..."


def parameters(url: str) -> dict[str, str]:
    """The URL's own, then its service's, then those of the PG* variables, and last our defaults."""
    given = _read(url.strip())
    found = _DEFAULTS | _from_surroundings(given.get("service")) | given
    for name in (*_NUMBERS, "tcp_user_timeout"):
        if not re.fullmatch(r"\s*[-+]?[0-9]{1,9}\s*", found.get(name, "0")):
            raise InputError(f"the database's {name} must be a whole number")
    # Keepalives watch only a connection with nothing in flight. This gives the others the same limit.
    idle_s, interval_s, count = (int(found[f"keepalives_{name}"]) for name in ("idle", "interval", "count"))
    limit_ms = 1000 * (idle_s + interval_s * count) if found.get("keepalives") != "0" else 0
    found.setdefault("tcp_user_timeout", str(min(limit_ms, 10**9 - 1)))
    if "," in found.get("host", "") + found.get("hostaddr", ""):
        found.setdefault("target_session_attrs", "read-write")
    # Not the user's to choose: a backup is written and read in it.
    return found | {"client_encoding": "UTF8"}


def _read(url: str) -> dict[str, str]:
    if scheme := _SCHEME.match(url):
        if scheme[1].lower() not in ("postgresql", "postgres"):
            raise InputError(f"the store must be PostgreSQL, not {scheme[1]}")
        url = f"postgresql://{url[scheme.end() :]}"
    try:
        return _checked(url)
    except InputError:
        # SQLAlchemy's spelling is served too. It allows a bare / or % in a password, and host=NAME:PORT.
        with suppress(exc.ArgumentError, ValueError, TypeError, psycopg.ProgrammingError):
            _, spelt = PGDialect_psycopg().create_connect_args(make_url(url))  # type: ignore[no-untyped-call]
            return _checked(make_conninfo(**spelt))
        raise


def _checked(text: str) -> dict[str, str]:
    try:
        found = {name: str(value) for name, value in conninfo_to_dict(text).items()}
    except UnicodeError:
        raise InputError("the database URL is not UTF-8") from None
    except psycopg.ProgrammingError as error:
        why = re.sub(r'(?s)".*"', "...", str(error)).strip()
        raise InputError(f"the database URL cannot be read ({why}); {_FORMS}") from None
    hosts = [host for host in found.get("host", "").split(",") if not host.startswith("/")]
    # Where the tail of a password lands when it holds a bare @ or /. An IPv6 address has two colons or more.
    if (
        not re.fullmatch(r"[0-9, ]*", found.get("port", ""))
        or any("@" in host[1:] or host.count(":") == 1 for host in hosts)
        or re.search("@.*/", found.get("dbname", ""))
    ):
        raise InputError(
            "the database URL has a host or port that cannot be. In a password, write @ as %40 and / as %2F"
        )
    return found


def _from_surroundings(service: str | None) -> dict[str, str]:
    """psycopg reads no service file, so it would let PGHOST win over one, and time its hosts as one."""
    before = os.environ.get("PGSERVICE")
    try:
        if service:
            os.environ["PGSERVICE"] = service  # the only way to ask libpq what a service holds
        options = pq.Conninfo.get_defaults()
    finally:
        if service and before is None:
            del os.environ["PGSERVICE"]
        elif service and before is not None:
            os.environ["PGSERVICE"] = before
    return {
        option.keyword.decode(): option.val.decode(errors="replace")
        for option in options
        if option.val and (option.val != option.compiled or option.envvar in os.environb)
    }
