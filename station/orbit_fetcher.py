"""Asking the servers that `--orbit-url` names for orbits, from a thread of the worker."""

import hashlib
import http.client
import re
import ssl
import time
import urllib.error
import urllib.request
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import timedelta
from functools import cached_property
from urllib.parse import urlsplit

from decoder.errors import InputError
from ingest.uploads import MAX_UPLOAD_BYTES
from operations import orbit_refresh
from operations.solving import software_version
from store import orbit_sources
from store.database import Store

# Several times what a slow link needs for the largest answer, and less than a worker may go unreported.
TIME_LIMIT_S = 30.0


@dataclass(frozen=True)
class OrbitUrl:
    url: str = field(repr=False)
    codes: tuple[int, ...]

    @cached_property
    def digest(self) -> bytes:
        """What the store knows it by. The hash is a slow one, since a URL may hold a short key."""
        return hashlib.pbkdf2_hmac("sha256", self.url.encode(), b"taiyo orbit source", 100_000)


def parse(texts: Sequence[str]) -> list[OrbitUrl]:
    """From `[CODE=]URL`. A URL given for several spacecraft is asked once."""
    codes: dict[str, set[int]] = {}
    for number, text in enumerate(texts, 1):
        given = re.fullmatch(r"(?:([0-9]{1,2})=)?(https?://[!-~]+)", text.strip())
        if not given or not _is_plain(given[2]):
            raise InputError(
                f"--orbit-url number {number} must look like 3=https://HOST/PATH or https://HOST/PATH, "
                "with no spaces and no user name"
            )
        codes.setdefault(given[2], set()).update([int(given[1])] if given[1] else [])
    return [OrbitUrl(url, tuple(sorted(its))) for url, its in codes.items()]


def _is_plain(url: str) -> bool:
    try:
        parts = urlsplit(url)
        return bool(parts.hostname) and parts.username is None and parts.port != 0
    except ValueError:
        return False


def refresh(store: Store, wanted: OrbitUrl, interval: timedelta) -> None:
    """Ask if it is due. The try is recorded first, so that a crash cannot make the station ask too often."""
    with store.begin() as db:
        source = orbit_sources.report(db, wanted.digest, urlsplit(wanted.url).hostname or "", wanted.codes)
        if not orbit_sources.claim(db, source.id, interval):
            return
    try:
        data = _download(wanted.url)
    except _Refused as refusal:
        with store.begin() as db:
            orbit_refresh.stop(db, source, str(refusal))
    except (OSError, ValueError, http.client.HTTPException) as error:
        with store.begin() as db:
            orbit_refresh.fail(db, source, _cause(error))
    else:
        with store.begin() as db:
            orbit_refresh.accept(db, source, data, interval)


class _Refused(Exception):
    """Asking again would only get the same."""


def _download(url: str) -> bytes:
    # With no handler for redirects or errors, every answer comes back as it is.
    opener = urllib.request.OpenerDirector()
    for handler in (urllib.request.ProxyHandler, urllib.request.HTTPHandler, urllib.request.HTTPSHandler):
        opener.add_handler(handler())
    opener.addheaders = [("User-Agent", f"taiyo-station/{software_version()}")]
    deadline_s, data = time.monotonic() + TIME_LIMIT_S, bytearray()
    with opener.open(url, timeout=TIME_LIMIT_S / 2) as answer:
        if answer.status != 200:
            raise _Refused(f"it answered HTTP {answer.status}")
        while block := answer.read1(2**16):
            data += block
            if len(data) > MAX_UPLOAD_BYTES:
                raise _Refused(
                    f"its answer is over {MAX_UPLOAD_BYTES // 2**20} MiB; ask for fewer satellites"
                )
            if time.monotonic() > deadline_s:
                raise TimeoutError
        if answer.length:
            raise http.client.IncompleteRead(b"")
    return bytes(data)


def _cause(error: BaseException) -> str:
    """Never the error's own text, which may quote the URL."""
    if isinstance(error, urllib.error.URLError) and isinstance(error.reason, BaseException):
        error = error.reason
    if isinstance(error, TimeoutError):
        return "it did not answer in time"
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"its certificate is not trusted: {error.verify_message}"
    if isinstance(error, OSError) and error.strerror:
        return f"it cannot be reached: {error.strerror}"
    return "its answer was cut short, or is not HTTP"
