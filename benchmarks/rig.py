"""What the benchmarks of the store share: the embedded PostgreSQL, and a mission's worth of tapes."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from station.embedded import EmbeddedPostgres
from store import schema
from store.database import Store
from tests.harness import new_database, tape

Row = tuple[str, str, str]

NAME, FRAMES = "rough-wheel", 1800
DATA = tape(NAME)


@contextmanager
def server() -> Iterator[tuple[EmbeddedPostgres, Path]]:
    with tempfile.TemporaryDirectory() as folder, EmbeddedPostgres(Path(folder, "server")) as postgres:
        postgres.start()
        yield postgres, Path(folder)


@contextmanager
def empty_store(postgres: EmbeddedPostgres) -> Iterator[Store]:
    with closing(Store(new_database(postgres))) as store:
        schema.migrate(store)
        yield store


def renumbered(rev: int) -> bytes:
    """The reference tape under another number. It still solves, since its time is unchanged."""
    return DATA.replace(b"\x020331176", b"\x02033%04d" % rev, 1)


def redated(rev: int) -> bytes:
    """The reference tape, `rev` times 1.97 hours into the year. Its frames are sound, but fit no orbit."""
    day, minute = divmod(rev * 118, 1440)
    head = b"\x02033%04d%03d%02d%02d" % (rev, day + 1, *divmod(minute, 60))
    return DATA.replace(b"\x0203311761522130", head, 1)


def write_tapes(folder: Path, tapes: Iterator[bytes]) -> list[Path]:
    folder.mkdir()
    paths = []
    for number, data in enumerate(tapes):
        paths.append(folder / f"{number:05d}.tape")
        paths[-1].write_bytes(data)
    return paths


def peak_mb(pid: int) -> float:
    found = re.search(r"VmHWM:\s+(\d+) kB", Path(f"/proc/{pid}/status").read_text())
    return int(found[1]) * 1024 / 1e6 if found else 0.0
