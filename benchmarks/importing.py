"""Importing tapes against a bare COPY of the same rows, and how it scales."""

import contextlib
import statistics
import subprocess
import time
from pathlib import Path

from benchmarks import rig
from station import bulk
from station.embedded import EmbeddedPostgres
from store.database import driver
from tests.support import TAIYO

_TAPES, _ROUNDS = 300, 3


def _round_s(postgres: EmbeddedPostgres, files: list[Path]) -> tuple[float, float]:
    with rig.empty_store(postgres) as store:
        began_s = time.perf_counter()
        assert bulk.import_files(store, files, 1975, lambda _: None).frames == len(files) * rig.FRAMES
        import_s = time.perf_counter() - began_s
        with store.read() as db, driver(db).cursor().copy("COPY frames TO STDOUT (FORMAT binary)") as copy:
            rows = b"".join(bytes(block) for block in copy)
    # The fastest way in: rows already in the binary format, one COPY, one transaction, the same table.
    with rig.empty_store(postgres) as store:
        began_s = time.perf_counter()
        with store.begin() as db, driver(db).cursor().copy("COPY frames FROM STDIN (FORMAT binary)") as copy:
            copy.write(rows)
        return import_s, time.perf_counter() - began_s


def _command(postgres: EmbeddedPostgres, folder: Path) -> tuple[float, float]:
    """Seconds and peak megabytes of `taiyo import`."""
    with rig.empty_store(postgres) as store:
        options = ["--year", "1975", "--workers", "0", "--database-url", store.conninfo]
        began_s, peak_mb = time.perf_counter(), 0.0
        with subprocess.Popen(
            [*TAIYO, "import", folder, *options], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        ) as process:
            while process.poll() is None:
                with contextlib.suppress(OSError):
                    peak_mb = max(peak_mb, rig.peak_mb(process.pid))
                time.sleep(0.02)
        assert process.returncode == 0
        return time.perf_counter() - began_s, peak_mb


def measure() -> list[rig.Row]:
    with rig.server() as (postgres, folder):
        files = rig.write_tapes(folder / "few", map(rig.redated, range(_TAPES)))
        rig.write_tapes(folder / "many", map(rig.redated, range(10 * _TAPES)))
        rounds = [_round_s(postgres, files) for _ in range(_ROUNDS)]
        (few_s, few_mb), (many_s, many_mb) = (_command(postgres, folder / name) for name in ("few", "many"))
    import_s, copy_s = (statistics.median(times) for times in zip(*rounds, strict=True))
    return [
        (
            "importing tapes, against a bare `COPY` of the same rows",
            "within 2 times",
            f"{import_s / copy_s:.1f} times "
            f"({1000 * import_s / _TAPES:.1f} ms a tape against {1000 * copy_s / _TAPES:.1f})",
        ),
        (
            f"`taiyo import` of {_TAPES} tapes, then of {10 * _TAPES:,}",
            "time linear, memory flat",
            f"{few_s:.1f} s and {few_mb:.0f} MB, then {many_s:.1f} s and {many_mb:.0f} MB",
        ),
    ]
